"""A movement's volume-to-capacity ratio and delay, in the manner of the Highway Capacity Manual.

It is a second opinion, so it knows nothing of our drivers. Arrivals are random, and bays never overflow.
"""

import math
from typing import NamedTuple

from blackbox.network.capacity import crosswalk_hold_s, filter_flow_vph, lane_loads, webster_delay_s
from blackbox.network.links import Link, Move
from blackbox.scenario import UNSIGNALIZED

# Left turners who leave the junction at the end of a permitted green.
SNEAKERS = 2
# Upper bounds of control delay, in seconds.
_LEVELS_AT_SIGNALS = {"A": 10, "B": 20, "C": 35, "D": 55, "E": 80}
_LEVELS_WITHOUT_SIGNAL = {"A": 10, "B": 15, "C": 25, "D": 35, "E": 50}


class Greens(NamedTuple):
    """What a movement is shown in a mean cycle, in seconds, and in what share of the cycles."""

    cycle_s: float
    protected_s: float
    permitted_s: float
    served: float


def ratio_and_delay(move: Move, greens: Greens, loads: dict[Link, list[float]]) -> tuple[float, float]:
    """`loads` is from `all_loads`. Right turns on red are not counted on."""
    cycle_s, protected_s, permitted_s, served = greens
    load = max(loads[move.link][lane] for lane in move.lanes)
    saturation_vph = sum(move.link.lanes[lane].saturation_flow_vph for lane in move.lanes)
    yielding_vph = math.inf  # its saturation flow over the whole green, if it gives way
    green_s = protected_s + permitted_s - (move.stated.lost_time_adjust_s or 0) * served
    if move.crosswalk_phases:
        green_s -= crosswalk_hold_s(move.stated.peds_per_h, cycle_s, permitted_s or protected_s)
    if move.on_red == "free":
        green_s = cycle_s
        if move.foes and move.link.controller == UNSIGNALIZED:
            yielding_vph = len(move.lanes) * filter_flow_vph(move)
    elif move.yields_on_green and permitted_s:
        opposing = min(max(loads[foe.link][lane] for foe, lane in move.foes), 0.99)
        unblocked_s = max(permitted_s - opposing * (cycle_s - permitted_s) / (1 - opposing), 0)
        passing = len(move.lanes) * (unblocked_s * filter_flow_vph(move) + 3600 * SNEAKERS * served)
        turning_s = max(green_s - permitted_s, 0) + passing / saturation_vph
        yielding_vph = saturation_vph * max(turning_s, 0.1) / max(green_s, 0.5)
    if move.volume_vph / yielding_vph > load:  # the gaps limit it, and not its lanes
        load, saturation_vph = move.volume_vph / yielding_vph, yielding_vph
    green_s = min(max(green_s, 0.5), cycle_s - 0.01)
    return load * cycle_s / green_s, webster_delay_s(cycle_s, green_s, load, saturation_vph)


def all_loads(links: list[Link]) -> dict[Link, list[float]]:
    return {link: lane_loads(link) for link in links if link.moves}


def level_of_service(delay_s: float, ratio: float, has_signal: bool) -> str:
    """A movement with more traffic than capacity is F, however short its delay still is."""
    levels = _LEVELS_AT_SIGNALS if has_signal else _LEVELS_WITHOUT_SIGNAL
    return next((level for level, most_s in levels.items() if delay_s <= most_s and ratio <= 1), "F")
