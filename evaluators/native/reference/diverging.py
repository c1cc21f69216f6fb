"""Vehicles that leave their lane before the stop line."""

import math
from itertools import pairwise

from blackbox.network import TO_DRIVEWAY, TO_LEFT, TO_RIGHT, Link
from evaluators.native.kernel.diverging import BLOCKING_MPS, EASING_MPS2, FLOWING_MPS, LEAST_GAP_M
from evaluators.native.reference.following import idm_speed
from evaluators.native.reference.lanes import Street, Vehicle


def diverge(street: Street, link: Link, lane: int) -> None:
    vehicles, b = street.lanes[link, lane], street.drivers.deceleration_mps2
    for side in (TO_DRIVEWAY, TO_LEFT, TO_RIGHT):
        vehicle = next((vehicle for vehicle in vehicles if vehicle.legs[0].side == side), None)
        if vehicle is None:
            continue
        if vehicle.move is None:
            if vehicle.x >= -link.source_m:
                vehicles.remove(vehicle)
            continue
        bay = max((i for i in vehicle.move.lanes if link.side_of(i) == side), key=lambda i: street.tail(link, i)[0])
        rear, v = street.tail(link, bay)
        if vehicle.x >= -link.storage_m(bay) and rear - vehicle.x >= braking_m(street, vehicle.v, v) + LEAST_GAP_M:
            vehicles.remove(vehicle)
            street.lanes[link, bay].append(vehicle)
            continue
        speed = idm_speed(street, vehicle, link.headways_s[lane], rear, v)
        beside = len(link.trunk) > 1 and link.storage_m(bay) == link.length_m and v > FLOWING_MPS
        vehicle.top_speed = max(speed, vehicle.v - (EASING_MPS2 if beside else 2 * b))
        toward = -1 if side == TO_LEFT else 1
        if lane + toward in (link.trunk if toward < 0 else link.core):
            change_lane(street, vehicle, link, lane, lane + toward)
        elif lane - toward in (link.core if toward < 0 else link.trunk) and vehicle.top_speed < BLOCKING_MPS:
            behind = (other for other in vehicles if other.x < vehicle.x and not other.legs[0].side)
            if blocked := next((other for other in behind if other.move and lane - toward in other.move.lanes), None):
                change_lane(street, blocked, link, lane, lane - toward)


def braking_m(street: Street, v: float, leader_v: float) -> float:
    return max(v**2 - leader_v**2, 0) / (4 * street.drivers.deceleration_mps2)


def change_lane(street: Street, vehicle: Vehicle, link: Link, lane: int, to: int) -> None:
    others, headway_s = street.lanes[link, to], link.headways_s[to]
    place = sum(other.x >= vehicle.x for other in others)
    if all(
        ahead.rear - behind.x
        >= street.drivers.jam_gap_m + behind.v * headway_s / 2 + braking_m(street, behind.v, ahead.v)
        for ahead, behind in pairwise([*others[:place][-1:], vehicle, *others[place : place + 1]])
    ):
        street.lanes[link, lane].remove(vehicle)
        others.insert(place, vehicle)
        vehicle.top_speed = math.inf
