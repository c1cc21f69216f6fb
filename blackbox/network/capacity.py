"""Hand calculations of capacity: lane loads, Webster's splits and delay, and a common cycle."""

import math

import numpy as np

from blackbox.network.links import Link, Move
from blackbox.scenario import UNSIGNALIZED, Controller, Scenario, Timing
from blackbox.units import MAX_CYCLE_S, tenths

CRITICAL_GAP_S, FOLLOW_UP_S = 4.5, 2.5
USUAL_CYCLES_S = (50, 180)


def lane_loads(link: Link) -> list[float]:
    """Flow over saturation flow for each lane, once drivers have spread over the lanes open to them."""
    flow = np.array([[lane in move.lanes for lane in range(len(link.lanes))] for move in link.moves], dtype=float)
    volume = np.array([[move.volume_vph] for move in link.moves])
    saturation = np.array([lane.saturation_flow_vph for lane in link.lanes])
    for _ in range(20):
        flow *= volume / flow.sum(axis=1, keepdims=True)
        load = flow.sum(axis=0) / saturation
        flow /= np.maximum(load, 1e-9)
    return load.tolist()


def phase_loads(scenario: Scenario, links: list[Link]) -> list[dict[int, float]]:
    """For each controller, the flow ratio of each phase's busiest lane."""
    loads = [dict.fromkeys(controller.phases, 0.0) for controller in scenario.controllers]
    for link in (link for link in links if link.moves and link.controller != UNSIGNALIZED):
        by_phase, lanes = loads[link.controller], lane_loads(link)
        for move in link.moves:
            load = max(lanes[lane] for lane in move.lanes)
            if move.on_red == "free":
                continue
            if move.protected and move.permitted:
                # The permitted phase serves about half; a shared lane counts under its through phase.
                load = min(load, move.volume_vph / len(move.lanes) / 1800) / 2
            elif move.permitted and move.yields_on_green:
                load = max(load, move.volume_vph / len(move.lanes) / filter_flow_vph(move))
            phases = move.protected or move.permitted
            for number in phases:
                by_phase[number] = max(by_phase[number], load / len(phases))
    return loads


def filter_flow_vph(move: Move) -> float:
    """The saturation flow of a turn through gaps in random opposing traffic."""
    if move.stated.permitted_flow_vph:
        return move.stated.permitted_flow_vph / len(move.lanes)
    rate = _foes_per_s(move)
    return max(3600 * rate * math.exp(-rate * CRITICAL_GAP_S) / -math.expm1(-rate * FOLLOW_UP_S), 200)


def critical_gap_s(move: Move, flow_vph: float) -> float:
    """The gap at which that formula gives a stated saturation flow of the movement's lanes."""
    rate = _foes_per_s(move)
    return -math.log(max(flow_vph, 1) / len(move.lanes) / 3600 * -math.expm1(-rate * FOLLOW_UP_S) / rate) / rate


def _foes_per_s(move: Move) -> float:
    return sum(foe.volume_vph for foe in dict.fromkeys(foe for foe, _ in move.foes)) / 3600


def crosswalk_hold_s(peds_per_h: float, cycle_s: float, green_s: float) -> float:
    """How much of a green pedestrians take from a turn, by the occupancy in report FHWA-RD-98-106."""
    peds = peds_per_h * cycle_s
    return min(peds / 2000, 0.4 * green_s + peds / 10_000, 0.9 * green_s)


def webster_splits(controller: Controller, loads: dict[int, float], cycle_s: float) -> dict[int, float]:
    """Green in proportion to the flow ratios, above the minimums, in whole seconds where they allow."""
    phases = controller.phases
    split = {number: tenths(least_s) for number, least_s in controller.least_splits_s.items()}

    def saturation(number: int) -> float:
        return (loads[number] + 1e-3) / (split[number] - tenths(phases[number].clearance_s))

    def total(ring: tuple[int, ...]) -> int:
        return sum(split[number] for number in ring)

    spare = tenths(cycle_s) - tenths(controller.min_cycle_s)
    lengths = [max(map(total, rings)) for rings in controller.sequence]
    while True:
        for rings, length in zip(controller.sequence, lengths):
            for ring in rings:
                while (missing := length - total(ring)) > 0:
                    split[max(ring, key=saturation)] += min(missing, 10)
        if spare <= 0:
            return {number: value / 10 for number, value in split.items()}
        needs = [max(saturation(n) for ring in rings for n in ring) for rings in controller.sequence]
        lengths[needs.index(max(needs))] += min(spare, 10)
        spare -= 10


def webster_delay_s(cycle_s: float, green_s: float, load: float, saturation_vph: float = 1800) -> float:
    """Uniform delay plus the overflow term of the Highway Capacity Manual, over 15 minutes."""
    share = green_s / cycle_s
    degree, capacity_vph = load / share, saturation_vph * share
    uniform = cycle_s * (1 - share) ** 2 / (2 * (1 - min(degree, 1) * share))
    return uniform + 225 * (degree - 1 + math.sqrt((degree - 1) ** 2 + 16 * degree / capacity_vph))


def propose_cycle_s(scenario: Scenario, links: list[Link]) -> float:
    """The common cycle, in steps of 5 s, with the least delay by Webster's formula."""
    loads = phase_loads(scenario, links)
    free = [(c, load) for c, load in zip(scenario.controllers, loads) if not c.locked]
    shortest = 5 * math.ceil(max([USUAL_CYCLES_S[0]] + [controller.min_cycle_s for controller, _ in free]) / 5)

    def delay(cycle_s: int) -> float:
        return sum(
            load[n] * webster_delay_s(cycle_s, split - controller.phases[n].clearance_s, load[n])
            for controller, load in free
            for n, split in webster_splits(controller, load, cycle_s).items()
        )

    return min(range(shortest, min(max(shortest, USUAL_CYCLES_S[1]), MAX_CYCLE_S) + 1, 5), key=delay)


def stretched(controller: Controller, timing: Timing, cycle_s: float) -> dict[int, float]:
    """A timing's splits at another cycle, with green in the same proportions."""
    greens = {n: split - controller.phases[n].clearance_s for n, split in timing.splits_s.items()}
    return webster_splits(controller, greens, cycle_s)


def at_cycle(controller: Controller, timing: Timing, cycle_s: float) -> Timing:
    """A timing on another cycle, or the shortest there is. Its greens and its offset keep their shares."""
    if cycle_s == timing.cycle_s:
        return timing
    cycle_s = max(cycle_s, controller.min_cycle_s)
    offset_s = timing.offset_s and round(timing.offset_s * cycle_s / timing.cycle_s, 1) % cycle_s
    return timing.replace(cycle_s=cycle_s, offset_s=offset_s, splits_s=stretched(controller, timing, cycle_s))


def warnings(scenario: Scenario, links: list[Link]) -> list[str]:
    """Counts that no timing could serve."""
    found = []
    for link in links:
        for move in link.moves:
            lanes = [lane for lane in link.lanes if move.turn in lane.turns]
            capacity = sum(lane.saturation_flow_vph for lane in lanes)
            if move.volume_vph > capacity:
                found.append(
                    f"signal {scenario.nodes[link.junction].id} {move.name}: {move.volume_vph:,.0f} veh/h is more "
                    f"than its {len(lanes)} lane(s) carry on constant green ({capacity:,.0f} veh/h); check the count"
                )
    return found
