"""The commands that repeat a run. Where the work ran and was stored changes nothing, and is left out."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from studies.findings import Findings
from studies.keywords import flag_name
from studies.settings import Settings
from studies.shell import as_argument, command_line, flag


def flag_words(name: str, value: Any) -> list[str]:
    """For a keyword of the Python functions."""
    if name == "street":
        return [word for street in value for word in flag(name, street)]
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
    words = ["offsetlab", "optimize", *source]
    always = {"samples": not result.settings.known_arrivals, "vary": result.scenario.keeps_own_cycles}
    implied = ("gate", "stops_early", "budget") if result.settings.stops_early else ("gate",)
    for name, value in result.settings:
        if name not in implied and (value != Settings.model_fields[name].default or always.get(name)):
            words += flag_words(name, value)
    return command_line(words)
