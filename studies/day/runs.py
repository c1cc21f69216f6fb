"""What is simulated of a day: quarter-hours, transitions and whole days. Each is a task for an evaluator's `map`."""

from collections.abc import Sequence
from itertools import cycle, pairwise
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.clock import QUARTER_S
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

# Quarter-hours that are simulated in one run when plans are scored.
BLOCK = 8
# A plan that costs this many times the cheapest in a quarter-hour will hardly run in it.
UNFIT = 1.25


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


def _block(simulator: Simulator, day: Trips, first: int, count: int = 1) -> Traffic:
    """Some quarter-hours, with the traffic before them as their warm-up."""
    from_s, warm_up_s = first * QUARTER_S, simulator.scenario.simulation.warm_up_s
    return simulator.builder.build(day.between(from_s, from_s + warm_up_s + count * QUARTER_S))


def _end_s(simulator: Simulator, count: int) -> int:
    return simulator.scenario.simulation.warm_up_s + count * QUARTER_S + simulator.graph.run_on_s


def _by_quarter(simulator: Simulator, trips: Trips, of_legs: Floats, count: int) -> Floats:
    """By the quarter-hour in which each vehicle sets out."""
    quarter = (trips.time_s - simulator.scenario.simulation.warm_up_s) // QUARTER_S
    return np.bincount(quarter.clip(0)[trips.vehicle], of_legs, count).astype(float)


def quarter_costs(simulator: Simulator, task: tuple[list[Plan], Sequence[Sample]]) -> Floats:
    """[plan, quarter-hour, its place in its block], added up over some days.

    A plan that is short of capacity builds a queue over hours, which a single quarter-hour would not show. A whole day
    would charge it for that queue long after it should have handed over. So a day runs in blocks, which begin at other
    times on each day.
    """
    plans, n_quarters = simulator.schedule(simulator.rings.batch(task[0])), simulator.scenario.n_parts
    costs, blocks = np.zeros((len(task[0]), n_quarters, BLOCK)), []
    for sample in task[1]:
        day = simulator.demand.sample(sample)
        ends = sorted({0, n_quarters, *range(sample[2] % BLOCK, n_quarters, BLOCK)})
        blocks += [(first, end, _block(simulator, day, first, end - first)) for first, end in pairwise(ends)]
    blocks.sort(key=lambda block: len(block[2].legs))  # runs that are alike fill a vector best
    size, until_s = min(simulator.width, len(blocks)), _end_s(simulator, BLOCK)
    for group in (blocks[first : first + size] for first in range(0, len(blocks), size)):
        runs = simulator.record_each(plans, [traffic for *_, traffic in group], until_s, fuel=True)
        for (plan, run), (first, end, traffic) in zip(runs, cycle(group)):
            measured = journeys_of(simulator, traffic, run.legs, until_s).measured
            dollars = simulator.scenario.prices.dollars(measured[Quantity.TIME], measured[Quantity.FUEL])
            places = np.arange(end - first)
            costs[plan, first + places, places] += _by_quarter(simulator, traffic.trips, dollars, len(places))
    return costs


def running_costs(by_place: Floats) -> Floats:
    """[plan, quarter-hour] from `quarter_costs`.

    A plan that suits a quarter-hour is not charged for the queue that it built while it was unfit, as another plan will
    have run then. Only the blocks that began later count, scaled to all days by the cheapest plan's costs.
    """
    least, costs = by_place.min(axis=0), by_place.sum(axis=2)
    for plan, is_unfit in enumerate(by_place[:, :, 0] > UNFIT * least[:, 0]):
        fit_for = BLOCK
        for quarter, of_least in enumerate(least):
            fit_for = 0 if is_unfit[quarter] else fit_for + 1
            if 0 < fit_for < BLOCK and of_least[:fit_for].any():
                share = of_least[:fit_for].sum() / of_least.sum()
                costs[plan, quarter] = by_place[plan, quarter, :fit_for].sum() / share
    return costs


def switch_costs(simulator: Simulator, task: tuple[list[Switch], Sample]) -> Floats:
    """[switch] what its quarter-hour costs more than if the later plan had run all along."""
    period, day, added = simulator.scenario.simulation, simulator.demand.sample(task[1]), []
    for before, after, quarter in task[0]:
        # The time of day shifts all offsets alike, so any will do.
        switching, steady = around_a_switch(before, after), DaySchedule.of(after, 0, 2 * QUARTER_S)
        schedules = (unroll_day(simulator.rings, timed, QUARTER_S - period.warm_up_s) for timed in (switching, steady))
        traffic = [_block(simulator, day, quarter)]
        with_switch, without = (simulator.costs_from(s, traffic, _end_s(simulator, 1)).sum() for s in schedules)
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
            delay_s = _by_quarter(simulator, trips, journeys.measured[Quantity.DELAY], scenario.n_parts)
            seconds, gallons = run.totals.sum(axis=0)
            waits = waits_in(simulator, schedule, run, journeys, per_h)
            found.append((scenario.prices.dollars(seconds, gallons), gallons, vehicles, delay_s, waits))
        return found

    by_sample = [row for group in simulator.in_groups(task[1], 1, measured) for row in group]
    return Days(*(np.array(column, dtype=float) for column in zip(*by_sample)))
