"""Vehicles that leave their lane before the stop line: for a turn bay, the next lane, or a driveway."""

from evaluators.native.compiler import Vector, at, load, step, store
from evaluators.native.compiler.simd import columns, first_of, larger, lowest, splat, to_floats, where
from evaluators.native.kernel.following import idm_of, idm_speed
from evaluators.native.kernel.lanes import either, find_tail, insert, lengths_of, remove, vehicles_at
from evaluators.native.kernel.layout import FAR, FOR_BAY, Row, State, Street
from evaluators.native.kernel.tags import DIVERGES, PACE_SHIFT, TO_LEFT_BAY, TO_RIGHT_BAY, TO_SINK

LEAST_GAP_M = 0.5
CRAWLING_MPS = 5.0
AT_LINE_M = 15.0
# Below this speed, a vehicle that waits for a full bay blocks its lane.
BLOCKING_MPS = 1.0
# Beside a full-length turn lane that flows, a driver only eases off to drop in behind its last vehicle.
FLOWING_MPS, EASING_MPS2 = 5.0, 0.5


@step
def diverge(street: Street, state: State, index: int) -> None:
    """Only a lane's first vehicle for each side acts; the others follow it."""
    lane, queue, hold = at(street.lanes, index), at(state.queues, index), at(state.holds, index)
    store(hold.left_x, FAR)
    store(hold.right_x, FAR)
    bound = splat(0)
    for place in range(queue.depth):
        bound |= where(load(queue.count) > place, load(at(state.slots, lane.first_slot + place).tag), 0)
    for side in (TO_SINK, TO_LEFT_BAY, TO_RIGHT_BAY):
        seeking = (bound & side) != 0
        if columns(seeking):
            _diverge_to(street, state, index, side, seeking)


@step
def _first(
    state: State, lane: Row, queue: Row, among: Vector, before: Vector, has: int, lacks: int
) -> tuple[Vector, ...]:
    """Place, x, v and tag of the first vehicle short of `before` whose tag has some bits and lacks others."""
    place, x, v, tag = splat(-1), splat(-FAR), splat(0.0), splat(0)
    for k in range(queue.depth):
        slot = at(state.slots, lane.first_slot + k)
        among &= load(queue.count) > k
        if not columns(among):
            break
        found = among & ((load(slot.tag) & has) != 0) & ((load(slot.tag) & lacks) == 0) & (load(slot.x) < before)
        place, tag = where(found, k, place), where(found, load(slot.tag), tag)
        x, v = where(found, load(slot.x), x), where(found, load(slot.v), v)
        among &= ~found
    return place, x, v, tag


@step
def _diverge_to(street: Street, state: State, index: int, side: int, seeking: Vector) -> None:
    lane, queue, drivers = at(street.lanes, index), at(state.queues, index), at(street.drivers, 0)
    link, hold = at(street.links, lane.link), at(state.holds, index)
    place, x, v, tag = _first(state, lane, queue, seeking, splat(FAR), side, 0)
    to, to_place, leaving = splat(-1), splat(0), seeking & (x >= -link.source)
    if side != TO_SINK:
        mouth, tail_x, tail_v = splat(0.0), splat(-FAR), splat(0.0)
        for other in range(link.first_lane, link.end_lane):  # the bay with the most room
            bay, in_bay = at(street.lanes, other), at(state.queues, other)
            if bay.bay_side == side:
                better = ((tag & bay.serves) != 0) & (load(in_bay.tail_x) > tail_x)
                to, to_place = where(better, other, to), where(better, load(in_bay.count), to_place)
                tail_x, tail_v = where(better, load(in_bay.tail_x), tail_x), where(better, load(in_bay.tail_v), tail_v)
                mouth = where(better, -bay.storage, mouth)
        leaving = seeking & (x >= mouth) & (tail_x - x >= braking_m(drivers, v, tail_v) + LEAST_GAP_M)
        # One that cannot get in brakes for the bay's queue, and so blocks its own lane if the bay is full.
        pace = to_floats(tag >> PACE_SHIFT) * lane.inverse_speed
        slowest = v - 2 * drivers.deceleration
        if max(lane.left, lane.right) >= 0:
            slowest = where((mouth <= -link.length) & (tail_v > FLOWING_MPS), v - EASING_MPS2, slowest)
        speed = larger(idm_speed(idm_of(street), lane, v, pace, tail_x - x, tail_v), slowest)
        held = seeking & ~leaving
        store(hold.left_x if side == TO_LEFT_BAY else hold.right_x, where(held, x, FAR))
        store(hold.left_speed if side == TO_LEFT_BAY else hold.right_speed, speed)
        queue.holding = FOR_BAY
        # It moves over towards its bay; from the lane next to that, those whom it blocks move the other way.
        toward, away = (lane.left, lane.right) if side == TO_LEFT_BAY else (lane.right, lane.left)
        if toward < 0:
            held &= speed < BLOCKING_MPS
        if max(toward, away) >= 0 and columns(held):
            neighbour = toward if toward >= 0 else away
            if toward < 0:
                behind, x, v, tag = _first(state, lane, queue, held, x, at(street.lanes, away).serves, DIVERGES)
                held, place = behind >= 0, where(held, behind, place)
            fits, between = gap_beside(street, state, neighbour, x, v, tag)
            changing = held & fits
            leaving |= changing
            to, to_place = where(changing, neighbour, to), where(changing, between, to_place)
    if columns(leaving):
        leave(street, state, index, leaving, place, to, to_place)


@step
def braking_m(drivers: Row, v: Vector, leader_v: Vector) -> Vector:
    return larger(v * v - leader_v * leader_v, 0.0) / (4 * drivers.deceleration)


@step
def gap_beside(street: Street, state: State, index: int, x: Vector, v: Vector, tag: Vector) -> tuple[Vector, Vector]:
    """Whether a vehicle fits into another lane with half the usual headway, and at which place.

    Where drivers must change lanes for their routes, the others let them in: any room will do, and a crawling queue
    is pushed back as if it had left some. At the line, even a full one is.
    """
    lane, queue, drivers = at(street.lanes, index), at(state.queues, index), at(street.drivers, 0)
    place, ahead_x, ahead_v, ahead_tag = splat(0), splat(FAR), splat(0.0), splat(0)
    behind_x, behind_v = splat(-FAR), splat(0.0)
    for k in range(queue.depth):
        slot, present = at(state.slots, lane.first_slot + k), load(queue.count) > k
        ahead = present & (load(slot.x) >= x)
        behind = present & ~ahead & (place == k)
        ahead_x, ahead_v = where(ahead, load(slot.x), ahead_x), where(ahead, load(slot.v), ahead_v)
        ahead_tag, place = where(ahead, load(slot.tag), ahead_tag), where(ahead, k + 1, place)
        behind_x, behind_v = where(behind, load(slot.x), behind_x), where(behind, load(slot.v), behind_v)
    headway, least = (0.0, LEAST_GAP_M) if lane.changes else (lane.headway / 2, float(drivers.jam_gap))
    front = ahead_x - lengths_of(street, ahead_tag) - x - v * headway - braking_m(drivers, v, ahead_v)
    back = x - lengths_of(street, tag) - behind_x - behind_v * headway - braking_m(drivers, behind_v, v)
    has_room = load(queue.count) < where(x > -AT_LINE_M, lane.holds_at_line, lane.holds)
    let_in = has_room & (larger(v, behind_v) < CRAWLING_MPS)
    return ((front >= least) & (back >= least)) | let_in, place


@step
def leave(
    street: Street, state: State, index: int, leaving: Vector, place: Vector, to: Vector, to_place: Vector
) -> None:
    """Move vehicles to a place in another lane or, where `to` is negative, off the street."""
    first, queue, todo = at(street.lanes, index).first_slot, at(state.queues, index), leaving
    gone = vehicles_at(at(state.slots, first))
    while columns(todo):
        row = first_of(place, todo)
        gone, todo = either(place == row, vehicles_at(at(state.slots, first + row)), gone), todo & (place != row)
    store(queue.diverging, load(queue.diverging) - where(leaving & ((gone.tag & DIVERGES) != 0), 1, 0))
    insert(street, state, where(leaving, to, -1), to_place, gone)
    remove(street, state, index, leaving, place)
    were_last = columns(leaving & (place == load(queue.count)))
    while were_last:
        find_tail(street, state, index, lowest(were_last))
        were_last &= were_last - 1
