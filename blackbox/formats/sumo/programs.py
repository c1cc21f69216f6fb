"""A tlLogic as a controller: which of its times may change, and how low they may go."""

import math
from collections.abc import Mapping
from itertools import pairwise, takewhile
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from blackbox.errors import InputError
from blackbox.formats.sumo.elements import is_true, seconds
from blackbox.record import parse
from blackbox.scenario import StageController, length_s
from blackbox.scenario.controllers import Sequence
from blackbox.scenario.stages import starts_green
from blackbox.units import MAX_CYCLE_S, tenths

# The least green of a phase that states no minDur. One that is shorter already is part of a change of stages.
MIN_GREEN_S = 5
# Stands in for the maxDur of an actuated phase that has none.
LONGEST_GREEN_S = 90
MAX_STAGES = 32
ADAPTIVE = ("actuated", "delay_based")
WALKING_MPS = 1.2
_PHASE_SETTINGS = {"duration", "state", "minDur", "maxDur", "name", "next", "vehext", "yellow", "red"}


class NotSimulated(Exception):
    """A program that cannot be a controller, with the reason."""


class _Step(NamedTuple):
    state: str
    duration_s: float
    least_s: float | None
    most_s: float | None

    @property
    def is_green(self) -> bool:
        return bool(set(self.state) & set("Gg")) and not set(self.state) & set("yYu")

    @property
    def extends(self) -> bool:
        least_s = self.duration_s if self.least_s is None else self.least_s
        return self.is_green and (self.least_s is not None if self.most_s is None else least_s < self.most_s)

    @property
    def may_change(self) -> bool:
        if self.least_s is None:
            return self.is_green and self.duration_s >= MIN_GREEN_S
        return self.is_green and self.duration_s >= 1 and self.least_s != self.most_s


def parameters(logic: Element) -> dict[str, str]:
    return {parameter.get("key", ""): parameter.get("value", "") for parameter in logic.findall("param")}


def extends(logic: Element) -> bool:
    """Whether vehicles can lengthen any of its greens."""
    return any(step.extends for step in _steps(logic))


def has_own_rules(logic: Element) -> bool:
    """Whether anything but its phases' times decides what comes when."""
    phases = logic.findall("phase")
    branches = any(set(phase.attrib) - _PHASE_SETTINGS or len(phase.get("next", "").split()) > 1 for phase in phases)
    return branches or any(child.tag not in ("phase", "param") for child in logic)


def _steps(logic: Element) -> list[_Step]:
    steps = []
    for phase in logic.findall("phase"):
        least_s, most_s = _time_s(phase, "minDur"), _time_s(phase, "maxDur")
        steps.append(_Step(phase.attrib["state"], seconds(phase.attrib["duration"]), least_s, most_s))
    return steps


def read_program(
    logic: Element, origin_s: int, begin_s: float, vehicle_indices: set[int], crossings_m: Mapping[int, float]
) -> tuple[StageController, str]:
    """The controller, and the reason if it must stay as it is. `crossings_m` has each crossing's length by index."""
    steps = _steps(logic)
    kind, offset = logic.get("type", "static"), logic.get("offset", "0")
    offset_s = (begin_s if offset == "begin" else seconds(offset)) - origin_s
    fields, reason = _nema(logic, steps) if kind == "NEMA" else _staged(logic, steps, vehicle_indices, crossings_m)
    cycle_s = length_s(fields["sequence"], {number: phase["split_s"] for number, phase in fields["phases"].items()})
    if not 0 < cycle_s <= MAX_CYCLE_S:
        raise NotSimulated(f"its cycle is over {MAX_CYCLE_S} s")
    fields |= {"id": logic.attrib["id"], "program": ElementTree.tostring(logic, encoding="unicode").strip()}
    fields |= {"cycle_s": cycle_s, "offset_s": tenths(offset_s + fields.get("lead_s", 0)) % tenths(cycle_s) / 10}
    try:
        return parse(StageController, fields | {"locked": bool(reason)}, "its times"), reason
    except InputError as error:
        raise NotSimulated(str(error)) from None


def _time_s(phase: Element, name: str) -> float | None:
    value = seconds(phase.get(name, "-1"))
    return None if value < 0 else value


def _staged(
    logic: Element, steps: list[_Step], vehicle_indices: set[int], crossings_m: Mapping[int, float]
) -> tuple[dict[str, Any], str]:
    kind, settings = logic.get("type", "static"), parameters(logic)
    is_free = kind in ADAPTIVE and any(step.extends for step in steps)
    variable = [number for number, step in enumerate(steps) if (step.extends if is_free else step.may_change)]
    numbers = [number for number in variable if any(steps[number].state[index] in "Gg" for index in vehicle_indices)]
    reasons = {
        "it has no green": not any(set(step.state) & set("Gg") for step in steps),
        "none of its greens may change": not numbers,
        f"its type is {kind}": kind not in ("static", *ADAPTIVE),
        "its phases follow rules of their own": has_own_rules(logic),
        f"it has over {MAX_STAGES} stages": len(numbers) > MAX_STAGES,
    }
    is_free &= bool(numbers)
    numbers = numbers[:MAX_STAGES] or [max(range(len(steps)), key=lambda number: steps[number].duration_s)]
    phases, stages = dict[int, dict[str, Any]](), {}
    for number, following in zip(numbers, [*numbers[1:], numbers[0] + len(steps)]):
        step, then = steps[number], (steps + steps)[number + 1 : following]
        fixed_s = sum(tenths(step.duration_s) for step in then) / 10
        yellow_s = sum(tenths(step.duration_s) for step in then if set(step.state) & set("yY")) / 10
        green_s = (step.most_s or max(LONGEST_GREEN_S, step.duration_s)) if is_free else step.duration_s
        usual_s = step.duration_s if is_free else MIN_GREEN_S
        least_s = min(max(usual_s if step.least_s is None else step.least_s, 1), green_s)
        phases[number] = {
            "yellow_s": yellow_s,
            "all_red_s": fixed_s - yellow_s,
            "min_split_s": least_s + fixed_s,
            "split_s": green_s + fixed_s,
        }
        if (dont_walk_s := _uncleared_s(step, (steps + steps)[number + 1 : number + len(steps)], crossings_m)) > 0:
            phases[number] |= {"walk_s": MIN_GREEN_S, "dont_walk_s": min(dont_walk_s, MAX_CYCLE_S)}
        if is_free:
            gap_s = float(settings.get("max-gap", 3)) if kind == "actuated" else 0
            phases[number] |= {"min_green_s": least_s, "extension_s": gap_s, "recall": "min"}
        stages[number] = {"state": step.state, "then": [(step.duration_s, step.state) for step in then]}
    fields = {
        "phases": phases,
        "stages": stages,
        "sequence": ((tuple(numbers),),),
        "control": "free" if is_free else "pretimed",
        "lead_s": sum(step.duration_s for step in steps[: numbers[0]]),
        "detector_s": float(settings.get("detector-gap", 2)),
    }
    return fields, next((reason for reason, holds in reasons.items() if holds), "")


def _uncleared_s(step: _Step, later: list[_Step], crossings_m: Mapping[int, float]) -> int:
    """For a step that ends a walk: how much of the time to cross is not in the steps up to the next new green."""
    walking = [index for index in crossings_m if step.state[index] in "Gg"]
    ending_m = [crossings_m[index] for index in walking if later and later[0].state[index] not in "Gg"]
    clearing = takewhile(lambda pair: not starts_green(pair[0].state, pair[1].state), pairwise([step, *later]))
    return math.ceil(max(ending_m, default=0) / WALKING_MPS - sum(step.duration_s for _, step in clearing))


def _nema(logic: Element, steps: list[_Step]) -> tuple[dict[str, Any], str]:
    settings = parameters(logic)

    def listed(key: str, usual: str = "") -> list[int]:
        return [int(part) for part in settings.get(key, usual).split(",") if part.strip() and int(part)]

    coordinated = listed("coordinatePhases") or listed("barrier2Phases")
    sequence = _barriers([listed("ring1"), listed("ring2")], coordinated, listed("barrierPhases"))
    recalls = dict.fromkeys(listed("minRecall", "1,2,3,4,5,6,7,8"), "min") | dict.fromkeys(listed("maxRecall"), "max")
    phases, stages = dict[int, dict[str, Any]](), {}
    for element, step in zip(logic.findall("phase"), steps):
        number = int(element.attrib["name"])
        yellow_s, red_s = _time_s(element, "yellow") or 0, _time_s(element, "red") or 0
        most_s = step.most_s or step.duration_s
        least_s = min(max(step.least_s or step.duration_s, 1), most_s)
        phases[number] = {
            "yellow_s": yellow_s,
            "all_red_s": red_s,
            "min_split_s": least_s + yellow_s + red_s,
            "split_s": most_s + yellow_s + red_s,
            "min_green_s": least_s,
            "max_green_s": most_s,
            "extension_s": _time_s(element, "vehext") or 0,
            "recall": recalls.get(number, "none"),
            "force_off": "fixed" if is_true(settings.get("fixForceOff", "")) else "floating",
            "dual_entry": any(number == ring[-1] for rings in sequence for ring in rings),
        }
        stages[number] = {"state": step.state, "then": [(yellow_s, step.state.replace("G", "y").replace("g", "y"))]}
    if sorted(number for rings in sequence for ring in rings for number in ring) != sorted(phases):
        raise NotSimulated("its rings do not hold each of its phases once")
    for rings in sequence:  # a ring that is done waits for the other at the barrier
        totals = [sum(tenths(phases[number]["split_s"]) for number in ring) for ring in rings]
        for ring, total in zip(rings, totals):
            phases[ring[-1]]["split_s"] += (max(totals) - total) / 10
    fields = {
        "phases": phases,
        "stages": stages,
        "sequence": sequence,
        "control": "actuated" if is_true(settings.get("coordinate-mode", "")) else "free",
        "reference_phases": sorted(set(coordinated)),
        "reference": "end" if settings.get("controllerType", "TS2").lower().endswith("170") else "first_green",
        "detector_s": 0,
    }
    return fields, ""


def _barriers(rings: list[list[int]], first_ends: list[int], second_ends: list[int]) -> Sequence:
    """A phase that runs in both rings is kept in the first."""
    halves = []
    for ring, first, second in zip(rings, first_ends, second_ends):
        if first not in ring or second not in ring:
            raise NotSimulated("its barrier phases are not in its rings")
        turned = ring[ring.index(second) + 1 :] + ring[: ring.index(second) + 1]
        halves.append((turned[: turned.index(first) + 1], turned[turned.index(first) + 1 :]))
    if len(halves) != 2:
        raise NotSimulated("it does not state two rings and their barriers")
    return tuple(
        tuple(ring for ring in (tuple(half), tuple(n for n in other if n not in half)) if ring)
        for half, other in zip(*halves)
    )
