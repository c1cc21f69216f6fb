"""Running one job: search, store as it goes, and judge the result."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from blackbox.control.audit import audit
from blackbox.formats.plan_json import parse_plan
from blackbox.log import log
from evaluators.protocol import Evaluator
from strategies.search import BROKEN, Progress, Search
from strategies.solvers import registry
from studies.constrained import WITH_MARGIN, choose_with_margin
from studies.estimates import Gain
from studies.evidence import Evidence
from studies.fingerprints import model_fingerprint
from studies.interrupts import Interrupted, remembered
from studies.job import Job
from studies.limit_prices import priced
from studies.limits.checks import timing_is_within
from studies.machines import Machines
from studies.result import Result
from studies.storage.backends import Backend, StorageError
from studies.storage.catalogue import reading, source_of
from studies.storage.study import StoredStudy
from studies.supplied import Supplied
from studies.varied import varied

# With chunks of under a second, a kill then loses less than two seconds of work.
SAVE_EVERY_S = 0.5
# In a search's state: the limits within which it has ended, those of each time that it was run, and whether plans
# have come from outside it.
ENDED, LEGS, SHARED = "ended", "legs", "shared"
_SHOWN_STATE = ("iterations", "iterations_ended", "cycle_scan", "dp", "live", "refine", "stopped_early", LEGS, SHARED)
COMMANDED = "This plan commands the signals directly, so their detectors are not used."


@dataclass(frozen=True)
class Hooks:
    """A user's own code, and whoever shows progress."""

    supplied: Supplied = field(default_factory=Supplied)
    watch: Callable[[Search], None] | None = None


def run_stored(job: Job, backend: Backend, name: str, machines: Machines, hooks: Hooks) -> Result:
    """A study that has ended is not run again, unless its model or its objective has changed."""
    with remembered() as check_interrupt:
        functions = list(hooks.supplied.functions.values())
        study = StoredStudy(backend, name, job, functions)
        try:
            if stored := study.result:
                with reading(source_of(backend, name)):
                    result = Result.parse(stored, job.scenario, source_of(backend, name))
            else:
                result = _Run(job, study, hooks, check_interrupt).result(machines, name, backend.label)
        finally:
            if functions:
                study.remember(functions)
        return replace(result, study=name, storage=backend.label, stored_trials=study.trials)


class _Run:
    """A search that is stored as it goes."""

    def __init__(self, job: Job, study: StoredStudy, hooks: Hooks, check_interrupt: Callable[[], None]) -> None:
        self._job, self._study, self._hooks, self._check_interrupt = job, study, hooks, check_interrupt
        self._saved_at = -math.inf

    def result(self, machines: Machines, name: str, storage: str) -> Result:
        job, study, supplied = self._job, self._study, self._hooks.supplied
        with ExitStack() as stack:
            connected, judging = stack.enter_context(machines.connected()), job.judge(None)
            judge = stack.enter_context(connected.evaluator(judging)) if judging else None
            evaluator = stack.enter_context(connected.evaluator(job.recipe(None, supplied.simulator(job.settings))))
            if job.settings.time_limit and job.settings.gate and job.settings.held_out:
                self._tell_wait(evaluator, machines.threads)
            search = job.search(evaluator, self._report, supplied.goals(job.settings, job.scenario, job.start))
            search.restore(study.earlier)
            try:
                if (older_best := study.older_best) is not None:
                    search.rescore(job.space.rings.batch([job.start]))
                    search.rescore(older_best)
                run_search(job, search, supplied.strategy(job.settings))
                self._exchange(search)
                result = conclude(job, search, judge, machines.threads)
                result = priced(result, job, evaluator, supplied)
            except KeyboardInterrupt:
                self._save(search, is_last=True)
                best = job.space.rings.plan(search.history.best_plan)
                stop = Interrupted(name, storage, search.evaluations, search.best_cost, best)
                if search.history.kept:
                    found = _unjudged(job, search)
                    stop.result = replace(found, study=name, storage=storage, stored_trials=study.trials)
                raise stop from None
            except StorageError:
                raise
            except Exception:  # such as a lost cluster, or a fault in a strategy of the user's
                self._save(search, is_last=True)
                raise
        result = replace(result, notes=(*result.notes, *study.notes), study=name, storage=storage)
        self._save(search, is_last=True)
        study.finish(result.document())
        return result

    def _tell_wait(self, evaluator: Evaluator, threads: int | None) -> None:
        """Plans are judged in this process and in our simulation, wherever they were searched."""
        if log.isEnabledFor(logging.INFO):
            from evaluators.native.simulator import Simulator
            from studies.afterwards import wait_after_search

            simulator = evaluator if isinstance(evaluator, Simulator) else Simulator(self._job.scenario, threads)
            log.info(wait_after_search(self._job, simulator))

    def _report(self, search: Search) -> None:
        self._check_interrupt()
        if time.monotonic() - self._saved_at > SAVE_EVERY_S:
            self._exchange(search)
        if self._hooks.watch:
            self._hooks.watch(search)

    def _exchange(self, search: Search) -> None:
        """The start is always a study's first evaluation, so enqueued plans wait for it."""
        self._save(search)
        if search.history.kept and self._study.score_waiting(lambda plan: search.scorer.totals(plan)[0]):
            self._save(search)
        self._saved_at = time.monotonic()

    def _save(self, search: Search, is_last: bool = False) -> None:
        def adopt(shared: Progress) -> None:
            search.adopt(shared)
            search.state[SHARED] = True
            # Processes with one seed would all propose the same plans.
            search.rng.bit_generator.state = np.random.default_rng().bit_generator.state

        self._study.save(search.progress(), adopt, is_last)


def run_search(job: Job, search: Search, strategy: registry.Strategy) -> None:
    settings = job.settings
    limits = [settings.budget, settings.time_limit]
    if search.state.get(ENDED) == [*limits, settings.stops_early]:
        return
    search.state.setdefault(LEGS, []).append(limits)
    if settings.penetration is not None:
        from strategies.controllers.searched import closed_loop

        closed_loop(search, optimize_first=not job.start_is_given)
    else:
        registry.run(search, strategy, settings.entry, job.start)
    search.state[ENDED] = [*limits, settings.stops_early]


def conclude(job: Job, search: Search, judge: Evaluator | None = None, threads: int | None = None) -> Result:
    """`judge` is for the runs that refine the plan, and `threads` for those that judge it."""
    from studies.judging import checked_in_sumo, judged

    if judge and len(job.space):
        from strategies.solvers.refine import refine

        refine(search, judge, job.settings.refine)
    search.report()
    settings = job.settings
    keep_within_limits(job, search)
    wants_margin = settings.constraints and settings.gate and settings.held_out and not search.seeks_front
    if wants_margin and choose_with_margin(search, settings):
        job = replace(job, notes=(*job.notes, WITH_MARGIN))
    return checked_in_sumo(judged(_found(job, search), search, threads), threads)


def keep_within_limits(job: Job, search: Search) -> None:
    """The start may be the cheapest plan, and have a cycle that is not allowed. Every vector has one that is."""
    history = search.history
    if not timing_is_within(job.scenario, job.settings, job.space.rings.plan(history.best_plan)):
        nearest = job.space.decode([history.best_vector])
        history.choose(nearest, float(search.aim.scores(search.scorer.totals(nearest)).costs[0]))


def _found(job: Job, search: Search) -> Result:
    """With the gain on the search's own arrivals."""
    progress = search.progress()
    details: dict[str, Any] = {key: progress.state[key] for key in _SHOWN_STATE if key in progress.state}
    details["varied"], variables = varied(job)
    details["start_is_given"], history = job.start_is_given, search.history
    start, best = job.start, job.space.rings.plan(history.best_plan)
    start_cost, best_cost, over_actuated = history.objective_of(progress.kept[0]), progress.best_cost, None
    so_far = np.minimum.accumulate([math.inf, *(kept.cost for kept in progress.kept)])
    improvements = [kept for kept, before in zip(progress.kept, so_far) if kept.cost < before]
    if best_cost >= BROKEN:
        best_cost = history.objective_of(improvements[-1])
    if live := details.get("live"):  # the controller's result stands, even if it is worse
        start = best = parse_plan(progress.state["fixed_plan"], "the closed loop")
        start_cost, best_cost = live["fixed_cost"], live["cost"]
        over_actuated = Gain.between([live["actuated_cost"]], [best_cost]) if live["actuated_cost"] else None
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
        variables=variables,
        notes=(*job.all_notes, COMMANDED) if best.commanded else tuple(job.all_notes),
        convergence=tuple((kept.number, kept.seconds, history.objective_of(kept)) for kept in improvements),
        simulated_runs=round(progress.runs),
        convergence_runs=tuple(round(kept.runs) for kept in improvements),
        details=details,
        fingerprint=model_fingerprint(job.settings),
    )


def _unjudged(job: Job, search: Search) -> Result:
    """Of a study that was interrupted. Whoever stopped it does not want to wait for more simulation."""
    result = _found(job, search)
    hazards = tuple(audit(job.scenario, result.plan, result.start_plan))
    evidence = replace(result.evidence, audit=hazards, unfinished="The study was interrupted; resume it for a verdict.")
    return replace(result, evidence=evidence, details=result.details | {"interrupted": True})
