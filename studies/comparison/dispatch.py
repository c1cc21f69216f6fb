"""Cells on dask workers. Each tells the client how far it has come, so workers need no way to the storage."""

import math
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from evaluators.cluster import news
from evaluators.cluster.roster import ClusterLost
from evaluators.cluster.worker_pool import Task, WorkerPool
from strategies.search import Progress, Search
from studies.comparison.turns import Turns
from studies.job import Job
from studies.result import Result
from studies.running import conclude, run_search
from studies.storage.backends import Backend, StorageError
from studies.storage.study import StoredStudy
from studies.supplied import Supplied

TELL_EVERY_S = 1.0
# Cells sent beyond the workers' threads: enough that none idles, and that an adaptive cluster sees a need to grow.
SPARE_SHARE, SPARE_CELLS = 0.5, 2
# With more messages than this waiting, the client stores a cell less often, so that it keeps up with many workers.
MOST_BEHIND, LONGEST_UNSAVED_S = 20, 30.0


class _Step(NamedTuple):
    """`progress` holds only the evaluations since the last step. Dask may run a task again, as a new attempt."""

    ticket: str
    attempt: str
    progress: Progress


def _solve_on_worker(
    document: dict[str, Any], supplied: Supplied, earlier: Progress, threads: int | None, channel: str, ticket: str
) -> tuple[Progress, Result] | None:
    job, attempt = Job.parse(document, "the task"), uuid.uuid4().hex
    told, told_at = len(earlier.kept), time.monotonic()

    def report(search: Search) -> None:
        nonlocal told, told_at
        if time.monotonic() - told_at > TELL_EVERY_S:
            news.send(channel, _Step(ticket, attempt, search.progress()._replace(kept=search.history.kept[told:])))
            told, told_at = len(search.history.kept), time.monotonic()

    try:
        news.send(channel, _Step(ticket, attempt, earlier._replace(kept=[])))
        evaluator = job.recipe(threads, supplied.simulator(job.settings)).build()
        search = job.search(evaluator, report, supplied.goals(job.settings, job.scenario, job.start))
        search.restore(earlier)
        judge = judging.build() if (judging := job.judge(threads)) else None
        run_search(job, search, supplied.strategy(job.settings))
        result = conclude(job, search, judge, threads)
        return search.progress(), result
    except news.Unwanted:
        return None


@dataclass
class _Cell:
    name: str
    job: Job
    study: StoredStudy
    progress: Progress
    attempt: str | None = None
    saved_at: float = -math.inf


class Spread:
    def __init__(self, backend: Backend, client: Any, threads: int | None, waiting: Turns, supplied: Supplied) -> None:
        self._supplied = supplied
        self._backend, self._pool, self._threads, self._waiting = backend, WorkerPool(client), threads, waiting
        self._cells: dict[Task, _Cell] = {}
        self._tickets: dict[str, Task] = {}

    def run(self, jobs: dict[str, Job]) -> Iterator[tuple[str, Result | Exception]]:
        """Each cell as it ends."""
        with ExitStack() as stack:
            self._channel = stack.enter_context(news.listening(self._pool))
            stack.callback(self._drop_all)
            while self._waiting or self._cells:
                if self._waiting and len(self._cells) < (1 + SPARE_SHARE) * self._pool.threads + SPARE_CELLS:
                    if (name := self._waiting.take()) is None:
                        continue
                    step = partial(self._begin, name, jobs[name])
                elif isinstance(message := self._pool.next_message(), _Step):
                    self._store(message)
                    continue
                elif message in self._cells:
                    name, step = self._cells[message].name, partial(self._finish, message)
                else:
                    continue
                try:
                    outcome: Result | Exception | None = step()
                except (StorageError, ClusterLost):
                    raise
                except Exception as error:  # whatever a solver raises, the other cells are still wanted
                    if self._pool.is_useless:
                        raise
                    outcome = error
                if outcome is not None:
                    yield name, outcome
            self._pool.recount(at_once=True)

    def _begin(self, name: str, job: Job) -> Result | None:
        study = StoredStudy(self._backend, name, job)
        if study.result:  # another process has done it meanwhile
            return self._named(Result.parse(study.result, job.scenario, name), name, study)
        self._send(_Cell(name, job, study, study.earlier))
        return None

    def _send(self, cell: _Cell) -> None:
        ticket, cell.attempt = uuid.uuid4().hex, None
        supplied = self._supplied.for_cell(cell.job.settings)
        call = partial(
            _solve_on_worker, cell.job.document(), supplied, cell.progress, self._threads, self._channel, ticket
        )
        (task,) = self._pool.submit([call])
        self._cells[task], self._tickets[ticket] = cell, task

    def _store(self, step: _Step) -> None:
        if (task := self._tickets.get(step.ticket)) is None:
            return
        cell = self._cells[task]
        if cell.attempt not in (None, step.attempt) and step.progress.evaluations < cell.progress.evaluations:
            # Its worker was lost, and dask has begun it again from where it was when it was sent.
            self._send(cell)
            self._drop(task)
            return
        cell.attempt = step.attempt
        if step.progress.best_plan is not None:
            cell.progress = step.progress._replace(kept=cell.progress.kept + step.progress.kept)
            is_behind = self._pool.inbox.qsize() > MOST_BEHIND and time.monotonic() - cell.saved_at < LONGEST_UNSAVED_S
            if not is_behind and not self._saved_alone(cell, cell.progress):
                self._drop(task)

    def _finish(self, task: Task) -> Result | None:
        cell, is_over = self._cells[task], True
        try:
            if not (found := self._pool.collect([task])):
                is_over = False
                return None
            progress, result = found[task]
            if not self._saved_alone(cell, progress, is_last=True):
                return None
            result = self._named(result, cell.name, cell.study)
            cell.study.finish(result.document())
            return result
        finally:
            if is_over:
                self._drop(task)

    def _saved_alone(self, cell: _Cell, progress: Progress, is_last: bool = False) -> bool:
        """A worker cannot take in what another process has added to its cell, so that cell waits for a new turn."""
        shared: list[Progress] = []
        cell.study.save(progress, shared.append, is_last)
        cell.saved_at = time.monotonic()
        if shared:
            self._waiting.put_back(cell.name)
        return not shared

    def _named(self, result: Result, name: str, study: StoredStudy) -> Result:
        return replace(result, study=name, storage=self._backend.label, stored_trials=study.trials)

    def _drop(self, task: Task) -> None:
        self._pool.cancel([task])
        del self._cells[task]
        self._tickets = {ticket: other for ticket, other in self._tickets.items() if other is not task}

    def _drop_all(self) -> None:
        for task in list(self._cells):
            self._drop(task)
