"""Objectives and constraints by their stored names, and from what a user gives."""

import difflib
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

from blackbox.errors import InputError
from blackbox.objective.costs import TRAVEL_COSTS, TravelCost
from blackbox.scenario.vehicles import Prices
from evaluators.goals import Goal, OfMeasures
from evaluators.measures.figures import Measures
from studies.importing import imported, is_place

# The name of a user's simulator or solver that was given as an object. Those of other functions end in CALLED.
CUSTOM, CALLED = "custom", "()"
PEOPLE = "people"
MOST_OBJECTIVES = 6
_OF_MEASURES = {"delay": "delay_s", "stops": "stops"}
_NUMBERS = [field.name for field in fields(Measures) if field.type is float]
_LIMIT = re.compile(r"(\w+)([<>])=?([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)")
Functions = dict[str, Callable[..., Any]]


class Named(NamedTuple):
    """Settings for some objectives and constraints, with the user's functions by their names there."""

    settings: dict[str, Any]
    functions: Functions


def named(objective: Any, constraints: Any) -> Named:
    """Each is text, a function, a list of those, or a mapping from names to functions. None leaves it out."""
    functions: Functions = {}
    settings: dict[str, Any] = {}
    if objective is not None:
        listed = objective.split(",") if isinstance(objective, str) else objective
        names = _names("objective", listed, _objective_name, functions)
        if not 1 <= len(names) <= MOST_OBJECTIVES:
            raise InputError(f"there are {len(names)} objectives; give 1 to {MOST_OBJECTIVES}")
        if simulators := [name for name in names if name in functions and _is_simulator(functions[name])]:
            if len(names) > 1:
                raise InputError(f"{shown(simulators[0])} takes a plan and a seed, so it must be the only objective")
            if not is_place(names[0]):
                names, functions = [CUSTOM], {CUSTOM: functions[names[0]]}
            else:
                settings["simulator"] = CUSTOM
        settings["objective"] = ",".join(names)
    if constraints is not None:
        settings["constraints"] = tuple(_names("constraint", constraints, _constraint_name, functions))
    return Named(settings, functions)


def needs_code(name: str) -> bool:
    return name == CUSTOM or name.endswith(CALLED) or is_place(name)


def shown(name: str) -> str:
    return name.removesuffix(CALLED)


def goal_named(name: str, prices: Prices, functions: Functions, favoured: str | None = None) -> Goal:
    if name == PEOPLE or (favoured and name in TRAVEL_COSTS):
        from evaluators.measures.people import WeightedCost

        base = TravelCost(prices, TRAVEL_COSTS.get(name, TRAVEL_COSTS["all"]))
        return Goal(name, WeightedCost(base, name == PEOPLE, favoured))
    if name in TRAVEL_COSTS:
        return Goal(name, TravelCost(prices, TRAVEL_COSTS[name]))
    of: OfMeasures
    if name in functions:
        of = functions[name]
    elif limit := _LIMIT.fullmatch(name):
        of = partial(_excess, _measure_named(limit[1]), float(limit[3]), limit[2] == "<")
    else:
        of = attrgetter(_measure_named(_OF_MEASURES.get(name, name)))
    return Goal(shown(name), of)


def _excess(measure: str, limit: float, is_most: bool, measures: Measures) -> float:
    return getattr(measures, measure) - limit if is_most else limit - getattr(measures, measure)


def _names(kind: str, given: Any, name_of_text: Callable[[str], str], functions: Functions) -> list[str]:
    if isinstance(given, Mapping):
        items = list(given.items())
    else:
        listed = given if isinstance(given, list | tuple) else [given]
        items = [(getattr(item, "__name__", ""), item) for item in listed]
    names = []
    for number, (label, item) in enumerate(items, 1):
        if isinstance(item, str) and is_place(name := item.strip()):
            item = imported(name)
        elif isinstance(item, str):
            names.append(name_of_text("".join(item.lower().split())))
            continue
        else:
            name = f"{label}{CALLED}"
            if not re.fullmatch(r"\w[\w -]*", str(label)) or name in functions:
                name = f"{kind} {number}{CALLED}"
        if not callable(item):
            raise InputError(f"the {kind} {shown(name)} is {item!r:.60}; give a function of the measures")
        names.append(name)
        functions[name] = item
    if len(set(names)) < len(names):
        raise InputError(f"the {kind}s {', '.join(map(shown, names))} have one twice; give each once")
    return names


def _objective_name(text: str) -> str:
    if text not in (known := [*TRAVEL_COSTS, PEOPLE, *_OF_MEASURES]) and text not in _NUMBERS:
        close = difflib.get_close_matches(text, known, n=1)
        remedy = f"did you mean {close[0]}?" if close else f"use {', '.join(known)} or package.module:name"
        raise InputError(f"there is no objective {text!r}; {remedy}")
    return text


def _constraint_name(text: str) -> str:
    if not (limit := _LIMIT.fullmatch(text)):
        raise InputError(
            f"cannot read the constraint {text!r}; write it like worst_delay_s<=90, or package.module:name"
        )
    return f"{_measure_named(limit[1])}{limit[2]}={float(limit[3]):.12g}"


def _measure_named(name: str) -> str:
    if name not in _NUMBERS:
        raise InputError(f"there is no measure {name!r}; use {', '.join(_NUMBERS)}")
    return name


def _is_simulator(function: Callable[..., Any]) -> bool:
    """It takes a plan and a seed. A function of the measures takes one argument, and perhaps some with defaults."""
    try:
        signature = inspect.signature(function)
        signature.bind(None, None)
    except (TypeError, ValueError):
        return False
    first, *others = signature.parameters.values()
    return not others or others[0].default is others[0].empty or first.name == "plan" or others[0].name == "seed"
