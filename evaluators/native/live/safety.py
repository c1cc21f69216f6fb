"""The safety layer, which alone sets the lights. It keeps minimums, clearances, walks, the order and a longest wait.

Conflicts and yellow traps cannot arise, as it shows only stages, and makes only the changes in its table.
"""

from blackbox.control.live import HOLD
from blackbox.units import NEVER
from evaluators.native.compiler import at, load, step
from evaluators.native.compiler.simd import WIDTH, columns, lowest
from evaluators.native.kernel.layout import Row
from evaluators.native.live.layout import BUTTON, DETECTED, UNSEEN, Choices, Layer, LayerState, Orders


@step
def change_between(layer: Layer, signal: Row, old: int, new: int) -> Row:
    return at(layer.changes, signal.first_change + old * (signal.end_stage - signal.first_stage) + new)


@step
def stage_of(layer: Layer, signal: Row, stage: int) -> Row:
    return at(layer.stages, signal.first_stage + stage)


@step
def _begin_due(layer: Layer, state: LayerState, j: int, column: int, now: int) -> None:
    signal, due = at(layer.signals, j), NEVER
    for p in range(signal.first_phase, signal.end_phase):
        phase, timing, limit = at(state.phases, p), at(state.timings, p), at(layer.limits, p)
        start = phase.next_green[column]
        if start > now:
            due = min(due, start)
        elif start > -NEVER:
            phase.green[column], phase.since[column], phase.next_green[column] = start, start, -NEVER
            phase.yellow[column] = phase.end[column] = NEVER
            timing.least_end[column] = start + limit.min_green
            if limit.always_walks or timing.pressed[column]:
                _walk(layer, state, p, column, start)
    at(state.turns, j).due[column] = due


@step
def _walk(layer: Layer, state: LayerState, p: int, column: int, start: int) -> None:
    timing, limit = at(state.timings, p), at(layer.limits, p)
    timing.least_end[column] = max(timing.least_end[column], start + limit.ped_green)
    timing.walk_until[column], timing.pressed[column] = start + limit.walk, 0


@step
def note_calls(layer: Layer, state: LayerState, n_columns: int, now: int) -> None:
    """Begin the greens that are due, and note since when each need has waited."""
    for j in range(len(layer.signals)):
        signal, turn = at(layer.signals, j), at(state.turns, j)
        due = columns(load(turn.due) <= now)
        while due:
            _begin_due(layer, state, j, lowest(due), now)
            due &= due - 1
        for row in range(signal.first_need, signal.end_need):
            need, wait = at(layer.needs, row), at(state.waits, row)
            waiting = _waiting(layer, state, signal, need, now)
            for column in range(n_columns):
                is_served = (
                    need.kind != BUTTON and need.phases & stage_of(layer, signal, turn.stage[column]).phases != 0
                )
                wait.since[column] = min(wait.since[column], now) if waiting >> column & 1 and not is_served else NEVER
        for row in range(signal.first_detector, signal.end_detector):
            if at(layer.detectors, row).guards:
                _guard(layer, state, signal, row, now)


@step
def _waiting(layer: Layer, state: LayerState, signal: Row, need: Row, now: int) -> int:
    """The columns in which a need has a call. A pedestrian who comes during the walk just goes."""
    if need.kind == BUTTON:
        timing = at(state.timings, signal.first_phase + lowest(need.phases))
        walking = columns((load(timing.pressed) != 0) & (load(timing.walk_until) >= now))
        while walking:
            timing.pressed[lowest(walking)] = 0
            walking &= walking - 1
        return columns(load(timing.pressed) != 0)
    found = 0 if need.kind == DETECTED else (1 << WIDTH) - 1
    for row in range(need.first_caller, need.end_caller):
        found |= columns(load(at(state.sensed, at(layer.callers, row).detector).moves) != 0)
    return found


@step
def _guard(layer: Layer, state: LayerState, signal: Row, row: int, now: int) -> None:
    """A driver who has passed an advance detector gets its passage time, up to the phase's maximum."""
    detector, occupied = at(layer.detectors, row), columns(load(at(state.sensed, row).moves) != 0)
    while occupied:
        column, guarded = lowest(occupied), detector.guards
        occupied &= occupied - 1
        while guarded:
            p = signal.first_phase + lowest(guarded)
            guarded &= guarded - 1
            if at(state.phases, p).yellow[column] == NEVER:
                until = min(now + detector.passage, at(state.phases, p).green[column] + at(layer.limits, p).max_green)
                at(state.timings, p).least_end[column] = max(at(state.timings, p).least_end[column], until)


@step
def may_end(layer: Layer, state: LayerState, signal: Row, phases: int, column: int, now: int) -> bool:
    """A movement whose other phase is about to begin would go from yellow back to green, so it waits for that."""
    groups = 0
    while phases:
        p = signal.first_phase + lowest(phases)
        phases &= phases - 1
        if at(state.timings, p).least_end[column] > now:
            return False
        groups |= at(layer.limits, p).groups
    for p in range(signal.first_phase, signal.end_phase):
        if at(state.phases, p).next_green[column] > -NEVER and at(layer.limits, p).groups & groups:
            return False
    return True


@step
def _passed_over(layer: Layer, state: LayerState, signal: Row, change: Row, column: int) -> int:
    """The phases of the waiting needs that would lose their turn."""
    phases = 0
    for row in range(signal.first_need, signal.end_need if change.passes else 0):
        need = at(layer.needs, row)
        if need.kind != UNSEEN and at(state.waits, row).since[column] < NEVER and not need.phases & ~change.passes:
            phases |= need.phases
    return phases


@step
def _nearest(layer: Layer, state: LayerState, signal: Row, old: int, phases: int, in_turn: bool, column: int) -> int:
    """The first stage in the order that has one of these phases. `in_turn`, it passes over no waiting need."""
    best, fewest = old, NEVER
    for new in range(signal.end_stage - signal.first_stage):
        change = change_between(layer, signal, old, new)
        is_candidate = stage_of(layer, signal, new).phases & phases != 0 and change.n_passed < fewest
        if is_candidate and not (in_turn and _passed_over(layer, state, signal, change, column)):
            best, fewest = new, change.n_passed
    return best


@step
def towards(layer: Layer, state: LayerState, orders: Orders, signal: Row, old: int, wish: int, column: int) -> int:
    """The next stage on the legal way to a wish."""
    if not orders.any_order:
        phases = _passed_over(layer, state, signal, change_between(layer, signal, old, wish), column)
        if phases:
            wish = _nearest(layer, state, signal, old, phases, True, column)
    return change_between(layer, signal, old, wish).via


@step
def _overdue(layer: Layer, state: LayerState, signal: Row, column: int, now: int) -> int:
    """The phases of the need that has waited longest, if too long. A green that rests serves its button at once."""
    phases, oldest, n_waiting, resting = 0, now - signal.longest_wait, 0, 0
    for row in range(signal.first_need, signal.end_need):
        need, since = at(layer.needs, row), at(state.waits, row).since[column]
        if since < NEVER:
            p = signal.first_phase + lowest(need.phases)
            if need.kind == BUTTON and at(state.phases, p).yellow[column] == NEVER:
                resting |= need.phases
                if since <= now - signal.longest_wait:
                    _walk(layer, state, p, column, now)
                continue
            n_waiting += 1
            if since <= oldest:
                phases, oldest = need.phases, since
    while resting and not n_waiting:
        _walk(layer, state, signal.first_phase + lowest(resting), column, now)
        resting &= resting - 1
    return phases


@step
def steer(layer: Layer, state: LayerState, orders: Orders, j: int, column: int, now: int) -> None:
    """Carry out a signal's wish as far as is legal now. A need that has waited too long overrules it."""
    signal, turn = at(layer.signals, j), at(state.turns, j)
    old, wish = turn.stage[column], turn.wish[column]
    overdue = _overdue(layer, state, signal, column, now)
    if overdue:
        wish = _nearest(layer, state, signal, old, overdue, False, column)
    wish = old if wish == HOLD else wish
    if wish == old:
        return
    new = towards(layer, state, orders, signal, old, wish, column)
    change = change_between(layer, signal, old, new)
    if new == old or not may_end(layer, state, signal, change.ending, column, now):
        return
    start = now + change.clearance + change.pause
    for p in range(signal.first_phase, signal.end_phase):
        phase = at(state.phases, p)
        if phase.end[column] < NEVER:  # another ring may still be clearing
            start = max(start, phase.end[column])
    for p in range(signal.first_phase, signal.end_phase):
        phase, bit = at(state.phases, p), 1 << (p - signal.first_phase)
        if change.ending & bit:
            phase.yellow[column], phase.end[column] = now, start - change.pause
            if change.hides:
                phase.green[column] = NEVER
        if change.starting & bit:
            phase.next_green[column], at(state.timings, p).least_end[column] = start, NEVER
    turn.stage[column], turn.began[column] = new, start
    _begin_due(layer, state, j, column, now)


@step
def describe(layer: Layer, state: LayerState, orders: Orders, choices: Choices, now: int) -> None:
    for j in range(len(layer.signals)):
        signal, old = at(layer.signals, j), at(state.turns, j).stage[0]
        choices.green[j], oldest = now - at(state.turns, j).began[0], NEVER
        for row in range(signal.first_need, signal.end_need):
            oldest = min(oldest, at(state.waits, row).since[0])
        for new in range(signal.end_stage - signal.first_stage):
            since, phases = NEVER, stage_of(layer, signal, new).phases
            for row in range(signal.first_need, signal.end_need):
                if at(layer.needs, row).phases & phases and at(layer.needs, row).kind != UNSEEN:
                    since = min(since, at(state.waits, row).since[0])
            choices.waited[j, new] = now - since if since < NEVER else -10
            is_ready = may_end(layer, state, signal, change_between(layer, signal, old, new).ending, 0, now)
            is_free = now - oldest < signal.longest_wait
            choices.allowed[j, new] = is_ready and is_free and towards(layer, state, orders, signal, old, new, 0) == new
