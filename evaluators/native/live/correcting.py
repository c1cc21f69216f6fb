"""Imagined streets are brought into line with what the real one has told.

Connected vehicles in range are replaced by those that were seen. The others stay, where nothing speaks against them.
"""

import math

from evaluators.native.compiler import at, load, step, store
from evaluators.native.compiler.simd import WIDTH, where
from evaluators.native.kernel.changing import side_towards
from evaluators.native.kernel.lanes import append, length_of
from evaluators.native.kernel.layout import FAR, Load, Row, State, Street
from evaluators.native.kernel.tags import KIND_BITS, KIND_SHIFT, MOVE_BITS, PACE_SHIFT
from evaluators.native.live.layout import ANYBODY, CONNECTED, Evidence, Layer, LayerState
from evaluators.realtime.sensors import VEHICLE_M

ANY = -1
STOPPED_MPS, TOUCHING_M = 0.3, 0.1
# A vehicle that was seen is taken for an imagined one this near, unless only that one drives off.
SAME_M, DRIVES_OFF_MPS = 5.0, 1.2
# A detector that has been occupied for so long has a queue on it. That many more follow, on average, this far apart.
QUEUE_S, MEAN_FOLLOWERS, FOLLOWING_S, QUEUE_MPS = 4, 2.5, 2.0, 7.0
# A driver tells of the discharge rate if the one ahead is within so many seconds, and the line within so many metres.
CLOSE_S, DISCHARGE_M = 2.5, 80.0
LEAST_HEADWAY_SHARE, MOST_HEADWAY_SHARE = 0.6, 1.7


@step
def _draw(evidence: Evidence, column: int, key: int) -> float:
    return evidence.draws[column % evidence.draws.shape[0], key % evidence.draws.shape[1]]


@step
def _guess(evidence: Evidence, cover: Row, x: float, kind: int, turn: int, draw: float) -> int:
    """A leg for a vehicle in a lane. What is known of it counts as far as the history has such a trip."""
    count = cover.end_guess - cover.first_guess
    first, best, most = int(draw * count), 0, -1
    for place in range(count):
        guess = at(evidence.guesses, cover.first_guess + (first + place) % count)
        fit = 4 * (x < guess.until_x) + 2 * (turn == ANY or turn == guess.turn) + (kind == ANY or kind == guess.kind)
        if fit > most:
            best, most = guess.leg, fit
        if fit == 7:
            break
    return best


@step
def _tag(street: Street, traffic: Load, index: int, leg: int) -> int:
    lane, stated = at(street.lanes, index), at(traffic.legs, leg)
    if lane.changes:
        return stated.tag | side_towards(stated.wanted, index - at(street.links, lane.link).first_lane)
    return stated.tag


@step
def _add_unseen(
    street: Street, traffic: Load, evidence: Evidence, index: int, n_old: int, x: float, v: float, draw: float
) -> int:
    """Into the lane's list, in order. Returns the list's new length."""
    if n_old >= len(evidence.scratch) or x < -at(street.lanes, index).storage:
        return n_old
    place = n_old
    while place and at(evidence.scratch, place - 1).x < x:
        ahead, behind = at(evidence.scratch, place - 1), at(evidence.scratch, place)
        behind.x, behind.v, behind.tag, behind.leg, behind.kept = ahead.x, ahead.v, ahead.tag, ahead.leg, ahead.kept
        place -= 1
    new, leg = at(evidence.scratch, place), _guess(evidence, at(evidence.covers, index), x, ANY, ANY, draw)
    new.x, new.v, new.tag, new.leg, new.kept = x, v, _tag(street, traffic, index, leg), leg, 1
    return n_old + 1


@step
def _is_on(probe: Row, x: float, v: float) -> bool:
    return x >= probe.from_x and x - v - VEHICLE_M <= probe.to_x


@step
def _heed_detectors(
    street: Street, state: State, traffic: Load, evidence: Evidence, index: int, column: int, n_old: int
) -> int:
    """An empty detector has nobody on it or queued behind it, and an occupied one has somebody."""
    cover, lane = at(evidence.covers, index), at(street.lanes, index)
    for row in range(cover.first_probe, cover.end_probe):
        probe, is_explained = at(evidence.probes, row), False
        for place in range(n_old):
            old = at(evidence.scratch, place)
            if not probe.occupied_s and (_is_on(probe, old.x, old.v) or (probe.to_x == 0 and old.v < STOPPED_MPS)):
                old.kept = 0
            is_explained |= old.kept != 0 and _is_on(probe, old.x + SAME_M / 2, old.v + SAME_M / 2)
        for place in range(evidence.first_seen[index], evidence.first_seen[index + 1]):
            is_explained |= _is_on(probe, at(evidence.seen, place).x, at(evidence.seen, place).v)
        if probe.occupied_s and not is_explained:
            has_green = (at(state.lights, lane.signal).go[column] >> lane.shift) & lane.serves != 0
            is_queue, draw = probe.occupied_s >= QUEUE_S, _draw(evidence, column, 31 * row)
            x, v, count = probe.from_x + 1.0, 0.7 / (1000 * lane.inverse_speed), 1
            if is_queue and has_green:
                v, count = QUEUE_MPS, 1 + int(-MEAN_FOLLOWERS * math.log(1 - 0.99 * draw))
            elif is_queue:
                x, v = probe.to_x - 1.5, 0.0
            elif not has_green:
                v = min(v, math.sqrt(-2 * x))
            for follower in range(count):
                draw = _draw(evidence, column, 31 * row + 1 + follower)
                n_old = _add_unseen(street, traffic, evidence, index, n_old, x - follower * FOLLOWING_S * v, v, draw)
    return n_old


@step
def _match(evidence: Evidence, seen: Row, n_old: int) -> int:
    """The place of the imagined vehicle that was this one, or -1."""
    best, nearest = -1, SAME_M
    for place in range(n_old):
        old = at(evidence.scratch, place)
        if old.tag & CONNECTED and abs(old.x - seen.x) < nearest and old.tag >> KIND_SHIFT & KIND_BITS == seen.kind:
            best, nearest = place, abs(old.x - seen.x)
    if best >= 0 and seen.v < STOPPED_MPS and at(evidence.scratch, best).v > DRIVES_OFF_MPS:
        return -1
    return best


@step
def _learn(street: Street, state: State, evidence: Evidence, index: int, column: int, seen: Row, old: Row) -> None:
    """Drivers who follow faster than was foreseen keep a shorter headway."""
    lane, queue = at(street.lanes, index), at(state.queues, index)
    is_following = queue.tail_x[column] - seen.x < CLOSE_S * seen.v and seen.x > -DISCHARGE_M
    is_held_up = seen.v * (old.tag >> PACE_SHIFT) * lane.inverse_speed < 0.9
    if is_following and is_held_up and queue.tail_v[column] >= seen.v > DRIVES_OFF_MPS:
        headway = queue.headway[column] * (1 - evidence.learning * min(max(seen.v - old.v, -1.0), 1.0))
        queue.headway[column] = min(max(headway, LEAST_HEADWAY_SHARE * lane.headway), MOST_HEADWAY_SHARE * lane.headway)


@step
def _put(street: Street, state: State, index: int, column: int, x: float, v: float, tag: int, leg: int) -> None:
    queue = at(state.queues, index)
    if queue.count[column] < at(street.lanes, index).slots - 2:
        append(street, state, index, column, min(x, queue.tail_x[column] - TOUCHING_M, -TOUCHING_M), v, tag, leg)


@step
def _put_seen(
    street: Street, state: State, traffic: Load, evidence: Evidence, index: int, column: int, row: int, n_old: int
) -> None:
    """One that stands far from the vehicle ahead, or from the line, has unseen ones before it."""
    seen, cover, queue = at(evidence.seen, row), at(evidence.covers, index), at(state.queues, index)
    spacing_m = at(street.kinds, at(street.drivers, 0).usual_kind).length + at(street.drivers, 0).jam_gap
    if evidence.has_unseen and seen.v < STOPPED_MPS:
        for ahead in range(int((min(queue.tail_x[column], 0.0) - seen.x) / spacing_m), 0, -1):
            x = seen.x + ahead * spacing_m
            leg = _guess(evidence, cover, x, ANY, ANY, _draw(evidence, column, 7 * row + ahead))
            _put(street, state, index, column, x, 0.0, _tag(street, traffic, index, leg), leg)
    place = _match(evidence, seen, n_old)
    old = at(evidence.scratch, max(place, 0))
    if place >= 0 and seen.turn == ANY and old.tag & MOVE_BITS & ~at(street.lanes, index).serves == 0:
        leg = old.leg
    else:
        leg = _guess(evidence, cover, seen.x, seen.kind, seen.turn, _draw(evidence, column, 7 * row)) + evidence.twin
    is_behind_seen = (
        row > evidence.first_seen[index] and at(evidence.seen, row - 1).x - seen.x < CLOSE_S * seen.v + spacing_m
    )
    if place >= 0 and is_behind_seen:
        _learn(street, state, evidence, index, column, seen, old)
    _put(street, state, index, column, seen.x, seen.v, _tag(street, traffic, index, leg), leg)


@step
def _correct_lane(street: Street, state: State, traffic: Load, evidence: Evidence, index: int, column: int) -> None:
    lane, queue, cover = at(street.lanes, index), at(state.queues, index), at(evidence.covers, index)
    n_old, row, end = queue.count[column], evidence.first_seen[index], evidence.first_seen[index + 1]
    for place in range(n_old):
        slot, old = at(state.slots, lane.first_slot + place), at(evidence.scratch, place)
        old.x, old.v, old.tag, old.leg = slot.x[column], slot.v[column], slot.tag[column], slot.leg[column]
        would_be_seen = old.tag & CONNECTED != 0 and (old.x >= cover.from_x or old.x <= cover.to_x)
        old.kept = not would_be_seen or _draw(evidence, column, 13 * index + place) < evidence.lost_share
    if evidence.has_unseen:
        n_old = _heed_detectors(street, state, traffic, evidence, index, column, n_old)
    queue.count[column], queue.diverging[column], queue.tail_x[column] = 0, 0, FAR
    hardest = 2 * at(street.drivers, 0).deceleration
    for place in range(n_old + 1):
        old = at(evidence.scratch, min(place, n_old - 1) if n_old else 0)
        while row < end and (place == n_old or at(evidence.seen, row).x >= old.x):
            _put_seen(street, state, traffic, evidence, index, column, row, n_old)
            row += 1
        if place < n_old and old.kept and old.x <= queue.tail_x[column]:
            fits = True
            if row < end:
                behind = at(evidence.seen, row)
                braking_m = max(behind.v * behind.v - old.v * old.v, 0.0) / (2 * hardest)
                fits = old.x - length_of(street, old.tag) - behind.x > braking_m + 0.5 * behind.v + 1.0
            if fits:
                _put(street, state, index, column, old.x, old.v, old.tag, old.leg)


@step
def report_detectors(street: Street, layer: Layer, signals: LayerState, evidence: Evidence) -> None:
    """They are as the street has them, wherever the imagined vehicles are."""
    for row in range(len(evidence.probes)):
        probe = at(evidence.probes, row)
        sensed, lane = at(signals.sensed, probe.detector), at(street.lanes, at(layer.detectors, probe.detector).lane)
        moves = where(load(sensed.moves) != 0, load(sensed.moves), lane.serves | ANYBODY)
        store(sensed.moves, moves & (-1 if probe.occupied_s else 0))


@step
def correct(street: Street, state: State, traffic: Load, evidence: Evidence) -> None:
    for index in range(len(street.lanes)):
        queue, cover = at(state.queues, index), at(evidence.covers, index)
        is_told_of = evidence.first_seen[index] < evidence.first_seen[index + 1] or cover.first_probe < cover.end_probe
        if (queue.depth or is_told_of) and cover.first_guess < cover.end_guess:
            depth = 0
            for column in range(WIDTH):
                _correct_lane(street, state, traffic, evidence, index, column)
                depth = max(depth, queue.count[column])
            queue.depth = depth
