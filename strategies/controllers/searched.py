"""A search with a share of connected vehicles: an optimized fixed plan, and then one closed loop against it."""

import numpy as np

from blackbox.control.live import Rules, Sensing
from blackbox.demand.samples import Sample, Stream, samples
from blackbox.formats.plan_json import parse_plan, plan_document
from blackbox.scenario import Plan
from blackbox.scenario.overrides import equipped
from blackbox.space import Space
from evaluators.native.simulator import Simulator
from evaluators.realtime.outcome import Outcome, outcome_of
from strategies.controllers.names import ACTUATED, FIXED
from strategies.controllers.registry import control_of
from strategies.controllers.setup import Baseline, Models, Setup
from strategies.search import FIXED_PLAN_SEED, Evaluation, Limits, Options, Progress, Search, report_through
from strategies.solvers import registry
from strategies.solvers.baselines import start_of

# The actuated baseline begins from the optimized fixed plan, and gets this share of its limits.
ACTUATED_SHARE = 0.5
# The loops of a comparison all have the same baseline.
_LATEST: dict[str, Baseline] = {}
Task = tuple[Plan, Options, Limits, int, Sample]


def _actuated(like: Simulator, fixed: Plan, vary: frozenset[str], limits: Limits, n_samples: int) -> Baseline:
    """The best way to run the signals actuated, coordinated or free, that a search from the fixed plan finds."""
    key = repr((like.scenario, like.objective, like.threads, fixed, sorted(vary), limits, n_samples))
    if key not in _LATEST:
        scenario = equipped(like.scenario)
        # Stage programs have other times once they are actuated.
        start = start_of(scenario).plan if scenario.keeps_own_cycles else fixed.replace(commanded=False)
        space = Space(scenario, start_of(scenario, start).seed, vary | {"actuation", "control"})
        simulator, arrivals = (
            Simulator(scenario, like.threads, like.objective),
            samples(FIXED_PLAN_SEED, Stream.SEARCH, n_samples),
        )
        search = Search(space, simulator, arrivals, limits, Options(seed=FIXED_PLAN_SEED))
        registry.run(search, registry.strategy_named("auto"), registry.solver_named("auto"), start)
        _LATEST.clear()
        _LATEST[key] = Baseline(scenario, space.rings.plan(search.history.best_plan))
    return _LATEST[key]


def _run_all(simulator: Simulator, task: Task) -> tuple[dict[str, Outcome], float]:
    """The two baselines and the controller, with the runs that the controller simulated."""
    fixed, options, limits, n_samples, sample = task
    actuated = _actuated(simulator, fixed, frozenset(options.vary), limits, n_samples)
    models = Models(actuated, Baseline(simulator.scenario, fixed), simulator.threads, simulator.objective)
    setup = Setup(models, Sensing(penetration=options.penetration or 0, range_m=options.range_m), Rules(), options)
    found = {}
    for name in (FIXED, ACTUATED, "predictive" if options.solver == "auto" else options.solver):
        scenario, control = control_of(name, setup)
        judge = models.actuated if scenario is actuated.scenario else models.fixed[0]
        found[name] = outcome_of(judge, scenario, simulator.objective, control, sample)
    return found, models.actuated.runs_done + models.fixed[0].runs_done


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


def closed_loop(search: Search, optimize_first: bool) -> None:
    """The search's limits and samples are spent on the fixed plan. The loop runs on its first sample."""
    state, whole, scorer = search.state, search.space, search.scorer
    if "fixed_plan" not in state:
        fixed = whole.rings.plan(whole.rings.commanding(whole.seed))
        if optimize_first:
            fixed = _optimized(search, fixed)
        state["fixed_plan"] = plan_document(fixed)
        search.report()
    fixed, sample = parse_plan(state["fixed_plan"], "the fixed plan"), scorer.arrivals[0]
    task = fixed, search.options, search.budget.share(ACTUATED_SHARE), len(scorer.arrivals), sample
    ((outcomes, runs),) = scorer.evaluator.map(_run_all, [task])
    on_fixed, on_actuated, live = outcomes.values()
    search.history.record(whole.rings.batch([fixed]), np.array([[on_fixed.cost]]), search.evaluations)
    search.budget.charge(1, runs + 1)
    state["live"] = {
        "fixed_cost": on_fixed.cost,
        "actuated_cost": on_actuated.cost,
        "cost": live.cost,
        "decisions": live.decisions,
        "slowest_decision_s": live.slowest_decision_s,
        "runs": [{"controller": name} | outcome.totals for name, outcome in outcomes.items()],
    }
