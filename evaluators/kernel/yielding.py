"""Turns that give way: permitted lefts, right turns on red, and free turns."""

from evaluators.kernel.layout import MOVE_BITS, Row, State, Street
from evaluators.kernel.simd import Vector, at, columns, load, splat, step, where

# How near the line a driver decides: while rolling up on green, or after stopping on red.
ROLLING_M, STOPPED_M = 15.0, 6.0
# Traffic nearer than this distance, plus this time at its speed, leaves no gap.
THREAT_M, THREAT_S = 8.0, 3.5
FOES_WATCHED = 3


@step
def closed_moves(street: Street, state: State, lane: Row, count: Vector) -> Vector:
    """The movements that must stop at this lane's line."""
    lights = at(state.lights, lane.signal)
    closed = ~(load(lights.go) >> lane.shift) & MOVE_BITS
    if not lane.yielding:
        return closed
    head = at(state.slots, lane.first_slot)
    x = load(head.x)
    may_seek = where(x > -ROLLING_M, load(lights.filter), 0) | where(x > -STOPPED_M, load(lights.clearing), 0)
    seeking = where(count > 0, (may_seek >> lane.shift) & load(head.tag) & closed, 0)
    if columns(seeking != 0):
        for row in range(lane.first_turn, lane.end_turn):
            turn = at(street.turns, row)
            asking = (seeking & turn.bit) != 0
            if columns(asking):
                closed &= ~where(asking & ~_threatened(street, state, turn, load(lights.go)), turn.bit, 0)
    return closed


@step
def _threatened(street: Street, state: State, turn: Row, go: Vector) -> Vector:
    braking = -2 * at(street.drivers, 0).deceleration
    threat = splat(0) != 0
    for row in range(turn.first_foe, turn.end_foe):
        foe = at(street.foes, row)
        lane, queue = at(street.lanes, foe.lane), at(state.queues, foe.lane)
        for place in range(min(queue.depth, FOES_WATCHED)):
            slot = at(state.slots, lane.first_slot + place)
            x, v, bit = load(slot.x), load(slot.v), load(slot.tag) & foe.bit
            coming = (((go >> lane.shift) & bit) != 0) | ((bit != 0) & (v * v > x * braking))
            threat |= coming & (load(queue.count) > place) & (x + v * THREAT_S > -THREAT_M)
    return threat
