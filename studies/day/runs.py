"""What is simulated of a day: quarter-hours, transitions and whole days. Each is a task for an evaluator's `map`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.clock import QUARTER_S
from blackbox.control import Schedule
from blackbox.control.day import unroll_day
from blackbox.demand.samples import Sample
from blackbox.demand.trips import Trips
from blackbox.objective.readings import Quantity
from blackbox.scenario import Plan
from blackbox.scenario.day import DaySchedule, Period
from evaluators.measures.greens import service_rows
from evaluators.measures.people import pedestrians_per_h, waits_in
from evaluators.native.journeys import journeys_of
from evaluators.native.simulator import Simulator
from evaluators.native.tables.traffic import Traffic


class Switch(NamedTuple):
    before: Plan
    after: Plan
    quarter: int  # the first of the later plan


class Days(NamedTuple):
    """Of one schedule. Each array has a row for each sample."""

    cost: Floats
    fuel_gal: Floats
    vehicles: Floats  # [sample, quarter-hour] that set out in it
    delay_s: Floats  # [sample, quarter-hour] of those together
    waits: Floats  # [sample, field of Waits]


def _quarter(simulator: Simulator, day: Trips, quarter: int) -> Traffic:
    """With the traffic before it as its warm-up."""
    from_s = quarter * QUARTER_S
    return simulator.builder.build(day.between(from_s, from_s + simulator.scenario.simulation.warm_up_s + QUARTER_S))


def _dollars(simulator: Simulator, plans: Schedule, traffic: Sequence[Traffic]) -> Floats:
    until_s = simulator.scenario.simulation.warm_up_s + QUARTER_S + simulator.graph.run_on_s
    return simulator.costs_from(plans, traffic, until_s).sum(axis=2)


def quarter_costs(simulator: Simulator, task: tuple[list[Plan], Sample]) -> Floats:
    """[plan, quarter-hour] on one day."""
    plans, day = simulator.schedule(simulator.rings.batch(task[0])), simulator.demand.sample(task[1])
    traffic = [_quarter(simulator, day, quarter) for quarter in range(simulator.scenario.n_parts)]
    return _dollars(simulator, plans, traffic)


def switch_costs(simulator: Simulator, task: tuple[list[Switch], Sample]) -> Floats:
    """[switch] what its quarter-hour costs more than if the later plan had run all along."""
    period, day, added = simulator.scenario.simulation, simulator.demand.sample(task[1]), []
    for before, after, quarter in task[0]:
        # The time of day shifts all offsets alike, so any will do.
        switching, steady = around_a_switch(before, after), DaySchedule.of(after, 0, 2 * QUARTER_S)
        schedules = (unroll_day(simulator.rings, timed, QUARTER_S - period.warm_up_s) for timed in (switching, steady))
        traffic = [_quarter(simulator, day, quarter)]
        with_switch, without = (_dollars(simulator, schedule, traffic).item() for schedule in schedules)
        added.append(with_switch - without)
    return np.array(added)


def around_a_switch(before: Plan, after: Plan) -> DaySchedule:
    periods = (
        Period(from_s=0, to_s=QUARTER_S, plan="before"),
        Period(from_s=QUARTER_S, to_s=2 * QUARTER_S, plan="after"),
    )
    return DaySchedule(plans={"before": before, "after": after}, periods=periods)


def day_costs(simulator: Simulator, task: tuple[list[DaySchedule], Sequence[Sample]]) -> Floats:
    """[schedule, sample] of whole days, with their queues carried over."""
    schedules = [unroll_day(simulator.rings, day, simulator.scenario.simulation.origin_s) for day in task[0]]

    def costs(traffic: list[Traffic]) -> Floats:
        return np.concatenate([simulator.costs_from(schedule, traffic).sum(axis=2) for schedule in schedules])

    return np.hstack([*simulator.in_groups(task[1], 1, costs)])


def measured_days(simulator: Simulator, task: tuple[DaySchedule, Sequence[Sample]]) -> Days:
    scenario, per_h = simulator.scenario, pedestrians_per_h(simulator)
    schedule = unroll_day(simulator.rings, task[0], scenario.simulation.origin_s)
    rows = service_rows(simulator, simulator.end_s) if per_h.any() else 0

    def measured(traffic: list[Traffic]) -> list[tuple[object, ...]]:
        found: list[tuple[object, ...]] = []
        for run in simulator.record(schedule, traffic, services=rows):
            trips, journeys = run.traffic.trips, journeys_of(simulator, run.traffic, run.legs)
            quarter = (trips.time_s - scenario.simulation.warm_up_s) // QUARTER_S
            vehicles = np.bincount(quarter[quarter >= 0], minlength=scenario.n_parts)
            delay_s = np.bincount(quarter.clip(0)[trips.vehicle], journeys.measured[Quantity.DELAY], scenario.n_parts)
            seconds, gallons = run.totals.sum(axis=0)
            waits = waits_in(simulator, schedule, run, journeys, per_h)
            found.append((scenario.prices.dollars(seconds, gallons), gallons, vehicles, delay_s, waits))
        return found

    by_sample = [row for group in simulator.in_groups(task[1], 1, measured) for row in group]
    return Days(*(np.array(column, dtype=float) for column in zip(*by_sample)))
