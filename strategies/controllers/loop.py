"""The closed loop: the controller plans on what it sees, and the street runs on with all its vehicles."""

from typing import NamedTuple

import numpy as np

from blackbox.control import PlanBatch
from blackbox.demand.samples import Sample, Stream, samples
from blackbox.formats.plan_json import parse_plan, plan_document
from blackbox.scenario import Plan
from blackbox.space import Space
from evaluators.native.runs import Run
from evaluators.native.simulator import Simulator
from strategies.controllers import actuated
from strategies.controllers.controller import PlanningController
from strategies.search import FIXED_PLAN_SEED, Evaluation, Limits, Options, Progress, Search, report_through
from strategies.solvers import registry

# The actuated baseline begins from the optimized fixed plan, and gets this share of its limits.
ACTUATED_SHARE = 0.5


class Task(NamedTuple):
    fixed: Plan
    vary: frozenset[str]
    solver: str
    options: Options
    sample: Sample


class Outcome(NamedTuple):
    plan: PlanBatch  # what the signals ran
    cost: float
    decision_s: list[float]
    runs: float  # that it simulated


def run_loop(simulator: Simulator, task: Task) -> Outcome:
    space, options = Space(simulator.scenario, task.fixed, task.vary - {"cycle"}), task.options
    controller, runs_before = PlanningController(simulator, space, task.solver, options), simulator.runs_done
    readings = Run(simulator, controller, task.sample, simulator.objective.request).finish()
    cost, runs = float(simulator.objective(readings).sum()), simulator.runs_done - runs_before
    return Outcome(controller.timeline.plan(), cost, controller.decision_s, runs)


def actuated_cost(simulator: Simulator, task: tuple[Task, Limits, int]) -> float:
    loop, limits, n_samples = task
    return actuated.cost_of(actuated.optimized(simulator, loop.fixed, loop.vary, limits, n_samples), [loop.sample])


def _optimized(search: Search, fixed: Plan) -> Plan:
    """The costs of this search are on other arrivals than the study's, so it is stored as state and not as trials."""

    def report(inner: Search) -> None:
        best = [inner.best_cost, inner.best_vector.tolist()]
        search.state["first_search"] = {"best": best, "state": inner.state}
        report_through(search, inner)

    arrivals = samples(FIXED_PLAN_SEED, Stream.SEARCH, len(search.scorer.arrivals))
    space = Space(search.space.scenario, fixed, search.space.vary)
    options = Options(seed=FIXED_PLAN_SEED)
    inner = Search(space, search.scorer.evaluator, arrivals, search.budget.limits, options, report)
    if earlier := search.state.get("first_search"):
        cost, vector = earlier["best"]
        best = Evaluation(search.evaluations, search.seconds, cost, np.array(vector, dtype=int))
        inner.restore(Progress([best], search.evaluations, search.seconds, earlier["state"], runs=search.runs))
    registry.run(inner, registry.strategy_named("auto"), registry.solver_named("auto"), fixed)
    search.state.pop("first_search", None)
    search.budget.resume(inner.evaluations, inner.runs)
    return space.rings.plan(inner.history.best_plan)


def closed_loop(search: Search, solver: str, start: Plan, optimize_first: bool) -> None:
    """The search's limits and samples are spent on the fixed plan. The loop runs on its first sample."""
    state, whole, options = search.state, search.space, search.options
    if "fixed_plan" not in state:
        fixed = whole.rings.plan(whole.rings.commanding(whole.seed))
        if optimize_first:
            fixed = _optimized(search, fixed)
        state["fixed_plan"] = plan_document(fixed)
        search.report()
    fixed = parse_plan(state["fixed_plan"], "the fixed plan")
    task, evaluator = Task(fixed, whole.vary, solver, options, search.scorer.arrivals[0]), search.scorer.evaluator
    limits = search.budget.share(ACTUATED_SHARE)
    (baseline_cost,) = evaluator.map(actuated_cost, [(task, limits, len(search.scorer.arrivals))])
    (outcome,) = evaluator.map(run_loop, [task])
    search.budget.charge(runs=outcome.runs)
    costs = []
    for plan in (whole.rings.batch([fixed]), outcome.plan):
        costs.append(search.scorer.totals(plan, [task.sample]))
        search.history.record(plan, costs[-1], search.evaluations)
        search.budget.charge(1, 1)
    state["live_plan"] = plan_document(whole.rings.plan(outcome.plan))
    state["live"] = {
        "fixed_cost": costs[0].item(),
        "actuated_cost": baseline_cost,
        "cost": costs[1].item(),
        "decisions": len(outcome.decision_s),
        "slowest_decision_s": float(np.max(outcome.decision_s, initial=0)),
    }
