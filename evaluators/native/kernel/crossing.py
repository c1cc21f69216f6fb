"""Vehicles that pass a stop line: they choose a lane of the next link, or end their trip."""

from evaluators.native.compiler import at, load, step
from evaluators.native.compiler.simd import columns, lowest, mask_of, prefetch, splat
from evaluators.native.kernel.changing import side_towards
from evaluators.native.kernel.diverging import CRAWLING_MPS
from evaluators.native.kernel.following import TOUCHING_M
from evaluators.native.kernel.lanes import append, find_tail, length_of, remove, safe_gap
from evaluators.native.kernel.layout import Load, Row, State, Street
from evaluators.native.kernel.tags import DIVERGES, MOVE_BITS, TO_LEFT_BAY


@step
def cross(street: Street, state: State, traffic: Load, index: int) -> None:
    lane, queue = at(street.lanes, index), at(state.queues, index)
    head = at(state.slots, lane.first_slot)
    # One who was handed over beyond this line too waits a second. Else it would depend on the other columns.
    past, todo = mask_of(queue.passed), queue.passed
    while todo:
        blocked = False
        while todo and lane.carries:
            column = lowest(todo)
            todo &= todo - 1
            tag = head.tag[column]
            if tag & MOVE_BITS and not _hand_over(street, state, traffic, index, column):
                _hold_at_line(street, state, index, column)
                blocked = True
            elif tag & DIVERGES and not lane.bay_side:
                queue.diverging[column] -= 1
        if blocked:
            past &= load(head.x) > 0.0
        remove(street, state, index, past, splat(0))
        past &= (load(queue.count) > 0) & (load(head.x) > 0.0)
        todo = columns(past)


@step
def _hand_over(street: Street, state: State, traffic: Load, index: int, column: int) -> bool:
    lane = at(street.lanes, index)
    head, from_link = at(state.slots, lane.first_slot), at(street.links, lane.link)
    leg_index = head.leg[column] + 1
    leg = at(traffic.legs, leg_index)
    move = at(street.moves, from_link.first_move + at(traffic.legs, leg_index - 1).move)
    link = at(street.links, leg.link)
    x, v = head.x[column] - float(link.length), float(head.v[column])
    straight, fan = move.target[index - from_link.first_lane], move.fan[index - from_link.first_lane] & leg.wanted
    if fan and not fan >> (straight - link.first_lane) & 1:
        while fan:  # up to the one nearest the kerb
            straight, fan = link.first_lane + lowest(fan), fan & fan - 1
    # The lane straight ahead, unless one that suits the next turn is emptier and safe to change to.
    best, fewest = straight, at(state.queues, straight).count[column] - at(street.lanes, straight).reluctance
    others = leg.wanted & ~(1 << (straight - link.first_lane))
    if others == leg.wanted:
        fewest = 1 << 30
    while others:
        place = lowest(others)
        others &= others - 1
        other = link.first_lane + place
        count = at(state.queues, other).count[column]
        if count < fewest and _may_change(street, state, other, move.feeder[place], head, x, column):
            best, fewest = other, count + at(street.lanes, other).changes  # then a tie goes to the kerb
    joined = _queue_to_join(street, state, leg, best, column)
    if joined != best:
        best, v = joined, min(v, float(at(state.queues, joined).tail_v[column]))
    elif at(state.queues, best).tail_x[column] < -link.length:
        return False
    queue = at(state.queues, best)
    x, tag, entered = min(x, float(queue.tail_x[column])), leg.tag, at(street.lanes, best)
    if entered.changes:
        if queue.count[column] >= entered.slots:
            return False
        tag |= side_towards(leg.wanted, best - link.first_lane)
        if x > -TOUCHING_M and tag & MOVE_BITS & ~(at(state.lights, entered.signal).go[column] >> entered.shift):
            x = -TOUCHING_M  # a link may be shorter than a second's travel
    append(street, state, best, column, x, v, tag, leg_index)
    prefetch(at(traffic.legs, leg_index + 2))
    return True


@step
def _queue_to_join(street: Street, state: State, leg: Row, index: int, column: int) -> int:
    """One whose lane does not lead on joins the crawling queue of the nearest that does, rather than pass it."""
    lane, first = at(street.lanes, index), at(street.links, leg.link).first_lane
    if not lane.changes or not leg.tag & MOVE_BITS & ~lane.serves:
        return index
    other = index
    while not leg.wanted >> (other - first) & 1:
        other += -1 if side_towards(leg.wanted, other - first) == TO_LEFT_BAY else 1
    queue = at(state.queues, other)
    is_queue = queue.count[column] > 0 and queue.tail_v[column] < CRAWLING_MPS
    return other if is_queue and queue.count[column] < at(street.lanes, other).holds_at_line else index


@step
def _may_change(street: Street, state: State, lane: int, feeder: int, head: Row, x: float, column: int) -> bool:
    """Whether there is a gap behind the lane's last vehicle, and ahead of the next one to enter it."""
    queue, headway, v = at(state.queues, lane), float(at(street.lanes, lane).headway), float(head.v[column])
    if queue.tail_x[column] - x < safe_gap(street, v, float(queue.tail_v[column]), headway):
        return False
    if feeder < 0 or not at(state.queues, feeder).count[column]:
        return True
    rival = at(state.slots, at(street.lanes, feeder).first_slot)
    gap = float(head.x[column]) - length_of(street, head.tag[column]) - rival.x[column]
    return gap >= safe_gap(street, float(rival.v[column]), v, headway)


@step
def _hold_at_line(street: Street, state: State, index: int, column: int) -> None:
    """A vehicle from another approach took the last room in the same second."""
    first, limit = at(street.lanes, index).first_slot, 0.0
    for place in range(at(state.queues, index).count[column]):
        slot = at(state.slots, first + place)
        if slot.x[column] > limit:
            slot.x[column], slot.v[column] = limit, 0.0
        limit = float(slot.x[column]) - length_of(street, slot.tag[column])
    find_tail(street, state, index, column)
