"""A check of a plan's timing for hazards. It shares no code with the search space, whose work it checks."""

from blackbox.control.audit.hazards import Finding, Hazard
from blackbox.control.audit.intervals import broken_coordination, short_intervals
from blackbox.control.audit.settings import unsafe_settings
from blackbox.control.audit.traps import actuated_traps, backing_traps, programmed_traps
from blackbox.control.day import unroll_day
from blackbox.control.rings import Rings
from blackbox.control.schedule import phase_times, unroll
from blackbox.scenario import Plan, Scenario
from blackbox.scenario.day import DaySchedule

__all__ = ["Finding", "audit", "audit_switch"]

# Times are in tenths of a second, so anything less is rounding.
ROUNDING_S = 0.05


def audit(scenario: Scenario, plan: Plan, start: Plan | None = None) -> list[Finding]:
    """The plan's timing hazards, the new ones first. One is new if `start` lacks it, or has it less badly.

    `start` is the scenario's own timing unless it is given.
    """
    start = start or scenario.plan
    hazards = _hazards(scenario, plan)
    before: dict[tuple[str, ...], float] = {}
    if start is not None:
        old = hazards if start == plan else _hazards(scenario, start.replace(commanded=plan.commanded))
        before = {hazard.key: hazard.severity_s for hazard in old}
        hazards += broken_coordination(scenario, plan, start)
    findings = []
    for hazard in hazards:
        is_new = hazard.key not in before or hazard.severity_s > before[hazard.key] + ROUNDING_S
        findings.append(Finding(hazard.rule, hazard.signal, hazard.message, is_new))
    return sorted(findings, key=lambda finding: not finding.new)


def audit_switch(scenario: Scenario, day: DaySchedule, start: Plan) -> list[Finding]:
    """The hazards of the cycles from one period's plan to the next one's, that neither they nor the start have."""
    rings, plans = Rings(scenario), [day.plans[period.plan] for period in day.periods]
    known: dict[tuple[str, ...], float] = {}
    for hazard in (hazard for plan in (start, *plans) for hazard in _hazards(scenario, plan)):
        known[hazard.key] = max(known.get(hazard.key, 0), hazard.severity_s)
    schedule, found = unroll_day(rings, day, day.periods[0].from_s), list[Hazard]()
    times = phase_times(rings, schedule, until_s=schedule.length.max() / 10)
    for j, controller in enumerate(scenario.controllers):
        services = {number: times[rings.index[j, number]] for number in controller.phases}
        found += short_intervals(controller, services)
        for left in scenario.permitted_lefts(j):
            found += programmed_traps(left, services, [plan.timings[controller.id][0] for plan in plans])
    new = {hazard.key: hazard for hazard in found if hazard.severity_s > known.get(hazard.key, -1) + ROUNDING_S}
    return [Finding(hazard.rule, hazard.signal, hazard.message, True) for hazard in new.values()]


def _hazards(scenario: Scenario, plan: Plan) -> list[Hazard]:
    """The worst instance of each, in all the cycles that the plan runs, transitions included."""
    rings = Rings(scenario)
    schedule = unroll(rings, rings.at_maxima(rings.batch([plan])))
    times = phase_times(rings, schedule, until_s=schedule.length.max() / 10)
    found: list[Hazard] = []
    for j, stated in enumerate(scenario.controllers):
        services = {number: times[rings.index[j, number]] for number in stated.phases}
        timings = plan.timings[stated.id]
        controller = stated.actuated_as(timings[0].actuation)
        found += short_intervals(controller, services)
        if controller is not stated:
            found += unsafe_settings(stated, controller, timings[0], scenario.signals_of(stated))
        for left in scenario.permitted_lefts(j):
            found += programmed_traps(left, services, timings)
            if controller.is_actuated and not plan.commanded:
                found += actuated_traps(left, controller, timings)
                found += backing_traps(left, controller, timings)
    worst: dict[tuple[str, ...], Hazard] = {}
    for hazard in found:
        if hazard.key not in worst or hazard.severity_s > worst[hazard.key].severity_s:
            worst[hazard.key] = hazard
    return list(worst.values())
