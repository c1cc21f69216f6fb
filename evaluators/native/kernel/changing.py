"""Lane changes along a link: into a lane that the route needs, or out of a long queue into one that will do as well."""

from evaluators.native.compiler import at, load, step, store
from evaluators.native.compiler.simd import columns, lowest, splat, where
from evaluators.native.kernel.diverging import AT_LINE_M, CRAWLING_MPS, gap_beside, leave
from evaluators.native.kernel.layout import FOR_LANE, Load, State, Street
from evaluators.native.kernel.tags import DIVERGES, MOVE_BITS, TO_LEFT_BAY, TO_RIGHT_BAY

# Drivers look at the next lane this often, and want it if it has this many fewer vehicles.
LOOKING_S, FEWER = 4, 3


@step
def side_towards(wanted: int, lane: int) -> int:
    """For a tag. A driver who could go either way goes towards the centre."""
    if wanted >> lane & 1:
        return 0
    return TO_LEFT_BAY if wanted & (1 << lane) - 1 else TO_RIGHT_BAY


@step
def compare_queues(street: Street, state: State, traffic: Load, index: int) -> None:
    """Crawling drivers at the back make for a shorter queue beside them, until the two would be about even."""
    lane, queue = at(street.lanes, index), at(state.queues, index)
    link = at(street.links, lane.link)
    for side, to in ((TO_LEFT_BAY, lane.left), (TO_RIGHT_BAY, lane.right)):
        todo = columns(load(queue.count) >= load(at(state.queues, to).count) + FEWER) if to >= 0 else 0
        while todo:
            column = lowest(todo)
            todo &= todo - 1
            theirs = at(state.queues, to).count[column]
            going = (queue.count[column] - theirs) // 2
            for place in range(queue.count[column] - 1, theirs, -1):
                slot = at(state.slots, lane.first_slot + place)
                if slot.tag[column] & DIVERGES:
                    going -= 1
                elif (
                    slot.v[column] < CRAWLING_MPS
                    and at(traffic.legs, slot.leg[column]).wanted >> (to - link.first_lane) & 1
                ):
                    slot.tag[column] |= side
                    queue.diverging[column] += 1
                    going -= 1
                if not going:
                    break


@step
def change_lanes(street: Street, state: State, traffic: Load, index: int) -> None:
    lane, queue = at(street.lanes, index), at(state.queues, index)
    first_lane = at(street.links, lane.link).first_lane
    for place in range(queue.depth - 1, -1, -1):
        slot = at(state.slots, lane.first_slot + place)
        for side, to in ((TO_LEFT_BAY, lane.left), (TO_RIGHT_BAY, lane.right)):
            tag, v = load(slot.tag), load(slot.v)
            seeking = (load(queue.count) > place) & ((tag & side) != 0)
            if not columns(seeking):
                continue
            fits, between = gap_beside(street, state, to, load(slot.x), v, tag)
            fits &= load(at(state.queues, to).count) < at(street.lanes, to).slots
            todo = columns(seeking & fits)
            while todo:
                column = lowest(todo)
                todo &= todo - 1
                if not side_towards(at(traffic.legs, slot.leg[column]).wanted, to - first_lane):
                    slot.tag[column] &= ~DIVERGES
                    queue.diverging[column] -= 1
            if columns(seeking & fits):
                leave(street, state, index, seeking & fits, splat(place), splat(to), between)
    _bar(street, state, index)


@step
def _bar(street: Street, state: State, index: int) -> None:
    """One whose lane does not lead on waits at the line to be let in, while the lane beside it is on its way."""
    lane, queue = at(street.lanes, index), at(state.queues, index)
    tag, barred = load(at(state.slots, lane.first_slot).tag), splat(0)
    for side, to in ((TO_LEFT_BAY, lane.left), (TO_RIGHT_BAY, lane.right)):
        stray = (load(queue.count) > 0) & ((tag & side) != 0)
        if columns(stray):
            head = at(state.slots, at(street.lanes, to).first_slot)
            at_line = (load(at(state.queues, to).count) > 0) & (load(head.x) > -AT_LINE_M)
            leads = at_line & ((load(head.tag) & DIVERGES) == 0)
            barred |= where(stray & leads, tag & MOVE_BITS & ~lane.serves, 0)
    store(at(state.holds, index).barred, barred)
    queue.holding |= FOR_LANE
