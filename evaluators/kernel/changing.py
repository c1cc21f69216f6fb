"""Drivers who found no gap into a lane for their route as they entered a link, and take one further on."""

from evaluators.kernel.diverging import gap_beside, leave
from evaluators.kernel.layout import DIVERGES, TO_LEFT_BAY, TO_RIGHT_BAY, Load, State, Street
from evaluators.kernel.simd import at, columns, load, lowest, splat, step

# One who stands in a queue stays there.
ROLLING_MPS = 0.5


@step
def side_towards(wanted: int, lane: int) -> int:
    """For a tag. Lanes are counted from the kerb, which is taken to be on the right."""
    return 0 if wanted >> lane & 1 else TO_LEFT_BAY if wanted >> lane else TO_RIGHT_BAY


@step
def change_lanes(street: Street, state: State, traffic: Load, index: int) -> None:
    lane, queue = at(street.lanes, index), at(state.queues, index)
    first_lane = at(street.links, lane.link).first_lane
    for place in range(queue.depth - 1, -1, -1):
        slot = at(state.slots, lane.first_slot + place)
        for side, to in ((TO_LEFT_BAY, index + 1), (TO_RIGHT_BAY, index - 1)):
            tag, v = load(slot.tag), load(slot.v)
            seeking = (load(queue.count) > place) & ((tag & side) != 0) & (v > ROLLING_MPS)
            if not columns(seeking):
                continue
            fits, between = gap_beside(street, state, to, load(slot.x), v, tag)
            todo = columns(seeking & fits)
            while todo:
                column = lowest(todo)
                todo &= todo - 1
                if not side_towards(at(traffic.legs, slot.leg[column]).wanted + 0, to - first_lane):
                    slot.tag[column] &= ~DIVERGES
                    queue.diverging[column] -= 1
            if columns(seeking & fits):
                leave(street, state, index, seeking & fits, splat(place), splat(to), between)
