"""The two-level method of Ban & Li (2018), section 3.3.2: offsets for the corridor, and a DP at each signal."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blackbox.arrays import Floats
from blackbox.objective import Sample, Serial
from blackbox.signals.rings import PlanBatch
from blackbox.space import Space
from strategies import registry
from strategies.dp.solver import every_cycle, plan_controllers
from strategies.search import Limits, Search

TOLERANCE = 1e-5
MAX_ITERATIONS = 20
# The corridor level's budget: in the first iteration, and in later ones, for each offset.
FIRST_PLANS, LATER_PLANS = 400, 40


def two_level(search: Search) -> None:
    """Neither level may raise the cost, so the iteration cannot cycle."""
    space, iterations = search.space, search.state.setdefault("iterations", [])
    plan = every_cycle(space, search.best_plan if iterations else space.seed)
    cost = search.evaluate_plans(plan)[0]
    while len(iterations) < MAX_ITERATIONS and not (iterations and iterations[-1]["change"] < TOLERANCE):
        before = cost
        plan, after_offsets = _corridor_level(search, plan, cost, len(iterations))
        plan, cost = _intersection_level(search, plan, after_offsets)
        costs = {"after_offsets": after_offsets, "cost": cost, "change": before - cost}
        iterations.append({key: float(value) for key, value in costs.items()} | {"evaluations": search.evaluations})
        search.report()


def _intersection_level(search: Search, plan: PlanBatch, cost: float) -> tuple[PlanBatch, float]:
    """Each signal plans under its neighbours' old plans, so their new ones are taken only as far as they pay."""
    rings, controllers = search.space.rings, np.flatnonzero(search.space.splittable).tolist()
    for j, planned in zip(controllers, plan_controllers(search, plan, controllers, 1)):
        merged = replace(plan, split=np.where(rings.controller == j, planned.split, plan.split))
        if (new := search.evaluate_plans(merged)[0]) < cost:
            plan, cost = merged, new
    return plan, cost


class _OnSplits(Serial):
    """Scores offsets together with the splits that the signals have planned, and charges the whole search for it."""

    def __init__(self, search: Search, plan: PlanBatch, cost: float) -> None:
        self._search, self.best_plan, self.best_cost = search, plan, cost
        self.parallel = search.least_batch

    def costs(self, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        joined = replace(self.best_plan.repeat(len(plans)), start=plans.respaced(1, self.best_plan.n_periods).start)
        try:
            return self._search.evaluate_plans(joined)[:, None, None]
        finally:  # a batch that is cut short counts as far as it came, as its size depends on the clock and the workers
            costs = self._search.known_costs(joined)
            if costs.min() < self.best_cost:
                self.best_plan, self.best_cost = joined[[int(costs.argmin())]], float(costs.min())


def _corridor_level(search: Search, plan: PlanBatch, cost: float, iteration: int) -> tuple[PlanBatch, float]:
    whole, options = search.space, search.options
    space = Space(whole.scenario, whole.rings.plan(whole.seed), whole.vary & {"offsets"}, options.update_every)
    if not len(space):
        return plan, cost
    seed = int(np.random.default_rng([options.seed, iteration]).integers(2**31))
    own = options.replace(
        seed=seed, known_arrivals=True, start_from="baseline", cold_start=options.cold_start or iteration > 0
    )
    budget = (LATER_PLANS if iteration else FIRST_PLANS) * int(whole.movable.sum()) * math.sqrt(space.n_periods)
    solver, scorer = registry.solver_named(options.corridor_solver), _OnSplits(search, plan, cost)
    inner = Search(space, scorer, search.arrivals[:1], Limits(min(budget, solver.budget_for(options.plain)) // 1), own)
    start = space.decode(space.encode(replace(whole.seed.respaced(1, plan.n_periods), start=plan.start)))
    with inner.stage():
        inner.evaluate(space.encode(start))
    with search.stage(_share(search)):
        registry.run(inner, registry.strategy_named(options.corridor_solver), solver, space.rings.plan(start))
    search.check()
    return scorer.best_plan, scorer.best_cost


def _share(search: Search) -> float:
    """Offsets take at most half of what is left, so that the signals always get their turn."""
    return (1 + max(search.evaluations / search.limits.budget, search.seconds / search.limits.seconds)) / 2
