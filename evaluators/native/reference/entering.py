"""Vehicles that arrive, and wait until there is a gap."""

import math

from evaluators.native.kernel.entering import LEAST_SPEED_SHARE
from evaluators.native.reference.lanes import Street, Vehicle


def enter(street: Street, vehicle: Vehicle) -> bool:
    link, b = vehicle.legs[0].link, street.drivers.deceleration_mps2
    vehicle.x = -link.source_m
    for lane in sorted(vehicle.legs[0].lanes, key=lambda lane: len(street.lanes[link, lane])):
        others, headway_s = street.lanes[link, lane], street.model.headways[link.index][lane]
        place = sum(other.x >= vehicle.x for other in others)
        v = top = min(link.speed_mps * vehicle.speed_factor, math.sqrt(b * link.source_m))
        if place:
            leader = others[place - 1]
            if (room := leader.rear - vehicle.x - street.drivers.jam_gap_m) < 0:
                continue
            v = min(top, room / headway_s, math.sqrt(leader.v**2 + b * room))
            if v < LEAST_SPEED_SHARE * min(top, leader.v):
                continue
        if place == len(others) or vehicle.rear - others[place].x >= street.safe_gap(others[place].v, v, headway_s):
            vehicle.v = v
            others.insert(place, vehicle)
            return True
    return False
