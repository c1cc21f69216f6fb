"""Detectors: which phases have a call, and which greens have run out of traffic."""

from evaluators.native.compiler import Vector, at, load, step, store
from evaluators.native.compiler.simd import columns, larger, smaller, to_ints, where
from evaluators.native.kernel.lanes import lengths_of
from evaluators.native.kernel.layout import Row, State, Street

# A vehicle leaves its lane when its front passes the line, so the moment at which its rear clears a detector is
# foreseen, up to this many tenths ahead.
FORESEEN = 20
CREEPING_MPS = 0.1


@step
def vehicle_calls(street: Street, state: State, setting: Row, column: int) -> bool:
    for row in range(setting.first_call, setting.end_call):
        call = at(street.calls, row)
        head = at(state.slots, at(street.lanes, call.lane).first_slot)
        if at(state.queues, call.lane).count[column] and head.x[column] >= call.from_x and head.tag[column] & call.bits:
            return True
    return False


@step
def gapped(street: Street, state: State, controller: Row, now: int) -> int:
    """The columns in which one of a controller's phases has gapped out."""
    found = 0
    for p in range(controller.first_phase, controller.end_phase):
        setting, timer = at(street.settings, p), at(state.timers, p)
        gap_from = load(timer.gap_from)
        timing = gap_from <= now + setting.extension + FORESEEN
        if columns(timing):
            detected = load(timer.detected)
            for row in range(setting.first_zone, setting.end_zone):
                detected = _occupied_until(street, state, at(street.zones, row), timing, detected, now)
            store(timer.detected, detected)
            found |= columns(larger(gap_from, detected + setting.extension) <= now)
    return found


@step
def _occupied_until(street: Street, state: State, zone: Row, among: Vector, detected: Vector, now: int) -> Vector:
    queue, first = at(state.queues, zone.lane), at(street.lanes, zone.lane).first_slot
    for place in range(queue.depth):
        slot = at(state.slots, first + place)
        x, v = load(slot.x), load(slot.v)
        among &= (load(queue.count) > place) & ((x >= zone.from_x) | (x + v > 0.0))
        if not columns(among):
            break
        to_clear = zone.to_x - x + lengths_of(street, load(slot.tag))
        tenths = to_ints(smaller(to_clear * 10.0 / larger(v, CREEPING_MPS), FORESEEN) + 10.0) - 10
        detected = where(among & (to_clear + v >= 0.0), larger(detected, tenths + now), detected)
    return detected
