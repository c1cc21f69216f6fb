"""Evaluations spread over a dask cluster."""

import importlib.metadata
import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

import dask
import numpy as np
from distributed import Client, KilledWorker, LocalCluster, WorkerPlugin, get_worker

from blackbox.errors import InputError, OffsetlabError
from blackbox.objective import Evaluator, Sample
from blackbox.rings import Floats, PlanBatch
from evaluators.recipe import Recipe

log = logging.getLogger("offsetlab")

CONNECT_S = 5
# A task costs dask a few milliseconds, so each gets at least this much work.
TASK_S = 0.05
# Runs differ in length, so a worker that is done early should find another task.
TASKS_EACH = 4
RECOUNT_S = 2.0
VERSION = importlib.metadata.version("offsetlab")


@contextmanager
def connect(workers: int | None, scheduler: str | None) -> Iterator[Client]:
    """A new cluster on loopback, or the one at an address."""
    if scheduler:
        try:
            with dask.config.set({"distributed.comm.timeouts.connect": f"{CONNECT_S}s"}):
                client = Client(scheduler, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no dask scheduler answers at {scheduler} ({error}); check the address, or start one with "
                "`dask scheduler`"
            ) from None
        with client:
            yield client
        return
    # Without an address of their own, the status pages would listen on every interface.
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    quiet = {"silence_logs": logging.CRITICAL, "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, **loopback, **quiet) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def ready_workers(client: Client) -> dict[str, int]:
    """Threads by worker, once there is a worker and all of them run this release."""
    with explained():
        if not client.nthreads():
            log.warning("The dask scheduler has no workers yet. Waiting for one.")
            client.wait_for_workers(1)
        versions = client.run(importlib.metadata.version, "offsetlab", on_error="return")
    for worker, version in versions.items():
        if not isinstance(version, OSError):  # one that has just died does no harm
            require_version(VERSION, version if isinstance(version, str) else "no", worker)
    return client.nthreads()


def require_version(wanted: str, found: str = VERSION, worker: str = "that joined") -> None:
    if found != wanted:
        raise InputError(
            f"the dask worker {worker} has {found} offsetlab, but this is {wanted}; install the same on all"
        )


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except KilledWorker:
        raise OffsetlabError("a task ended several dask workers in turn; see their logs, and their memory") from None
    except (OSError, CancelledError) as error:
        raise OffsetlabError(f"the dask cluster was lost ({error!r}); start it again and resume") from None


class _Resident(WorkerPlugin):
    """Holds the recipe on a worker. The scheduler hands it to each one once, also to those that join later."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe, self.version = recipe, VERSION
        self._built: Evaluator | None = None

    def setup(self, worker: Any) -> None:
        self._lock = threading.Lock()

    def evaluator(self) -> Evaluator:
        require_version(self.version)
        with self._lock:
            self._built = self._built or self.recipe.build()
            return self._built


def _call(name: str, function: Callable[[Any, Any], Any], argument: Any) -> tuple[Any, float]:
    evaluator = get_worker().plugins[name].evaluator()
    began = time.perf_counter()
    return function(evaluator, argument), time.perf_counter() - began


def _costs(evaluator: Evaluator, batch: tuple[PlanBatch, Sequence[Sample]]) -> Floats:
    return evaluator.costs(*batch)


def _nothing(evaluator: Evaluator, argument: None) -> None:
    """Building the evaluator is all that is wanted."""


class ClusterEvaluator:
    """Costs do not depend on how a batch is cut, so neither do they on the workers."""

    def __init__(self, client: Client, recipe: Recipe) -> None:
        self._client, self._name = client, f"offsetlab-{uuid.uuid4().hex}"
        workers, self.is_ours = ready_workers(client), recipe.objective is None
        self.parallel, self._counted, self._run_s = sum(workers.values()), time.monotonic(), TASK_S
        with explained():
            client.register_plugin(_Resident(recipe), name=self._name)
            task = _call, self._name, _nothing, None
            client.gather([client.submit(*task, workers=[w], allow_other_workers=True, pure=False) for w in workers])

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError, ValueError):
                self._client.unregister_worker_plugin(self._name)

    def map(self, function: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> list[Any]:
        """`function(simulator, argument)` for each argument, on the workers."""
        return [result for result, _ in self._timed(function, arguments)]

    def costs(self, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        if time.monotonic() - self._counted > RECOUNT_S:
            with explained():
                self.parallel, self._counted = max(sum(self._client.nthreads().values()), 1), time.monotonic()
        runs = len(plans) * len(samples)
        count = int(np.clip(runs * self._run_s / TASK_S, 1, TASKS_EACH * self.parallel))
        count -= count % self.parallel if count > self.parallel else 0
        # Plans that share a sample fill the kernel's vectors best, so they stay together if they can.
        by_sample = len(samples) >= min(count, len(plans))
        size = len(samples) if by_sample else len(plans)
        parts = [slice(part[0], part[-1] + 1) for part in np.array_split(np.arange(size), min(count, size))]
        results = self._timed(_costs, [(plans, samples[p]) if by_sample else (plans[p], samples) for p in parts])
        self._run_s = sum(seconds for _, seconds in results) / runs
        return np.concatenate([costs for costs, _ in results], axis=int(by_sample))

    def _timed(self, function: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> list[tuple[Any, float]]:
        with explained():
            sealed = [_Sealed(self._name, function, argument) for argument in arguments]
            return self._client.gather(self._client.map(_Sealed.run, sealed, pure=False))


class _Sealed:
    """A task's arguments, in a form that dask does not search for futures."""

    def __init__(self, name: str, function: Callable[[Any, Any], Any], argument: Any) -> None:
        self._parts = name, function, argument

    def run(self) -> tuple[Any, float]:
        return _call(*self._parts)
