"""Vehicles that leave their lane before the stop line: into a turn bay, or off the street at mid-block."""

from evaluators.kernel.following import idm_speed
from evaluators.kernel.lanes import find_tail, insert, remove
from evaluators.kernel.layout import FAR, PACE_SHIFT, TO_LEFT_BAY, TO_RIGHT_BAY, TO_SINK, State, Street
from evaluators.kernel.simd import Vector, at, columns, larger, load, lowest, splat, step, store, to_floats, where

LEAST_GAP_M = 0.5


@step
def diverge(street: Street, state: State, index: int) -> None:
    """Only a lane's first vehicle for each side acts; the others follow it."""
    lane, queue = at(street.lanes, index), at(state.queues, index)
    store(queue.left_place, -1)
    store(queue.right_place, -1)
    bound = splat(0)
    for place in range(queue.depth):
        bound |= where(load(queue.count) > place, load(at(state.slots, lane.first_slot + place).tag), 0)
    for side in (TO_SINK, TO_LEFT_BAY, TO_RIGHT_BAY):
        seeking = (bound & side) != 0
        if columns(seeking):
            _diverge_to(street, state, index, side, seeking)


@step
def _diverge_to(street: Street, state: State, index: int, side: int, seeking: Vector) -> None:
    lane, queue, drivers = at(street.lanes, index), at(state.queues, index), at(street.drivers, 0)
    link = at(street.links, lane.link)
    place, x, v, tag, unfound = splat(-1), splat(-FAR), splat(0.0), splat(0), seeking
    for k in range(queue.depth):
        slot = at(state.slots, lane.first_slot + k)
        found = unfound & ((load(slot.tag) & side) != 0)
        place, tag = where(found, k, place), where(found, load(slot.tag), tag)
        x, v = where(found, load(slot.x), x), where(found, load(slot.v), v)
        unfound &= ~found
        if not columns(unfound):
            break
    bay, mouth, tail_x, tail_v = splat(-1), splat(-link.source), splat(-FAR), splat(0.0)
    leaving = seeking & (x >= mouth)
    if side != TO_SINK:
        for other in range(link.first_lane, link.end_lane):  # the bay with the most room
            if at(street.lanes, other).bay_side == side:
                own = at(state.queues, other)
                better = ((tag & at(street.lanes, other).serves) != 0) & (load(own.tail_x) > tail_x)
                bay, mouth = where(better, other, bay), where(better, -at(street.lanes, other).storage, mouth)
                tail_x, tail_v = where(better, load(own.tail_x), tail_x), where(better, load(own.tail_v), tail_v)
        braking = larger(v * v - tail_v * tail_v, 0.0) / (4 * drivers.deceleration)
        leaving = seeking & (x >= mouth) & (tail_x - x >= braking + LEAST_GAP_M)
        # One that cannot get in brakes for the bay's queue, and so blocks its own lane if the bay is full.
        pace = to_floats(tag >> PACE_SHIFT) * lane.inverse_speed
        speed = larger(idm_speed(drivers, lane, v, pace, tail_x - x, tail_v), v - 2 * drivers.deceleration)
        held = where(seeking & ~leaving, place, -1)
        store(queue.left_place if side == TO_LEFT_BAY else queue.right_place, held)
        store(queue.left_speed if side == TO_LEFT_BAY else queue.right_speed, speed)
        queue.holding = 1
    if columns(leaving):
        _leave(street, state, index, leaving, place, bay)


@step
def _leave(street: Street, state: State, index: int, leaving: Vector, place: Vector, bay: Vector) -> None:
    lane, queue, scratch = at(street.lanes, index), at(state.queues, index), at(state.slots, 0)
    store(scratch.tag, place)
    store(scratch.leg, bay)
    todo = columns(leaving)
    while todo:
        column = lowest(todo)
        todo &= todo - 1
        slot, to = at(state.slots, lane.first_slot + scratch.tag[column]), scratch.leg[column] + 0
        if to >= 0:
            x, v, count = float(slot.x[column]), float(slot.v[column]), at(state.queues, to).count[column] + 0
            insert(street, state, to, column, count, x, v, slot.tag[column] + 0, slot.leg[column] + 0)
    remove(street, state, index, leaving, place)
    store(queue.diverging, load(queue.diverging) - where(leaving, 1, 0))
    store(queue.left_place, load(queue.left_place) - where(leaving & (load(queue.left_place) > place), 1, 0))
    todo = columns(leaving & (place == load(queue.count)))
    while todo:
        find_tail(street, state, index, lowest(todo))
        todo &= todo - 1
