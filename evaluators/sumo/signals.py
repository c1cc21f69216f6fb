"""A plan as SUMO's signal programs: fixed, or under its coordinated-actuated NEMA controller."""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise
from xml.etree.ElementTree import Element

import numpy as np

from blackbox.control import Controller, Plan, Timing, phase_starts_s
from blackbox.lights import Light, movement_lights
from blackbox.network import Move, through_moves
from blackbox.rings import Rings
from evaluators.sumo.programs import add
from evaluators.sumo.roads import Roads, signal_name

EXTENSION_S, LEAST_GREEN_S = 3.0, 5.0
# Clearances end on whole steps, so a phase may start this much late, and must still fit.
ROUNDING_S = 2.0
_RED = {"stop": "r", "turn": "s"}


def _letter(move: Move, light: int) -> str:
    """SUMO's drivers slow down for a minor green, so only those who have someone to yield to get one."""
    if light == Light.PROTECTED or (light == Light.PERMITTED and not move.yields_on_green):
        return "G"
    if light == Light.PERMITTED or move.on_red == "free":
        return "g" if move.foes else "G"
    return "y" if light >= Light.YELLOW else _RED[move.on_red]


def fixed_programs(roads: Roads, plan: Plan, until_s: int, program: str) -> Element:
    """One cycle with an offset, or, for a plan that changes, the whole run."""
    scenario, root = roads.scenario, Element("additional")
    rings = Rings(scenario)
    batch = rings.batch([plan])
    repeats, cycles = batch.n_periods == 1, rings.cycle(batch.split)[0, 0]
    local = replace(batch, start=0 * batch.start) if repeats else batch
    lights = movement_lights(scenario, roads.links, local, cycles.max() // 10 + 1 if repeats else until_s, 10)
    for index, connections in enumerate(roads.connections):
        if not connections:
            continue
        j = scenario.controller_index(scenario.signals[index])
        letters = np.array(
            [np.array([_letter(move, light) for light in Light])[lights[move]] for move, _ in connections]
        ).T
        letters = letters[: cycles[j]] if repeats else letters
        changes = [0, *(np.flatnonzero((letters[1:] != letters[:-1]).any(axis=1)) + 1), len(letters)]
        offset_s = batch.start[0, 0, j] / 10 * repeats
        logic = add(root, "tlLogic", id=signal_name(index), type="static", programID=program, offset=offset_s)
        for start, end in pairwise(changes):
            add(logic, "phase", duration=(end - start) / 10, state="".join(letters[start]))
    return root


def actuate(roads: Roads, plan: Plan, programs: Element, wanted: Collection[str]) -> list[str]:
    """Swap fixed programs for NEMA ones where the phasing allows. Returns the ids of those signals."""
    scenario, done = roads.scenario, []
    forward, backward = through_moves(scenario, roads.links)
    for index, signal in enumerate(scenario.signals):
        controller = scenario.controllers[scenario.controller_index(signal)]
        timings = plan.timings[controller.id]
        main = {n for move in (forward[index], backward[index]) if move for n in move.protected}
        places = _nema_places(timings[0], main)
        if (
            signal.id in wanted
            and roads.connections[index]
            and places
            and len(timings) == 1
            and len(controller.signal_ids) == 1
        ):
            logic = next(logic for logic in programs if logic.get("id") == signal_name(index))
            _make_nema(logic, roads.connections[index], controller, timings[0], places)
            done.append(signal.id)
    return done


def _nema_places(timing: Timing, main: set[int]) -> dict[int, int]:
    """Our phase for each of NEMA's eight places. The main street must end a barrier of two."""
    barriers = list(timing.sequence)
    if len(barriers) == 1 and len(barriers[0]) == 1:
        barriers = [((number,),) for number in barriers[0][0]]
    regular = all(len(rings) <= 2 and all(len(ring) <= 2 for ring in rings) for rings in barriers)
    barriers.sort(key=lambda rings: not main & {number for ring in rings for number in ring})
    if len(barriers) != 2 or not regular or not all(timing.splits_s.values()):
        return {}
    if not all(ring[-1] in main or not main & set(ring) for ring in barriers[0]) or not main:
        return {}
    return {
        2 + 2 * barrier + 4 * side - back: number
        for barrier, rings in enumerate(barriers)
        for side, ring in enumerate((rings[0], rings[-1]))
        for back, number in enumerate(ring[::-1])
    }


def _make_nema(
    logic: Element,
    connections: list[tuple[Move, int]],
    controller: Controller,
    timing: Timing,
    places: dict[int, int],
) -> None:
    # A phase that runs in both rings has one name.
    names = {place: min(p for p in places if places[p] == number) for place, number in places.items()}
    starts = phase_starts_s(timing.sequence, timing.splits_s)
    offset_s = (float(logic.attrib["offset"]) + min(starts[places[2]], starts[places[6]])) % timing.cycle_s
    attributes = {**logic.attrib, "type": "NEMA", "offset": f"{offset_s:.1f}"}
    logic.clear()
    logic.attrib.update(attributes)
    held, recalled = [], []
    for name in sorted(set(names.values())):
        number, phase = places[name], controller.phases[places[name]]
        lights = [
            Light.PROTECTED * (number in m.protected) or Light.PERMITTED * (number in m.permitted)
            for m, _ in connections
        ]
        # SUMO ends both rings' greens together at a barrier, and drops a next phase that this makes late.
        mates = [place for place in places if place % 2 == 0 and place % 4 == name % 4] or [name]
        clearance_s = max(controller.phases[places[place]].clearance_s for place in mates)
        most_s = max(float(timing.splits_s[number] - clearance_s), 1.0)
        # Pedestrians are not simulated, so a phase that no detector would call keeps its time.
        if Light.PROTECTED not in lights or name in (names[2], names[6]):
            held.append(name)
        # SUMO gives no detector to a lane that only ever yields, so a lone left turner would wait for ever.
        if name in held or any(number in m.permitted and m.yields_on_green and not m.protected for m, _ in connections):
            recalled.append(name)
        add(
            logic,
            "phase",
            name=name,
            duration=99,
            minDur=min(LEAST_GREEN_S, max(most_s - ROUNDING_S, 1.0)),
            maxDur=most_s,
            vehext=EXTENSION_S,
            yellow=float(phase.yellow_s),
            red=float(clearance_s - phase.yellow_s),
            state="".join(_letter(move, light) for (move, _), light in zip(connections, lights)),
        )

    def listed(*wanted: int) -> str:
        return ",".join(str(names.get(place, 0)) for place in wanted)

    for key, value in {
        "ring1": listed(1, 2, 3, 4),
        "ring2": listed(5, 6, 7, 8),
        "barrierPhases": listed(4, 8),
        "coordinatePhases": listed(2, 6),
        "coordinate-mode": "true",
        "controllerType": "TS2",
        "total-cycle-length": timing.cycle_s,
        "minRecall": ",".join(map(str, recalled)),
        "maxRecall": ",".join(map(str, held)),
        "fixForceOff": "false",
        "ignore-errors": "true",
    }.items():
        add(logic, "param", key=key, value=value)
