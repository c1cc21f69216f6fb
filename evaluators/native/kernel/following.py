"""Car following and its cost: the hot loop (Ban & Li 2018, eq. 1-5 and 11-21)."""

from typing import NamedTuple

from blackbox.scenario.vehicles import IDLE_BELOW_MPH
from blackbox.units import MPH_MPS
from evaluators.native.compiler import Vector, at, load, step, store
from evaluators.native.compiler.simd import columns, fused, larger, root, smaller, splat, to_floats, where
from evaluators.native.kernel.layout import FAR, FOR_BAY, FOR_LANE, FOR_MERGE, Row, State, Street
from evaluators.native.kernel.tags import CHARGED, KIND_BITS, KIND_SHIFT, MOVE_BITS, PACE_SHIFT

IDLE_BELOW_MPS = IDLE_BELOW_MPH * MPH_MPS
TOUCHING_M = 0.1
STANDING_MPS = 1.0
SLOWING_M = 80.0  # drivers slow for a turn within this distance


class Idm(NamedTuple):
    """The drivers' constants as values, which the compiler can keep in registers as it cannot a record's."""

    acceleration: float
    deceleration: float
    jam_gap: float
    closing: float


class Kind(NamedTuple):
    length: float
    a: float
    b: float
    c: float
    d: float
    idle: float
    bits: int  # in a tag


@step
def idm_of(street: Street) -> Idm:
    drivers = at(street.drivers, 0)
    return Idm(drivers.acceleration, drivers.deceleration, drivers.jam_gap, drivers.closing)


@step
def kind_of(street: Street, index: int) -> Kind:
    kind = at(street.kinds, index)
    return Kind(kind.length, kind.a, kind.b, kind.c, kind.d, kind.idle, index << KIND_SHIFT)


@step
def crowding(drivers: Idm, headway: Vector, v: Vector, gap: Vector, closing: Vector) -> Vector:
    """The gap that a driver wants over the one there is (eq. 19, with own speed minus the leader's)."""
    wanted = fused(v, larger(fused(closing, drivers.closing, headway), 0.0), drivers.jam_gap)
    return wanted / larger(gap, TOUCHING_M)


@step
def free_speed(drivers: Idm, v: Vector, pace: Vector) -> Vector:
    """The next speed with nobody ahead. `pace` is 1 / desired speed. A lower limit never causes hard braking."""
    share = v * pace
    share *= share
    return v + larger(fused(share * share, -drivers.acceleration, drivers.acceleration), -drivers.deceleration)


@step
def next_speed(drivers: Idm, free_v: Vector, crowded: Vector) -> Vector:
    """Eq. 18 and 20."""
    return larger(fused(crowded * crowded, -drivers.acceleration, free_v), 0.0)


@step
def closing_up(drivers: Idm, v: Vector, free_v: Vector, crowded: Vector) -> Vector:
    """In place of `free_v`, for IDM+ (Schakel et al. 2010). The next speed is then the lesser of the two terms'."""
    return smaller(fused(crowded * crowded, drivers.acceleration, free_v), v + drivers.acceleration)


@step
def idm_speed(drivers: Idm, lane: Row, v: Vector, pace: Vector, gap: Vector, leader_v: Vector) -> Vector:
    crowded = crowding(drivers, splat(lane.headway), v, gap, v - leader_v)
    return next_speed(drivers, free_speed(drivers, v, pace), crowded)


@step
def _fuel(kind: Kind, v: Vector) -> Vector:
    """Gal/h (eq. 2-5)."""
    return where(v < IDLE_BELOW_MPS, kind.idle, fused(fused(fused(v, kind.d, kind.c), v, kind.b), v, kind.a))


@step
def fuel_of(street: Street, tag: int, v: float) -> float:
    """Gal/h of one vehicle."""
    kind = at(street.kinds, tag >> KIND_SHIFT & KIND_BITS)
    return kind.idle if v < IDLE_BELOW_MPS else kind.a + v * (kind.b + v * (kind.c + v * kind.d))


@step
def length_and_fuel(street: Street, usual: Kind, tag: Vector, v: Vector) -> tuple[Vector, Vector]:
    """Columns share their arrivals, so a rare kind is in few slots, and the others need not work it out."""
    length, fuel, kinds = splat(usual.length), _fuel(usual, v), tag & (KIND_BITS << KIND_SHIFT)
    if columns(kinds != usual.bits):
        for index in range(len(street.kinds)):
            kind = kind_of(street, index)
            if kind.bits != usual.bits:
                length = where(kinds == kind.bits, kind.length, length)
                fuel = where(kinds == kind.bits, _fuel(kind, v), fuel)
    return length, fuel


@step
def _is_full(street: Street, state: State, turn: Row) -> Vector:
    queue, head = at(state.queues, turn.beyond), at(state.slots, at(street.lanes, turn.beyond).first_slot)
    return (load(queue.count) >= turn.room) & (smaller(load(head.v), load(queue.tail_v)) < STANDING_MPS)


@step
def leader_of_head(street: Street, state: State, lane: Row) -> tuple[Vector, Vector]:
    """The rear and speed of the last vehicle in the lane that the head is about to enter."""
    tag = load(at(state.slots, lane.first_slot).tag)
    rear, v = splat(lane.end_x), splat(0.0)
    for row in range(lane.first_turn, lane.end_turn):
        turn = at(street.turns, row)
        ahead, takes = at(state.queues, turn.target), (tag & turn.bit) != 0
        rear, v = where(takes, load(ahead.tail_x) + turn.length, rear), where(takes, load(ahead.tail_v), v)
        if turn.room and at(state.queues, turn.beyond).depth >= turn.room:
            full = takes & _is_full(street, state, turn)
            rear, v = where(full, smaller(rear, 0.0), rear), where(full, 0.0, v)
    return rear, v


@step
def _turning_speed(street: Street, state: State, lane: Row, drivers: Idm) -> Vector:
    """The most from which the head can still slow to its turn's speed by the line."""
    head, speed = at(state.slots, lane.first_slot), splat(FAR)
    tag, x, v = load(head.tag), load(head.x), load(head.v)
    filtering = tag & load(at(state.lights, lane.signal).filter) >> lane.shift
    for row in range(lane.first_turn, lane.end_turn):
        turn = at(street.turns, row)
        speed = where((tag & turn.bit) != 0, turn.speed, speed)
        speed = where((filtering & turn.bit) != 0, turn.looking, speed)
    allowed = root(fused(larger(0.0 - x - v, 0.0), 2 * drivers.deceleration, speed * speed))
    return larger(allowed, v - 2 * drivers.deceleration)


@step
def closed_moves(street: Street, state: State, index: int) -> Vector:
    lane, queue = at(street.lanes, index), at(state.queues, index)
    closed = ~(load(at(state.lights, lane.signal).go) >> lane.shift | load(queue.has_gap)) & MOVE_BITS
    if queue.holding & FOR_LANE:
        closed |= load(at(state.holds, index).barred)
    return closed


@step
def look(street: Street, state: State, index: int, drivers: Idm, kind: Kind) -> None:
    """What each driver of a lane sees, and what the second costs. `kind` is the usual one.

    They `move` in a second pass, as the processor overlaps short chains of arithmetic better than long ones.
    """
    lane, queue = at(street.lanes, index), at(state.queues, index)
    braking, first, inverse_speed = -lane.braking, lane.first_slot, lane.inverse_speed
    departure_x, departure_headway, usual_headway = lane.departure_x, lane.departure_headway, load(queue.headway)
    closed, idm_plus = closed_moves(street, state, index), lane.idm_plus
    line_x = lane.line_x
    may_stop = columns((closed & lane.carries) != 0)
    leader_rear, leader_v = leader_of_head(street, state, lane)
    count, charged, fuel = load(queue.count), splat(0), splat(0.0)
    for place in range(queue.depth):
        slot, sight = at(state.slots, first + place), at(state.sights, place)
        x, v, tag = load(slot.x), load(slot.v), where(count > place, load(slot.tag), kind.bits)
        headway = where(x < departure_x, departure_headway, usual_headway)
        crowded, limit = crowding(drivers, headway, v, leader_rear - x, v - leader_v), splat(FAR)
        if may_stop:
            # A closed stop line is a standing vehicle of no length, for those who can still stop (eq. 13-16).
            stopping = ((tag & closed) != 0) & (v * v <= x * braking)
            crowded = larger(crowded, where(stopping, crowding(drivers, headway, v, line_x - x, v), 0.0))
            limit = where(stopping, larger(x, line_x - lane.least_gap), FAR)
        store(sight.crowded, crowded)
        store(sight.limit, limit)
        free_v = free_speed(drivers, v, to_floats(tag >> PACE_SHIFT) * inverse_speed)
        store(sight.free_v, closing_up(drivers, v, free_v, crowded) if idm_plus else free_v)
        length, burning = length_and_fuel(street, kind, tag, v)
        store(sight.length, length)
        charged, fuel = charged + (tag & CHARGED), fuel + where((tag & CHARGED) != 0, burning, 0.0)
        leader_rear, leader_v = x - length, v
    account = at(state.accounts, lane.account)
    store(account.seconds, load(account.seconds) + charged / CHARGED)
    store(account.fuel, load(account.fuel) + fuel)


@step
def move(street: Street, state: State, index: int, drivers: Idm) -> int:
    """Advance a lane by one second. Returns the columns whose head has passed the line."""
    lane, queue, hold = at(street.lanes, index), at(state.queues, index), at(state.holds, index)
    count, holding, first = load(queue.count), queue.holding, lane.first_slot
    head, top_v = at(state.slots, first), splat(FAR)
    if lane.slows and columns((count > 0) & ((load(head.tag) & lane.slows) != 0) & (load(head.x) > -SLOWING_M)):
        top_v = where(load(head.x) > -SLOWING_M, _turning_speed(street, state, lane, drivers), FAR)
    tail_x, tail_v, least_gap = splat(FAR), splat(0.0), lane.least_gap
    for place in range(queue.depth):
        slot, sight = at(state.slots, first + place), at(state.sights, place)
        x, v, present = load(slot.x), load(slot.v), count > place
        new_v, top_v = smaller(next_speed(drivers, load(sight.free_v), load(sight.crowded)), top_v), splat(FAR)
        if holding:
            if holding & FOR_BAY:
                new_v = smaller(new_v, where(load(hold.left_x) == x, load(hold.left_speed), FAR))
                new_v = smaller(new_v, where(load(hold.right_x) == x, load(hold.right_speed), FAR))
            if holding & FOR_MERGE:
                new_v = smaller(new_v, where(load(hold.merge_x) == x, load(hold.merge_speed), FAR))
        # Eq. 21. With steps of a whole second, it could carry a vehicle that is stopping a little too far.
        new_x = smaller(smaller(fused(v + new_v, 0.5, x), load(sight.limit)), tail_x)
        if least_gap:
            new_x = smaller(new_x, larger(tail_x - least_gap, x))
        store(slot.x, new_x)
        store(slot.v, new_v)
        tail_x, tail_v = where(present, new_x - load(sight.length), tail_x), where(present, new_v, tail_v)
    store(queue.tail_x, tail_x)
    store(queue.tail_v, tail_v)
    return columns((count > 0) & (load(head.x) > 0.0))
