"""A city does not fit the cache, and its lanes lie far apart. So each pass asks for a lane a little before its turn.

None of this changes a result. Each function takes the row that its pass is at.
"""

from evaluators.native.compiler import at, load, step
from evaluators.native.compiler.simd import columns, lowest, prefetch
from evaluators.native.kernel.layout import Load, State, Street, Watch

# Fewer lanes than this stay in the cache.
MANY_LANES = 400


@step
def _is_ahead(street: Street, row: int, end: int) -> bool:
    return len(street.lanes) >= MANY_LANES and row < end


@step
def _fetch_slots(street: Street, state: State, index: int, places: int) -> None:
    for place in range(places):
        slot = at(state.slots, at(street.lanes, index).first_slot + place)
        prefetch(slot.x)
        prefetch(slot.v)
        prefetch(slot.tag)


@step
def before_diverging(street: Street, state: State, index: int) -> None:
    index += 6
    if _is_ahead(street, index, len(street.lanes)) and columns(load(at(state.queues, index).diverging) > 0):
        _fetch_slots(street, state, index, at(state.queues, index).depth)
        prefetch(at(state.holds, index).left_x)
        prefetch(at(state.holds, index).right_x)


@step
def before_yielding(street: Street, state: State, row: int) -> None:
    if _is_ahead(street, row + 8, len(street.yielding)):
        head = at(state.slots, at(street.lanes, street.yielding[row + 8]).first_slot)
        prefetch(head.x)
        prefetch(head.tag)


@step
def before_following(street: Street, state: State, row: int, end: int) -> None:
    if _is_ahead(street, row + 3, end):
        index = state.crossing[row + 3]
        lane = at(street.lanes, index)
        _fetch_slots(street, state, index, 3)
        for turn in range(lane.first_turn, lane.end_turn):
            ahead = at(state.queues, at(street.turns, turn).target)
            prefetch(ahead.tail_x)
            prefetch(ahead.tail_v)


@step
def before_crossing(street: Street, state: State, traffic: Load, row: int, end: int) -> None:
    """In two stages, as the head must have come before it can tell where it goes."""
    if not _is_ahead(street, row + 4, end):
        return
    index = state.crossing[row + 4]
    lane = at(street.lanes, index)
    _fetch_slots(street, state, index, 2)
    prefetch(at(state.slots, lane.first_slot).leg)
    prefetch(at(state.queues, index).count)
    for turn in range(lane.first_turn, lane.end_turn):
        beyond = at(state.queues, at(street.turns, turn).beyond)
        prefetch(beyond.count)
        prefetch(beyond.tail_x)
        prefetch(beyond.padding)
    index = state.crossing[row + 2]
    head, passed = at(state.slots, at(street.lanes, index).first_slot), at(state.queues, index).passed
    while passed:
        prefetch(at(traffic.legs, head.leg[lowest(passed)] + 1))
        passed &= passed - 1


@step
def before_observing(street: Street, state: State, watch: Watch, index: int) -> None:
    index += 3
    if _is_ahead(street, index, len(street.lanes)):
        _fetch_slots(street, state, index, at(state.queues, index).depth)
        for place in range(at(state.queues, index).depth):
            row = at(street.lanes, index).first_slot + place
            prefetch(at(state.slots, row).leg)
            prefetch(at(watch.notes, row).leg)
            prefetch(at(watch.notes, row).standing)
            prefetch(at(watch.notes, row).lost_s)
