"""Actuated controllers: rings and barriers. The rules are those of blackbox.control.actuated.

Detectors are read for all columns at once. A column is then looked at only when it has something to decide.
"""

from blackbox.control import FREE, PRETIMED, Schedule
from blackbox.control.actuated import IN_TURN, JUST_NOW
from blackbox.units import NEVER
from evaluators.native.compiler import at, load, step
from evaluators.native.compiler.simd import WIDTH, columns, lowest
from evaluators.native.kernel.detecting import gapped, watch_zone
from evaluators.native.kernel.layout import Jobs, Load, Row, State, Street, Watch
from evaluators.native.kernel.recorder import log
from evaluators.native.kernel.settings import load_settings
from evaluators.native.kernel.timers import (
    NONE,
    SKIPPED,
    Moment,
    begin,
    finish,
    force_off,
    has_call,
    next_phase,
    time_green,
)

# In place of a ring's phase, until the controller first crosses a barrier.
UNSTARTED = -2


@step
def reset(street: Street, state: State, traffic: Load, schedule: Schedule, jobs: Jobs) -> int:
    """Put each controller where its running cycle began, unless it resumes. Returns the earliest such second."""
    earliest = jobs.from_s
    for j in street.actuated:
        for column in range(WIDTH):
            plan, sample = jobs.plan[column], jobs.sample[column]
            if column >= len(jobs.totals) or schedule.mode[plan, j] == PRETIMED:
                _switch_off(street, state, j, column)
                continue
            at(state.clocks, j).cycle_end[column] = NEVER
            made = at(state.units, j).changes[column] if traffic.resumes[sample] else 0
            settings = schedule.later_settings[plan, made - 1] if made else schedule.settings[plan]
            load_settings(street, state, settings, at(street.controllers, j), column)
            if not traffic.resumes[sample]:
                _switch_off(street, state, j, column)
                _switch_on(street, state, traffic, schedule, jobs, j, column)
                earliest = min(earliest, schedule.begin[plan, j] // 10)
    return earliest


@step
def _switch_off(street: Street, state: State, j: int, column: int) -> None:
    at(state.units, j).look[column] = NEVER
    for p in range(at(street.controllers, j).first_phase, at(street.controllers, j).end_phase):
        phase, timer = at(state.phases, p), at(state.timers, p)
        for times in (phase.green, phase.yellow, phase.end, phase.next_green, timer.extended):
            times[column] = -NEVER
        timer.gap_from[column], timer.served[column], timer.peds_served[column] = NEVER, 0, 0
        for row in range(at(street.settings, p).first_zone, at(street.settings, p).end_zone):
            at(state.jams, row).stood_s[column] = 0


@step
def _switch_on(
    street: Street, state: State, traffic: Load, schedule: Schedule, jobs: Jobs, j: int, column: int
) -> None:
    controller, unit, plan = at(street.controllers, j), at(state.units, j), jobs.plan[column]
    began = schedule.begin[plan, j]
    unit.look[column], unit.entered[column], unit.changes[column] = began // 10 * 10, began, 0
    unit.barrier[column], unit.free[column] = controller.end_barrier - 1, schedule.mode[plan, j] == FREE
    for p in range(controller.first_phase, controller.end_phase):
        at(state.timers, p).split[column] = schedule.split[plan, 0, p]
        at(state.timers, p).ped_due[column] = traffic.ped_calls[traffic.ped_cursors[jobs.sample[column], p]]
    for b in range(controller.first_barrier, controller.end_barrier):
        barrier, clock = at(street.barriers, b), at(state.barriers, b)
        clock.row[column], clock.cycle_end[column] = -1, began
        for r in range(barrier.first_ring, barrier.end_ring):
            at(state.currents, r).phase[column] = UNSTARTED
        if b < controller.end_barrier - 1:
            _load(street, state, schedule, j, b, plan, column)


@step
def actuate(
    street: Street, state: State, traffic: Load, schedule: Schedule, jobs: Jobs, watch: Watch, now: int
) -> None:
    for row in street.watching:
        watch_zone(street, state, row)
    for j in street.actuated:
        unit = at(state.units, j)
        due = gapped(street, state, at(street.controllers, j), now) | columns(load(unit.look) <= now)
        while due:
            column = lowest(due)
            due &= due - 1
            when = Moment(column, now, unit.free[column] != 0, jobs.plan[column], jobs.sample[column])
            if at(street.controllers, j).repeats:
                _repeat(street, state, traffic, schedule, watch, j, when)
                continue
            _advance_rings(street, state, traffic, watch, unit, when)
            for crossed in range(2):
                end, unit.look[column] = _outlook(street, state, unit, when)
                if end == NEVER or crossed:
                    break
                _cross(street, state, traffic, schedule, watch, j, end, when)
                when = Moment(column, now, unit.free[column] != 0, when.plan, when.sample)


@step
def _repeat(
    street: Street, state: State, traffic: Load, schedule: Schedule, watch: Watch, j: int, when: Moment
) -> None:
    controller, unit, column = at(street.controllers, j), at(state.units, j), when.column
    p = controller.first_phase
    phase, timer = at(state.phases, p), at(state.timers, p)
    if phase.yellow[column] != NEVER and when.now >= unit.entered[column]:
        _leave(street, state, schedule, watch, j, controller.first_barrier, when)
        begin(street, state, traffic, p, unit.entered[column], False, when)
        phase.since[column] = unit.entered[column]
    if phase.yellow[column] == NEVER:
        time_green(street, state, p, when)
        if timer.ending[column]:
            yellow = max(timer.ready[column], when.now - JUST_NOW)
            unit.entered[column] = yellow + at(street.settings, p).clearance
            finish(state, watch, p, yellow, unit.entered[column], False, when)
    unit.look[column] = timer.limit[column] if phase.yellow[column] == NEVER else unit.entered[column]


@step
def _advance_rings(street: Street, state: State, traffic: Load, watch: Watch, unit: Row, when: Moment) -> None:
    column = when.column
    barrier = at(street.barriers, unit.barrier[column])
    for r in range(barrier.first_ring, barrier.end_ring):
        p, ready, clearance = at(state.currents, r).phase[column], unit.entered[column], 0
        if p >= 0:
            timer = at(state.timers, p)
            if not timer.ending[column]:
                time_green(street, state, p, when)
            ready, clearance = timer.ready[column], at(street.settings, p).clearance
        if p == NONE or (p >= 0 and at(state.timers, p).ending[column]):
            yellow = max(ready, when.now - JUST_NOW)
            start = yellow + clearance
            following = next_phase(street, state, at(street.rings, r), p, start if yellow > ready else IN_TURN, when)
            if following >= 0:
                if p >= 0:
                    finish(state, watch, p, yellow, start, False, when)
                begin(street, state, traffic, following, start, False, when)
                at(state.currents, r).phase[column], at(state.phases, following).since[column] = following, start


@step
def _outlook(street: Street, state: State, unit: Row, when: Moment) -> tuple[int, int]:
    """When the clearances end if the barrier can be crossed now, or else NEVER; and when to look again."""
    column, now = when.column, when.now
    barrier, end, longest, look = at(street.barriers, unit.barrier[column]), unit.entered[column], -NEVER, NEVER
    for r in range(barrier.first_ring, barrier.end_ring):
        p, ring, passed, waits = at(state.currents, r).phase[column], at(street.rings, r), -NEVER, True
        if p >= 0:
            timer, clearance = at(state.timers, p), at(street.settings, p).clearance
            passed, waits = timer.start[column], timer.ending[column] != 0
            end = max(end, (timer.ready[column] if waits else timer.limit[column]) + clearance)
            longest, look = max(longest, clearance), look if waits else min(look, timer.limit[column])
        for later in range(ring.first_phase, ring.end_phase if waits else 0):
            least_end = now + at(state.actuations, later).min_green[column]
            may_fit = when.free or least_end <= force_off(street, state, later, column)
            if at(state.timers, later).start[column] > passed and (may_fit or now <= unit.entered[column]):
                look = now + 1
    if longest >= 0 and end - longest > now:
        return NEVER, min(look, end - longest)
    for r in range(barrier.first_ring, barrier.end_ring):
        p = at(state.currents, r).phase[column]
        running = p >= 0 and not at(state.timers, p).ending[column]
        if running and next_phase(street, state, at(street.rings, r), p, IN_TURN, when) >= 0:
            return NEVER, now + 1
    return max(end, now - JUST_NOW + max(longest, 0)), now + 1


@step
def _cross(
    street: Street, state: State, traffic: Load, schedule: Schedule, watch: Watch, j: int, end: int, when: Moment
) -> None:
    """Go on to the next barrier that has a call."""
    controller, unit, column, now = at(street.controllers, j), at(state.units, j), when.column, when.now
    before = unit.barrier[column]
    target, called = before, False
    for _ in range(controller.end_barrier - controller.first_barrier):
        target = target + 1 if target + 1 < controller.end_barrier else controller.first_barrier
        for p in range(at(street.barriers, target).first_phase, at(street.barriers, target).end_phase):
            called = called or (at(state.phases, p).yellow[column] != NEVER and has_call(street, state, p, when))
        if called:
            break
    made = unit.changes[column]
    changes_plan = made < schedule.change_at.shape[1] and schedule.change_at[when.plan, made, j] <= now
    rests, b = when.free and not called and not changes_plan, before
    while not rests:
        _leave(street, state, schedule, watch, j, b, when)
        b = b + 1 if b + 1 < controller.end_barrier else controller.first_barrier
        if b == target:
            unit.barrier[column], unit.entered[column] = target, end
            break
    if changes_plan:
        _change_plan(street, state, schedule, j, when)
        when = Moment(column, now, unit.free[column] != 0, when.plan, when.sample)
    for r in range(at(street.barriers, before).first_ring, at(street.barriers, before).end_ring):
        p = at(state.currents, r).phase[column]
        if p >= 0 and target != before:
            finish(state, watch, p, end - at(street.settings, p).clearance, end, False, when)
    for r in range(at(street.barriers, target).first_ring, at(street.barriers, target).end_ring):
        p = at(state.currents, r).phase[column] if target == before else NONE
        following = p if rests else _first(street, state, at(street.rings, r), p, when)
        stays = following == p
        if p >= 0 and not rests:
            yellow = now if stays else end - at(street.settings, p).clearance
            finish(state, watch, p, yellow, now if stays else end, stays, when)
        if following >= 0:
            begin(street, state, traffic, following, now if stays else end, stays, when)
            if not rests:
                at(state.phases, following).since[column] = now if stays else end
        at(state.currents, r).phase[column] = following


@step
def _change_plan(street: Street, state: State, schedule: Schedule, j: int, when: Moment) -> None:
    controller, unit, column = at(street.controllers, j), at(state.units, j), when.column
    made = unit.changes[column]
    load_settings(street, state, schedule.later_settings[when.plan, made], controller, column)
    unit.free[column], unit.changes[column] = schedule.later_mode[when.plan, made, j] == FREE, made + 1
    for b in range(controller.first_barrier, controller.end_barrier if when.free else 0):
        while at(state.barriers, b).cycle_end[column] <= when.now:
            _load(street, state, schedule, j, b, when.plan, column)
        if b < unit.barrier[column] and not unit.free[column]:
            _load(street, state, schedule, j, b, when.plan, column)


@step
def _first(street: Street, state: State, ring: Row, showing: int, when: Moment) -> int:
    """The ring's first call; or else the phase that is green, or its dual-entry phase."""
    found = next_phase(street, state, ring, NONE, IN_TURN, when)
    if found < 0:
        found = max(showing, NONE)
    for p in range(ring.first_phase, ring.end_phase):
        if found < 0 and at(street.settings, p).dual_entry and at(state.timers, p).split[when.column]:
            found = p
    return found


@step
def _leave(street: Street, state: State, schedule: Schedule, watch: Watch, j: int, b: int, when: Moment) -> None:
    barrier, column, now = at(street.barriers, b), when.column, when.now
    for p in range(barrier.first_phase, barrier.end_phase):
        if not at(state.timers, p).served[column]:
            log(watch, when.sample, p, now, now, now, SKIPPED)
        at(state.timers, p).served[column] = 0
    while not when.free or at(state.barriers, b).cycle_end[column] <= max(now, at(state.units, j).entered[column]):
        _load(street, state, schedule, j, b, when.plan, column)
        if not when.free:
            break


@step
def _load(street: Street, state: State, schedule: Schedule, j: int, b: int, plan: int, column: int) -> None:
    """Give a barrier's phases their slots of the next cycle."""
    clock, barrier = at(state.barriers, b), at(street.barriers, b)
    row, began = min(clock.row[column] + 1, schedule.length.shape[1] - 1), clock.cycle_end[column]
    length = schedule.length[plan, row, j]
    clock.row[column], clock.cycle_end[column] = row, began + length
    for p in range(barrier.first_phase, barrier.end_phase):
        timer, phase, split = at(state.timers, p), at(state.phases, p), schedule.split[plan, row, p]
        timer.start[column], timer.split[column] = began + schedule.phase_start[plan, row, p], split
        phase.programmed[column], phase.cycle[column] = split - at(street.settings, p).clearance, length


@step
def log_showing(street: Street, state: State, jobs: Jobs, watch: Watch) -> None:
    """The greens that are still on when a run ends."""
    for p in range(len(state.phases) if watch.services.size else 0):
        phase = at(state.phases, p)
        for column in range(len(jobs.totals)):
            if phase.yellow[column] == NEVER:
                log(watch, jobs.sample[column], p, phase.since[column], NEVER, NEVER, 0)
