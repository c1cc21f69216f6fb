"""The commands that repeat a run, and that go on with one."""

import shlex
from collections.abc import Mapping
from typing import Any

from blackbox.scenario.sumo import SumoScenario
from studies.cli import parser
from studies.result import Result
from studies.settings import Settings

_FLAGS = {"dp_tolerance_s": "dp-tolerance", "range_m": "range"}
_PLACES = "threads", "workers", "scheduler", "cluster", "out"


def _flag(name: str, value: Any) -> list[str]:
    flag = f"--{_FLAGS.get(name, name.replace('_', '-'))}"
    if name == "check":
        return ["--no-check"]
    if name == "street":
        return [word for one in value for word in (flag, one)]
    return (
        [flag]
        if value is True
        else [flag, ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)]
    )


def command_for(result: Result, source: list[str]) -> str:
    """`source` names the scenario. Where the work ran and was stored changes nothing, and is left out."""
    words = ["offsetlab", "optimize", *source]
    always = ["samples"] * (not result.settings.known_arrivals) + ["vary"] * isinstance(result.scenario, SumoScenario)
    implied = ("gate", "stops_early", "budget") if result.settings.stops_early else ("gate",)
    for name, value in result.settings:
        if name not in implied and (value != Settings.model_fields[name].default or name in always):
            words += _flag(name, value)
    return shlex.join(words)


def compare_flags(given: Mapping[str, Any]) -> dict[str, list[str]]:
    """The words for each of a `compare`'s flags that is not at its default, and can change a result."""
    usual = vars(parser.build().parse_args(["compare"]))
    return {
        name: _flag(name, value)
        for name, value in given.items()
        if value != usual[name] and name not in (*_PLACES, "scenarios", "storage", "force", "json")
    }


def compare_command_for(given: Mapping[str, Any]) -> str:
    flags = (word for words in compare_flags(given).values() for word in words)
    return shlex.join(["offsetlab", "compare", *given["scenarios"], *flags])


def resume_command_for(study: str, storage: str, given: Mapping[str, Any]) -> str:
    """It goes on where the stopped command ran, and writes where that would have. `given` holds that one's flags."""
    flags = {"storage": storage} | {name: given[name] for name in _PLACES}
    words = ["offsetlab", "resume"]
    for name, value in flags.items():
        if value is not None:  # a value that begins with a dash would be taken for a flag
            words += [f"--{name}={value}"] if str(value).startswith("-") else [f"--{name}", str(value)]
    words += [f"--{name}" for name in ("force", "json") if given[name]]
    return shlex.join([*words, "--", study] if study.startswith("-") else [*words[:2], study, *words[2:]])
