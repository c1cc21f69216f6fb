"""A lane's vehicles as a list, in each column."""

from typing import NamedTuple

from evaluators.native.compiler import Vector, at, load, step, store
from evaluators.native.compiler.simd import columns, first_of, larger, splat, where
from evaluators.native.kernel.layout import FAR, Row, State, Street
from evaluators.native.kernel.tags import DIVERGES, KIND_BITS, KIND_SHIFT


@step
def length_of(street: Street, tag: int) -> float:
    return at(street.kinds, tag >> KIND_SHIFT & KIND_BITS).length


@step
def lengths_of(street: Street, tag: Vector) -> Vector:
    length = splat(at(street.kinds, 0).length)
    for kind in range(1, len(street.kinds)):
        length = where((tag >> KIND_SHIFT & KIND_BITS) == kind, at(street.kinds, kind).length, length)
    return length


class Vehicles(NamedTuple):
    """One in each column."""

    x: Vector
    v: Vector
    tag: Vector
    leg: Vector


@step
def vehicles_at(slot: Row) -> Vehicles:
    return Vehicles(load(slot.x), load(slot.v), load(slot.tag), load(slot.leg))


@step
def either(mask: Vector, a: Vehicles, b: Vehicles) -> Vehicles:
    return Vehicles(where(mask, a.x, b.x), where(mask, a.v, b.v), where(mask, a.tag, b.tag), where(mask, a.leg, b.leg))


@step
def _put(slot: Row, among: Vector, new: Vehicles) -> None:
    new = either(among, new, vehicles_at(slot))
    store(slot.x, new.x)
    store(slot.v, new.v)
    store(slot.tag, new.tag)
    store(slot.leg, new.leg)


@step
def append(street: Street, state: State, index: int, column: int, x: float, v: float, tag: int, leg: int) -> None:
    lane, queue = at(street.lanes, index), at(state.queues, index)
    count = queue.count[column]
    slot = at(state.slots, lane.first_slot + count)
    slot.x[column], slot.v[column], slot.tag[column], slot.leg[column] = x, v, tag, leg
    queue.tail_x[column], queue.tail_v[column] = x - length_of(street, tag), v
    queue.diverging[column] += (tag & DIVERGES != 0) & (lane.bay_side == 0)
    queue.count[column], queue.depth = count + 1, max(queue.depth, count + 1)


@step
def insert(street: Street, state: State, to: Vector, place: Vector, new: Vehicles) -> None:
    """At a place in a lane, in each column in which `to` is not negative."""
    todo, rear = to >= 0, new.x - lengths_of(street, new.tag)
    while columns(todo):
        index = first_of(to, todo)
        lane, queue, among = at(street.lanes, index), at(state.queues, index), to == index
        count, behind, todo = load(queue.count), queue.depth, todo & ~among
        cuts_in = among & (place < count)
        while columns(cuts_in & (place < behind)):
            ahead = vehicles_at(at(state.slots, lane.first_slot + behind - 1))
            _put(at(state.slots, lane.first_slot + behind), cuts_in & (place < behind) & (count >= behind), ahead)
            behind -= 1
        store(queue.tail_x, where(among & ~cuts_in, rear, load(queue.tail_x)))
        store(queue.tail_v, where(among & ~cuts_in, new.v, load(queue.tail_v)))
        diverges = (new.tag & (0 if lane.bay_side else DIVERGES)) != 0
        store(queue.diverging, load(queue.diverging) + where(among & diverges, 1, 0))
        store(queue.count, count + where(among, 1, 0))
        queue.depth += columns(among & (count == queue.depth)) != 0
        while columns(among):
            row = first_of(place, among)
            _put(at(state.slots, lane.first_slot + row), among & (place == row), new)
            among &= place != row


@step
def remove(street: Street, state: State, lane: int, leaving: Vector, place: Vector) -> None:
    """Close up behind one vehicle in each of some columns."""
    queue, first = at(state.queues, lane), at(street.lanes, lane).first_slot
    for behind in range(queue.depth - 1):
        follower = vehicles_at(at(state.slots, first + behind + 1))
        _put(at(state.slots, first + behind), leaving & (place <= behind), follower)
    count = load(queue.count) - where(leaving, 1, 0)
    store(queue.count, count)
    store(queue.tail_x, where(count == 0, FAR, load(queue.tail_x)))
    queue.depth -= columns(count >= queue.depth) == 0


@step
def find_tail(street: Street, state: State, lane: int, column: int) -> None:
    queue = at(state.queues, lane)
    if queue.count[column]:
        last = at(state.slots, at(street.lanes, lane).first_slot + queue.count[column] - 1)
        queue.tail_x[column] = last.x[column] - length_of(street, last.tag[column])
        queue.tail_v[column] = last.v[column]


@step
def safe_gap(street: Street, v: Vector, leader_v: Vector, headway: float) -> Vector:
    """The least gap that a driver cuts in with: the headway, and room to brake. For one column, or for all."""
    drivers = at(street.drivers, 0)
    return drivers.jam_gap + v * headway + larger(v * v - leader_v * leader_v, 0.0) / (2 * drivers.deceleration)
