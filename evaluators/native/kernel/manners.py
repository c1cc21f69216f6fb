"""Drivers whose kind has an acceleration, a deceleration or a headway of its own."""

from evaluators.native.compiler import at, load, step, store
from evaluators.native.compiler.simd import columns, first_of, larger, smaller, splat, to_floats, where
from evaluators.native.kernel.following import (
    Idm,
    closed_moves,
    closing_up,
    crowding,
    free_speed,
    leader_of_head,
    next_speed,
)
from evaluators.native.kernel.layout import FAR, State, Street
from evaluators.native.kernel.tags import KIND_BITS, KIND_SHIFT, PACE_SHIFT


@step
def look_again(street: Street, state: State, index: int) -> None:
    """Replace what they saw as usual drivers with their next speed."""
    lane, queue, usual = at(street.lanes, index), at(state.queues, index), at(street.drivers, 0)
    for place in range(queue.depth):
        slot, sight = at(state.slots, lane.first_slot + place), at(state.sights, place)
        tag = load(slot.tag)
        kinds = tag >> KIND_SHIFT & KIND_BITS
        todo = (load(queue.count) > place) & ((splat(usual.unusual) >> kinds & 1) != 0)
        if not columns(todo):
            continue
        if place:
            ahead = at(state.slots, lane.first_slot + place - 1)
            leader_rear, leader_v = load(ahead.x) - load(at(state.sights, place - 1).length), load(ahead.v)
        else:
            leader_rear, leader_v = leader_of_head(street, state, lane)
        x, v, is_closed = load(slot.x), load(slot.v), (tag & closed_moves(street, state, index)) != 0
        pace = to_floats(tag >> PACE_SHIFT) * lane.inverse_speed
        while columns(todo):
            kind = first_of(kinds, todo)
            manner, among = at(street.manners, kind), todo & (kinds == kind)
            drivers = Idm(manner.acceleration, manner.deceleration, usual.jam_gap, manner.closing)
            headway = where(x < lane.departure_x, lane.departure_headway, load(queue.headway)) * manner.headway
            stopping = is_closed & (v * v <= x * -lane.braking * manner.braking)
            crowded = crowding(drivers, headway, v, leader_rear - x, v - leader_v)
            crowded = larger(crowded, where(stopping, crowding(drivers, headway, v, lane.line_x - x, v), 0.0))
            free_v = free_speed(drivers, v, pace)
            free_v = closing_up(drivers, v, free_v, crowded) if lane.idm_plus else free_v
            new_v = smaller(next_speed(drivers, free_v, crowded), v + manner.most_acceleration)
            store(sight.free_v, where(among, new_v, load(sight.free_v)))
            store(sight.crowded, where(among, 0.0, load(sight.crowded)))
            limit = where(stopping, larger(x, lane.line_x - lane.least_gap), FAR)
            store(sight.limit, where(among, limit, load(sight.limit)))
            todo &= ~among
