"""Lanes that end."""

from blackbox.network import Link
from evaluators.native.kernel.merging import COURTESY_M, LET_IN_M
from evaluators.native.reference.diverging import braking_m, change_lane
from evaluators.native.reference.following import idm_speed
from evaluators.native.reference.lanes import Street


def merge(street: Street, link: Link, lane: int) -> None:
    head, b = street.lanes[link, lane][0], street.drivers.deceleration_mps2
    if head.x > min(link.departure_m - link.length_m, -link.drop_m - LET_IN_M):
        change_lane(street, head, link, lane, lane - 1)
    if head in street.lanes[link, lane] and head.x > -link.drop_m - LET_IN_M:
        for other in street.lanes[link, lane - 1]:
            if head.rear - other.x >= street.drivers.jam_gap_m + braking_m(street, other.v, head.v):
                headway_s = link.headways_s[lane - 1]
                speed = idm_speed(street, other, headway_s, head.rear - COURTESY_M, head.v)
                other.top_speed = min(other.top_speed, max(speed, other.v - 2 * b))
                break
