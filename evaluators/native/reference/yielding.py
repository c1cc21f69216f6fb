"""Turns that give way."""

from blackbox.network import Link, Move
from evaluators.native.kernel.yielding import (
    FOES_WATCHED,
    ROLLING_M,
    SECOND_PLACE_FROM_M,
    SECOND_PLACE_TO_M,
    STOPPED_M,
    THREAT_M,
)
from evaluators.native.reference.lanes import Street


def closed_moves(street: Street, link: Link, lane: int) -> set[Move]:
    closed = {move for move in link.moves if not street.aspect(move, lane).goes}
    for head in street.lanes[link, lane][:1]:
        if head.move and head.move in closed and head.move in link.moves_from(lane):
            aspect = street.aspect(head.move, lane)
            may_seek = (aspect.filters and head.x > -ROLLING_M) or (aspect.clears and head.x > -STOPPED_M)
            if may_seek and not _is_threatened(street, head.move, lane):
                closed.remove(head.move)
    return closed


def _is_threatened(street: Street, move: Move, lane: int) -> bool:
    way = move.ways[lane]
    for foe, foe_lane in way.foes:
        joins = (foe.to, foe.targets[foe_lane]) == (move.to, move.targets[lane])
        for place, other in enumerate(street.lanes[foe.link, foe_lane][:FOES_WATCHED]):
            is_coming = street.aspect(foe, foe_lane).goes or not other.can_stop(street.drivers.deceleration_mps2)
            is_eager = other.v >= way.least_foe_mps or (joins and place == 0)
            is_near = is_eager and other.x + other.v * way.gap_s > -THREAT_M
            follows_one_inside = way.is_inside and place == 0 and SECOND_PLACE_TO_M < -other.x < SECOND_PLACE_FROM_M
            if other.move is foe and is_coming and (is_near or follows_one_inside):
                return True
    return False
