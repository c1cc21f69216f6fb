"""Detail for reports: what each vehicle goes through on each link, where it is, and the greens that are shown."""

from evaluators.native.compiler import Vector, at, load, step, store
from evaluators.native.compiler.simd import columns, lowest, mask_of, splat, to_floats, where
from evaluators.native.kernel.following import IDLE_BELOW_MPS, kind_of, length_and_fuel
from evaluators.native.kernel.lanes import length_of
from evaluators.native.kernel.layout import NOBODY, Load, Row, State, Street, Watch
from evaluators.native.kernel.notes import keep_up, open_notes
from evaluators.native.kernel.prefetch import before_observing
from evaluators.native.kernel.stopping import is_dwelling
from evaluators.native.kernel.tags import AT_STOP, KIND_BITS, KIND_SHIFT, PACE_SHIFT, TO_SINK

# Creeping up in a queue is not a new stop until a vehicle has been this fast.
MOVING_MPS = 5.0
# One that is still slow from the signal before is not in this link's queue, unless it halts.
HALTED_MPS = 0.3
# A longer gap than this breaks a queue.
QUEUE_GAP_M = 20.0
# A leg begins with the first.
PULLING_AWAY, MOVING, STANDING, QUEUED = range(4)


@step
def _joins_queue(street: Street, state: State, watch: Watch, link: int, column: int, x: float) -> bool:
    """A queue is unbroken from the stop line. It may run on from a bay, or a lane that ends, into the next lane."""
    if x > -QUEUE_GAP_M:
        return True
    for index in range(at(street.links, link).first_lane, at(street.links, link).end_lane):
        for place in range(at(state.queues, index).count[column]):
            slot = at(state.slots, at(street.lanes, index).first_slot + place)
            if slot.x[column] <= x:
                break
            near = slot.x[column] - x < QUEUE_GAP_M + length_of(street, slot.tag[column])
            if near and at(watch.legs, slot.leg[column]).queue_m:
                return True
    return False


@step
def observe(street: Street, state: State, traffic: Load, watch: Watch, now: int) -> None:
    tracing = at(watch.tracing, 0)
    is_traced = now >= tracing.from_s and (now - tracing.from_s) % tracing.every_s == 0
    for row in range(len(street.links)):
        link = at(street.links, row)
        # All its lanes first, so that one who has changed lanes finds its record up to date.
        for index in range(link.first_lane, link.end_lane):
            before_observing(street, state, watch, index)
            keep_up(street, state, watch, index, now)
        for index in range(link.first_lane, link.end_lane):
            for place in range(at(state.queues, index).depth):
                _add_second(street, state, traffic, watch, index, place, now)
            if is_traced:
                _trace(street, state, watch, index, now)


@step
def _add_second(street: Street, state: State, traffic: Load, watch: Watch, index: int, place: int, now: int) -> None:
    lane, is_present = at(street.lanes, index), load(at(state.queues, index).count) > place
    slot, note = at(state.slots, lane.first_slot + place), at(watch.notes, lane.first_slot + place)
    open_notes(watch, note, slot, columns(is_present & (load(note.leg) == NOBODY)), now)
    v, tag, standing = load(slot.v), load(slot.tag), load(note.standing)
    # One that has reached its driveway leaves before it is charged for this second.
    is_leaving = is_present & ((tag & TO_SINK) != 0) & (load(slot.x) >= -at(street.links, lane.link).source)
    todo = columns(is_leaving)
    while todo:
        at(watch.legs, slot.leg[lowest(todo)]).seconds -= 1
        todo &= todo - 1
    if at(watch.tracing, 0).burns:
        _, fuel = length_and_fuel(street, kind_of(street, at(street.drivers, 0).usual_kind), tag, v)
        store(note.fuel, load(note.fuel) + where(is_leaving, 0.0, fuel))
    pace = to_floats(tag >> PACE_SHIFT) * lane.inverse_speed
    lost_s = 1.0 - v * pace
    if at(street.drivers, 0).dawdle:
        lost_s = 1.0 - v / (1.0 / pace + _dawdling(street, tag))
    stopping = columns(
        is_present & (standing != QUEUED) & (v < where(standing == PULLING_AWAY, HALTED_MPS, IDLE_BELOW_MPS))
    )
    if lane.has_stops:
        dwelling = _dwelling(state, traffic, slot, columns(is_present & ((tag & AT_STOP) != 0)), now)
        lost_s, stopping = where(mask_of(dwelling), 0.0, lost_s), stopping & ~dwelling
    store(note.lost_s, load(note.lost_s) + lost_s)
    store(note.standing, where(v > MOVING_MPS, MOVING, standing))
    while stopping:
        column = lowest(stopping)
        stopping &= stopping - 1
        seen, x = at(watch.legs, slot.leg[column]), slot.x[column]
        seen.stops += note.standing[column] != STANDING
        if seen.queue_m == 0 and _joins_queue(street, state, watch, lane.link, column, x):
            seen.queue_m = max(-x, 0.1)
        note.standing[column] = QUEUED if seen.queue_m else STANDING


@step
def _dawdling(street: Street, tag: Vector) -> Vector:
    speed = splat(0.0)
    for kind in range(len(street.kinds)):
        speed = where((tag >> KIND_SHIFT & KIND_BITS) == kind, at(street.kinds, kind).dawdling, speed)
    return speed


@step
def _dwelling(state: State, traffic: Load, slot: Row, among: int, now: int) -> int:
    """The columns in which the vehicle has yet to leave its stop."""
    found = 0
    while among:
        column = lowest(among)
        among &= among - 1
        if is_dwelling(state, traffic, slot.tag[column], slot.leg[column], column, now):
            found |= 1 << column
    return found


@step
def _trace(street: Street, state: State, watch: Watch, index: int, now: int) -> None:
    tracing = at(watch.tracing, 0)
    for place in range(at(state.queues, index).count[0]):
        if tracing.count < len(watch.trace):
            mark, slot = at(watch.trace, tracing.count), at(state.slots, at(street.lanes, index).first_slot + place)
            mark.second, mark.lane, mark.leg, mark.x, mark.v = now, index, slot.leg[0], slot.x[0], slot.v[0]
        tracing.count += 1


@step
def log(watch: Watch, sample: int, p: int, green: int, yellow: int, end: int, ending: int) -> None:
    if len(watch.services) and watch.n_services[sample] < watch.services.shape[1]:
        row = watch.services[sample, watch.n_services[sample]]
        row.phase, row.green, row.yellow, row.end, row.ending = p, green, yellow, end, ending
        watch.n_services[sample] += 1
