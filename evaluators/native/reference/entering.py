"""Vehicles that arrive, and wait until there is a gap."""

import math

from evaluators.native.kernel.entering import LEAST_SPEED_SHARE
from evaluators.native.reference.lanes import Street, Vehicle


def enter(street: Street, vehicle: Vehicle) -> bool:
    link, b = vehicle.legs[0].link, street.drivers.deceleration_mps2
    vehicle.x = -link.source_m
    lanes = [lane for lane in link.lane_order if lane in vehicle.first_lanes and street.has_room(link, lane)]
    for lane in sorted(lanes, key=lambda lane: len(street.lanes[link, lane])):
        others, headway_s = street.lanes[link, lane], link.headways_s[lane]
        place = sum(other.x >= vehicle.x for other in others)
        v = top = min(vehicle.desired_mps, math.sqrt(b * link.source_m))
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
