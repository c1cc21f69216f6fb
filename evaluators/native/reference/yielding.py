"""Turns that give way."""

from blackbox.control.lights import Light
from blackbox.network.links import Link, Move
from evaluators.native.kernel.yielding import FOES_WATCHED, ROLLING_M, STOPPED_M, THREAT_M
from evaluators.native.reference.lanes import Street
from evaluators.native.tables.street import gap_s


def closed_moves(street: Street, link: Link, lane: int) -> set[Move]:
    closed = {move for move in link.moves if not street.goes(move)}
    head = next(iter(street.lanes[link, lane]), None)
    if head and head.move and head.move in closed and not street.aspects[head.move].held and lane not in link.dropped:
        move, light = head.move, street.aspects[head.move].light
        filters = light == Light.PERMITTED and move.yields_on_green
        rolling = (filters or move.on_red == "free") and head.x > -ROLLING_M
        clearing = move.yields_on_green and light in (Light.PERMITTED_YELLOW, Light.ALL_RED)
        if rolling or ((clearing or move.on_red == "turn") and head.x > -STOPPED_M):
            threats = (
                other.move is foe
                and other.x + other.v * gap_s(move) > -THREAT_M
                and (street.goes(foe) or not street.can_stop(other))
                for foe, foe_lane in move.foes
                for other in street.lanes[foe.link, foe_lane][:FOES_WATCHED]
            )
            if not any(threats):
                closed.remove(move)
    return closed
