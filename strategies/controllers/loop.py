"""The closed loop: the controller plans on what it sees, and the street runs on with all its vehicles."""

import time
from typing import Any, NamedTuple, cast

import numpy as np

from blackbox.control.rings import PlanBatch
from blackbox.demand.samples import Sample, Stream, samples
from blackbox.formats.plan_json import parse_plan, plan_document
from blackbox.scenario.controllers import Plan
from blackbox.space import Space
from evaluators.native.simulator import Simulator
from strategies.controllers import actuated
from strategies.controllers.controller import Controller
from strategies.controllers.observer import connected, observe
from strategies.options import FIXED_PLAN_SEED, Options
from strategies.search import Evaluation, Limits, Progress, Search
from strategies.solvers import registry

# The controller goes on for this many cycles after the last arrival.
CLEARING_CYCLES = 5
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


def run_loop(simulator: Simulator, task: Task) -> Outcome:
    space, options = Space(simulator.scenario, task.fixed, task.vary - {"cycle"}), task.options
    controller, street = Controller(simulator, space, task.solver, options), simulator.traffic(task.sample)
    is_connected = connected(street, task.sample, options.penetration or 0)
    last_s = min(simulator.scenario.simulation.demand_end_s + CLEARING_CYCLES * space.cycle_s, simulator.end_s)
    totals, decision_s = np.zeros(1), []
    while is_connected.any() and (len(street.vehicles) or len(street.waiting)):
        began = time.perf_counter()
        controller.decide(observe(simulator.model, street, is_connected, options.range_m))
        decision_s.append(time.perf_counter() - began)
        if (until_s := controller.next_decision_s(street.time_s)) >= last_s:
            break
        street, spent = simulator.advance(controller.signals, street, until_s)
        totals = totals + spent
    totals = totals + simulator.totals(controller.signals, [street])[0, 0]
    return Outcome(controller.timeline.plan(), float(simulator.dollars(totals).sum()), decision_s)


def actuated_cost(simulator: Simulator, task: tuple[Task, Limits, int]) -> float:
    loop, limits, n_samples = task
    return actuated.cost_of(actuated.optimized(simulator, loop.fixed, loop.vary, limits, n_samples), [loop.sample])


def _optimized(search: Search, fixed: Plan) -> Plan:
    """The costs of this search are on other arrivals than the study's, so it is stored as state and not as trials."""

    def report(inner: Search) -> None:
        best = [inner.best_cost, inner.best_vector.tolist()]
        search.state["first_search"], search.evaluations = {"best": best, "state": inner.state}, inner.evaluations
        search.report()
        inner.evaluations = search.evaluations  # other processes may have spent some

    arrivals, search.keeps_all = samples(FIXED_PLAN_SEED, Stream.SEARCH, len(search.arrivals)), False
    space = Space(search.space.scenario, fixed, search.space.vary)
    inner = Search(space, search.evaluator, arrivals, search.limits, Options(seed=FIXED_PLAN_SEED), report)
    if earlier := search.state.get("first_search"):
        cost, vector = earlier["best"]
        best = Evaluation(search.evaluations, search.seconds, cost, np.array(vector, dtype=int))
        inner.restore(Progress([best], search.evaluations, search.seconds, earlier["state"]))
    registry.run(inner, registry.strategy_named("auto"), registry.solver_named("auto"), fixed)
    search.state.pop("first_search", None)
    search.evaluations = inner.evaluations
    return space.rings.plan(inner.best_plan)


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
    task, evaluator = Task(fixed, whole.vary, solver, options, search.arrivals[0]), cast(Any, search.evaluator)
    limits = Limits(ACTUATED_SHARE * search.limits.budget, ACTUATED_SHARE * search.limits.seconds)
    (baseline_cost,) = evaluator.map(actuated_cost, [(task, limits, len(search.arrivals))])
    search.arrivals, search.limits, search.keeps_all = search.arrivals[:1], Limits(), True
    fixed_cost = search.evaluate_plans(whole.rings.batch([fixed]))[0]
    (outcome,) = evaluator.map(run_loop, [task])
    state["live_plan"] = plan_document(whole.rings.plan(outcome.plan))
    state["live"] = {
        "fixed_cost": float(fixed_cost),
        "actuated_cost": baseline_cost,
        "cost": float(search.evaluate_plans(outcome.plan)[0]),
        "decisions": len(outcome.decision_s),
        "slowest_decision_s": float(np.max(outcome.decision_s, initial=0)),
    }
