"""A schedule on whole days that its search has not seen."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.clock import QUARTER_S, clock
from blackbox.control.audit import Finding, audit_switch
from blackbox.demand.samples import Sample, Stream, samples
from blackbox.scenario import Plan, Scenario
from blackbox.scenario.day import DaySchedule
from evaluators.measures.people import Waits
from evaluators.protocol import Evaluator
from studies.day.findings import DayEvidence, DayMeasures, WithPlans
from studies.day.planner import Planned, search_days
from studies.day.runs import Days, day_costs, measured_days
from studies.estimates import Estimate, Gain
from studies.evidence import CO2_KG_PER_GALLON

HELD_OUT_DAYS = 16


class FourCosts(NamedTuple):
    start_cost: float
    best_cost: float
    held_out_start_cost: float
    held_out_best_cost: float


def judged(
    scenario: Scenario, start: DaySchedule, planned: Planned, evaluator: Evaluator, seed: int
) -> tuple[DayEvidence, FourCosts]:
    held_out, pair = samples(seed, Stream.HELD_OUT, HELD_OUT_DAYS), [start, planned.schedule]
    before, after = evaluator.map(measured_days, [(schedule, held_out) for schedule in pair])
    costs = [before.cost, *_costs(evaluator, planned.fewer, held_out), after.cost]
    by_number = tuple(
        WithPlans(number, float(cost.mean()), Gain.on_days(before.cost, cost), Gain.on_days(fewer, cost))
        for number, (fewer, cost) in enumerate(pairwise(costs), 1)
    )
    gallons, hours = before.fuel_gal - after.fuel_gal, (before.delay_s - after.delay_s).sum(axis=1) / 3600
    saved = {"dollars": before.cost - after.cost, "vehicle_hours": hours, "fuel_gal": gallons}
    savings = {name: Estimate.on_days(of) for name, of in (saved | {"co2_kg": gallons * CO2_KG_PER_GALLON}).items()}
    hazards = transition_hazards(scenario, planned.schedule, next(iter(start.plans.values())))
    evidence = DayEvidence(_means(before), _means(after), savings, by_number, planned.checks, hazards)
    in_search = _costs(evaluator, pair, search_days(seed)[:HELD_OUT_DAYS])
    return evidence, FourCosts(*(float(cost.mean()) for cost in (*in_search, before.cost, after.cost)))


def _costs(evaluator: Evaluator, schedules: list[DaySchedule], days: Sequence[Sample]) -> list[Floats]:
    shares = [share for share in np.array_split(np.arange(len(schedules)), evaluator.parallel) if len(share)]
    found = evaluator.map(day_costs, [([schedules[place] for place in share], days) for share in shares])
    return [costs for of_share in found for costs in of_share]


def _means(days: Days) -> DayMeasures:
    vehicles, delay_s, waits = (
        days.vehicles.mean(axis=0),
        days.delay_s.mean(axis=0),
        Waits(*days.waits.mean(axis=0).tolist()),
    )
    return DayMeasures(
        vehicles=float(vehicles.sum()),
        delay_s=float(delay_s.sum() / max(vehicles.sum(), 1)),
        delay_by_quarter_s=tuple((delay_s / np.maximum(vehicles, 1e-9)).round(2).tolist()),
        pedestrians=waits.pedestrians,
        pedestrian_delay_s=waits.pedestrian_s / (waits.pedestrians or 1),
        buses=waits.buses,
        bus_delay_s=waits.bus_s / (waits.buses or 1),
    )


def transition_hazards(scenario: Scenario, day: DaySchedule, start: Plan) -> tuple[Finding, ...]:
    """Those that neither the start nor the two plans have."""
    found = []
    for before, after in pairwise(day.periods):
        periods = before.replace(from_s=max(before.from_s, before.to_s - QUARTER_S)), after
        for finding in audit_switch(scenario, day.replace(periods=periods), start):
            found.append(Finding(finding.rule, finding.signal, f"from {clock(after.from_s)}, {finding.message}", True))
    return tuple(found)
