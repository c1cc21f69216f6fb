"""Running one job: search, store as it goes, and judge the result."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blackbox.audit import audit
from blackbox.errors import InputError, OffsetlabError
from blackbox.formats.plan_json import parse_plan
from blackbox.objective import Evaluator, Objective
from evaluators.recipe import Recipe
from strategies import registry
from strategies.search import Progress, Search
from studies.estimates import Gain
from studies.evidence import Evidence
from studies.fingerprints import model_fingerprint
from studies.interrupts import Interrupted, remembered
from studies.job import Job
from studies.result import Result
from studies.storage.backends import Backend
from studies.storage.study import ENDED, writing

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
    """A study that has ended is not run again, unless its model or its objective has changed."""
    with remembered() as check_interrupt, writing(backend, name, job, hooks.objective) as study:
        if study.result:
            return replace(Result.parse(study.result, job.scenario, name), storage=backend.label)
        saved_at = -math.inf

        def report(search: Search) -> None:
            nonlocal saved_at
            check_interrupt()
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
            named = {"study": name, "storage": backend.label}
            try:
                if (older_best := study.older_best) is not None:
                    search.rescore([job.space.rings.batch([job.start]), older_best])
                progress, result = solve(job, search, strategy, judge, machines.threads)
            except KeyboardInterrupt:
                study.save(search.progress())
                best = job.space.rings.plan(search.best_plan)
                stop = Interrupted(name, backend.label, search.evaluations, search.best_cost, best)
                stop.result = _unjudged(job, search)._with(**named) if search.kept else None
                raise stop from None
            except OffsetlabError:  # such as a lost cluster
                study.save(search.progress())
                raise
        result = result._with(notes=(*result.notes, *study.notes), **named)
        study.save(progress, result.document())
        return result


def solve(
    job: Job, search: Search, strategy: registry.Strategy, judge: Evaluator | None = None, threads: int | None = None
) -> tuple[Progress, Result]:
    """`judge` is for the runs that refine the plan, and `threads` for those that judge it."""
    from studies.judging import checked_in_sumo, judged

    settings = job.settings
    if settings.penetration is not None:
        from strategies.live.loop import closed_loop

        closed_loop(search, settings.solver, job.start, optimize_first=not job.start_is_given)
    else:
        if not search.state.get(ENDED):
            registry.run(search, strategy, settings.entry, job.start)
            search.state[ENDED] = True
        if judge and len(job.space):
            from strategies.refine import refine

            refine(search, judge, settings.refine)
    search.report()
    result = _found(job, search)
    result._simulated.threads = threads
    return search.progress(), checked_in_sumo(judged(result, search))


def _found(job: Job, search: Search) -> Result:
    """With the gain on the search's own arrivals."""
    progress = search.progress()
    details: dict[str, Any] = {
        key: progress.state[key]
        for key in ("iterations", "iterations_ended", "cycle_scan", "dp", "live", "refine", "stopped_early")
        if key in progress.state
    }
    start, best = job.start, job.space.rings.plan(search.best_plan)
    start_cost, best_cost, over_actuated = progress.kept[0].cost, progress.best_cost, None
    if live := details.get("live"):  # the controller's result stands, even if it is worse
        start, best = (parse_plan(progress.state[key], "the closed loop") for key in ("fixed_plan", "live_plan"))
        start_cost, best_cost = live["fixed_cost"], live["cost"]
        over_actuated = Gain.between([live["actuated_cost"]], [best_cost]) if live["actuated_cost"] else None
    so_far = np.minimum.accumulate([math.inf, *(one.cost for one in progress.kept)])
    return Result(
        scenario=job.scenario,
        settings=job.settings,
        start_plan=start,
        plan=best,
        start_cost=start_cost,
        best_cost=best_cost,
        held_out_start_cost=None,
        held_out_best_cost=None,
        evidence=Evidence(Gain.between([start_cost], [best_cost]), over_actuated=over_actuated),
        evaluations=progress.evaluations,
        seconds=progress.seconds,
        variables=len(job.space),
        notes=(*job.all_notes, *[COMMANDED] * best.commanded),
        convergence=tuple(one[:3] for one, before in zip(progress.kept, so_far) if one.cost < before),
        details=details,
        fingerprint=model_fingerprint(job.settings),
    )


def _unjudged(job: Job, search: Search) -> Result:
    """Of a study that was interrupted. Whoever stopped it does not want to wait for more simulation."""
    result = _found(job, search)
    hazards = tuple(audit(job.scenario, result.plan, result.start_plan))
    evidence = replace(result.evidence, audit=hazards, unfinished="The study was interrupted; resume it for a verdict.")
    return result._with(evidence=evidence, details=result.details | {"interrupted": True})
