"""Who gives way to whom."""

from blackbox.network.links import Move
from blackbox.scenario import Junction, is_left, is_right, opposite
from blackbox.scenario.junctions import paths_cross


def give_way_at_signal(signal: Junction, moves: list[Move]) -> None:
    for move in moves:
        path = signal.path(move.link.heading, move.turn)
        ahead = {move.targets[lane] for lane in move.lanes}
        for other in (other for other in moves if other.link is not move.link):
            merging = [lane for lane in other.lanes if other.to is move.to and other.targets[lane] in ahead]
            if is_right(move.turn) and move.on_red != "stop" and not is_right(other.turn):
                move.foes += [(other, lane) for lane in merging]
            elif is_left(move.turn) and not is_left(other.turn) and _may_meet(move, other):
                crossing = paths_cross(path, signal.path(other.link.heading, other.turn))
                move.foes += [(other, lane) for lane in (other.lanes if crossing else merging)]


def _may_meet(left: Move, other: Move) -> bool:
    """Whether a left turn that lacks protection can face the other movement's green."""
    shared = set(left.permitted) & {*other.protected, *other.permitted}
    facing = other.link.heading == opposite(left.link.heading) or (left.link.main_street and other.link.main_street)
    return left.on_red == "free" or bool(shared) or (facing and bool(left.permitted))


def give_way_by_priority(junction: Junction, moves: list[Move]) -> None:
    """The main street goes before the others, and on each street a left turn goes last. Equals go by volume."""
    ranked = sorted(moves, key=lambda move: (not move.link.main_street, is_left(move.turn), -move.volume_vph))
    for place, move in enumerate(ranked):
        path, ahead = junction.path(move.link.heading, move.turn), {move.targets[lane] for lane in move.lanes}
        for other in (other for other in ranked[:place] if other.link is not move.link):
            crossing = paths_cross(path, junction.path(other.link.heading, other.turn))
            merging = [lane for lane in other.lanes if other.to is move.to and other.targets[lane] in ahead]
            move.foes += [(other, lane) for lane in (other.lanes if crossing else merging)]
