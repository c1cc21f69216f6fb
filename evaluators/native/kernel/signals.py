"""Signals: which movements may go in this second (Ban & Li 2018, eq. 6-10 and 37-46)."""

from blackbox.control import Schedule
from blackbox.units import NEVER
from evaluators.native.compiler import Vector, at, load, step, store
from evaluators.native.compiler.simd import columns, fused, lowest, smaller, splat, to_floats, where
from evaluators.native.kernel.layout import Jobs, Row, State, Street


@step
def turn_cycles(street: Street, state: State, schedule: Schedule, jobs: Jobs, now: int) -> None:
    """Load the next cycle wherever one has ended."""
    last = schedule.length.shape[1] - 1
    for j in range(len(street.controllers)):
        clock, controller = at(state.clocks, j), at(street.controllers, j)
        ended = columns(load(clock.cycle_end) <= now)
        while ended:
            column = lowest(ended)
            ended &= ended - 1
            plan, row, begin, end = jobs.plan[column], clock.row[column], 0, clock.cycle_end[column]
            while end <= now:
                row = min(row + 1, last)
                begin, end = end, end + schedule.length[plan, row, j]
            clock.row[column], clock.cycle_end[column] = row, end
            for p in range(controller.first_phase, controller.end_phase):
                phase, green = at(state.phases, p), begin + schedule.phase_start[plan, row, p]
                split = schedule.split[plan, row, p]
                green, programmed = green if split else -NEVER, split - at(street.settings, p).clearance
                phase.green[column], phase.yellow[column], phase.end[column] = green, green + programmed, green + split
                phase.since[column], phase.programmed[column], phase.cycle[column] = green, programmed, end - begin
                phase.next_green[column] = end + schedule.phase_start[plan, min(row + 1, last), p]


@step
def show_lights(street: Street, state: State, now: int) -> None:
    for index in range(len(street.signals)):
        signal = at(street.signals, index)
        go, seek, clearing = splat(signal.always), splat(signal.free), splat(0)
        for row in range(signal.first_green, signal.end_green):
            served = at(street.greens, row)
            phase = at(state.phases, served.phase)
            since = now - load(phase.yellow)
            shown = (load(phase.green) <= now - served.delay) & (since >= served.opens) & (since < served.closes)
            go |= where(shown, served.go, 0)
            if served.filter:
                seek |= where(shown, served.filter, 0)
                clearing |= where((since >= 0) & (load(phase.end) > now), served.clearing, 0)
        for row in range(signal.first_overlap, signal.end_overlap):
            overlap = at(street.overlaps, row)
            phase, following = at(state.phases, overlap.phase), at(state.phases, overlap.following)
            end = load(phase.end)
            joined = (load(following.green) == end) | (load(following.next_green) == end)
            bridged = joined & (load(phase.yellow) <= now) & (end > now)
            go |= where(bridged, overlap.go, 0)
            seek |= where(bridged, overlap.filter, 0)
        clearing |= signal.on_red
        for row in range(signal.first_crosswalk, signal.end_crosswalk):
            crosswalk = at(street.crosswalks, row)
            clear = where(_walking(at(state.phases, crosswalk.phase), crosswalk.peds_per_h, now), ~crosswalk.bit, -1)
            go, seek, clearing = go & clear, seek & clear, clearing & clear
        lights = at(state.lights, index)
        store(lights.go, go)
        store(lights.filter, seek)
        store(lights.clearing, clearing)


@step
def _walking(phase: Row, peds_per_h: float, now: int) -> Vector:
    """Whether pedestrians fill the crosswalk: see blackbox.network.capacity.crosswalk_hold_s."""
    peds, green = to_floats(load(phase.cycle)) * peds_per_h, to_floats(load(phase.programmed))
    hold = smaller(smaller(peds * (1 / 2000), fused(green, 0.4, peds * (1 / 10_000))), green * 0.9)
    since = load(phase.since)
    return (since <= now) & (load(phase.yellow) > now) & (to_floats(now - since) + 5.25 < hold)
