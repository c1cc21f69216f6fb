"""Lane changes along a link: into a lane that the route needs, or out of a long queue into one that will do as well."""

from itertools import pairwise

from blackbox.network import STAYS, TO_LEFT, TO_RIGHT, Link, Move
from evaluators.native.kernel.changing import FEWER
from evaluators.native.kernel.diverging import AT_LINE_M, CRAWLING_MPS, LEAST_GAP_M
from evaluators.native.reference.diverging import braking_m
from evaluators.native.reference.lanes import Street, Vehicle, beside


def side_towards(wanted: list[int], lane: int) -> int:
    if lane in wanted:
        return STAYS
    return TO_LEFT if min(wanted) < lane else TO_RIGHT


def compare_queues(street: Street, link: Link, lane: int) -> None:
    vehicles = street.lanes[link, lane]
    for side, to in beside(link, lane):
        theirs = len(street.lanes[link, to])
        going = (len(vehicles) - theirs) // 2 if len(vehicles) >= theirs + FEWER else 0
        for vehicle in reversed(vehicles[theirs + 1 :]):
            leg = vehicle.legs[0]
            if going and (leg.side or (vehicle.v < CRAWLING_MPS and to in leg.lanes)):
                leg.side, going = leg.side or side, going - 1


def change_lanes(street: Street, link: Link, lane: int) -> set[Move]:
    """Returns the move that may not pass the line, as its driver waits there to be let into the next lane."""
    vehicles = street.lanes[link, lane]
    for vehicle in vehicles[::-1]:
        for side, to in beside(link, lane):
            others, leg = street.lanes[link, to], vehicle.legs[0]
            place = sum(other.x >= vehicle.x for other in others)
            if leg.side == side and street.has_room(link, to) and _fits(street, vehicle, link, others, place):
                vehicles.remove(vehicle)
                others.insert(place, vehicle)
                leg.side = STAYS if to in leg.lanes else side
    for side, to in beside(link, lane):
        for head, other in zip(vehicles[:1], street.lanes[link, to]):
            is_stray = head.legs[0].side == side and head.move and lane not in head.move.lanes
            if is_stray and head.move and not other.legs[0].side and other.x > -AT_LINE_M:
                return {head.move}
    return set()


def _fits(street: Street, vehicle: Vehicle, link: Link, others: list[Vehicle], place: int) -> bool:
    assert link.weaving
    behind = others[place : place + 1]
    holds = link.weaving.holds_at_line if vehicle.x > -AT_LINE_M else link.weaving.holds
    is_let_in = len(others) < holds and all(crawling.v < CRAWLING_MPS for crawling in (vehicle, *behind))
    return is_let_in or all(
        leader.rear - follower.x >= LEAST_GAP_M + braking_m(street, follower.v, leader.v)
        for leader, follower in pairwise([*others[:place][-1:], vehicle, *behind])
    )
