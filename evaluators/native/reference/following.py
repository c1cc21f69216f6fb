"""Car following and its cost."""

import math

from blackbox.network.links import Link, Move
from evaluators.native.kernel.following import SLOWING_M, TOUCHING_M
from evaluators.native.reference.lanes import Street, Vehicle
from evaluators.native.tables.calibration import departure_m, turn_speed_mps


def idm_speed(
    street: Street, vehicle: Vehicle, link: Link, headway_s: float, leader_rear: float, leader_v: float
) -> float:
    a, b, v = street.drivers.acceleration_mps2, street.drivers.deceleration_mps2, vehicle.v
    dynamic = v * headway_s + v * (v - leader_v) / (2 * math.sqrt(a * b))
    crowding = (street.drivers.jam_gap_m + max(dynamic, 0)) / max(leader_rear - vehicle.x, TOUCHING_M)
    free = max(a * (1 - (v / (link.speed_mps * vehicle.speed_factor)) ** 4), -b)
    return max(v + free - a * crowding**2, 0)


def follow(
    street: Street, link: Link, lane: int, closed: set[Move], tails: dict[tuple[Link, int], tuple[float, float]]
) -> None:
    vehicles = street.lanes[link, lane]
    rear, leader_v, limit = math.inf, 0.0, math.inf
    if lane in link.dropped:
        rear = -link.drop_m
    elif vehicles and (move := (head := vehicles[0]).move):
        if head.x > -SLOWING_M:
            b = street.drivers.deceleration_mps2
            allowed = math.sqrt(turn_speed_mps(move) ** 2 + 2 * b * max(-head.x - head.v, 0))
            head.top_speed = min(head.top_speed, max(allowed, head.v - 2 * b))
        rear, leader_v = tails[move.to, move.targets[lane]]
        rear += move.to.length_m
    for vehicle in vehicles:
        street.charge(vehicle)
        departing = vehicle.x + link.length_m < departure_m(link)
        headway_s = street.model.departure_headways[link.index] if departing else street.headways[link, lane]
        v = min(idm_speed(street, vehicle, link, headway_s, rear, leader_v), vehicle.top_speed)
        if vehicle.move in closed and street.can_stop(vehicle):
            v, limit = min(v, idm_speed(street, vehicle, link, headway_s, 0, 0)), min(limit, 0)
        rear, leader_v = vehicle.rear, vehicle.v
        vehicle.x, vehicle.v, vehicle.top_speed = min(vehicle.x + (vehicle.v + v) / 2, limit), v, math.inf
        limit = vehicle.rear
