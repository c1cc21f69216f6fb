"""The two-level method of Ban & Li (2018), section 3.3.2: offsets for the corridor, and a DP at each signal."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import PlanBatch
from blackbox.demand.samples import Sample
from blackbox.space import Space
from evaluators.protocol import Serial
from strategies.search import Limits, Search, StopSearch
from strategies.solvers import registry
from strategies.solvers.dp.cycles import as_planned, plan_controllers
from strategies.solvers.dp.solver import SETTLED, is_steady
from strategies.solvers.dp.steady import improve_splits, steady_space

# On known arrivals, the iteration has converged once it saves less than this many dollars.
TOLERANCE = 1e-5
MAX_ITERATIONS = 20
# The corridor level's budget for each offset, in the first iteration and in later ones.
FIRST_PLANS, LATER_PLANS = 400, 40
# The same where each plan is scored on many samples. Below 30, NOMAD looks round the whole cycle on each link of a long
# street. That must come before the splits deepen the valley that the start happens to lie in.
FIRST_SAMPLED_PLANS, LATER_SAMPLED_PLANS = 29, 25


def two_level(search: Search) -> None:
    """Neither level may raise the cost, so the iteration cannot cycle. The search's state says why it ended."""
    iterations = search.state.setdefault("iterations", [])
    if search.state.get("iterations_ended") == "converged":
        return
    try:
        search.state["iterations_ended"] = _iterate(search, iterations)
    except StopSearch:
        search.state["iterations_ended"] = "budget" if search.plans_left <= 0 else "time"
        raise


def _iterate(search: Search, iterations: list[dict[str, float]]) -> str:
    space, options = search.space, search.options
    steady = steady_space(space) if is_steady(space, options) else None
    began = search.history.best_plan if iterations and search.best_cost < search.history.kept[0].cost else space.seed
    plan = as_planned(space, options, began) if steady is None else began.respaced(1, 1)
    cost = search.evaluate_plans(plan)[0]
    while len(iterations) < MAX_ITERATIONS:
        search.budget.check()
        before = after_offsets = cost
        try:
            plan, after_offsets = _corridor_level(search, plan, cost, len(iterations))
            if steady is None:
                plan, cost = _intersection_level(search, plan, after_offsets)
            else:
                plan, cost = improve_splits(search, steady, plan, after_offsets)
        except StopSearch:
            cost = search.best_cost
            raise
        finally:  # an iteration that the limits cut short is listed as far as it came
            costs = {"after_offsets": after_offsets, "cost": cost, "change": before - cost}
            iterations.append({key: float(value) for key, value in costs.items()} | {"evaluations": search.evaluations})
        if before - cost < (TOLERANCE if options.known_arrivals else SETTLED * before):
            return "converged"
        search.report()
    return "iterations"


def _intersection_level(search: Search, plan: PlanBatch, cost: float) -> tuple[PlanBatch, float]:
    """Each signal plans under its neighbours' old plans, so their new ones are taken only as far as they pay."""
    rings, controllers = search.space.rings, np.flatnonzero(search.space.splittable).tolist()
    for j, planned in zip(controllers, plan_controllers(search, plan, controllers)):
        merged = replace(plan, split=np.where(rings.controller == j, planned.split, plan.split))
        if (new := search.evaluate_plans(merged)[0]) < cost:
            plan, cost = merged, new
    return plan, cost


class _OnSplits(Serial):
    """Scores offsets together with the splits that the signals have planned, and charges the whole search for it."""

    def __init__(self, search: Search, plan: PlanBatch, cost: float) -> None:
        self._search, self.best_plan, self.best_cost = search, plan, cost
        self.parallel = search.scorer.filling(len(search.scorer.arrivals))

    def costs(self, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        starts = plans.respaced(self.best_plan.update_every, self.best_plan.n_periods).start
        joined = replace(self.best_plan.repeat(len(plans)), start=starts)
        try:
            return self._search.evaluate_plans(joined)[:, None, None]
        finally:  # a batch that is cut short counts as far as it came, as its size depends on the clock and the workers
            costs = self._search.aim.scores(self._search.scorer.known(self._search.history.keys(joined))).costs
            if costs.min() < self.best_cost:
                self.best_plan, self.best_cost = joined[[int(costs.argmin())]], float(costs.min())


def _corridor_level(search: Search, plan: PlanBatch, cost: float, iteration: int) -> tuple[PlanBatch, float]:
    whole, options = search.space, search.options
    # An offset refers to a green, so a plan of one timing gives its own splits. Others have too many to choose from.
    timed, interval = (plan, None) if plan.n_periods == 1 else (whole.seed, options.update_every)
    space = Space(whole.scenario, whole.rings.plan(timed), whole.vary & {"offsets"}, interval)
    if not len(space):
        return plan, cost
    seed = int(np.random.default_rng([options.seed, iteration]).integers(2**31))
    is_cold = options.cold_start or iteration > 0
    inner_options = options.replace(seed=seed, known_arrivals=True, start_from="baseline", cold_start=is_cold)
    inner_options = inner_options.replace(solver_options={})  # they are those of the solver that it is a start for
    first, later = (FIRST_PLANS, LATER_PLANS) if options.known_arrivals else (FIRST_SAMPLED_PLANS, LATER_SAMPLED_PLANS)
    budget = (later if iteration else first) * int(whole.movable.sum()) * math.sqrt(space.n_periods)
    solver, scorer = registry.solver_named(options.corridor_solver), _OnSplits(search, plan, cost)
    limits = Limits(min(budget, solver.budget_for(options.plain)) // 1)
    inner = Search(space, scorer, search.scorer.arrivals[:1], limits, inner_options)
    start = space.decode(space.encode(replace(timed.respaced(plan.update_every, plan.n_periods), start=plan.start)))
    with inner.stage():
        inner.evaluate(space.encode(start))
    with search.stage(_share(search)):
        registry.run(inner, registry.strategy_named(options.corridor_solver), solver, space.rings.plan(start))
    return scorer.best_plan, scorer.best_cost


def _share(search: Search) -> float:
    """Offsets take at most half of what is left, so that the signals always get their turn."""
    limits = search.budget.limits
    spent = max(search.evaluations / limits.budget, search.runs / limits.runs, search.seconds / limits.seconds)
    return (1 + spent) / 2
