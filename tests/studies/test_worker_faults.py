"""A study outlasts what befalls real dask workers, or says what has."""

import os
import signal
import threading
import time
from functools import partial

import pytest
from clusters import cluster
from commands import wait_for
from distributed import Client, get_worker
from streets import small

from blackbox import OffsetlabError
from evaluators.cluster.worker_pool import WorkerPool
from studies import list_studies, optimize

pytestmark = pytest.mark.slow


@pytest.fixture
def dask(in_scratch_folder):
    with cluster() as own, Client(own.address, set_as_default=False) as own.client:
        yield own


def with_workers(dask, count):
    workers = [dask.worker() for _ in range(count)]
    dask.client.wait_for_workers(count)
    return workers


def test_eight_workers_that_end_one_after_the_other_do_not_end_the_task(dask):
    doomed = {worker.pid for worker in with_workers(dask, 8)}

    def outlast():
        """Its worker is always the next to go."""
        if os.getpid() in doomed:
            time.sleep(0.1)
            os.kill(os.getpid(), signal.SIGKILL)
        return "done"

    pool = WorkerPool(dask.client)
    (task,) = pool.submit([outlast])
    threading.Thread(target=lambda: wait_for(lambda: not dask.client.nthreads()) and dask.worker()).start()
    assert pool.results([task]) == ["done"] and task.resends == 2


def test_a_task_that_ends_every_worker_is_given_up(dask, monkeypatch):
    monkeypatch.setattr("evaluators.cluster.worker_pool.RESEND_AFTER_S", (0,))
    dask.client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
    with_workers(dask, 3)
    pool = WorkerPool(dask.client)
    with pytest.raises(OffsetlabError, match="again and again"):
        pool.results(pool.submit([partial(os._exit, 1)]))
    assert len(dask.client.nthreads()) == 1


def test_a_paused_worker_hands_on_its_tasks_and_a_study_with_only_such_stops(dask, monkeypatch, caplog):
    def use_up_memory(dask_worker):
        dask_worker.memory_manager.memory_limit = 1000
        dask_worker.memory_manager.memory_spill_fraction = False

    def pause(address):
        dask.client.run(use_up_memory, workers=[address])
        wait_for(lambda: dask.client.run(lambda dask_worker: dask_worker.status.name)[address] == "paused")

    async def stop_stealing(dask_scheduler):
        await dask_scheduler.extensions["stealing"].stop()

    def where():
        time.sleep(0.3)
        return get_worker().address

    with_workers(dask, 2)
    dask.client.run_on_scheduler(stop_stealing)
    pool = WorkerPool(dask.client)
    first, second = pool.workers
    tasks = pool.submit([where] * 4, at=[first])
    pause(first)
    assert pool.results(tasks)[-1] == second and "short of memory" in caplog.text
    monkeypatch.setattr("evaluators.cluster.roster.PAUSED_S", 1)
    options = {"solver": "random", "objective": lambda plan, seed: 1.0, "time_limit": 3600, "client": dask.client}
    with pytest.raises(OffsetlabError, match=r"paused every worker.*more memory"):
        optimize(small(), progress=lambda search: pause(second), **options)
    assert list_studies()[0].evaluations


def test_an_error_of_the_system_in_a_task_keeps_its_cause(dask):
    with_workers(dask, 1)
    pool = WorkerPool(dask.client)
    with pytest.raises(OffsetlabError, match=r"failed on a dask worker.*No such file.*absent\.txt") as caught:
        pool.results(pool.submit([partial(open, "absent.txt")]))
    assert isinstance(caught.value.__cause__, FileNotFoundError)
    assert pool.results(pool.submit([partial(sum, [1, 2])])) == [3]
