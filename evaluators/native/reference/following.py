"""Car following and its cost."""

import math

from blackbox.network import Link, Move
from blackbox.scenario.vehicles import Manner
from evaluators.native.kernel.following import SLOWING_M, STANDING_MPS, TOUCHING_M
from evaluators.native.reference.lanes import Street, Vehicle
from evaluators.native.reference.stopping import stopping


def idm_speed(
    street: Street,
    vehicle: Vehicle,
    headway_s: float,
    leader_rear: float,
    leader_v: float,
    manner: Manner | None = None,
) -> float:
    a, most_mps2, braking_share, headway_share = manner or (street.drivers.acceleration_mps2, math.inf, 1, 1)
    b, headway_s, v = street.drivers.deceleration_mps2 * braking_share, headway_s * headway_share, vehicle.v
    dynamic = v * headway_s + v * (v - leader_v) / (2 * math.sqrt(a * b))
    crowding = (street.drivers.jam_gap_m + max(dynamic, 0)) / max(leader_rear - vehicle.x, TOUCHING_M)
    free = max(a * (1 - (v / vehicle.desired_mps) ** 4), -b)
    acceleration = min(free, a * (1 - crowding**2)) if vehicle.legs[0].link.idm_plus else free - a * crowding**2
    return max(v + min(acceleration, most_mps2) * street.step_s, 0)


def follow(
    street: Street, link: Link, lane: int, closed: set[Move], tails: dict[tuple[Link, int], tuple[float, float]]
) -> None:
    vehicles, step_s = street.lanes[link, lane], street.step_s
    rear, leader_v, moved_rear, turning_mps = math.inf, 0.0, math.inf, math.inf
    if lane in link.dropped:
        rear = -link.drop_m
    elif vehicles and (move := (head := vehicles[0]).move):
        if head.x > -SLOWING_M:
            b = street.drivers.deceleration_mps2
            at_line_mps = move.ways[lane].looking_mps if street.aspect(move, lane).filters else move.turn_speed_mps
            allowed = math.sqrt(at_line_mps**2 + 2 * b * max(-head.x - head.v * step_s, 0))
            turning_mps = max(allowed, head.v - 2 * b * step_s)
        rear, leader_v = tails[move.to, move.targets[lane]]
        rear += move.to.length_m
        beyond = street.lanes[move.to, move.targets[lane]]
        if 0 < move.ways[lane].room <= len(beyond) and min(beyond[0].v, beyond[-1].v) < STANDING_MPS:
            rear, leader_v = min(rear, 0), 0.0
    for vehicle in vehicles:
        street.charge(vehicle, step_s)
        limit = min(moved_rear, max(moved_rear - link.least_gap_m, vehicle.x))
        departing = vehicle.x + link.length_m < link.departure_m
        headway_s = link.departure_headway_s if departing else street.headways_s[link, lane]
        manner = vehicle.kind.manner
        v = min(idm_speed(street, vehicle, headway_s, rear, leader_v, manner), vehicle.top_speed, turning_mps)
        if vehicle.move in closed and vehicle.can_stop(link.stopping_mps2 * (manner.braking_share if manner else 1)):
            v = min(v, idm_speed(street, vehicle, headway_s, link.line_x, 0, manner))
            limit = min(limit, max(link.line_x - link.least_gap_m, vehicle.x))
        most_v, most_x = stopping(street, link, lane, vehicle)
        v, limit = min(v, most_v), min(limit, most_x)
        rear, leader_v = vehicle.rear, vehicle.v
        vehicle.x, vehicle.v = min(vehicle.x + step_s * (vehicle.v + v) / 2, limit), v
        moved_rear, turning_mps = vehicle.rear, math.inf
