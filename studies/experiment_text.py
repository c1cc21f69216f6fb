"""The experiment file of a result's folder. It holds the scenario too, so that it needs no other file."""

from typing import Any

from blackbox.formats.builtin import NAMES, builtin
from blackbox.formats.scenario_toml import FORMAT_VERSION as SCENARIO_VERSION
from blackbox.scenario import Scenario
from studies.job import at_demand

EXPERIMENT, FORMAT_VERSION = "experiment.toml", 1
RUN_EXPERIMENT = f"offsetlab run {EXPERIMENT}"
_HEADER = f"""\
# To repeat this result: {RUN_EXPERIMENT} --out FOLDER
# Code that was passed as a Python object is called "custom" or "NAME()" here. Write package.module:name in its place.
"""


def experiment_text(keywords: dict[str, Any]) -> str:
    import tomli_w

    stated = {name: value for name, value in keywords.items() if value is not None and value not in ((), [], {})}
    if stated.get("simulator") == "custom":  # the objective says so
        del stated["simulator"]
    return _HEADER + tomli_w.dumps(_without_none({"format_version": FORMAT_VERSION, **stated}))


def scenario_entry(scenario: Scenario, demand: float = 1) -> str | dict[str, Any]:
    """A built-in one's name, or else all of it."""
    if scenario.name in NAMES and scenario == at_demand(builtin(scenario.name), demand):
        return scenario.name
    return {"format_version": SCENARIO_VERSION, **scenario.model_dump(mode="json", exclude_defaults=True)}


def _without_none(value: Any) -> Any:
    """TOML has no word for it."""
    if isinstance(value, dict):
        return {str(key): _without_none(item) for key, item in value.items() if item is not None}
    return [*map(_without_none, value)] if isinstance(value, list | tuple) else value
