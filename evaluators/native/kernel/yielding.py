"""Turns that give way: permitted lefts, right turns on red, and free turns."""

from evaluators.native.compiler import Vector, at, load, step, store
from evaluators.native.compiler.simd import columns, splat, where
from evaluators.native.kernel.layout import Row, State, Street
from evaluators.native.kernel.tags import MOVE_BITS

# How near the line a driver decides: while rolling up on green, or after stopping on red.
ROLLING_M, STOPPED_M = 15.0, 6.0
# Traffic nearer than this distance, plus the turn's gap at its speed, leaves no gap.
THREAT_M = 8.0
FOES_WATCHED = 3
# A queue's head stands one vehicle's space back from a green line only while the one before it is in the junction.
SECOND_PLACE_FROM_M, SECOND_PLACE_TO_M = 11.0, 5.0


@step
def seek_gap(street: Street, state: State, lane: Row, queue: Row) -> None:
    """Open the head vehicle's movement for this second wherever it may yield and nothing is coming."""
    lights, head = at(state.lights, lane.signal), at(state.slots, lane.first_slot)
    x, go, has_gap = load(head.x), load(lights.go), splat(0)
    may_seek = where(x > -ROLLING_M, load(lights.filter), 0) | where(x > -STOPPED_M, load(lights.clearing), 0)
    seeking = where(load(queue.count) > 0, ((may_seek & ~go) >> lane.shift) & load(head.tag) & MOVE_BITS, 0)
    if columns(seeking != 0):
        for row in range(lane.first_turn, lane.end_turn):
            turn = at(street.turns, row)
            asking = (seeking & turn.bit) != 0
            if columns(asking):
                has_gap |= where(asking & ~_threatened(street, state, turn), turn.bit, 0)
    store(queue.has_gap, has_gap)


@step
def _threatened(street: Street, state: State, turn: Row) -> Vector:
    braking = -2 * at(street.drivers, 0).deceleration
    threat = splat(0) != 0
    for row in range(turn.first_foe, turn.end_foe):
        foe = at(street.foes, row)
        lane, queue = at(street.lanes, foe.lane), at(state.queues, foe.lane)
        go = load(at(state.lights, lane.signal).go)
        for place in range(min(queue.depth, FOES_WATCHED)):
            slot = at(state.slots, lane.first_slot + place)
            x, v, bit = load(slot.x), load(slot.v), load(slot.tag) & foe.bit
            coming = (((go >> lane.shift) & bit) != 0) | ((bit != 0) & (v * v > x * braking))
            eager = (v >= foe.moving) | ((bit & (foe.joining if place == 0 else 0)) != 0)
            near = eager & (x + v * turn.gap_s > -THREAT_M)
            if foe.inside and place == 0:
                near |= (x > -SECOND_PLACE_FROM_M) & (x < -SECOND_PLACE_TO_M)
            threat |= coming & near & (load(queue.count) > place)
    return threat
