"""The DP for splits that never change, decided from all samples of arrivals together.

A decision for a single cycle fits that cycle's arrivals. If they are not known, that gains nothing on other traffic,
and the last cycles would starve a street because the scenario's arrivals end there.
"""

import math
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control import PlanBatch, unroll
from blackbox.demand.samples import Sample
from blackbox.scenario import Plan
from blackbox.space import Space
from evaluators.measures.forecast import forecast
from evaluators.native.simulator import Simulator
from strategies.search import Options, Search
from strategies.solvers.dp.planner import Planner, Window

# The DP's costs are summed over about this many cycles, to which every sample gives its share.
POOLED_CYCLES = 32
MOST_DP_LEAVES = 2
# The DP takes the later cycles to keep their old splits, so it overshoots. These shares of its step are simulated.
STRIDES = (1.0, 0.5)
# Each barrier and each phase change is also a branch of its own, by so many steps of its variable.
BRANCH_STEPS = (-4, -1, 1, 4)
MOST_MERGED = 16


class Task(NamedTuple):
    controllers: list[int]
    plan: PlanBatch
    seed: Plan
    arrivals: list[Sample]
    options: Options


def steady_space(space: Space) -> Space:
    """The space of the plans that never change."""
    return space if space.n_periods == 1 else Space(space.scenario, space.rings.plan(space.seed), space.vary)


def propose_splits(simulator: Simulator, task: Task) -> list[PlanBatch]:
    """For each controller, the plan with each of the DP's best leaves."""
    space, simulation = Space(simulator.scenario, task.seed), simulator.scenario.simulation
    signals, traffic = unroll(space.rings, task.plan), [simulator.traffic(sample) for sample in task.arrivals]
    forecasts, row, proposals = forecast(simulator, signals, traffic, simulator.end_s), task.plan.split[0, 0], []
    for j in task.controllers:
        planner, cycle = Planner(simulator, space, j, task.options), int(space.rings.cycle(row)[j])
        every = np.arange(signals.begin[0, j], 10 * simulation.demand_end_s, cycle)
        # The first cycle finds an empty street, and the last one sees the arrivals end.
        begins = every[1:-1] if len(every) > 2 else every
        each = min(math.ceil(POOLED_CYCLES / len(forecasts)), len(begins))
        windows = [
            Window(arrivals, int(begins[(sample * each + turn) % len(begins)]), later=True)
            for sample, arrivals in enumerate(forecasts)
            for turn in range(each)
        ]
        leaves = planner.leaves(np.array([row, row]), windows, len(windows), free=False, may_skip=False)
        plans = task.plan.repeat(len(leaves[:MOST_DP_LEAVES]))
        plans.split[:, 0, planner.phases] = leaves[:MOST_DP_LEAVES]
        proposals.append(plans)
    return proposals


def improve_splits(search: Search, space: Space, plan: PlanBatch, cost: float) -> tuple[PlanBatch, float]:
    """One pass over all controllers, each under its neighbours' old plans. `space` is a steady one.

    The leaves of all controllers are simulated in one batch, and the good ones together in another.
    """
    vector = space.encode(plan)[0]
    moves = _moves(search, space, plan, vector)
    if not len(moves):
        return plan, cost
    costs = search.evaluate_plans(space.decode(vector + moves))
    merged, totals = np.zeros(len(space)), []
    for index in np.argsort(costs, kind="stable")[: int((costs < cost).sum())]:
        if not (merged * moves[index]).any():
            merged = merged + moves[index]
            totals.append(merged)
    if not totals:
        return plan, cost
    tried = np.unique(np.geomspace(1, len(totals), MOST_MERGED).round().astype(int)) - 1
    plans = space.decode(vector + np.array(totals)[tried])
    costs = search.evaluate_plans(plans)
    return plans[[int(costs.argmin())]], float(costs.min())


def _moves(search: Search, space: Space, plan: PlanBatch, vector: Ints) -> Floats:
    """Steps [leaf, variable] from the plan's vector. The DP's come first, in case the budget ends."""
    search.budget.check(len(search.scorer.arrivals))
    is_split = [variable.kind in ("barrier", "split") for variable in space.variables]
    owner = np.where(is_split, [variable.controller for variable in space.variables], -1)
    controllers = sorted(set(owner.tolist()) - {-1})
    if not controllers:
        return np.zeros((0, len(space)))
    shares = np.array_split(controllers, min(search.scorer.evaluator.parallel, len(controllers)))
    common = plan, space.rings.plan(space.seed), search.scorer.arrivals, search.options
    found = search.scorer.evaluator.map(propose_splits, [Task(share.tolist(), *common) for share in shares])
    search.budget.charge(runs=len(search.scorer.arrivals))  # the forecasts, however many workers repeat them
    moves = [
        stride * (target - vector) * (owner == j)
        for j, leaves in zip(controllers, (leaves for share in found for leaves in share))
        for target in (space.encode(leaves) if len(leaves) else ())
        for stride in STRIDES
    ]
    grain = np.maximum(space.grain(vector.astype(float)), 1)
    for variable in np.flatnonzero(owner >= 0):
        moves += [steps * grain * (np.arange(len(space)) == variable) for steps in BRANCH_STEPS]
    counts = search.state.setdefault("dp", {"decisions": 0, "leaves": 0})
    counts["decisions"] += len(controllers)
    counts["leaves"] += len(moves)
    return np.array(moves)
