"""A client of a new cluster, on this machine or under a batch scheduler, or of one that is running."""

import logging
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

import dask
import psutil
from distributed import Client, LocalCluster

from blackbox.errors import InputError, OffsetlabError
from evaluators.cluster.jobs import batch_cluster

CONNECT_S = 5
# Dask serves these pages without asking for the key.
_NO_PAGES: dict[str, list[str]] = {"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []}
# Each worker would otherwise wake up 150 times a second to watch itself. With many, that takes whole cores.
_LESS_WATCHING = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "1s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


@contextmanager
def connect(workers: int | None, scheduler: str | None, kind: str | None = None) -> Iterator[Client]:
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        if scheduler:
            yield stack.enter_context(_joined(scheduler))
        else:
            stack.enter_context(dask.config.set(_NO_PAGES))
            cluster = stack.enter_context(batch_cluster(kind, workers or 1) if kind else _local_cluster(workers))
            yield stack.enter_context(Client(cluster, set_as_default=False))


def _joined(scheduler: str) -> Client:
    try:
        with dask.config.set({"distributed.comm.timeouts.connect": f"{CONNECT_S}s"}):
            return Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no dask scheduler answers at {scheduler} ({error}); check the address, or start one with `dask scheduler`"
        ) from None


@contextmanager
def _local_cluster(workers: int | None) -> Iterator[LocalCluster]:
    # Without an address of their own, the status pages would listen on every interface.
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    quiet = {"silence_logs": logging.CRITICAL, "scheduler_kwargs": {"dashboard": False}}
    # Other users of the machine can reach loopback, and whoever reaches an open scheduler can run programs as this one.
    keyed = {"security": True, "protocol": "tls://"}
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_unless_configured(_LESS_WATCHING)))
        try:
            with _children_deaf_to_ctrl_c():
                cluster = LocalCluster(n_workers=workers, threads_per_worker=1, **loopback, **quiet, **keyed)
                stack.enter_context(cluster)
        except RuntimeError as error:
            raise OffsetlabError(
                f"the dask workers could not be started ({error.__cause__ or error}); check the memory, and the folder "
                "for temporary files (TMPDIR)"
            ) from None
        try:
            yield cluster
        except BaseException:  # dask would wait for tasks that nobody wants now
            for nanny in cluster.workers.values():
                nanny.close_gracefully()
                with suppress(psutil.Error):
                    if nanny.pid:
                        psutil.Process(nanny.pid).kill()
            raise


def _unless_configured(settings: dict[str, Any]) -> dict[str, Any]:
    """Those that the user has left at dask's defaults."""
    defaults = dask.config.merge(*dask.config.defaults)
    stated = dask.config.collect()  # in files and in the environment
    return {
        name: value
        for name, value in settings.items()
        if dask.config.get(name) == dask.config.get(name, config=defaults)
        and dask.config.get(name, None, config=stated) is None
    }


@contextmanager
def _children_deaf_to_ctrl_c() -> Iterator[None]:
    """A terminal sends it to every process. Threads begun here inherit the mask, and so do the workers they start."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # its start would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each fault that we put in words."""
    names = "distributed", "distributed.client", "tornado", "tornado.application", "asyncio"
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
