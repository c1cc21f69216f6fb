"""The DP as a solver: each controller plans cycle after cycle, from the simulated street at that cycle's start."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Ints
from blackbox.objective import Sample
from blackbox.scenario.controllers import Plan
from blackbox.signals.rings import FOLLOWS_ON, PlanBatch
from blackbox.signals.schedule import unroll
from blackbox.space import Space
from evaluators.simulator import Simulator
from strategies.dp.planner import FREEDOM, Planner, cycle_starts
from strategies.options import Options
from strategies.search import Search

# Cycles that are planned beyond the scenario's period, while a jam clears.
EXTRA_CYCLES = 8


class Task(NamedTuple):
    """One controller's splits are to be planned, while the others run `plan`."""

    controller: int
    plan: PlanBatch
    seed: Plan
    arrivals: list[Sample]
    options: Options
    hold: int
    seconds: float


class Outcome(NamedTuple):
    splits: Ints  # [row, the controller's phases]
    decisions: int
    leaves: int


def every_cycle(space: Space, plan: PlanBatch, free: bool = False) -> PlanBatch:
    """The plan with a row for each cycle. The last row repeats, and is never planned."""
    rows = math.ceil(space.scenario.simulation.planned_s / space.cycle_s / (1 - FREEDOM * free)) + EXTRA_CYCLES
    spread = space.rings.commanding(plan).respaced(1, max(rows, (plan.n_periods - 1) * plan.update_every + 2))
    if free:
        spread.start[:, 1:] = FOLLOWS_ON
    return spread


def plan_controller(simulator: Simulator, task: Task) -> Outcome:
    space, options, plan = Space(simulator.scenario, task.seed), task.options, task.plan
    planner, deadline = Planner(simulator, space, task.controller, options), time.monotonic() + task.seconds
    traffic, decisions, leaves = [simulator.traffic(sample) for sample in task.arrivals], 0, 0
    for row in range(0, plan.n_periods - 1, task.hold):
        signals = unroll(space.rings, plan)
        begin = int(cycle_starts(space, signals, plan.n_periods, task.controller)[row])
        if begin >= 10 * simulator.end_s or time.monotonic() > deadline:
            break
        if begin // 10 > traffic[0].time_s:
            traffic = [simulator.advance(signals, one, begin // 10)[0] for one in traffic]
        if not any(len(one.vehicles) or len(one.waiting) for one in traffic):
            break
        # The first cycle's length says where in it the run begins, and which signals run half cycles.
        free = options.dp_cycle == "free" and (row > 0 or (begin == 0 and len(space.beats) == 1))
        plan, count = planner.decide(plan, slice(row, min(row + task.hold, plan.n_periods - 1)), traffic, free)
        decisions, leaves = decisions + 1, leaves + count
    return Outcome(plan.split[0][:, planner.phases], decisions, leaves)


def plan_controllers(search: Search, plan: PlanBatch, controllers: list[int], hold: int) -> list[PlanBatch]:
    """For each controller, the plan with its own splits planned anew. With dask, they are planned side by side."""
    search.check()
    space, evaluator = search.space, search.evaluator
    turns = math.ceil(len(controllers) / evaluator.parallel) or 1
    common = plan, space.rings.plan(space.seed), search.arrivals, search.options, hold
    tasks = [Task(j, *common, 0.8 * search.seconds_left / turns) for j in controllers]
    outcomes = evaluator.map(plan_controller, tasks)
    counts, plans = search.state.setdefault("dp", {"decisions": 0, "leaves": 0}), []
    for j, outcome in zip(controllers, outcomes):
        plans.append(replace(plan, split=plan.split.copy()))
        plans[-1].split[0][:, space.rings.controller == j] = outcome.splits
        counts["decisions"] += outcome.decisions
        counts["leaves"] += outcome.leaves
    return plans


def dp(search: Search) -> None:
    """One controller after the other, from the best plan so far and with its offsets."""
    space, options = search.space, search.options
    began = search.best_plan if search.state.get("dp_done") else space.decode([search.best_vector])
    plan = every_cycle(space, began, options.dp_cycle == "free")
    cost = search.evaluate_plans(space.rings.commanding(began))[0]
    for j in np.flatnonzero(space.splittable).tolist():
        if j >= search.state.get("dp_done", 0):
            (planned,) = plan_controllers(search, plan, [j], options.update_every or 1)
            if (new := search.evaluate_plans(planned)[0]) < cost:
                plan, cost = planned, new
            search.state["dp_done"] = j + 1
