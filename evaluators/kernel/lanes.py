"""A lane's vehicles as a list, in each column."""

from evaluators.kernel.compiling import step
from evaluators.kernel.layout import DIVERGES, FAR, KIND_BITS, KIND_SHIFT, State, Street
from evaluators.kernel.rows import at
from evaluators.kernel.simd import Vector, columns, load, splat, store, where


@step
def length_of(street: Street, tag: int) -> float:
    return at(street.kinds, tag >> KIND_SHIFT & KIND_BITS).length


@step
def lengths_of(street: Street, tag: Vector) -> Vector:
    length = splat(at(street.kinds, 0).length)
    for kind in range(1, len(street.kinds)):
        length = where((tag >> KIND_SHIFT & KIND_BITS) == kind, at(street.kinds, kind).length, length)
    return length


@step
def insert(
    street: Street, state: State, lane: int, column: int, place: int, x: float, v: float, tag: int, leg: int
) -> None:
    queue, first = at(state.queues, lane), at(street.lanes, lane).first_slot
    count = queue.count[column]
    for behind in range(count, place, -1):
        slot, ahead = at(state.slots, first + behind), at(state.slots, first + behind - 1)
        slot.x[column], slot.v[column] = ahead.x[column], ahead.v[column]
        slot.tag[column], slot.leg[column] = ahead.tag[column], ahead.leg[column]
    slot = at(state.slots, first + place)
    slot.x[column], slot.v[column], slot.tag[column], slot.leg[column] = x, v, tag, leg
    if place == count:
        queue.tail_x[column], queue.tail_v[column] = x - length_of(street, tag), v
    if tag & DIVERGES and not at(street.lanes, lane).bay_side:
        queue.diverging[column] += 1
    queue.count[column] = count + 1
    queue.depth = max(queue.depth, count + 1)


@step
def remove(street: Street, state: State, lane: int, leaving: Vector, place: Vector) -> None:
    """Close up behind one vehicle in each of some columns."""
    queue, first = at(state.queues, lane), at(street.lanes, lane).first_slot
    for behind in range(queue.depth - 1):
        slot, follower = at(state.slots, first + behind), at(state.slots, first + behind + 1)
        moves_up = leaving & (place <= behind)
        store(slot.x, where(moves_up, load(follower.x), load(slot.x)))
        store(slot.v, where(moves_up, load(follower.v), load(slot.v)))
        store(slot.tag, where(moves_up, load(follower.tag), load(slot.tag)))
        store(slot.leg, where(moves_up, load(follower.leg), load(slot.leg)))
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
def safe_gap(street: Street, v: float, leader_v: float, headway: float) -> float:
    """The least gap that a driver cuts in with: the headway, and room to brake."""
    drivers = at(street.drivers, 0)
    return drivers.jam_gap + v * headway + max(v * v - leader_v * leader_v, 0.0) / (2.0 * drivers.deceleration)
