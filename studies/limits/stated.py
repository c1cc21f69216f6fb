"""A city's limits as a user gives them, and what they make of a scenario and its search space."""

import re
from collections.abc import Iterable
from typing import Any

from blackbox.errors import InputError
from blackbox.network import lane_graph
from blackbox.scenario import Controller, Plan, Scenario, named
from blackbox.space.allowed import Allowed
from blackbox.units import MAX_CYCLE_S
from evaluators.goals import Goal, OfRuns
from strategies.groups import CityLimits

LEAST_CYCLE_S = 20
SPLITS, SEQUENCE = "splits", "sequence"


def as_stored(given: dict[str, Any]) -> dict[str, Any]:
    """Those of the keywords that are limits, each in one spelling."""
    stored: dict[str, Any] = {name: listed(given[name]) for name in ("free", "unlock", "hold") if name in given}
    if "favour" in given:
        stored["favour"] = str(given["favour"]).strip().upper()
    if (cycle := given.get("cycle")) is not None:
        is_range = isinstance(cycle, tuple) and len(cycle) == 2
        stored["cycle"] = (":" if is_range else ",").join(listed(cycle))
        cycles_s(stored["cycle"])
    return stored


def listed(given: Any) -> tuple[str, ...]:
    listed = map(str, given if isinstance(given, Iterable) and not isinstance(given, str) else [given])
    return tuple(item.strip() for text in listed for item in re.split("[,;]", text) if item.strip())


def cycles_s(text: str) -> tuple[int, ...]:
    found = set[int]()
    for item in text.split(","):
        if not (ends := re.fullmatch(r"(\d{1,4})(?:\.0)?(?:\s*[-:]\s*(\d{1,4})(?:\.0)?)?", item)):
            raise InputError(f"--cycle is {text!r:.40}; give whole seconds, like 90:120 or 90,100,120")
        low, high = int(ends[1]), int(ends[2] or ends[1])
        if low > high:
            raise InputError(f"--cycle {item} contradicts itself, as it begins above its end; give {high}:{low}")
        if low < LEAST_CYCLE_S or high > MAX_CYCLE_S:
            raise InputError(f"--cycle has {item}; give cycles of {LEAST_CYCLE_S} to {MAX_CYCLE_S} s")
        found |= set(range(low, high + 1))
    return tuple(sorted(found))


def constraints_of(limits: CityLimits) -> dict[str, str]:
    """By their keywords, the names of the limits that are constraints on the traffic."""
    found = {} if limits.max_delay is None else {"max_delay": f"max-delay {limits.max_delay:g}"}
    found |= {"favour": f"favour {limits.favour}"} if limits.favour else {}
    return found | ({"max_queue": "max-queue"} if limits.max_queue else {})


def goals_of(limits: CityLimits, start: Plan) -> dict[str, Goal]:
    """Those constraints, by their names. A favoured direction is held against the `start`."""
    if not (names := constraints_of(limits)):
        return {}
    from evaluators.measures.excess import DelayExcess, QueueExcess
    from evaluators.measures.favour import AddedDelay

    of: dict[str, OfRuns] = {
        "max_delay": DelayExcess(limits.max_delay or 0),
        "max_queue": QueueExcess(),
        "favour": AddedDelay(limits.favour or "", start),
    }
    return {name: Goal(name, of[keyword]) for keyword, name in names.items()}


def allowed_by(scenario: Scenario, limits: CityLimits) -> Allowed:
    free = scenario.controllers_of(limits.free, "free")
    places = frozenset(j for j, controller in enumerate(scenario.controllers) if controller.id in free)
    return Allowed(cycles_s(limits.cycle) if limits.cycle else (), places)


def within(scenario: Scenario, limits: CityLimits) -> Scenario:
    """With its controllers unlocked and held. A limit that it cannot take is refused."""
    if limits.unlock:
        unlocked = scenario.controllers_of(limits.unlock, "unlock")
        scenario = scenario.replace(
            controllers=[c.replace(locked=False) if c.id in unlocked else c for c in scenario.controllers]
        )
    scenario = holding(scenario, limits.hold, True)
    for controller in (scenario.controllers[j] for j in allowed_by(scenario, limits).free):
        if not controller.is_actuated and controller.control != "free":
            raise InputError(
                f"{scenario.name}: --free {controller.id} contradicts its pretimed control; give --control actuated"
            )
        if controller.control != "free" and (controller.locked or controller.hold_splits):
            remedy = f"give --unlock {controller.signal_ids[0]}" if controller.locked else "leave it out"
            raise InputError(f"{scenario.name}: --free {controller.id} contradicts its fixed timing; {remedy}")
    if limits.favour:
        names = {course.name for street in lane_graph(scenario).streets for course in street.courses if course.moves}
        if limits.favour not in map(str.upper, names):
            raise InputError(
                f"{scenario.name}: no street runs {limits.favour}; give --favour one of {named(sorted(names))}"
            )
    return scenario


def held(scenario: Scenario, item: str) -> list[tuple[Controller, str]]:
    """For such as 38:splits, each controller with what it holds. A signal alone holds its splits and its sequence."""
    signal, _, what = item.rpartition(":") if item not in scenario.graph.index and ":" in item else (item, "", "")
    ids, what = scenario.controllers_of([signal], "hold"), what.lower().removeprefix("phase").strip()
    found = []
    for controller in (controller for controller in scenario.controllers if controller.id in ids):
        if what not in ("", SPLITS, SEQUENCE, *map(str, controller.phases)):
            raise InputError(
                f"{scenario.name}: cannot hold {item}; after the colon, give splits, sequence or one of the phases "
                f"{named([*map(str, controller.phases)])}"
            )
        if controller.timing is None:
            raise InputError(f"{scenario.name}: cannot hold {item}, as it has no timing; give it one")
        found += [(controller, part) for part in ([what] if what else [SPLITS, SEQUENCE])]
    return found


def holding(scenario: Scenario, items: Iterable[str], holds: bool) -> Scenario:
    """With these held, or else let go."""
    controllers = {controller.id: controller for controller in scenario.controllers}
    for id_, what in ((controller.id, what) for item in items for controller, what in held(scenario, item)):
        if what == SEQUENCE:
            controllers[id_] = controllers[id_].replace(hold_sequence=holds)
        else:
            phases = controllers[id_].phases
            kept = {n: phase.replace(hold_split=holds) for n, phase in phases.items() if what in (SPLITS, str(n))}
            controllers[id_] = controllers[id_].replace(phases=phases | kept)
    return scenario.replace(controllers=list(controllers.values())) if items else scenario
