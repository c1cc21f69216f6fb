"""Short names for what a stored cost depends on, so that costs of different models or objectives never meet."""

import hashlib
import importlib.metadata
import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from blackbox.formats.scenario_toml import scenario_document
from blackbox.scenario import Scenario
from studies.settings import Settings

# The code that turns a vector into a plan, a plan into a cost, and costs into a verdict.
_SCORING = (
    "blackbox/**/*.py",
    "evaluators/**/*.py",
    "studies/gate/*.py",
    "studies/limits/*.py",
    "studies/judging.py",
    "studies/doubts.py",
    "studies/constrained.py",
    "studies/front.py",
    "studies/goals.py",
)
# What a fit to SUMO changes in a scenario, and what only names it or draws it.
_NOT_THE_STREET = ("format_version", "name", "notes", "edges", "connections", "fleet", "headway_shares")
MAX_DEPTH = 12
# Picks those that count of the values that a function holds or names.
Chooser = Callable[[list[Any]], list[Any]]


def _digest(parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


@cache
def _code_digest(patterns: tuple[str, ...] = _SCORING) -> str:
    """Of the source itself, as a version number would have to be remembered."""
    root = Path(__file__).parent.parent
    paths = sorted(path for pattern in patterns for path in root.glob(pattern))
    return _digest([path.read_text("utf-8") for path in paths])


def model_fingerprint(settings: Settings) -> str:
    if settings.simulator == "sumo" or settings.refine:
        with suppress(importlib.metadata.PackageNotFoundError):
            return f"{_code_digest()}, SUMO {importlib.metadata.version('eclipse-sumo')}"
    return _code_digest()


def control_fingerprint(simulator: str) -> str:
    """A real-time controller's own code decides its costs too."""
    digest = _code_digest((*_SCORING, "strategies/**/*.py"))
    return f"{digest}, SUMO {importlib.metadata.version('libsumo')}" if simulator == "sumo" else digest


def day_fingerprint() -> str:
    """A stored step of a day holds what the searches found."""
    return _code_digest(
        (*_SCORING, "strategies/**/*.py", "studies/day/retiming.py", "studies/day/runs.py", "studies/day/planner.py")
    )


def street_digest(scenario: Scenario) -> str:
    """The same for scenarios on which every plan fares alike. A lock or a hold limits only the search."""
    whole = scenario_document(scenario.simulated)
    document = {key: value for key, value in whole.items() if key not in _NOT_THE_STREET}
    for controller in document["controllers"]:
        controller["locked"] = None
        controller.pop("hold_sequence", None)
        for phase in controller["phases"].values():
            phase.pop("hold_split", None)
    return _digest(document)


def objective_fingerprint(*functions: Callable[..., Any]) -> str:
    """Of functions' code and of the values that they hold or name. Files that they read are beyond our sight."""
    return _digest([part for function in functions for part in _described(function, _module_of(function), set(), 0)])


def solver_fingerprint(solver: Any) -> str:
    """Of its code, and of the values that it holds or names, apart from lists and tables, as those often log a run."""

    def without_logs(values: list[Any]) -> list[Any]:
        return [value for value in values if not isinstance(value, list | dict | set)]

    described = solver
    if not isinstance(solver, type | FunctionType | MethodType | partial):  # an object counts with its settings
        described = [type(solver), *without_logs([*getattr(solver, "__dict__", {}).values()])]
    return _digest(list(_described(described, _module_of(solver), set(), 0, without_logs)))


def _module_of(value: Any) -> str | None:
    return getattr(value, "__module__", None)


def _described(value: Any, module: str | None, seen: set[int], depth: int, kept: Chooser = list) -> Iterator[str]:
    if value is None or isinstance(value, bool | int | float | complex | str | bytes | PurePath | range | np.generic):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, set | frozenset):  # their order differs from one process to the next
        yield from sorted("".join(_described(member, module, seen, depth + 1)) for member in value)
    else:
        yield getattr(value, "__qualname__", None) or type(value).__qualname__
        if id(value) not in seen and depth < MAX_DEPTH:
            for part in _parts(value, module, kept):
                yield from _described(part, module, seen | {id(value)}, depth + 1, kept)


def _parts(value: Any, module: str | None, kept: Chooser) -> list[Any]:
    """Functions and classes of other modules count by their names alone."""
    if isinstance(value, dict):
        return [part for pair in value.items() for part in pair]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, partial):
        return [objective_fingerprint(value.func), value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, FunctionType):
        return _parts_of_function(value, kept) if value.__module__ == module else []
    if isinstance(value, type):
        methods = [member for member in vars(value).values() if isinstance(member, FunctionType)]
        return methods if value.__module__ == module else []
    if isinstance(value, ModuleType):
        return [value.__name__]
    if hasattr(value, "model_dump_json"):
        return [value.model_dump_json()]
    is_data = type(value).__module__ in (module, "types", "argparse")
    return [type(value), getattr(value, "__dict__", None)] if is_data else []


def _parts_of_function(function: FunctionType, kept: Chooser) -> list[Any]:
    held = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that has no value yet
            held.append(cell.cell_contents)
    named = [function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, kept(held), kept(named)]


def _names(code: CodeType) -> list[str]:
    nested = (inner for inner in code.co_consts if isinstance(inner, CodeType))
    return [*code.co_names, *(name for inner in nested for name in _names(inner))]
