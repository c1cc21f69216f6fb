"""The command that repeats a comparison, with the stages through which it has grown."""

from typing import Any

from studies.comparison.design import Design
from studies.comparison.presets import PRESETS
from studies.repeat import all_flag_words
from studies.shell import command_line


def comparison_command(design: Design) -> str:
    """Empty if the scenarios have no names."""
    if not (design.preset or design.source):
        return ""
    count = len(design.seeds)
    flags: dict[str, Any] = {
        "preset": design.preset,
        "solvers": design.solvers,
        "update_every": design.update_every,
        "penetration": design.penetration,
        **design.options,
        design.limit_name: design.limit,
        "seeds": count,
        "seed": design.seed or None,
        "max_seeds": count if design.has_added_seeds and not design.preset else None,  # for its test
        "grown_from": [f"{stage.limit}:{stage.seeds}" for stage in design.stages[:-1]],
    }
    unused = PRESETS[design.preset].unused if design.preset else ()
    words = all_flag_words({name: value for name, value in flags.items() if name not in unused})
    return command_line(["offsetlab", "compare", *design.source, *words])
