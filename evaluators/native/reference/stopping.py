"""Vehicles that stop in their lane, and those that pass them."""

import math

from blackbox.network import Link
from evaluators.native.kernel.stopping import HALTING_MPS, PASSING_M
from evaluators.native.reference.lanes import Street, Vehicle, beside


def stopping(street: Street, link: Link, lane: int, vehicle: Vehicle) -> tuple[float, float]:
    """The most that its stop allows of its next speed, and of its next position."""
    leg, b = vehicle.legs[0], street.drivers.deceleration_mps2
    if (stop := leg.stop) is None:
        return math.inf, math.inf
    if leg.leaves_s is None and vehicle.x >= stop.from_x and vehicle.v < HALTING_MPS:
        leg.leaves_s = max(street.now + stop.dwell_s, stop.until_s)
    if leg.leaves_s is None:
        left_m, half_mps = max(stop.to_x - vehicle.x - vehicle.v * street.step_s / 2, 0), b * street.step_s / 2
        return math.sqrt(half_mps**2 + 2 * b * left_m) - half_mps, max(stop.to_x, vehicle.x)
    if street.now >= leg.leaves_s:
        return math.inf, math.inf
    vehicles = street.lanes[link, lane]
    for other in vehicles[vehicles.index(vehicle) + 1 :]:
        for side, to in beside(link, lane):
            theirs = other.legs[0]
            if other.x >= vehicle.x - PASSING_M and to in theirs.lanes and not (theirs.side or theirs.stop):
                theirs.side = side
    return 0, vehicle.x
