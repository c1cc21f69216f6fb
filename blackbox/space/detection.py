"""What a controller's detectors see of each phase's traffic."""

from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools
from blackbox.control import Rings
from blackbox.network import Link
from blackbox.network.links import Sees

# At this speed, a detector this far back keeps a green from ending while a driver can neither stop nor go on.
FAST_MPS, SET_BACK_M = 15.5, 10.0


class Detection(NamedTuple):
    """[phase] whether all of its lanes extend it, whether they call it, and whether it guards a dilemma zone."""

    is_extended: Bools
    is_called: Bools
    is_guarded: Bools


def detection(rings: Rings, links: list[Link]) -> Detection:
    is_served, is_guarded = np.zeros((2, len(rings.index)), dtype=bool)
    is_extended, is_called = np.ones((2, len(rings.index)), dtype=bool)
    for link in links:
        j, zones = link.controller, [zone for zone in link.zones if zone.sees == Sees.VEHICLES]
        for zone in (zone for zone in zones if link.speed_mps >= FAST_MPS and zone.to_x <= -SET_BACK_M):
            is_guarded[rings.index[zone.controller, zone.phase]] = True
        for move in (move for move in link.moves if move.on_red == "stop"):
            for number in move.protected or move.permitted:
                p, lanes = rings.index[j, number], set(move.lanes)
                is_served[p] = True
                is_extended[p] &= lanes <= {zone.lane for zone in zones if zone.phase == number}
                is_called[p] &= lanes <= {call.lane for call in link.calls if call.phase == number}
    return Detection(is_served & is_extended, is_served & is_called, is_guarded)
