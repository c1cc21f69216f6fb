"""A study as Optuna holds it: the job and the progress as attributes, and evaluations as trials.

Several processes may work on one study. Each write is made under a lock, after reading what the others have added.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import PlanBatch
from blackbox.errors import InputError
from blackbox.formats.plan_json import parse_plan, plan_document
from blackbox.log import log
from strategies.search import BROKEN, Evaluation, Progress, plan_of, undominated
from strategies.search.history import cheapest
from studies.fingerprints import objective_fingerprint
from studies.job import Job
from studies.storage import enqueued
from studies.storage.backends import Backend, StorageError, TrialFeed
from studies.storage.beginning import changes_to_begin
from studies.storage.catalogue import reading, require_usable_name, source_of
from studies.storage.rows import RowFormat
from studies.storage.sharing import Batch, appended, last_number
from studies.stored_keys import BEST_PLAN, OLDER_MODEL, PROGRESS, RESULT, SCORED_BY, current_result
from studies.trials import TrialRow, Trials

# So many first trials of a study are stored in full. After them, and in a comparison, only its best plans are.
FULL_TRIALS = 2000
Functions = Sequence[Callable[..., Any]]


class StoredStudy:
    """New, or as far as it has come. Trials of another model or objective stay, but the search no longer sees them."""

    def __init__(self, backend: Backend, name: str, job: Job, functions: Functions = ()) -> None:
        """`functions` are the user's objectives and constraints."""
        require_usable_name(name)
        self._backend, self._name, self._job, self._source = backend, name, job, source_of(backend, name)
        with reading(self._source), backend.explained():
            self._load(self._begin(functions))
            if not (self.result or self._begins_with_start()):  # as after a repair
                self._load(self._begin(functions, start_is_lost=True))

    def _load(self, feed: TrialFeed) -> None:
        self._feed, self._id = feed, self._backend.storage.get_study_id_from_name(self._name)
        self._attributes = self._backend.attributes(self._name)
        self._scoring, self._older = self._attributes[SCORED_BY]["scoring"], self._attributes.get(OLDER_MODEL, {})
        self._format = RowFormat(self._job, self._scoring, self._source)
        self._rows: list[TrialRow] = []
        stored, progress = self._read_new(0), self._attributes.get(PROGRESS, {})
        seconds = max([progress.get("seconds", 0.0), *(kept.seconds for kept in stored.kept)])
        self._runs = max([progress.get("runs", 0.0), *(kept.runs for kept in stored.kept)])
        self.earlier = Progress(stored.kept, stored.spent, seconds, progress.get("state", {}), runs=self._runs)
        self._n_kept, self._spent = len(stored.kept), stored.spent
        self._least_stored = min((kept.cost for kept in stored.kept), default=math.inf)
        self._cost_of_best_plan, self._front = math.inf, list[list[float]]()

    def _begin(self, functions: Functions, start_is_lost: bool = False) -> TrialFeed:
        """A study that is only read is not written to."""
        backend, name = self._backend, self._name
        if not changes_to_begin(backend, name, self._job, functions, start_is_lost):
            return backend.feed(backend.storage.get_study_id_from_name(name))
        with backend.writing(name):
            changes = changes_to_begin(backend, name, self._job, functions, start_is_lost)
            study_id = backend.study_id(name, n_objectives := len(self._job.settings.objectives))
            if len(backend.storage.get_study_directions(study_id)) != n_objectives:
                raise InputError(f"{self._source}: has another number of objectives; choose another name")
            for key, value in changes.items():
                backend.storage.set_study_user_attr(study_id, key, value)
            feed = backend.feed(study_id)
            if OLDER_MODEL in changes:  # none of the trials counts any more, and they may be many
                feed.skip()
        return feed

    def _begins_with_start(self) -> bool:
        """Every gain in the search is counted from its first evaluation."""
        space = self._job.space
        if not self.earlier.kept or self._job.settings.penetration is not None:
            return True
        plans = plan_of(self.earlier.kept[0], space), space.rings.batch([self._job.start])
        first, start = (plan.respaced(space.update_every, space.n_periods).keys() for plan in plans)
        return first == start

    @property
    def trials(self) -> Trials:
        return Trials(self._format.names, list(self._rows))

    @property
    def older_best(self) -> PlanBatch | None:
        """The best plan of the trials that were set aside, made safe. It is None once it has been scored again."""
        if len(self.earlier.kept) > 1 or not self._older.get(BEST_PLAN):
            return None
        plan, space = parse_plan(self._older[BEST_PLAN], self._source), self._job.space
        try:
            self._job.scenario.check(plan)
        except InputError:  # the file is read otherwise now
            return None
        return space.bounds.safe(space.rings.batch([plan]))

    @property
    def notes(self) -> list[str]:
        if not (trials := self._older.get("trials")):
            return []
        fault = "were scored by an older model or another objective"
        if self._older.get("start_is_lost"):
            fault = "have lost the record of their starting plan"
        return [f"The first {trials:,} trials {fault}. They are kept in the study, but no figure here rests on them."]

    @property
    def result(self) -> dict[str, Any] | None:
        """Set once the search has ended, and nothing waits to be scored."""
        with reading(self._source):
            return None if self._waiting() else current_result(self._attributes)

    def save(self, progress: Progress, adopt: Callable[[Progress], None], is_last: bool = False) -> None:
        """Store what is new. If other processes have stored some too, `adopt` gets the whole to go on from."""
        with self._writing():
            ours = Batch(progress.kept[self._n_kept :], progress.evaluations)
            ours = ours._replace(spent=max(ours.spent, last_number(ours.kept)))  # an interrupt can come between the two
            theirs = self._read_new(self._spent)
            if is_shared := bool(theirs.kept) or theirs.spent != self._spent:
                progress, ours = self._merged(progress, ours, theirs)
                their_runs = max(self._attributes.get(PROGRESS, {}).get("runs", 0.0) - self._runs, 0)
                progress = progress._replace(runs=progress.runs + their_runs)
            # Trials go first, so that a kill between two writes leaves nothing that claims too much.
            self._add(ours.kept)
            self._n_kept, self._spent, self._runs = len(progress.kept), ours.spent, progress.runs
            if is_shared:
                adopt(progress)
            is_better = progress.best_cost < self._cost_of_best_plan
            if progress.best_plan is not None and is_better and (is_last or not self._job.is_cell):
                self._set(BEST_PLAN, plan_document(self._job.space.rings.plan(progress.best_plan)))
                self._cost_of_best_plan = progress.best_cost
            seconds = round(max(progress.seconds, self._attributes.get(PROGRESS, {}).get("seconds", 0.0)), 3)
            spent = {"evaluations": ours.spent, "runs": progress.runs, "seconds": seconds}
            best_cost = progress.best_cost if progress.best_cost < BROKEN else None
            self._set(PROGRESS, spent | {"best_cost": best_cost, "state": progress.state})

    def finish(self, result: dict[str, Any]) -> None:
        with self._writing():
            self._set(RESULT, result)

    def score_waiting(self, values_of: Callable[[PlanBatch], Floats]) -> bool:
        """Score the plans that were enqueued, even beyond the budget. The next `save` finds them as others' work."""
        trials = self._waiting()
        for trial in trials:
            try:
                vector = enqueued.vector_asked_by(trial, self._job)
                values = values_of(self._job.space.decode([vector]))
                scored, fault = self._format.scored(Evaluation(0, 0.0, math.inf, vector, runs=self._runs), values), ""
            except enqueued.Unusable as error:
                log.warning("%s: the enqueued trial %d is marked as failed: %s", self._source, trial.number, error)
                scored, fault = None, str(error)
            with self._writing():
                if all(other.number != trial.number for other in self._waiting()):  # another process was quicker
                    continue
                row, progress = TrialRow(None, {"refused": fault}, {}), self._attributes[PROGRESS]
                if scored is not None:
                    number = progress["evaluations"] + 1
                    row = self._format.row(scored._replace(number=number, seconds=progress["seconds"]), in_full=True)
                    self._set(PROGRESS, progress | {"evaluations": number})
                enqueued.complete(self._backend.storage, trial, row, self._format.distributions)
        return bool(trials)

    def remember(self, functions: Functions) -> None:
        """An objective that counts its calls has another fingerprint after a search."""
        if (fingerprint := objective_fingerprint(*functions)) not in self._attributes[SCORED_BY]["objectives"]:
            with self._writing():
                scored_by = self._attributes[SCORED_BY]
                self._set(SCORED_BY, scored_by | {"objectives": [*scored_by["objectives"], fingerprint]})

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._backend.writing(self._name):
            self._attributes = self._backend.attributes(self._name)
            is_same = self._attributes and self._backend.storage.get_study_id_from_name(self._name) == self._id
            if not is_same or self._attributes[SCORED_BY]["scoring"] != self._scoring:
                raise StorageError(
                    f"{self._source}: another process has deleted it, or has gone on with another model or objective, "
                    "so this work is not stored; see `offsetlab list`"
                )
            yield

    def _waiting(self) -> list[Any]:
        """A comparison gives no solver a hint."""
        with self._backend.explained():
            return enqueued.waiting(self._backend.storage, self._id) if self._job.settings.gate else []

    def _read_new(self, spent: int) -> Batch:
        with reading(self._source):
            rows = self._format.current(self._feed.new_rows())
            rows.sort(key=lambda row: row.notes["evaluation"])
            kept = [self._format.evaluation(row) for row in rows]
            self._rows += rows
            return Batch(kept, max(spent, self._attributes.get(PROGRESS, {}).get("evaluations", 0), last_number(kept)))

    def _merged(self, progress: Progress, ours: Batch, theirs: Batch) -> tuple[Progress, Batch]:
        settings = self._job.settings
        budget = settings.limits.budget if settings.penetration is None else math.inf  # a loop comes after its budget
        ours = appended(ours, theirs, self._spent, budget)
        kept = progress.kept[: self._n_kept] + theirs.kept + ours.kept
        progress = progress._replace(kept=kept, evaluations=ours.spent)
        self._least_stored = min([self._least_stored, *(kept.cost for kept in theirs.kept)])
        if (best := cheapest(progress.kept)) is not None:
            progress = progress._replace(best_cost=best.cost, best_plan=plan_of(best, self._job.space))
        return progress, ours

    def _add(self, evaluations: list[Evaluation]) -> None:
        rows, best = list[TrialRow](), cheapest(evaluations)
        n_full = 1 if self._job.is_cell else FULL_TRIALS
        for evaluation, is_on_front in zip(evaluations, self._may_be_on_front(evaluations)):
            is_new_best = evaluation.cost < self._least_stored and (evaluation is best or not self._job.is_cell)
            is_new_best |= is_on_front
            rows.append(self._format.row(evaluation, in_full=is_new_best or len(self._rows) + len(rows) < n_full))
            self._least_stored = min(self._least_stored, evaluation.cost)
        self._backend.add_trials(self._id, rows, self._format.distributions)
        self._feed.skip()
        self._rows += rows

    def _may_be_on_front(self, evaluations: list[Evaluation]) -> list[bool]:
        """Optuna's `best_trials` should have their parameters."""
        if (count := len(self._job.settings.objectives)) == 1:
            return [False] * len(evaluations)
        new = [kept.values[:count] if kept.cost < BROKEN else (math.inf,) * count for kept in evaluations]
        is_kept = undominated(rivals := np.array([*self._front, *new]).reshape(-1, count))
        self._front = rivals[is_kept].tolist()
        return is_kept[len(rivals) - len(new) :].tolist()

    def _set(self, key: str, value: Any) -> None:
        if self._attributes.get(key) != value:
            self._backend.storage.set_study_user_attr(self._id, key, value)
            self._attributes[key] = value


def trials_up_to(backend: Backend, name: str, job: Job, evaluations: int) -> Trials:
    """Of a study that is only read."""
    with backend.explained():
        rows = backend.feed(backend.storage.get_study_id_from_name(name)).new_rows()
    row_format = RowFormat(job, backend.attributes(name)[SCORED_BY]["scoring"], source_of(backend, name))
    return Trials(row_format.names, [row for row in row_format.current(rows) if row.notes["evaluation"] <= evaluations])
