"""Detectors: which phases have a call, and which greens have run out of traffic."""

from blackbox.network.links import Sees
from blackbox.units import NEVER
from evaluators.native.compiler import Vector, at, load, step, store
from evaluators.native.compiler.simd import columns, larger, smaller, splat, to_floats, to_ints, where
from evaluators.native.kernel.following import STANDING_MPS
from evaluators.native.kernel.lanes import lengths_of
from evaluators.native.kernel.layout import Row, State, Street
from evaluators.native.kernel.tags import DELAYED, MOVE_BITS, PACE_SHIFT

# A vehicle leaves its lane when its front passes the line, so the moment at which its rear clears a detector is
# foreseen, up to this many tenths ahead.
FORESEEN = 20
CREEPING_MPS = 0.1
VEHICLES, RIVALS = int(Sees.VEHICLES), int(Sees.RIVALS)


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
        if not columns(gap_from < NEVER):
            continue
        timing = gap_from <= load(at(state.actuations, p).longest_gap) + (now + FORESEEN)
        if columns(timing):
            extended, is_alone = load(timer.extended), timing
            for row in range(setting.first_zone, setting.end_zone):
                zone = at(street.zones, row)
                if zone.sees == VEHICLES:
                    extended = _extended_until(street, state, row, timing, extended, now)
                elif zone.sees == RIVALS:
                    is_alone &= ~_holds_any(street, state, zone, MOVE_BITS)
                else:
                    holds = timing & _holds_any(street, state, zone, DELAYED)
                    extended = where(holds, larger(extended, now + 10), extended)
            if setting.waits_for_rivals:
                extended = where(is_alone, larger(extended, now + 10), extended)
            store(timer.extended, extended)
            found |= columns(larger(gap_from, extended) <= now)
    return found


@step
def _extended_until(street: Street, state: State, row: int, among: Vector, extended: Vector, now: int) -> Vector:
    zone, loop = at(street.zones, row), at(state.loops, row)
    queue, first = at(state.queues, zone.lane), at(street.lanes, zone.lane).first_slot
    if zone.jam_s:
        among &= load(at(state.jams, row).stood_s) < zone.jam_s
    for place in range(queue.depth):
        slot = at(state.slots, first + place)
        x, v = load(slot.x), load(slot.v)
        among &= (load(queue.count) > place) & ((x >= load(loop.from_x)) | (x + v > 0.0))
        if not columns(among):
            break
        to_clear = load(loop.to_x) - x + lengths_of(street, load(slot.tag))
        tenths = to_ints(larger(smaller(to_clear * 10.0 / larger(v, CREEPING_MPS), FORESEEN), -10.0) + 10.0) - 10
        extended = where(among & (to_clear + v >= 0.0), larger(extended, tenths + load(loop.gap) + now), extended)
    return extended


@step
def _holds_any(street: Street, state: State, zone: Row, bits: int) -> Vector:
    """Whether a zone has a vehicle whose tag has one of the bits."""
    queue, first = at(state.queues, zone.lane), at(street.lanes, zone.lane).first_slot
    found = splat(0) != 0
    for place in range(queue.depth):
        slot = at(state.slots, first + place)
        is_inside = (load(queue.count) > place) & (load(slot.x) >= zone.from_x)
        if not columns(is_inside):
            break
        found |= is_inside & ((load(slot.tag) & bits) != 0)
    return found


@step
def watch_zone(street: Street, state: State, row: int) -> None:
    """Note who is delayed in a zone, or for how long a vehicle has stood on it."""
    zone, loop = at(street.zones, row), at(state.loops, row)
    lane, queue, is_stood_on = at(street.lanes, zone.lane), at(state.queues, zone.lane), splat(0) != 0
    for place in range(queue.depth):
        slot = at(state.slots, lane.first_slot + place)
        x, v, tag = load(slot.x), load(slot.v), load(slot.tag)
        is_inside = (load(queue.count) > place) & (x >= load(loop.from_x))
        if not columns(is_inside):
            break
        if zone.jam_s:
            is_stood_on |= is_inside & (v < STANDING_MPS) & (x - lengths_of(street, tag) <= load(loop.to_x))
        else:
            is_slow = v * to_floats(tag >> PACE_SHIFT) * lane.inverse_speed < zone.slow_share
            store(slot.tag, where(is_inside & is_slow, tag | DELAYED, tag))
    store(at(state.jams, row).stood_s, where(is_stood_on, load(at(state.jams, row).stood_s) + 1, 0))
