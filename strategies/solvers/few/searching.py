"""The best plan that changes at most so many controllers: search them all, pick the few, and search those alone."""

from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from blackbox.formats.plan_json import parse_plan, plan_document
from blackbox.scenario import Plan
from blackbox.space import Space
from strategies.search import Progress, Search, plan_of, report_through
from strategies.solvers.few.selection import Picker

# The shares of the limits by which the search of all controllers ends, and then the picking.
SEARCHED, PICKED = 0.4, 0.75
SAMPLES = 32


def change_few(search: Search, run: Callable[[Search], None], start: Plan, most: int) -> None:
    """`run` is any solver's whole search. Only plans that change the few reach `search`."""
    state, rings = search.state.setdefault("few", {}), search.space.rings
    if "picked" not in state:
        picked, plan = _pick(search, start, _best_of_all(search, run), most)
        state |= {"picked": picked, "plan": plan_document(plan)}
    plan = parse_plan(state["plan"], "the study")
    space = _space_of(search.space, start, plan, state["picked"])
    inner = _aside(search, space, state.setdefault("few", {}), adopts=True)
    with inner.stage():
        inner.evaluate(inner.space.encode(rings.batch([plan])))
        run(inner)
    inner.report()
    search.state.pop("stopped_early", None)
    search.state |= {"stopped_early": True} if "stopped_early" in inner.state else {}


def _best_of_all(search: Search, run: Callable[[Search], None]) -> Plan:
    space, state = search.space, search.state["few"]
    if "best_of_all" not in state:
        steady = Space(space.scenario, space.rings.plan(space.seed), space.vary)
        inner = _aside(search, steady, state.setdefault("all", {}), SEARCHED)
        with inner.stage():
            run(inner)
        inner.report()
        state["best_of_all"] = plan_document(space.rings.plan(inner.history.best_plan))
        del state["all"]
    return parse_plan(state["best_of_all"], "the study")


def _pick(search: Search, start: Plan, target: Plan, most: int) -> tuple[list[int], Plan]:
    """If the limits cut it short, the rest are those whose junctions gain the most from the target."""
    space, arrivals, picked, plan = search.space, search.scorer.arrivals, list[int](), start
    picker = Picker(space.scenario, start, target, "offsets" in space.vary, search.scorer.is_by_junction)
    with search.stage(PICKED):
        for pick in islice(picker.picks(lambda plans, count: search.estimate(plans, arrivals[:count]), SAMPLES), most):
            picked, plan = [*picked, pick.controller], space.rings.plan(pick.plan)
    if len(picked) < most:
        gains: Any = np.zeros(len(space.beats))
        with search.stage():
            costs = search.estimate(space.rings.batch([start, target]), arrivals)
            gains = np.bincount(picker.owner[: costs.shape[1]], costs[0] - costs[1], len(gains))
        left = (j for j in np.argsort(-gains, kind="stable").tolist() if j not in picked)
        picked += islice((j for j in left if not space.scenario.controllers[j].locked), most - len(picked))
    return picked, plan


def _space_of(whole: Space, start: Plan, plan: Plan, picked: list[int]) -> Space:
    """The others are locked. Least splits follow from the seed, so it is the start wherever the cycle allows."""
    numbered = enumerate(whole.scenario.controllers)
    controllers = [c if j in picked else c.model_copy(update={"locked": True}) for j, c in numbered]
    scenario = whole.scenario.model_copy(update={"controllers": tuple(controllers)})
    kept = {id_: timed for id_, timed in start.timings.items() if timed[0].cycle_s == plan.timings[id_][0].cycle_s}
    seed, every = plan.replace(timings=plan.timings | kept), whole.update_every if whole.n_periods > 1 else None
    space = Space(scenario, seed, whole.vary - {"cycle"}, every)
    return Space(scenario, seed, whole.vary, every) if "cycle" in whole.vary and space.cycles.can_vary else space


def _aside(search: Search, space: Space, state: dict[str, Any], until: float = 1.0, adopts: bool = False) -> Search:
    """A search of another space, up to a share of the limits. With `adopts`, its best plans are those of `search` too.

    It knows the start's cost. Its best vector is kept in `state`, and it goes on from that.
    """
    n_seen, history = 1, search.history  # the start has been seen

    def report(inner: Search) -> None:
        nonlocal n_seen
        state["best_vector"] = inner.best_vector.tolist()
        search.budget.resume(inner.evaluations, inner.runs)
        for new in inner.history.kept[n_seen:] if search.options.keep == "all" else ():
            plan, cost = plan_of(new, space), new.cost if new.estimate is None else new.estimate
            if adopts and new.estimate is None:
                history.record(plan, np.array([[cost]]), new.number - 1)
            else:
                history.note(plan, np.array([cost]), new.number - 1)
        if adopts and inner.best_cost < search.best_cost:
            history.record(inner.history.best_plan, np.array([[inner.best_cost]]), inner.evaluations - 1)
        n_seen = len(inner.history.kept)
        report_through(search, inner)

    scorer, start = search.scorer, history.kept[0]
    inner = Search(space, scorer.evaluator, scorer.arrivals, search.budget.share(until), search.options, report)
    start = start._replace(vector=space.start, plan=plan_of(start, history.space))
    inner.restore(Progress([start], search.evaluations, search.seconds, {}, runs=search.runs))
    inner.state = state
    if "best_vector" in state:
        inner.rescore(space.decode([state["best_vector"]]))
    n_seen = len(inner.history.kept)
    return inner
