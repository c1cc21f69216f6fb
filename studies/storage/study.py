"""A study as Optuna holds it: the job and the progress as attributes, and evaluations as trials."""

import difflib
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from blackbox.errors import InputError
from blackbox.formats.plan_json import parse_plan, plan_document
from blackbox.scenario.sumo import SumoScenario
from blackbox.signals.rings import PlanBatch
from strategies.search import Evaluation, Progress
from studies.interrupts import deferred
from studies.job import Job
from studies.storage.backends import Backend, Ledger

# The names of the study's user attributes.
JOB, PROGRESS, BEST_PLAN, RESULT = "offsetlab", "progress", "best_plan", "result"
# How many of the first trials were scored by an older model, and the result that it gave.
OLDER_MODEL = "older_model"
MAX_NAME = 500
# Optuna spends about 130 bytes on each parameter of each trial. Beyond this many, only the first
# interval's settings are parameters, and the whole vector is an attribute.
MAX_PARAMETERS = 60


class StudySummary(NamedTuple):
    study: str
    scenario: str
    solver: str
    evaluations: int
    budget: int | None
    best_cost: float | None
    finished: bool


def attributes(backend: Backend) -> dict[str, dict[str, Any]]:
    """Those of every offsetlab study, by its name."""
    with backend.explained():
        return {s.study_name: s.user_attrs for s in backend.catalogue.get_all_studies() if JOB in s.user_attrs}


def summaries(backend: Backend) -> list[StudySummary]:
    found = []
    for name, own in attributes(backend).items():
        job, progress = Job.parse(own[JOB], f"{backend.label}, study {name}"), own.get(PROGRESS, {})
        done = progress.get("evaluations", 0), job.settings.budget, progress.get("best_cost"), bool(own.get(RESULT))
        found.append(StudySummary(name, job.scenario.name, job.settings.solver, *done))
    return found


def stored_job(backend: Backend, name: str) -> Job:
    known = attributes(backend)
    if name not in known:
        close = difflib.get_close_matches(name, known, n=1)
        remedy = f"did you mean {close[0]}?" if close else "`offsetlab list` shows what it holds"
        raise InputError(f"{backend.label}: has no offsetlab study named {name}; {remedy}")
    return Job.parse(known[name][JOB], f"{backend.label}, study {name}")


def as_begun(backend: Backend, name: str, job: Job, default_samples: bool, may_be_older: bool) -> Job:
    """The job as an older release began it: with that one's default samples, and with what it read of the same file."""
    own = attributes(backend).get(name, {})
    if JOB not in own:
        return job.fitted()
    old = stored_job(backend, name)
    if isinstance(old.scenario, SumoScenario) and old.scenario.is_fit_of(job.scenario):
        job = replace(job, scenario=old.scenario)  # another version of SUMO would give another fit
    job = replace(job, halving=old.halving)
    if job.settings.stops_early and old.settings.limits == job.settings.limits:
        job = replace(job, settings=job.settings.replace(stops_early=old.settings.stops_early))
    if default_samples and not job.settings.known_arrivals:
        job = replace(job, settings=job.settings.replace(samples=old.settings.samples))
    if not (may_be_older and (_is_version_1(own) or OLDER_MODEL in own)):
        return job

    def essence(one: Job) -> tuple[Any, ...]:
        scenario = one.scenario
        counts = [
            (signal.id, *way, move.volume_vph) for signal in scenario.signals for *way, move in signal.movements()
        ]
        locks = [controller.locked for controller in scenario.controllers]
        return scenario.name, counts, locks, scenario.plan, one.start_is_given and one.start

    return replace(old, settings=job.settings) if essence(old) == essence(job) else job


def _is_version_1(attributes: dict[str, Any]) -> bool:
    return bool(attributes.get(JOB, {}).get("format_version") == 1)


@contextmanager
def writing(backend: Backend, name: str, job: Job) -> Iterator["StoredStudy"]:
    """The study of that name, new or as far as it has come, for this process alone."""
    if not name.strip() or len(name) > MAX_NAME or not name.isprintable():
        raise InputError(f"a study's name must be 1 to {MAX_NAME} printable characters; choose another")
    with backend.ledger(name) as ledger:
        with backend.explained():
            study = StoredStudy(backend, ledger, name, job)
        yield study


class StoredStudy:
    def __init__(self, backend: Backend, ledger: Ledger, name: str, job: Job) -> None:
        self._backend, self._space, self._source = backend, job.space, f"{backend.label}, study {name}"
        self._ledger, self._storage, self._id = ledger, ledger.storage, ledger.study_id
        self._attributes = dict(self._storage.get_study_user_attrs(self._id))
        trials = self._storage.get_all_trials(self._id, deepcopy=False)
        if JOB in self._attributes:
            self._require_same(Job.parse(self._attributes[JOB], self._source), job)
        elif trials or self._attributes:
            raise InputError(f"{self._source}: was not made by offsetlab; choose another name")
        named = [v for v in job.space.variables if v.period == 0 or len(job.space) <= MAX_PARAMETERS]
        self._distributions: dict[str, BaseDistribution] = {v.name: IntDistribution(0, v.size - 1) for v in named}
        ours = [trial for trial in trials if "evaluation" in trial.user_attrs]
        if _is_version_1(self._attributes):
            self._set_aside(len(ours) * (job.settings.objective != "custom"))
        self.older_trials: int = self._attributes.get(OLDER_MODEL, {}).get("trials", 0)
        whole = self._progress(ours)
        self.earlier = whole._replace(kept=whole.kept[self.older_trials :])
        self._older_best = min(whole.kept[: self.older_trials], key=lambda one: one.cost, default=None)
        self._n_saved, self._best_saved = len(self.earlier.kept), math.inf
        if self._attributes.get(JOB) != job.document():  # new, of an older release, or with new limits
            self._set(RESULT, None)
            self._set(JOB, job.document())
            ledger.flush()

    @property
    def older_best(self) -> PlanBatch | None:
        """The plan that an older model found best."""
        if (best := self._older_best) is None:
            return None
        return self._space.decode([best.vector]) if best.plan is None else best.plan

    @property
    def result(self) -> dict[str, Any] | None:
        """Set once the search has ended."""
        return self._attributes.get(RESULT)

    def save(self, progress: Progress, result: dict[str, Any] | None = None) -> None:
        """Trials go first, so that a kill between two writes leaves nothing that claims too much."""
        with deferred(), self._backend.explained():
            self._ledger.add_trials([self._trial(one) for one in progress.kept[self._n_saved :]])
            self._n_saved = len(progress.kept)
            if progress.best_plan is not None and progress.best_cost < self._best_saved:
                self._set(BEST_PLAN, plan_document(self._space.rings.plan(progress.best_plan)))
                self._best_saved = progress.best_cost
            counts = {"evaluations": progress.evaluations, "seconds": progress.seconds}
            best_cost = progress.best_cost if math.isfinite(progress.best_cost) else None
            self._set(PROGRESS, {**counts, "best_cost": best_cost, "state": progress.state})
            self._set(RESULT, result)
            self._ledger.flush()

    def _set_aside(self, trials: int) -> None:
        """They stay in the study, but their costs cannot be compared with new ones."""
        if OLDER_MODEL not in self._attributes:
            self._set(OLDER_MODEL, {"trials": trials, "result": self.result})
        if trials and PROGRESS in self._attributes:
            state = {key: value for key, value in self._attributes[PROGRESS]["state"].items() if key != "cycle_scan"}
            self._set(PROGRESS, {**self._attributes[PROGRESS], "state": state})

    def _set(self, key: str, value: Any) -> bool:
        changed = self._attributes.get(key) != value
        if changed:
            self._storage.set_study_user_attr(self._id, key, value)
            self._attributes[key] = value
        return changed

    def _require_same(self, old: Job, new: Job) -> None:
        changed = [
            f"{name} ({value}, now {getattr(new.settings, name)})"
            for name, value in old.settings
            if name not in ("budget", "time_limit", "stops_early") and value != getattr(new.settings, name)
        ]
        if old.scenario.simulated != new.scenario.simulated:
            changed = ["scenario"]
        elif (old.start, old.seed) != (new.start, new.seed):
            changed = ["starting plan"]
        if changed:
            raise InputError(
                f"{self._source}: exists with another {', '.join(changed)}; choose another --study name, or go on "
                "with it as it is with `offsetlab resume`"
            )

    def _trial(self, evaluation: Evaluation) -> FrozenTrial:
        noted: dict[str, Any] = {"evaluation": evaluation.number, "seconds": round(evaluation.seconds, 4)}
        if evaluation.plan is not None:
            noted["plan"] = plan_document(self._space.rings.plan(evaluation.plan))
        if len(self._distributions) < len(evaluation.vector):
            noted["vector"] = " ".join(map(str, evaluation.vector.tolist()))
        scored, now = math.isfinite(evaluation.cost), datetime.now()
        return FrozenTrial(
            number=-1,
            trial_id=-1,
            state=TrialState.COMPLETE if scored else TrialState.FAIL,
            value=evaluation.cost if scored else None,
            datetime_start=now,
            datetime_complete=now,
            params=dict(zip(self._distributions, evaluation.vector.tolist())),
            distributions=self._distributions,
            user_attrs=noted,
            system_attrs={},
            intermediate_values={},
        )

    def _progress(self, trials: list[FrozenTrial]) -> Progress:
        kept = []
        for trial in trials:
            noted = trial.user_attrs
            plan = self._space.rings.batch([parse_plan(noted["plan"], self._source)]) if "plan" in noted else None
            values = noted.get("vector", "").split() or [trial.params[name] for name in self._distributions]
            vector = np.array(values, dtype=int)
            cost = math.inf if trial.value is None else trial.value
            kept.append(Evaluation(noted["evaluation"], noted["seconds"], cost, vector, plan))
        stored = self._attributes.get(PROGRESS, {})
        evaluations = max([stored.get("evaluations", 0), *(one.number for one in kept)])
        seconds = max([stored.get("seconds", 0.0), *(one.seconds for one in kept)])
        return Progress(kept, evaluations, seconds, stored.get("state", {}))
