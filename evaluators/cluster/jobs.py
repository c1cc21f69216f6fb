"""Workers as the jobs of a batch scheduler, through dask-jobqueue and its configuration."""

import asyncio
import importlib.util
import logging
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import dask

from blackbox.errors import InputError

log = logging.getLogger("offsetlab")

KINDS = ("slurm", "pbs", "sge", "lsf", "htcondor", "moab", "oar")
GB_A_CORE = 2
# A job has ended if two looks in a row, this far apart, find none of its workers.
LOOK_S = 5
_NO_PAGES = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def batch_cluster(kind: str, workers: int) -> Iterator[Any]:
    cluster_class = class_of(kind)
    program = shlex.split(cluster_class.job_cls.submit_command)[0]
    if not shutil.which(program):
        raise InputError(f"--cluster {kind} needs the program {program}; run this on the cluster's login node")
    remedy = f"check jobqueue.{kind} in dask's configuration, usually ~/.config/dask/jobqueue.yaml"
    try:
        cluster = cluster_class(**options_for(kind))
    except (OSError, RuntimeError, ValueError, TypeError, ZeroDivisionError) as error:
        raise InputError(f"the {kind} cluster cannot be set up ({error}); {remedy}") from None
    try:
        try:
            cluster.sync(_scale, cluster, workers)
        except (OSError, RuntimeError, ValueError) as error:
            said = " ".join(str(error).rpartition("stderr:")[2].split())
            raise InputError(f"{program} refused the job ({said}); {remedy}") from None
        log.info("Submitted %d job(s) with %s.", len(cluster.workers), program)
        renewing = asyncio.run_coroutine_threadsafe(_renew(cluster, workers), cluster.loop.asyncio_loop)
        try:
            yield cluster
        finally:
            renewing.cancel()
    finally:
        with suppress(AssertionError):  # dask expects even a refused job to say that it is closed
            cluster.close()


def class_of(kind: str) -> Any:
    if kind not in KINDS:
        raise InputError(f"there is no kind of cluster named {kind!r}; use {', '.join(KINDS)}")
    if not all(map(importlib.util.find_spec, ("dask_jobqueue", "cryptography"))):
        raise InputError(
            "--cluster needs offsetlab's cluster extra; add it with: pip install dask-jobqueue cryptography"
        )
    import dask_jobqueue

    return next(one for name, one in vars(dask_jobqueue).items() if name.lower() == f"{kind}cluster")


def options_for(kind: str) -> dict[str, Any]:
    """The user's configuration, with defaults for what it leaves out."""

    def given(key: str) -> Any:
        return dask.config.get(f"jobqueue.{kind}.{key}", None)

    cores, scheduler = given("cores") or 1, given("scheduler-options") or {}
    options = {
        "cores": cores,
        "processes": given("processes") or cores,  # solvers in Python cannot share a process
        "memory": given("memory") or f"{GB_A_CORE * cores}GB",
        "python": given("python") or shlex.quote(sys.executable),
        "worker_extra_args": [*_NO_PAGES, *(given("worker-extra-args") or ())],
        "scheduler_options": {"dashboard": False, "dashboard_address": "127.0.0.1:0", **scheduler},
        "silence_logs": logging.CRITICAL,
    }
    if "protocol" not in scheduler:  # whoever can reach an open scheduler can run programs as this user
        options |= {"security": True, "shared_temp_directory": given("shared-temp-directory") or "~"}
    return options | ({"disk": given("disk") or "1GB"} if kind == "htcondor" else {})


async def _scale(cluster: Any, workers: int) -> None:
    cluster.scale(workers)
    await cluster


async def _renew(cluster: Any, workers: int) -> None:
    """Replace the jobs that have run and ended, as at their wall time."""
    seen: set[str] = set()
    missing: set[str] = set()
    while True:
        await asyncio.sleep(LOOK_S)
        names = {str(worker.name) for worker in cluster.scheduler.workers.values()}
        present = set(cluster.worker_spec) & (names | {name.rpartition("-")[0] for name in names})
        ended, seen = missing - present, seen | present
        if ended:
            log.warning("%d job(s) have ended. Submitting as many again.", len(ended))
            try:
                await cluster.scale_down(ended)
                await _scale(cluster, workers)
            except (OSError, RuntimeError, ValueError) as error:
                log.warning("That failed: %s", " ".join(str(error).rpartition("stderr:")[2].split()))
        seen -= ended
        missing = seen - present
