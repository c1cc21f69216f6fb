"""Tasks for the workers of a dask cluster, which may come, go, or have another release.

A task is plain Python around sealed bytes. So the scheduler needs no offsetlab, and a client leaves nothing on it.
"""

import importlib.metadata
import logging
import math
import time
import uuid
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle
from distributed import Client, Future, KilledWorker

from blackbox.errors import InputError, OffsetlabError

log = logging.getLogger("offsetlab")

VERSION = importlib.metadata.version("offsetlab")
RECOUNT_S = 1.0


class ClusterLost(OffsetlabError):
    """No task can run any more."""


@dataclass(eq=False)
class Task:
    sealed: bytes
    future: Future = None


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


class Crew:
    """`inbox` gets each task when it ends. Others may put messages of their own there."""

    def __init__(self, client: Client) -> None:
        self.client, self.inbox, self._open = client, SimpleQueue[Any](), _opener(VERSION)
        self.workers: dict[str, int] = {}  # threads by address, without those set aside
        self._aside: dict[str, str] = {}
        self._known: set[str] = set()
        self._counted, self._is_waiting, self._has_strangers = -math.inf, False, False
        self.recount()

    @property
    def threads(self) -> int:
        return max(sum(self.workers.values()), 1)

    @property
    def is_useless(self) -> bool:
        """Whether every worker so far has had another release."""
        return bool(self._known) and self._known <= self._aside.keys()

    def recount(self, at_once: bool = False) -> None:
        if not at_once and time.monotonic() - self._counted < RECOUNT_S:
            return
        with self._explained():
            present = self.client.nthreads()
        for address in sorted(self.workers.keys() - present.keys()):
            log.warning("The dask worker %s is gone. Any work that it had is done again.", address)
        self.workers = {address: threads for address, threads in present.items() if address not in self._aside}
        self._counted, self._has_strangers = time.monotonic(), len(present) > len(self.workers)
        self._known.update(present)
        if self.is_useless:
            raise InputError(f"the dask worker {next(iter(self._aside.values()))}; install the same on all")
        if not self.workers and not self._is_waiting:
            log.warning("Waiting for a dask worker. If none comes, see the queue and the workers' logs.")
        self._is_waiting = not self.workers

    def submit(self, calls: Sequence[Callable[[], Any]], at: Collection[str] = ()) -> list[Task]:
        """`at` names the workers that are preferred."""
        tasks = [Task(cloudpickle.dumps(call)) for call in calls]
        self._send(tasks, at)
        return tasks

    def next_message(self) -> Any:
        while True:
            self.recount()
            with suppress(Empty):
                return self.inbox.get(timeout=RECOUNT_S)

    def collect(self, tasks: Sequence[Task]) -> dict[Task, Any]:
        """The results of tasks that have ended. One that a worker has refused is left out, and sent again."""
        with self._explained():
            answers = self.client.gather([task.future for task in tasks])
        results = {}
        for task, (address, found, result) in zip(tasks, answers):
            task.future.release()  # or dask would work it out again if its worker died
            if found == VERSION:
                results[task] = result
            elif address not in self._aside:
                self._aside[address] = f"{address} has {found} offsetlab, but this is {VERSION}"
                self.workers.pop(address, None)
                self.recount(at_once=True)
                log.warning("The dask worker %s. It is set aside.", self._aside[address])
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

    def _send(self, tasks: Sequence[Task], at: Collection[str] = ()) -> None:
        if not tasks:
            return
        while self._has_strangers and not self.workers:
            time.sleep(RECOUNT_S)
            self.recount()
        # A preference, not a rule: a task that is tied to its workers would wait for ever once they were gone.
        preferred = list(at or (self.workers if self._has_strangers else ()))
        where = {"workers": preferred, "allow_other_workers": True} if preferred else {}
        keys = [f"offsetlab-{uuid.uuid4().hex}" for _ in tasks]
        with self._explained():
            futures = self.client.map(self._open, [task.sealed for task in tasks], key=keys, **where)
        for task, future in zip(tasks, futures):
            task.future = future
            future.add_done_callback(lambda _, task=task: self.inbox.put(task))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        lost = ClusterLost("the dask scheduler was lost. What was stored is intact; start it again, and go on")
        if self.client.status != "running":
            raise lost
        try:
            yield
        except KilledWorker:
            raise OffsetlabError(
                "a task ended several dask workers in turn; see their logs, and their memory"
            ) from None
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self.client.status != "running":
                raise lost from None
            raise
