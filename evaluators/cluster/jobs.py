"""Workers as the jobs of a batch scheduler, through dask-jobqueue and its configuration."""

import asyncio
import importlib.util
import logging
import re
import shlex
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import dask

from blackbox.errors import InputError
from blackbox.interrupts import deferred
from blackbox.log import log
from evaluators.cluster.wall_time import lifetime_flags

KINDS = ("slurm", "pbs", "sge", "lsf", "htcondor", "moab", "oar")
GB_A_CORE = 2
# A job has ended if two looks in a row, this far apart, find none of its workers.
LOOK_S = 5
# A busy batch scheduler refuses now and then. If it has taken no job after these waits, the job is at fault.
FIRST_RETRIES_S, LONGEST_RETRY_S = (1, 4), 120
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
        for wait_s in (*FIRST_RETRIES_S, None):
            refusal = cluster.sync(_submit, cluster, workers)
            if cluster.workers:  # any others are tried again later
                break
            if wait_s is None:
                raise InputError(f"{program} refused the job ({refusal}); {remedy}")
            time.sleep(wait_s)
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
    if importlib.util.find_spec("dask_jobqueue") is None:
        raise InputError("--cluster needs offsetlab's cluster extra; add it with: pip install dask-jobqueue")
    with deferred():  # its import sets a handler that would end the program at Ctrl-C, with the study unsaved
        import dask_jobqueue

    return next(cluster for name, cluster in vars(dask_jobqueue).items() if name.lower() == f"{kind}cluster")


def options_for(kind: str) -> dict[str, Any]:
    """The user's configuration, with defaults for what it leaves out."""

    def given(key: str) -> Any:
        return dask.config.get(f"jobqueue.{kind}.{key}", None)

    cores, scheduler = given("cores") or 1, given("scheduler-options") or {}
    worker_flags = [*_NO_PAGES, *(given("worker-extra-args") or ())]
    has_lifetime = any(re.match(r"--lifetime($|[= ])", str(word)) for word in worker_flags)
    if not (has_lifetime or dask.config.get("distributed.worker.lifetime.duration", None)):
        worker_flags += lifetime_flags(kind, given("walltime"))
    options = {
        "cores": cores,
        "processes": given("processes") or cores,  # solvers in Python cannot share a process
        "memory": given("memory") or f"{GB_A_CORE * cores}GB",
        "python": given("python") or shlex.quote(sys.executable),
        "worker_extra_args": worker_flags,
        "scheduler_options": {"dashboard": False, "dashboard_address": "127.0.0.1:0", **scheduler},
        "silence_logs": logging.CRITICAL,
    }
    if "protocol" not in scheduler:  # whoever can reach an open scheduler can run programs as this user
        options |= {"security": True, "shared_temp_directory": given("shared-temp-directory") or "~"}
    return options | ({"disk": given("disk") or "1GB"} if kind == "htcondor" else {})


async def _submit(cluster: Any, workers: int) -> str:
    """Submit the jobs that are missing. Returns why any was refused, and forgets those so that they are tried anew."""
    refusal = ""
    try:
        cluster.scale(workers)
        await cluster
    except (OSError, RuntimeError, ValueError) as error:
        refusal = " ".join(str(error).rpartition("stderr:")[2].split())
    for name, job in list(cluster.workers.items()):
        if job.job_id is None:
            del cluster.workers[name]
            cluster.worker_spec.pop(name, None)
            refusal = refusal or "no reason is given"
    return refusal


async def _renew(cluster: Any, workers: int) -> None:
    """Replace the jobs that have run and ended, as at their wall time, and those whose submission failed."""
    seen: set[str] = set()
    missing: set[str] = set()
    tried_at, retry_s = time.monotonic(), 0.0
    while True:
        await asyncio.sleep(LOOK_S)
        names = {str(worker.name) for worker in cluster.scheduler.workers.values()}
        present = set(cluster.worker_spec) & (names | {name.rpartition("-")[0] for name in names})
        ended, seen = missing - present, seen | present
        if ended:
            log.warning("%d job(s) have ended. Submitting as many again.", len(ended))
            with suppress(OSError, RuntimeError):  # they are gone anyway
                await cluster.scale_down(ended)
        if time.monotonic() - tried_at >= retry_s:
            refusal, tried_at = await _submit(cluster, workers), time.monotonic()
            retry_s = min(max(2 * retry_s, LOOK_S), LONGEST_RETRY_S) if refusal else 0.0
            if refusal:
                log.warning("A job was refused (%s). It is tried again in %.0f s.", refusal, retry_s)
        seen -= ended
        missing = seen - present
