"""One actuated phase in one column: its calls, and the start and end of its green. See blackbox.control.actuated."""

from typing import NamedTuple

from blackbox.control.actuated import Ending
from blackbox.control.settings import AS_STATED, MAX_RECALL, NO_RECALL, PED_RECALL
from blackbox.units import NEVER
from evaluators.native.compiler import at, step
from evaluators.native.kernel.detecting import vehicle_calls
from evaluators.native.kernel.layout import Load, Row, State, Street, Watch
from evaluators.native.kernel.recorder import log

RUNNING, GAP_OUT, FORCE_OFF, SKIPPED = map(int, Ending)
NONE = -1


class Moment(NamedTuple):
    """The column that is deciding, and when."""

    column: int
    now: int
    free: bool
    plan: int
    sample: int


@step
def force_off(street: Street, state: State, p: int, column: int) -> int:
    timer = at(state.timers, p)
    return timer.start[column] + timer.split[column] - at(street.settings, p).clearance


@step
def least_green(state: State, p: int, column: int, start: int) -> int:
    actuation = at(state.actuations, p)
    walks = actuation.recall[column] == PED_RECALL or at(state.timers, p).ped_due[column] <= start
    return actuation.ped_green[column] if walks else actuation.min_green[column]


@step
def has_call(street: Street, state: State, p: int, when: Moment) -> bool:
    timer, actuation, column = at(state.timers, p), at(state.actuations, p), when.column
    if not timer.split[column]:
        return False
    is_recalled = actuation.recall[column] != NO_RECALL or (actuation.coordinated[column] != 0 and not when.free)
    if is_recalled or timer.ped_due[column] <= when.now:
        return True
    return vehicle_calls(street, state, at(street.settings, p), column)


@step
def next_phase(street: Street, state: State, ring: Row, after: int, late_start: int, when: Moment) -> int:
    """The ring's next phase that has a call. Given a `late_start`, it must fit before its force-off."""
    column, found, earliest = when.column, NONE, NEVER
    passed = at(state.timers, after).start[column] if after >= 0 else -NEVER
    for p in range(ring.first_phase, ring.end_phase):
        start = at(state.timers, p).start[column]
        if passed < start < earliest and has_call(street, state, p, when):
            needed = late_start + least_green(state, p, column, late_start)
            if when.free or needed <= force_off(street, state, p, column):
                found, earliest = p, start
    return found


@step
def time_green(street: Street, state: State, p: int, when: Moment) -> None:
    """Note if a running green has gapped out or reached its limit."""
    timer, column = at(state.timers, p), when.column
    gap_step, extended = at(street.settings, p).gap_step, timer.extended[column]
    if gap_step > 1:
        extended += -extended % gap_step
    gap, limit = max(timer.gap_from[column], extended), timer.limit[column]
    if min(gap, limit) <= when.now:
        timer.ending[column], timer.ready[column] = GAP_OUT if gap <= limit else FORCE_OFF, min(gap, limit)
        timer.gap_from[column] = NEVER


@step
def begin(street: Street, state: State, traffic: Load, p: int, start: int, stays: bool, when: Moment) -> None:
    """Start a green or, if it `stays`, time anew one that is showing."""
    setting, timer, phase, column = at(street.settings, p), at(state.timers, p), at(state.phases, p), when.column
    least_end, walks = start + least_green(state, p, column, start), timer.ped_due[column] <= start
    split, actuation = timer.split[column], at(state.actuations, p)
    recall, longest = actuation.recall[column], actuation.max_green[column]
    if longest == AS_STATED:
        longest = setting.max_green if split == setting.own_split else split - setting.clearance
    coordinated = actuation.coordinated[column] != 0 and not when.free
    if stays:
        least_end = least_end if walks else when.now + 1
        longest = 0 if when.free and recall == MAX_RECALL else longest
    else:
        phase.green[column], phase.yellow[column], phase.end[column] = start, NEVER, NEVER
        walks |= recall == PED_RECALL
    while walks and timer.ped_due[column] <= start + setting.walk:
        timer.peds_served[column] += 1
        timer.ped_due[column] = traffic.ped_calls[traffic.ped_cursors[when.sample, p] + timer.peds_served[column]]
    limit = start + longest if when.free or (actuation.floating[column] and not coordinated) else NEVER
    if not when.free:
        limit = min(limit, force_off(street, state, p, column))
    timer.limit[column], timer.ending[column], timer.served[column] = max(limit, least_end), RUNNING, 1
    timer.gap_from[column] = NEVER if coordinated or recall == MAX_RECALL else least_end


@step
def finish(state: State, watch: Watch, p: int, yellow: int, end: int, stays: bool, when: Moment) -> None:
    phase, timer, column = at(state.phases, p), at(state.timers, p), when.column
    log(watch, when.sample, p, phase.since[column], yellow, end, timer.ending[column] or FORCE_OFF)
    timer.gap_from[column] = NEVER
    if not stays:
        phase.yellow[column], phase.end[column] = yellow, end
