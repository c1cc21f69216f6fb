"""Lanes that end. Their first vehicle takes a gap once clear of the signal, and near the end it is let in."""

from evaluators.native.compiler import Vector, at, load, step, store
from evaluators.native.compiler.simd import columns, larger, splat, to_floats, where
from evaluators.native.kernel.diverging import braking_m, gap_beside, leave
from evaluators.native.kernel.following import idm_of, idm_speed
from evaluators.native.kernel.lanes import lengths_of
from evaluators.native.kernel.layout import FAR, FOR_MERGE, State, Street
from evaluators.native.kernel.tags import PACE_SHIFT

LET_IN_M = 60.0
# One who lets another in stays this much further back than usual, so that the gap is sure to be enough.
COURTESY_M = 1.0


@step
def merge(street: Street, state: State, index: int) -> None:
    lane, queue = at(street.lanes, index), at(state.queues, index)
    head = at(state.slots, lane.first_slot)
    x, v, tag = load(head.x), load(head.v), load(head.tag)
    present = (load(queue.count) > 0) & (x > min(lane.departure_x, lane.end_x - LET_IN_M))
    if not columns(present):
        return
    fits, between = gap_beside(street, state, lane.left, x, v, tag)
    if columns(present & fits):
        leave(street, state, index, present & fits, splat(0), splat(lane.left), between)
    pressed = present & ~fits & (x > lane.end_x - LET_IN_M)
    if columns(pressed):
        _let_in(street, state, lane.left, pressed, x - lengths_of(street, tag), v)


@step
def _let_in(street: Street, state: State, index: int, among: Vector, rear: Vector, merging_v: Vector) -> None:
    """The first driver who can still stay behind the merging vehicle follows it."""
    lane, queue, drivers = at(street.lanes, index), at(state.queues, index), at(street.drivers, 0)
    x, v, tag = splat(FAR), splat(0.0), splat(0)
    for place in range(queue.depth):
        slot = at(state.slots, lane.first_slot + place)
        among &= load(queue.count) > place
        if not columns(among):
            break
        found = among & (rear - load(slot.x) >= braking_m(drivers, load(slot.v), merging_v) + drivers.jam_gap)
        x, v, tag = where(found, load(slot.x), x), where(found, load(slot.v), v), where(found, load(slot.tag), tag)
        among &= ~found
    pace = to_floats(tag >> PACE_SHIFT) * lane.inverse_speed
    speed = idm_speed(idm_of(street), lane, v, pace, rear - x - COURTESY_M, merging_v)
    store(at(state.holds, index).merge_x, x)
    store(at(state.holds, index).merge_speed, larger(speed, v - 2 * drivers.deceleration))
    queue.holding |= FOR_MERGE
