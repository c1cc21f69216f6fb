"""What the vehicles of a run do to its detectors and push buttons, and the delay that they suffer."""

from evaluators.native.compiler import Vector, at, load, step, store
from evaluators.native.compiler.simd import columns, lowest, splat, to_floats, where
from evaluators.native.kernel.following import STANDING_MPS
from evaluators.native.kernel.layout import Load, State, Street
from evaluators.native.kernel.tags import MOVE_BITS, PACE_SHIFT
from evaluators.native.live.layout import ANYBODY, CONNECTED, Layer, LayerState
from evaluators.realtime.sensors import VEHICLE_M


@step
def moves_of(tag: Vector) -> Vector:
    return tag & MOVE_BITS | ANYBODY


@step
def detect(street: Street, state: State, layer: Layer, signals: LayerState) -> None:
    for row in range(len(layer.detectors)):
        detector, moves = at(layer.detectors, row), splat(0)
        queue, first = at(state.queues, detector.lane), at(street.lanes, detector.lane).first_slot
        for place in range(queue.depth):
            slot = at(state.slots, first + place)
            has_come = (load(queue.count) > place) & (load(slot.x) >= detector.from_x)
            if not columns(has_come):
                break
            is_on = has_come & (load(slot.x) - load(slot.v) - VEHICLE_M <= detector.to_x)
            moves |= where(is_on, moves_of(load(slot.tag)), 0)
        store(at(signals.sensed, row).moves, moves & detector.moves)


@step
def press_buttons(traffic: Load, signals: LayerState, counts: bool, now: int) -> None:
    """The presses that are due are used up, whether or not they count."""
    for p in range(len(signals.timings)):
        timing = at(signals.timings, p)
        due = columns(load(timing.ped_due) <= now)
        while due:
            column = lowest(due)
            due &= due - 1
            timing.pressed[column] |= counts
            while timing.ped_due[column] <= now:
                timing.ped_row[column] += 1
                timing.ped_due[column] = traffic.ped_calls[timing.ped_row[column]]


@step
def add_delay(street: Street, state: State, traffic: Load, signals: LayerState, weight: float, now_s: int) -> None:
    """That of one second, of those on the street and of those who wait to enter it."""
    for index in range(len(street.lanes)):
        lane, queue = at(street.lanes, index), at(state.queues, index)
        if queue.depth:
            count, progress = load(queue.count), splat(0.0)
            for place in range(queue.depth):
                slot = at(state.slots, lane.first_slot + place)
                progress += where(count > place, load(slot.v) * to_floats(load(slot.tag) >> PACE_SHIFT), 0.0)
            delay = at(signals.delays, index)
            store(delay.seconds, load(delay.seconds) + (to_floats(count) - progress * lane.inverse_speed) * weight)
    for index in range(len(street.sources)):
        source = at(street.sources, index)
        if not columns(load(at(state.gates, index).due) <= now_s):
            continue
        first_lane = at(street.links, source.link).first_lane
        for entry in range(source.first_entry, source.end_entry):
            waiting = columns(load(at(state.entries, entry).due) <= now_s)
            while waiting:
                column = lowest(waiting)
                waiting &= waiting - 1
                row = at(state.entries, entry).cursor[column]
                delay = at(signals.delays, first_lane + lowest(at(state.entries, entry).lanes[column]))
                while at(traffic.arrivals, row).time <= now_s:
                    delay.seconds[column] += weight
                    row += 1


@step
def tally(street: Street, state: State, layer: Layer, signals: LayerState, near_m: float) -> None:
    for row in range(len(layer.views)):
        view, standing, moving = at(layer.views, row), splat(0), splat(0)
        queue, first = at(state.queues, view.lane), at(street.lanes, view.lane).first_slot
        for place in range(queue.depth):
            slot = at(state.slots, first + place)
            is_near = (load(queue.count) > place) & (load(slot.x) >= view.beyond_m - near_m)
            is_seen, stands = is_near & ((load(slot.tag) & CONNECTED) != 0), load(slot.v) < STANDING_MPS
            standing, moving = standing + where(is_seen & stands, 1, 0), moving + where(is_seen & ~stands, 1, 0)
        store(at(signals.tallies, row).standing, standing)
        store(at(signals.tallies, row).moving, moving)
