"""The command and the file that repeat a comparison, with the stages through which it has grown."""

from collections.abc import Sequence
from typing import Any

from blackbox.scenario import Scenario
from studies.comparison.design import Design
from studies.comparison.presets import PRESETS
from studies.experiment_text import RUN_EXPERIMENT, experiment_text, scenario_entry
from studies.repeat import all_flag_words
from studies.shell import command_line


def comparison_command(design: Design) -> str:
    """Empty if the scenarios have no names."""
    if not (design.preset or design.source):
        return ""
    if design.variants:  # no flag can say them
        return RUN_EXPERIMENT
    flags = _keywords(design) | {"grown_from": [f"{stage.limit}:{stage.seeds}" for stage in design.stages[:-1]]}
    return command_line(["offsetlab", "compare", *design.source, *all_flag_words(flags)])


def comparison_experiment(design: Design, scenarios: Sequence[Scenario]) -> str:
    keywords = _keywords(design) | {"update_every": [interval or "none" for interval in design.update_every]}
    if design.variants:
        keywords["solvers"] = {name: design.variants.get(name, {"solver": name}) for name in design.solvers}
    return experiment_text(
        keywords | {"grown_from": design.stages[:-1], "scenarios": [*map(scenario_entry, scenarios)]}
    )


def _keywords(design: Design) -> dict[str, Any]:
    count = len(design.seeds)
    keywords: dict[str, Any] = {
        "preset": design.preset,
        "solvers": design.solvers,
        "update_every": design.update_every,
        "penetration": design.penetration,
        "demand": design.demand,
        **design.options,
        design.limit_name: design.limit,
        "seeds": count,
        "seed": design.seed or None,
        "max_seeds": count if design.has_added_seeds and not design.preset else None,  # for its test
    }
    unused = PRESETS[design.preset].unused if design.preset else ()
    return {name: value for name, value in keywords.items() if name not in unused}
