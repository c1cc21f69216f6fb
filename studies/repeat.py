"""The command that repeats a run."""

import shlex

from studies.result import Result
from studies.settings import Settings

_FLAGS = {"dp_tolerance_s": "dp-tolerance", "range_m": "range"}


def command_for(result: Result, source: list[str]) -> str:
    """`source` names the scenario. Where the work ran and was stored changes nothing, and is left out."""
    words = ["offsetlab", "optimize", *source]
    for name, value in result.settings:
        if value != Settings.model_fields[name].default or (name == "samples" and not result.settings.known_arrivals):
            words.append(f"--{_FLAGS.get(name, name.replace('_', '-'))}")
            words += [] if value is True else [",".join(value) if isinstance(value, tuple) else str(value)]
    return shlex.join(words)
