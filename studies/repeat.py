"""The commands that repeat a run. Where the work ran and was stored changes nothing, and is left out."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from blackbox.formats.plan_json import plan_document
from studies.experiment_text import experiment_text, scenario_entry
from studies.findings import Findings
from studies.keywords import flag_name
from studies.limits.stated import constraints_of
from studies.settings import Settings
from studies.shell import as_argument, command_line, flag


def flag_words(name: str, value: Any) -> list[str]:
    """For a keyword of the Python functions."""
    if name == "solver_options":
        value = [f"{option}={json.dumps(stated)}" for option, stated in value.items()]
    if name in ("street", "constraints", "solver_options"):
        return [word for item in value for word in flag(flag_name(name), item)]
    if (name, value) == ("simulator", "custom"):  # the objective says so
        return []
    name = flag_name(name)
    if isinstance(value, bool):
        return [f"--{name}"]
    if isinstance(value, tuple | list):
        value = ",".join("none" if item is None else str(item) for item in value)
    return flag(name, value)


def all_flag_words(given: Mapping[str, Any]) -> list[str]:
    """None, False and an empty list stand for a flag that is not given."""
    stated = {name: value for name, value in given.items() if value is not False and value not in (None, (), [])}
    return [word for name, value in stated.items() for word in flag_words(name, value)]


def source_words(scenarios: Sequence[Any], control: str, exact_counts: bool) -> list[str]:
    """Empty if any scenario is an object, which no command can name."""
    if not all(isinstance(scenario, str | Path) for scenario in scenarios):
        return []
    flags = all_flag_words({"control": control != "file" and control, "exact_counts": exact_counts})
    return [*(as_argument(str(scenario)) for scenario in scenarios), *flags]


def study_command(result: Findings, source: Sequence[str]) -> str:
    words = [word for name, value in _keywords(result).items() for word in flag_words(name, value)]
    return command_line(["offsetlab", "optimize", *source, *words])


def study_experiment(result: Findings) -> str:
    """A scenario that is written out has been scaled to the demand already."""
    keywords, scenario = _keywords(result), scenario_entry(result.scenario, result.settings.demand)
    if not isinstance(scenario, str):
        keywords.pop("demand", None)
    start = plan_document(result.start_plan) if result.details.get("start_is_given") else None
    return experiment_text(keywords | {"plan": start, "scenario": scenario})


def _keywords(result: Findings) -> dict[str, Any]:
    settings = result.settings
    always = {"samples": not settings.known_arrivals, "vary": result.scenario.keeps_own_cycles}
    implied = ("gate", "solver_name", "stops_early", *(["budget"] if settings.stops_early else []))
    constraints = tuple(name for name in settings.constraints if name not in constraints_of(settings).values())
    return {
        name: value
        for name, value in settings.replace(constraints=constraints)
        if name not in implied and (value != Settings.model_fields[name].default or always.get(name))
    }
