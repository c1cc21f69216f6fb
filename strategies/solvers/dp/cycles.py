"""The DP on known arrivals: a controller plans cycle after cycle, from the simulated street at that cycle's start."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

from blackbox.arrays import Ints
from blackbox.control import FOLLOWS_ON, PlanBatch, unroll
from blackbox.demand.samples import Sample
from blackbox.scenario import Plan
from blackbox.space import Space
from evaluators.native.simulator import Simulator
from strategies.search import Options, Search
from strategies.solvers.dp.planner import EXTRA_CYCLES, FREEDOM, Planner, cycle_starts


class Task(NamedTuple):
    """One controller's splits are to be planned, while the others run `plan`. A decision sets a slice of its rows."""

    controller: int
    plan: PlanBatch
    seed: Plan
    arrivals: list[Sample]
    options: Options
    decisions: list[slice]
    seconds: float
    runs: float = math.inf


class Outcome(NamedTuple):
    splits: Ints  # [row, the controller's phases]
    decisions: int
    leaves: int
    runs: float


def plans_each_cycle(options: Options) -> bool:
    """Whether the DP's plan has a timing for every cycle, rather than one for each update interval."""
    if not options.known_arrivals:
        return False
    if options.dp_cycle == "free" or options.dp_splits == "cycle":
        return True
    return options.dp_splits is None and options.update_every is None


def every_cycle(space: Space, plan: PlanBatch, free: bool = False) -> PlanBatch:
    """The plan with a row for each cycle. The last row repeats."""
    shortest = 1 - FREEDOM if free else 1
    rows = math.ceil(space.scenario.simulation.planned_s / space.cycle_s / shortest) + EXTRA_CYCLES
    spread = space.rings.commanding(plan).respaced(1, max(rows, (plan.n_periods - 1) * plan.update_every + 2))
    if free:
        spread.start[:, 1:] = FOLLOWS_ON
    return spread


def as_planned(space: Space, options: Options, plan: PlanBatch, free: bool = False) -> PlanBatch:
    """The plan with the rows that the DP sets, commanding the signals."""
    if plans_each_cycle(options):
        return every_cycle(space, plan, free)
    return space.rings.commanding(plan).respaced(space.update_every, space.n_periods)


def plan_controller(simulator: Simulator, task: Task) -> Outcome:
    space, options, plan = Space(simulator.scenario, task.seed), task.options, task.plan
    planner, deadline = Planner(simulator, space, task.controller, options), time.monotonic() + task.seconds
    traffic, decisions, leaves = [simulator.traffic(sample) for sample in task.arrivals], 0, 0
    runs_before, most_for_one = simulator.runs_done, 0.0
    for rows in task.decisions:
        runs = simulator.runs_done - runs_before
        if runs + 2 * most_for_one >= task.runs:  # the next decision may have more leaves than any so far
            break
        signals = unroll(space.rings, plan)
        begin = int(cycle_starts(space, signals, plan.n_periods, task.controller)[rows.start])
        if begin >= 10 * simulator.end_s or time.monotonic() > deadline:
            break
        if begin // 10 > traffic[0].time_s:
            traffic = [simulator.advance(signals, sample, begin // 10)[0] for sample in traffic]
        if not any(len(sample.vehicles) or len(sample.waiting) for sample in traffic):
            break
        # The first cycle's length says where in it the run begins, and which signals run half cycles.
        free = options.dp_cycle == "free" and (rows.start > 0 or (begin == 0 and len(space.beats) == 1))
        plan, count = planner.decide(plan, rows, traffic, free)
        decisions, leaves = decisions + 1, leaves + count
        most_for_one = max(most_for_one, simulator.runs_done - runs_before - runs)
    return Outcome(plan.split[0][:, planner.phases], decisions, leaves, simulator.runs_done - runs_before)


def plan_controllers(search: Search, plan: PlanBatch, controllers: list[int]) -> list[PlanBatch]:
    """For each controller, the plan with its own splits planned anew. With dask, they are planned side by side."""
    search.budget.check()
    space, evaluator, options = search.space, search.scorer.evaluator, search.options
    by_cycle = plan if plans_each_cycle(options) else every_cycle(space, plan)
    turns = math.ceil(len(controllers) / evaluator.parallel) or 1
    seed, decisions = space.rings.plan(space.seed), decisions_for(space, options, by_cycle)
    seconds = 0.8 * search.budget.seconds_left / turns
    runs = search.budget.runs_left / max(len(controllers), 1) - len(search.scorer.arrivals)  # the plan must be scored
    tasks = [Task(j, by_cycle, seed, search.scorer.arrivals, options, decisions, seconds, runs) for j in controllers]
    outcomes = evaluator.map(plan_controller, tasks)
    counts, plans = search.state.setdefault("dp", {"decisions": 0, "leaves": 0}), []
    for j, outcome in zip(controllers, outcomes):
        planned = replace(by_cycle, split=by_cycle.split.copy())
        planned.split[0][:, space.rings.controller == j] = outcome.splits
        plans.append(planned.respaced(plan.update_every, plan.n_periods))
        counts["decisions"] += outcome.decisions
        counts["leaves"] += outcome.leaves
        search.budget.charge(runs=round(outcome.runs, 3))  # the meter's rounding depends on what its thread ran before
    return plans


def decisions_for(space: Space, options: Options, by_cycle: PlanBatch) -> list[slice]:
    """At an update interval, the last timing holds for good. Otherwise the last row is left as it is."""
    n_rows = by_cycle.n_periods
    if plans_each_cycle(options):
        hold = 1 if options.dp_splits == "cycle" else options.update_every or 1
        return [slice(row, min(row + hold, n_rows - 1)) for row in range(0, n_rows - 1, hold)]
    firsts = [period * space.update_every for period in range(space.n_periods)]
    return [slice(first, end) for first, end in zip(firsts, [*firsts[1:], n_rows])]
