"""A large network, in rounds: its areas are retimed apart, and what they propose is judged on the whole."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from blackbox.arrays import Bools, Floats
from blackbox.network import lane_graph
from blackbox.scenario import Plan, next_controllers, part_of
from blackbox.space import Space
from evaluators.native.simulator import Simulator
from strategies.search import Limits, Options, Search, StopSearch
from strategies.search.stretches import HALF
from strategies.solvers.auto.evolve import FINE, SETTLING, Pace, evolve, race
from strategies.solvers.auto.pacing import RUNS
from strategies.solvers.auto.partition import Area, partition
from strategies.solvers.auto.survey import survey
from strategies.solvers.neighbourhoods import Neighbourhoods

# A network with more controllers than this is searched in areas, of up to about that many. Smaller ones gain less, as
# more controllers are held on their borders.
LARGE, AREA = 40, 50
# The steps shrink over all the rounds together. There are this many, unless an area's plans in one would leave a range.
AREA_ROUNDS, PLANS = 4, (640, 2560)
# What an area gets in a round if no limit was given, and at least.
USUAL_PLANS, LEAST_PLANS = 1536, 128
# What it gets each time that it would otherwise wait for other areas.
FURTHER_PLANS = 192
# Under a time limit, a round leaves the time to score this many plans on the whole network.
RESERVE = 2
# An area's plan takes about so many runs, as a race scores it on several samples.
RUNS_A_PLAN = 1.1
# An area that loses less than this share of a round's gain is not worth scoring the network again without it.
SLIGHT = 0.01


class Work(NamedTuple):
    """What each area gets in a round. `deadline` is by the wall clock, as a task may wait."""

    plans: int
    surveys: bool
    pace: Pace
    deadline: float


class Task(NamedTuple):
    """`seed` and `start` time the area's controllers."""

    area: Area
    seed: Plan
    start: Plan
    vary: frozenset[str]
    variables: list[str]
    options: Options
    work: Work


class Outcome(NamedTuple):
    """The timings of an area's core, and the plans and runs of the area that they took."""

    plan: Plan
    plans: int
    runs: float


def is_large(search: Search) -> bool:
    return len(search.space.beats) > LARGE and search.scorer.is_by_junction


def search_areas(search: Search, near: Neighbourhoods, best: Floats, number: int) -> Floats:
    """One round. A plan of an area counts towards the budget by the area's share of the controllers."""
    space = search.space
    before = search.by_junction(best)
    areas = partition(next_controllers(space.scenario), min(AREA, math.ceil(len(space.beats) / 2)), search.rng)
    may_vary = ~np.isin(near.kind, ("half", "own_cycle"))
    columns = {tuple(area.core): np.isin(near.controller, area.core) & may_vary for area in areas}
    areas = [area for area in areas if columns[tuple(area.core)].any() and _volume_vph(space, area.core)]
    # Busiest first, so that the round ends on short tasks, and no core waits long for another.
    areas.sort(key=lambda area: -_volume_vph(space, area.core + area.border))
    shares = [(len(area.core) + len(area.border)) / len(space.beats) for area in areas]
    plans_per_s = search.state.get("area_plans_per_s", 2 * search.scorer.runs_per_s)  # alike plans fill vectors better
    left_s = search.budget.seconds_left - RESERVE * len(search.scorer.arrivals) / search.scorer.runs_per_s
    left_runs = (search.budget.runs_left - RESERVE * len(search.scorer.arrivals)) / RUNS_A_PLAN
    affordable = min(search.budget.remaining - 2, left_runs, left_s * plans_per_s) / (sum(shares) or np.inf)
    if not affordable >= LEAST_PLANS:
        return evolve(search, near, best, 3, FINE)
    done = search.state.get("area_plans", 0) if number else 0
    plans, pace = allotted(done, affordable, search.options.stops_early)
    work = Work(plans, not number and plans >= PLANS[0], pace, time.time() + left_s)
    current = space.plan(best)
    tasks = [_task(search, current, area, columns[tuple(area.core)], work) for area in areas]
    began, spent = search.seconds, search.evaluations
    outcomes = _without_waiting(search, tasks, shares) or _all_at_once(search, tasks)
    plans_spent, runs = (np.dot(shares, counts) for counts in list(zip(*outcomes))[1:])
    search.budget.charge(int(plans_spent), float(runs))
    search.state["area_plans_per_s"] = (search.evaluations - spent) / (search.seconds - began)
    search.state["area_plans"] = done + plans

    timings = {id_: timed for outcome in outcomes for id_, timed in outcome.plan.timings.items()}
    proposed = space.encode(space.rings.batch([current.replace(timings=current.timings | timings)]))[0]
    merged = np.where(np.any([columns[tuple(area.core)] for area in areas], axis=0), proposed, best)
    rise = search.by_junction(merged) - before
    for area in areas:
        if rise[np.isin(near.owner, area.core + area.border)].sum() > max(-SLIGHT * rise.sum(), 0):
            merged = np.where(columns[tuple(area.core)], best, merged)
    return merged


def _all_at_once(search: Search, tasks: list[Task]) -> list[Outcome]:
    batches = [tasks] if search.scorer.evaluator.parallel == 1 else [[task] for task in tasks]
    return [outcome for batch in search.scorer.evaluator.map(_retime_all, batches) for outcome in batch]


def _without_waiting(search: Search, tasks: list[Task], shares: list[float]) -> list[Outcome]:
    """An area that is done goes on in small steps, beside its neighbours' latest timings, until the last is done.

    It returns nothing unless the search is asynchronous.
    """
    if (stream := search.stream()) is None:
        return []
    outcomes, latest, under_way = dict[int, Outcome](), dict[str, Any](), len(tasks)
    spare = search.budget.plans_left() / RUNS_A_PLAN - RESERVE * len(search.scorer.arrivals)
    spare -= sum(shares) * tasks[0].work.plans
    with closing(stream):
        for index, task in enumerate(tasks):
            stream.send(index, _retime_all, [task])
        while under_way:
            for index, (new,) in stream.take():
                old, task = outcomes.get(index, Outcome(new.plan, 0, 0)), tasks[index]
                outcomes[index], under_way = (
                    Outcome(new.plan, old.plans + new.plans, old.runs + new.runs),
                    under_way - 1,
                )
                latest |= new.plan.timings
                spare -= shares[index] * FURTHER_PLANS
                if len(outcomes) < len(tasks) and spare > 0 and time.time() < task.work.deadline:
                    timings = {id_: latest.get(id_, timed) for id_, timed in task.start.timings.items()}
                    work = task.work._replace(plans=FURTHER_PLANS, surveys=False, pace=FINE)
                    options = Options(seed=int(search.rng.integers(2**62)))
                    further = task._replace(start=task.start.replace(timings=timings), work=work, options=options)
                    stream.send(index, _retime_all, [further])
                    under_way += 1
    return [outcomes[index] for index in range(len(tasks))]


def allotted(done: int, affordable: float, stops_early: bool) -> tuple[int, Pace]:
    """An area's plans in this round, and their stretch of the way from long steps to short ones."""
    total = min(done + affordable, AREA_ROUNDS * USUAL_PLANS if stops_early else math.inf)
    usual = np.clip(total / AREA_ROUNDS, *PLANS)
    plans = int(affordable if affordable < 1.5 * usual else usual)
    return plans, SETTLING.between(min(done / total, 1), min((done + plans) / total, 1))


def _volume_vph(space: Space, controllers: list[int]) -> float:
    return sum(link.volume_vph for link in lane_graph(space.scenario).links if link.controller in controllers)


def _task(search: Search, current: Plan, area: Area, columns: Bools, work: Work) -> Task:
    """Least splits follow from the seed, so an area keeps the network's wherever it can."""
    space = search.space
    start = current.of(space.scenario.controllers[j] for j in area.core + area.border)
    first = space.rings.plan(space.seed).of(space.scenario.controllers[j] for j in area.core).timings
    unchanged = {id_: timed for id_, timed in first.items() if timed[0].cycle_s == start.timings[id_][0].cycle_s}
    return Task(
        area,
        start.replace(timings=start.timings | unchanged),
        start,
        space.vary - {"cycle"},
        [space.variables[index].name for index in np.flatnonzero(columns)],
        Options(seed=int(search.rng.integers(2**62))),
        work,
    )


def _retime_all(simulator: Simulator, tasks: list[Task]) -> list[Outcome]:
    """One area on each of the simulator's threads. The last areas share those that are left."""
    limits = [Limits(task.work.plans) for task in tasks]

    def threads() -> int:
        return max(simulator.threads // max(sum(allowed.budget > 0 for allowed in limits), 1), 1)

    with threadpool_limits(1), ThreadPoolExecutor(simulator.threads) as pool:
        try:
            return list(pool.map(partial(_retime, simulator, threads), tasks, limits))
        finally:
            for allowed in limits:  # after an interrupt, stop those that are under way
                allowed.budget = 0


def _retime(whole: Simulator, threads: Callable[[], int], task: Task, limits: Limits) -> Outcome:
    part = part_of(whole.scenario, task.area.core + task.area.border)
    simulator, space = Simulator(part, 1, whole.objective), Space(part, task.seed, task.vary, only=set(task.variables))
    limits.seconds = task.work.deadline - time.time()
    search = Search(space, simulator, [], limits, task.options, lambda _: simulator.use_threads(threads()))
    near, best = Neighbourhoods(space), space.encode(space.rings.batch([task.start]))[0].astype(float)
    with suppress(StopSearch):
        if task.work.surveys:
            best = race(search, [best, *survey(search, near, best, 256, 4)], 1, 8, HALF)[0]
        best = evolve(search, near, best, int(search.budget.remaining) // RUNS, task.work.pace)
    limits.budget = 0
    core = space.plan(best).of(whole.scenario.controllers[j] for j in task.area.core)
    return Outcome(core, search.evaluations, search.runs)
