"""Where the timing in a log is not the scenario's."""

from collections.abc import Iterator, Mapping

from blackbox.control import Rings, unroll
from blackbox.formats.logs.patterns import apart_s
from blackbox.scenario import Controller, Plan, Scenario
from studies.field.street import Signal

# Logs have whole seconds at worst.
SAME_S = 2.0


def offsets_s(scenario: Scenario, plan: Plan, signals: Mapping[str, Signal]) -> dict[str, float]:
    """As the scenario would state them, from midnight, for the controllers that run its cycle."""
    rings, found = Rings(scenario), {}
    schedule = unroll(rings, rings.batch([plan]))
    for j, controller in enumerate(scenario.controllers):
        timing, pattern = plan.timings[controller.id][0], controller.id in signals and signals[controller.id].pattern
        if pattern and abs(pattern.cycle_s - timing.cycle_s) < 1 and pattern.phase in controller.phases:
            p = rings.index[j, pattern.phase]
            yellow = schedule.begin[0, j] + schedule.phase_start[0, 0, p] + schedule.split[0, 0, p] - rings.clearance[p]
            found[controller.id] = round(
                float((timing.offset_s or 0) + pattern.yellow_s - yellow / 10) % timing.cycle_s, 1
            )
    return found


def differences(scenario: Scenario, plan: Plan, signals: Mapping[str, Signal]) -> list[str]:
    """`signals` go by the scenario's controllers. A shift that all offsets share is only another clock."""
    stated = {id_: timings[0] for id_, timings in plan.timings.items()}
    shifts_s = {
        id_: apart_s(offset_s, stated[id_].offset_s or 0, stated[id_].cycle_s)
        for id_, offset_s in offsets_s(scenario, plan, signals).items()
    }

    def agreeing(shift_s: float) -> set[str]:
        return {
            id_ for id_, other_s in shifts_s.items() if abs(apart_s(other_s, shift_s, stated[id_].cycle_s)) <= SAME_S
        }

    found, common_s = [], max([0.0, *shifts_s.values()], key=lambda shift_s: len(agreeing(shift_s)))
    if abs(common_s) > SAME_S and not scenario.offset_clock:
        found.append(f"The offsets lie {common_s:+.0f} s from the scenario's, as if they counted from another time.")
    for controller in (controller for controller in scenario.controllers if controller.id in signals):
        said = list(_of_controller(controller, plan, signals[controller.id]))
        if controller.id in shifts_s and controller.id not in agreeing(common_s):
            late_s = apart_s(shifts_s[controller.id], common_s, stated[controller.id].cycle_s)
            said.append(f"its offset is {abs(late_s):.0f} s {'later' if late_s > 0 else 'earlier'} than the scenario's")
        found += [f"Signal {controller.id}: {words}." for words in said]
    return found


def _of_controller(controller: Controller, plan: Plan, signal: Signal) -> Iterator[str]:
    timing = plan.timings[controller.id][0]
    if signal.is_mixed:
        yield "its cycle changes within the period, so choose a period with one plan"
    elif signal.pattern is None and controller.control != "free":
        yield f"it keeps no cycle, but the scenario has one of {timing.cycle_s:g} s"
    elif signal.pattern and controller.control == "free":
        yield f"it keeps a cycle of {signal.pattern.cycle_s} s, but runs free in the scenario"
    elif signal.pattern and abs(signal.pattern.cycle_s - timing.cycle_s) >= 1:
        yield f"its cycle is {signal.pattern.cycle_s} s, and the scenario's is {timing.cycle_s:g} s"
    for number, logged in signal.phases.items():
        if number not in controller.phases:
            yield f"it runs phase {number}, which the scenario lacks"
        elif logged.shortest_green_s is not None:
            yield from _of_phase(controller, number, timing.splits_s[number], logged.green_s, logged.shortest_green_s)


def _of_phase(controller: Controller, number: int, split_s: float, mean_s: float, shortest_s: float) -> Iterator[str]:
    phase = controller.phases[number]
    green_s, least_s = round(split_s - phase.clearance_s, 1), phase.least_green_s
    # Under fixed force-offs, a phase also gets the time that those before it leave.
    is_bounded = phase.force_off == "floating" and number not in controller.coordinated
    if not controller.is_actuated:
        if abs(mean_s - green_s) > SAME_S:
            yield f"phase {number} has {mean_s:.0f} s of green, and {green_s:g} s in the scenario"
    elif shortest_s < least_s - SAME_S:
        yield f"phase {number} has greens of {shortest_s:.0f} s, below its minimum of {least_s:g} s"
    elif is_bounded and shortest_s > green_s + SAME_S:
        yield f"phase {number} has {shortest_s:.0f} s of green or more, beyond its maximum of {green_s:g} s"
