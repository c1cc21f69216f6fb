"""Running one job: search, store as it goes, and judge the result."""

import math
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from blackbox.errors import InputError, OffsetlabError
from blackbox.formats.plan_json import parse_plan
from blackbox.objective import Evaluator, Objective
from evaluators.recipe import Recipe
from strategies import registry
from strategies.search import Progress, Search
from studies.explaining.measuring import detailed
from studies.findings import WILL_SHOW, Gain
from studies.interrupts import Interrupted, handled
from studies.job import Job
from studies.result import Result
from studies.storage.backends import Backend
from studies.storage.study import writing

if TYPE_CHECKING:
    from evaluators.simulator import Simulator

# With chunks of under a second, a kill then loses less than two seconds of work.
SAVE_EVERY_S = 0.5
MAX_WORKERS = 1024
COMMANDED = "This plan commands the signals directly, so their detectors are not used."


@dataclass(frozen=True)
class Machines:
    """Where the work runs. It never changes a result."""

    threads: int | None = None
    workers: int | None = None
    scheduler: str | None = None
    client: Any = None
    cluster: str | None = None

    def __post_init__(self) -> None:
        if sum(one is not None for one in (self.workers, self.scheduler, self.client)) > 1:
            raise InputError("give only one of --workers, --scheduler and a client")
        if self.cluster is not None and self.workers is None:
            raise InputError("--cluster starts workers of its own; say how many with --workers")
        for name, count in (("threads", self.threads), ("workers", self.workers)):
            if count is not None and not 1 <= count <= MAX_WORKERS:
                raise InputError(f"{name} is {count}; give 1 to {MAX_WORKERS}")

    @contextmanager
    def connected(self) -> Iterator["Machines"]:
        """The same with a client, if dask is wanted, and with the threads for each of its tasks."""
        with ExitStack() as stack:
            client = self.client
            if self.workers or self.scheduler:
                from evaluators.cluster.connecting import connect

                client = stack.enter_context(connect(self.workers, self.scheduler, self.cluster))
            yield Machines(self.threads or (1 if client else None), client=client)

    @contextmanager
    def evaluator(self, recipe: Recipe) -> Iterator[Evaluator]:
        with self.connected() as machines:
            recipe = recipe._replace(threads=machines.threads)
            if machines.client is None:
                yield recipe.build()
                return
            from evaluators.cluster.evaluator import ClusterEvaluator

            evaluator = ClusterEvaluator(machines.client, recipe)
            try:
                yield evaluator
            finally:
                evaluator.close()


@dataclass(frozen=True)
class Hooks:
    """A user's own functions, and whoever shows progress."""

    strategy: registry.Strategy | None = None
    objective: Objective | None = None
    watch: Callable[[Search], None] | None = None


def run_stored(job: Job, backend: Backend, name: str, machines: Machines, hooks: Hooks) -> Result:
    """A study that has ended is not run again."""
    with handled(signal.default_int_handler, signal.SIGTERM), writing(backend, name, job) as study:
        if study.result:
            return replace(Result.parse(study.result, job.scenario, name), storage=backend.label)
        saved_at = -math.inf

        def report(search: Search) -> None:
            nonlocal saved_at
            if search.keeps_all or time.monotonic() - saved_at > SAVE_EVERY_S:
                study.save(search.progress())
                saved_at = time.monotonic()
            if hooks.watch:
                hooks.watch(search)

        with ExitStack() as stack:
            connected, judging = stack.enter_context(machines.connected()), job.judge(None)
            judge = stack.enter_context(connected.evaluator(judging)) if judging else None
            evaluator = stack.enter_context(connected.evaluator(job.recipe(None, hooks.objective)))
            strategy = hooks.strategy or registry.strategy_named(job.settings.solver)
            search = job.search(evaluator, report)
            search.restore(study.earlier)
            try:
                if study.older_best is not None and job.settings.penetration is None:  # a loop scores its own again
                    search.rescore([job.space.rings.batch([job.start]), study.older_best])
                progress, result = solve(job, search, strategy, judge)
            except KeyboardInterrupt:
                study.save(search.progress())
                best = job.space.rings.plan(search.best_plan)
                raise Interrupted(name, backend.label, search.evaluations, search.best_cost, best) from None
            except OffsetlabError:  # such as a lost cluster
                study.save(search.progress())
                raise
        older = (
            f"The first {study.older_trials:,} trials were scored by an older model. They are kept, and the start and "
            "the best plan were scored again, on the scenario as it was stored."
        )
        notes = result.notes + (older,) * bool(study.older_trials)
        result = _with_crossings(result._with(notes=notes, study=name, storage=backend.label), machines.threads)
        study.save(progress, result.document())
        return result


def _with_crossings(result: Result, threads: int | None) -> Result:
    if result.scenario.neighbours is None:
        return result
    from studies.crossings import crossings

    try:
        found = crossings(result.scenario, result.start_plan, result.plan, result.settings.seed, threads)
    except InputError as error:  # the scenario was edited, and its neighbours no longer fit
        return result._with(notes=(*result.notes, f"The crossing streets could not be simulated: {error}"))
    return result._with(details=result.details | {"crossings": found})


def solve(
    job: Job, search: Search, strategy: registry.Strategy, judge: Evaluator | None = None
) -> tuple[Progress, Result]:
    """`judge` is for the runs that refine the plan."""
    settings, rings = job.settings, job.space.rings
    if settings.penetration is None:
        registry.run(search, strategy, settings.entry, job.start)
        if judge and len(job.space):
            from strategies.refine import refine

            refine(search, judge, settings.refine)
    else:
        from strategies.live.loop import closed_loop

        closed_loop(search, settings.solver, job.start, optimize_first=not job.start_is_given)
    search.report()
    progress = search.progress()
    details: dict[str, Any] = {
        key: progress.state[key]
        for key in ("iterations", "cycle_scan", "dp", "live", "refine", "stopped_early")
        if key in progress.state
    }
    start, best = job.start, rings.plan(search.best_plan)
    costs = [progress.kept[0].cost], [progress.best_cost]
    if settings.penetration is not None:  # the controller's result stands, even if it is worse
        start, best = (parse_plan(progress.state[key], "the closed loop") for key in ("fixed_plan", "live_plan"))
        costs = [details["live"]["fixed_cost"]], [details["live"]["cost"]]
    so_far = np.minimum.accumulate([math.inf, *(one.cost for one in progress.kept)])
    result = Result(
        scenario=job.scenario,
        settings=settings,
        start_plan=start,
        plan=best,
        start_cost=costs[0][0],
        best_cost=costs[1][0],
        held_out_start_cost=None,
        held_out_best_cost=None,
        gain=Gain.between(*costs),
        evaluations=progress.evaluations,
        seconds=progress.seconds,
        variables=len(job.space),
        notes=(*job.all_notes, *[COMMANDED] * best.commanded),
        convergence=tuple(one[:3] for one, before in zip(progress.kept, so_far) if one.cost < before),
        details=details,
    )
    return progress, _judged(result, search) if settings.held_out else result


def _judged(result: Result, search: Search) -> Result:
    """With the held-out costs of the start and of the best plan, on the samples for which neither fails."""
    if WILL_SHOW.get() and (simulator := _local_simulator(search.evaluator)):
        result._simulated.simulator = simulator
        costs = np.array([own.measures.sample_costs for own in detailed(result)])
    else:
        plans = search.space.rings.batch([result.start_plan]), search.best_plan
        costs = np.array([search.evaluator.costs(plan, result.settings.judging)[0].sum(axis=1) for plan in plans])
    before, after = costs[:, np.isfinite(costs).all(axis=0)].tolist()
    if not before:
        return result._with(gain=Gain(0.0))
    means = {"held_out_start_cost": float(np.mean(before)), "held_out_best_cost": float(np.mean(after))}
    return result._with(**means, gain=Gain.between(before, after))


def _local_simulator(evaluator: Evaluator) -> "Simulator | None":
    from evaluators.simulator import Simulator

    return evaluator if isinstance(evaluator, Simulator) else None
