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
from blackbox.objective import Objective
from blackbox.scenario.sumo import SumoScenario
from blackbox.signals.rings import PlanBatch
from strategies.search import Evaluation, Progress
from studies.fingerprints import model_fingerprint, objective_fingerprint
from studies.interrupts import deferred
from studies.job import FORMAT_VERSION, Job
from studies.settings import JUDGING
from studies.storage.backends import Backend, Ledger

# The names of the study's user attributes.
JOB, PROGRESS, BEST_PLAN, RESULT = "offsetlab", "progress", "best_plan", "result"
# What scored the trials: the model's fingerprint, and those that a user's objective has had in this study.
SCORED_BY = "scored_by"
# How many of the first trials another model or objective scored, with the job, the best plan and the result then.
OLDER_MODEL = "older_model"
# In a search's state, once it has ended within its limits.
ENDED = "ended"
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


def as_begun(backend: Backend, name: str, job: Job, default_samples: bool) -> Job:
    """The job with the defaults and the fit that its study began with."""
    if JOB not in attributes(backend).get(name, {}):
        return job.fitted()
    old = stored_job(backend, name)
    if isinstance(old.scenario, SumoScenario) and old.scenario.is_fit_of(job.scenario):
        job = replace(job, scenario=old.scenario)  # another version of SUMO would give another fit
    elif _was_resumed_as_read(attributes(backend)[name], old) and _essence(old) == _essence(job):
        job = replace(old, settings=job.settings)
    else:
        job = job.fitted()
    if job.settings.stops_early and old.settings.limits == job.settings.limits:
        job = replace(job, settings=job.settings.replace(stops_early=old.settings.stops_early))
    if default_samples and not job.settings.known_arrivals:
        job = replace(job, settings=job.settings.replace(samples=old.settings.samples))
    return job


def _was_resumed_as_read(attributes: dict[str, Any], stored: Job) -> bool:
    """Whether today's model has scored the scenario as an older release read it. The file may read otherwise now."""
    older = attributes.get(OLDER_MODEL, {}).get(JOB) or {}
    is_older_release = older.get("format_version", FORMAT_VERSION) < FORMAT_VERSION
    is_scored = attributes.get(SCORED_BY, {}).get("model") == model_fingerprint(stored.settings)
    return is_older_release and is_scored and Job.parse(older, "").scenario == stored.scenario


def has_result_of(attributes: dict[str, Any], job: Job) -> bool:
    """Whether a study's result is one that today's model gave, and that was judged as the job asks."""
    result = attributes.get(RESULT) or {}
    is_gated = result.get("settings", {}).get("gate", True)
    return result.get("fingerprint") == model_fingerprint(job.settings) and is_gated == job.settings.gate


@contextmanager
def writing(backend: Backend, name: str, job: Job, objective: Objective | None = None) -> Iterator["StoredStudy"]:
    """The study of that name, new or as far as it has come, for this process alone."""
    if not name.strip() or len(name) > MAX_NAME or not name.isprintable():
        raise InputError(f"a study's name must be 1 to {MAX_NAME} printable characters; choose another")
    with backend.ledger(name) as ledger:
        with backend.explained():
            study = StoredStudy(backend, ledger, name, job, objective)
        try:
            yield study
        finally:
            if objective is not None:  # one that counts its calls has another fingerprint by now
                with deferred(), backend.explained():
                    study.remember(objective)


def _essence(job: Job) -> tuple[Any, ...]:
    """What two releases read alike in one file."""
    scenario = job.scenario
    counts = [(signal.id, *way, move.volume_vph) for signal in scenario.signals for *way, move in signal.movements()]
    splits = [(c.id, c.locked, c.timing and c.timing.splits_s) for c in scenario.controllers]
    return scenario.name, counts, splits, job.start_is_given and job.start


class StoredStudy:
    """Trials that another model or objective scored stay in the study, but the search no longer sees them."""

    def __init__(self, backend: Backend, ledger: Ledger, name: str, job: Job, objective: Objective | None) -> None:
        self._backend, self._job, self._space, self._source = backend, job, job.space, f"{backend.label}, study {name}"
        self._ledger, self._storage, self._id = ledger, ledger.storage, ledger.study_id
        self._attributes = dict(self._storage.get_study_user_attrs(self._id))
        trials = self._storage.get_all_trials(self._id, deepcopy=False)
        ours = [trial for trial in trials if "evaluation" in trial.user_attrs]
        own = [objective_fingerprint(objective)] if objective else []
        scored_by = {"model": model_fingerprint(job.settings), "objectives": own}
        if JOB in self._attributes:
            self._go_on(Job.parse(self._attributes[JOB], self._source), scored_by, len(ours))
        elif trials or set(self._attributes) - {SCORED_BY}:
            raise InputError(f"{self._source}: was not made by offsetlab; choose another name")
        else:
            self._set(SCORED_BY, scored_by)
        named = [v for v in job.space.variables if v.period == 0 or len(job.space) <= MAX_PARAMETERS]
        self._distributions: dict[str, BaseDistribution] = {v.name: IntDistribution(0, v.size - 1) for v in named}
        self._older = self._attributes.get(OLDER_MODEL, {})
        self.earlier = self._progress(ours[self._older.get("trials", 0) :])
        self._n_saved, self._best_saved = len(self.earlier.kept), math.inf
        if self._attributes.get(JOB) != job.document():  # new, of an older release, or with new limits
            self._set(RESULT, None)
            self._set(JOB, job.document())
        ledger.flush()

    def _go_on(self, old: Job, scored_by: dict[str, Any], trials: int) -> None:
        job, stored = self._job, self._attributes.get(SCORED_BY, {})
        is_other_model = stored.get("model") != scored_by["model"]
        is_other_objective = bool(stored.get("objectives")) and not set(stored["objectives"]) & set(
            scored_by["objectives"]
        )
        self._require_same(old, job, may_be_read_anew=is_other_model)
        progress = self._attributes.get(PROGRESS, {})
        if is_other_model or is_other_objective:
            # A new objective, a closed loop and a comparison's cell each need a search of their own.
            begins_anew = is_other_objective or job.settings.penetration is not None or not job.settings.gate
            kept = {name: self._attributes.get(name) for name in (JOB, BEST_PLAN, RESULT)}
            # The order of these writes lets a study that is killed between them be set aside again, to the same end.
            self._set(
                OLDER_MODEL,
                {"trials": trials, **kept, RESULT: kept[RESULT] or self._attributes.get(OLDER_MODEL, {}).get(RESULT)},
            )
            self._set(RESULT, None)
            self._set(PROGRESS, {} if begins_anew else progress | {"state": {}, "best_cost": None})
            self._set(SCORED_BY, scored_by)
        elif old.settings.limits != job.settings.limits or old.settings.stops_early != job.settings.stops_early:
            self._set(
                PROGRESS,
                progress | {"state": {key: own for key, own in progress.get("state", {}).items() if key != ENDED}},
            )

    def remember(self, objective: Objective) -> None:
        scored_by = self._attributes[SCORED_BY]
        self._set(
            SCORED_BY,
            scored_by
            | {"objectives": list(dict.fromkeys([*scored_by["objectives"], objective_fingerprint(objective)]))},
        )
        self._ledger.flush()

    @property
    def older_best(self) -> PlanBatch | None:
        """The best plan of the trials that were set aside, made safe. It is None once it has been scored again."""
        settings = self._job.settings
        if (
            len(self.earlier.kept) > 1
            or not self._older.get(BEST_PLAN)
            or settings.penetration is not None
            or not settings.gate
        ):
            return None
        plan = parse_plan(self._older[BEST_PLAN], self._source)
        try:
            self._job.scenario.check(plan)
        except InputError:  # the file is read otherwise now
            return None
        return self._space.bounds.safe(self._space.rings.batch([plan]))

    @property
    def notes(self) -> list[str]:
        if not (trials := self._older.get("trials")):
            return []
        return [
            f"The first {trials:,} trials were scored by an older model or another objective. They are kept in the "
            "study, but no figure here rests on them."
        ]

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

    def _set(self, key: str, value: Any) -> bool:
        changed = self._attributes.get(key) != value
        if changed:
            self._storage.set_study_user_attr(self._id, key, value)
            self._attributes[key] = value
        return changed

    def _require_same(self, old: Job, new: Job, may_be_read_anew: bool) -> None:
        changed = [
            f"{name} ({value}, now {getattr(new.settings, name)})"
            for name, value in old.settings
            if name not in ("budget", "time_limit", "stops_early", *JUDGING) and value != getattr(new.settings, name)
        ]
        if not (may_be_read_anew and _essence(old) == _essence(new)):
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
