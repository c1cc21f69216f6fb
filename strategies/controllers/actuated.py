"""The actuated baseline: what detectors and an ordinary controller achieve, coordinated or running free."""

from collections.abc import Sequence

from blackbox.control import PlanBatch
from blackbox.demand.samples import Sample, Stream, samples
from blackbox.scenario import Plan, with_control
from blackbox.scenario.overrides import running_free
from blackbox.space import Space
from evaluators.native.simulator import Simulator
from strategies.search import FIXED_PLAN_SEED, Limits, Options, Search
from strategies.solvers import registry

Baseline = tuple[Simulator, PlanBatch]
# The loops of a comparison all have the same baseline.
_LATEST: dict[str, Baseline] = {}


def ways_to_run(like: Simulator, plan: Plan) -> list[Baseline]:
    """A plan under actuated control: coordinated, and free."""
    coordinated, free = with_control(like.scenario, "actuated"), running_free(like.scenario, plan)
    ways = [(coordinated, plan.replace(commanded=False)), (free, free.plan or plan)]
    simulators = [Simulator(scenario, like.threads, like.objective) for scenario, _ in ways]
    return [(simulator, simulator.rings.batch([timed])) for simulator, (_, timed) in zip(simulators, ways)]


def cost_of(baseline: Baseline, arrivals: Sequence[Sample]) -> float:
    simulator, plan = baseline
    return float(simulator.costs(plan, arrivals).sum() / len(arrivals))


def optimized(like: Simulator, fixed: Plan, vary: frozenset[str], limits: Limits, n_samples: int) -> Baseline:
    """The best way to run the signals actuated that a search from the fixed plan finds."""
    key = repr((like.scenario, like.objective, like.threads, fixed, sorted(vary), limits, n_samples))
    if (found := _LATEST.get(key)) is None:
        start, arrivals = fixed.replace(commanded=False), samples(FIXED_PLAN_SEED, Stream.SEARCH, n_samples)
        simulator = Simulator(with_control(like.scenario, "actuated"), like.threads, like.objective)
        space = Space(simulator.scenario, start, vary)
        search = Search(space, simulator, arrivals, limits, Options(seed=FIXED_PLAN_SEED))
        registry.run(search, registry.strategy_named("auto"), registry.solver_named("auto"), start)
        ways = [way for plan in (start, space.rings.plan(search.history.best_plan)) for way in ways_to_run(like, plan)]
        found = min(ways, key=lambda way: cost_of(way, arrivals))
        _LATEST.clear()
        _LATEST[key] = found
    return found
