"""Tasks for the workers of a dask cluster, which may come, go, or have another release.

A task is plain Python around sealed bytes. So the scheduler needs no offsetlab, and a client leaves nothing on it.
"""

import importlib.metadata
import math
import time
import uuid
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle
from distributed import Client, Future, KilledWorker

from blackbox.errors import OffsetlabError
from blackbox.log import log
from evaluators.cluster.roster import ClusterLost, Roster

VERSION = importlib.metadata.version("offsetlab")
RECOUNT_S = 1.0
# Dask gives up on a task once a few workers have died with it, but jobs that reach their wall time together do that to
# a sound one. So it is sent again after each of these waits, by when such a wave has passed.
RESEND_AFTER_S = (1.0, 4.0, 16.0)


@dataclass(eq=False)
class Task:
    sealed: bytes
    future: Future = None
    resends: int = 0


def _opener(wanted: str) -> Callable[[bytes], tuple[str, str, Any]]:
    """An inner function travels as its code, so it runs where offsetlab is missing too."""

    def offsetlab(sealed: bytes) -> tuple[str, str, Any]:
        import importlib.metadata
        import pickle

        from distributed import get_worker

        try:
            found = importlib.metadata.version("offsetlab")
        except importlib.metadata.PackageNotFoundError:
            found = "no"
        return get_worker().address, found, pickle.loads(sealed)() if found == wanted else None

    return offsetlab


class WorkerPool:
    """`inbox` gets each task when it ends. Others may put messages of their own there."""

    def __init__(self, client: Client) -> None:
        self.client, self.inbox, self._open = client, SimpleQueue[Any](), _opener(VERSION)
        self._roster, self._counted = Roster(), -math.inf
        self._running: set[Task] = set()
        self._due: dict[Task, float] = {}  # when each is to be sent again
        self.recount()

    @property
    def workers(self) -> dict[str, int]:
        """Threads by address."""
        return self._roster.workers

    @property
    def threads(self) -> int:
        return max(sum(self.workers.values()), 1)

    @property
    def is_useless(self) -> bool:
        return self._roster.is_useless

    def recount(self, at_once: bool = False) -> None:
        if not at_once and time.monotonic() - self._counted < RECOUNT_S:
            return
        with self._explained():
            described = self.client.sync(self.client.scheduler.identity, n_workers=-1)["workers"]
        self._counted = time.monotonic()
        self._roster.update(described)
        if self._roster.paused and self.workers:
            self._take_from_paused()

    def submit(self, calls: Sequence[Callable[[], Any]], at: Collection[str] = ()) -> list[Task]:
        """`at` names the workers that are preferred."""
        tasks = [Task(cloudpickle.dumps(call)) for call in calls]
        self._send(tasks, at)
        return tasks

    def next_message(self) -> Any:
        while (message := self.message_within(RECOUNT_S)) is None:
            pass
        return message

    def message_within(self, seconds: float) -> Any:
        """None if none has come."""
        self.recount()
        self._send([task for task, due_at in self._due.items() if due_at <= time.monotonic()])
        try:
            message = self.inbox.get(timeout=seconds)
        except Empty:
            return None
        self._roster.note_activity()
        return message if not isinstance(message, Task) or self._has_ended(message) else None

    def collect(self, tasks: Sequence[Task]) -> dict[Task, Any]:
        """The results of tasks that have ended. One that a worker has refused is left out, and sent again."""
        for task in tasks:
            if task.future.status == "error":
                self._raise_failure_of(task)
        with self._explained():
            answers = self.client.gather([task.future for task in tasks])
        results = {}
        for task, (address, found, result) in zip(tasks, answers):
            task.future.release()  # or dask would work it out again if its worker died
            if found == VERSION:
                results[task] = result
            elif self._roster.set_aside(address, reason := f"has {found} offsetlab, but this is {VERSION}"):
                self.recount(at_once=True)
                log.warning("The dask worker %s %s. It is set aside.", address, reason)
        self._send([task for task in tasks if task not in results])
        return results

    def results(self, tasks: Sequence[Task]) -> list[Any]:
        """Wait for them all."""
        found: dict[Task, Any] = {}
        try:
            while left := [task for task in tasks if task not in found]:
                running = set(left)
                while running:
                    running.discard(self.next_message())
                found |= self.collect(left)
        finally:
            self.cancel([task for task in tasks if task not in found])
        return [found[task] for task in tasks]

    def cancel(self, tasks: Collection[Task]) -> None:
        for task in tasks:
            task.future.release()
            self._running.discard(task)
            self._due.pop(task, None)

    def _has_ended(self, task: Task) -> bool:
        """False for word of an earlier sending, and for a task that is to be sent again."""
        if task not in self._running or not task.future.done():
            return False
        self._running.remove(task)
        is_killed = task.future.status == "error" and isinstance(task.future.exception(), KilledWorker)
        if not is_killed or task.resends == len(RESEND_AFTER_S):
            return True
        task.future.release()
        self._due[task] = time.monotonic() + RESEND_AFTER_S[task.resends]
        task.resends += 1
        return False

    def _raise_failure_of(self, task: Task) -> None:
        error = task.future.exception()
        if isinstance(error, KilledWorker):
            raise OffsetlabError("a task ended dask workers again and again; see their logs, and their memory")
        if isinstance(error, OSError):
            raise OffsetlabError(
                f"a task failed on a dask worker ({error}); check the free space and the files on the workers' machines"
            ) from error
        raise error.with_traceback(task.future.traceback())

    def _take_from_paused(self) -> None:
        """A paused worker keeps the tasks that it has not begun."""
        with self._explained():
            held = {key for keys in self.client.processing(list(self._roster.paused)).values() for key in keys}
        stuck = [task for task in self._running if task.future.key in held]
        self.cancel(stuck)
        self._send(stuck)

    def _send(self, tasks: Sequence[Task], at: Collection[str] = ()) -> None:
        if not tasks:
            return
        while self._roster.has_unfit and not self.workers:
            time.sleep(RECOUNT_S)
            self.recount()
        # A preference, not a rule: a task that is tied to its workers would wait for ever once they were gone.
        preferred = list(at or (self.workers if self._roster.has_unfit else ()))
        where = {"workers": preferred, "allow_other_workers": True} if preferred else {}
        keys = [f"offsetlab-{uuid.uuid4().hex}" for _ in tasks]
        with self._explained():
            futures = self.client.map(self._open, [task.sealed for task in tasks], key=keys, **where)
        for task, future in zip(tasks, futures):
            task.future = future
            self._running.add(task)
            self._due.pop(task, None)
            future.add_done_callback(lambda _, task=task: self.inbox.put(task))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        lost = ClusterLost("the dask scheduler was lost. What was stored is intact; start it again, and go on")
        if self.client.status != "running":
            raise lost
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self.client.status != "running":
                raise lost from error
            raise
