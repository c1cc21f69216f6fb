"""How signals meet lanes: what detectors see, and when drivers take a green to begin and end."""

from collections import defaultdict
from typing import NamedTuple

from blackbox.control.rings import Rings
from blackbox.network.links import Link, Move
from blackbox.scenario import UNSIGNALIZED, Scenario
from blackbox.scenario.controllers import Phase
from blackbox.units import tenths
from evaluators.native.kernel.layout import MOVE_BITS

# A waiting driver stands this near the line, and is seen by even the shortest detector there.
WAITING_M = 8.0
# Those who run on into yellow need this long to be gone.
LEAVING_S = 2.0


class Call(NamedTuple):
    """A lane's first vehicle calls once it is beyond `from_x`, if it makes one of the moves in `bits`."""

    link: Link
    lane: int
    bits: int
    from_x: float


class Zone(NamedTuple):
    link: Link
    lane: int
    from_x: float
    to_x: float


def detection(
    scenario: Scenario, links: list[Link], rings: Rings
) -> tuple[dict[int, list[Call]], dict[int, list[Zone]]]:
    """What calls each flat phase, and what extends it. A call lasts while its vehicle has not passed the line."""
    calls: dict[int, list[Call]] = defaultdict(list)
    zones: dict[int, list[Zone]] = defaultdict(list)
    for link in (link for link in links if link.controller != UNSIGNALIZED):
        j = link.controller
        reach: dict[int, dict[int, float]] = defaultdict(dict)
        for index, lane in enumerate(link.lanes if scenario.controllers[j].is_actuated else ()):
            for detector in lane.detectors:
                from_x = -max(detector.position_m + detector.length_m, WAITING_M)
                for phase in (rings.index[j, number] for number in detector.phases):
                    if detector.calls:
                        reach[phase][index] = min(reach[phase].get(index, 0), from_x)
                    if detector.extends:
                        zones[phase].append(Zone(link, index, from_x, -detector.position_m))
        for phase, lanes in reach.items():
            calls[phase] += [Call(link, lane, MOVE_BITS, from_x) for lane, from_x in lanes.items()]
            # One who found no gap to change lanes turns from the trunk, and must not wait there for ever.
            for index in (index for index in link.core if index not in lanes):
                strays = (
                    i for i, move in enumerate(link.moves) if index not in move.lanes and set(lanes) & set(move.lanes)
                )
                if bits := sum(1 << place for place in strays):
                    calls[phase].append(Call(link, index, bits, -WAITING_M))
    return calls, zones


def green_window(move: Move, phase: Phase, shift_s: int) -> tuple[int, int]:
    """Tenths into the green at which a movement that need not yield starts, and into the yellow at which it stops."""
    longest_s = max(min(phase.yellow_s, phase.clearance_s - LEAVING_S), 0)
    is_overlap = len(move.protected) > 1 or len(move.permitted) > 1
    latest_s = 0 if is_overlap else max(min(phase.least_green_s, phase.floor_s - phase.clearance_s) - LEAVING_S, 0)
    return tenths(min(max(-shift_s, 0), latest_s)), tenths(min(max(shift_s, 0), longest_s))
