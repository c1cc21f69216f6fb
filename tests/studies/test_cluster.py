"""Dask changes how fast, never what."""

import json
import math
import os
import signal
import socket
import time
from pathlib import Path

import dask
import numpy as np
import optuna
import pytest
from clusters import cluster
from commands import as_json, run, start, wait_for
from distributed import Client, LocalCluster
from hypothesis import given
from hypothesis.strategies import integers, sampled_from
from optuna.storages.journal import JournalFileBackend, JournalStorage
from streets import small

from evaluators.cluster import evaluator
from evaluators.cluster.connecting import connect
from evaluators.cluster.cutting import cut
from evaluators.recipe import Recipe
from studies import compare, list_studies, optimize


@pytest.mark.slow
def test_a_worker_that_dies_or_joins_changes_nothing(caplog):
    options = {"solver": "cmaes", "budget": 500, "samples": 8, "storage": "memory"}
    with cluster() as own, Client(own.address, set_as_default=False) as client:
        workers = [own.worker(), own.worker()]
        client.wait_for_workers(2)

        def upset(search):
            if search.evaluations > 100 and len(workers) == 2:
                workers[0].kill()
                workers.extend([own.worker(), own.worker("0.0.1")])
                wait_for(lambda: len(client.nthreads()) == 3)

        spread = optimize("corridor-2", scheduler=own.address, progress=upset, **options)
        assert "is gone" in caplog.text and "has 0.0.1 offsetlab" in caplog.text
        grid = {"solvers": ["cmaes", "random"], "seeds": 2, "budget": 20, "storage": "memory"}
        assert compare(small(), client=client, **grid).conclusion == compare(small(), **grid).conclusion
        two_level = {"solver": "two-level", "corridor_solver": "cmaes", "budget": 200, "samples": 2}
        two_level["storage"] = "memory"
        assert optimize(small(), client=client, **two_level).plan == optimize(small(), **two_level).plan
        mine = optimize(small(), client=client, objective=lambda plan, seed: os.getpid(), budget=3, storage="memory")
        assert mine.best_cost in [process.pid for process in workers[1:3]]
    alone = optimize("corridor-2", **options)
    assert (spread.plan, spread.best_cost, spread.gain) == (alone.plan, alone.best_cost, alone.gain)


@given(integers(1, 70), integers(1, 70), sampled_from([1, 16, 32]), integers(1, 40))
def test_tasks_cover_a_batch_once_and_do_not_cut_up_a_vector(n_plans, n_samples, width, workers):
    covered, parts = np.zeros((n_plans, n_samples)), cut(n_plans, n_samples, width, workers, 1.0)
    for part in parts:
        covered[part] += 1
    assert (covered == 1).all() and all(covered[part].size for part in parts)
    assert len(parts) <= math.ceil(covered.size / width)
    assert len(cut(n_plans, n_samples, width, workers, 1e-6)) == 1


def test_tasks_fill_the_vectors_of_all_workers():
    assert [np.zeros((12, 8))[part].size for part in cut(12, 8, 16, 2, 0.1)] in ([48] * 2, [16] * 6)
    assert len(cut(4, 5, 1, 20, 10.0)) == 20
    assert len(cut(7, 32, 16, 2, 0.03)) == 2


def test_a_worker_keeps_its_evaluator_through_a_long_task_and_no_longer(monkeypatch):
    monkeypatch.setattr(evaluator, "IDLE_S", 0.01)

    def long_task(_):
        time.sleep(0.2)
        return "long" in evaluator._kept

    assert evaluator._call("long", Recipe(small(), objective=lambda plan, seed: 0), long_task)[0]
    wait_for(lambda: "long" not in evaluator._kept)


@pytest.mark.slow
def test_a_cluster_with_only_another_release_is_refused():
    with cluster() as own:
        own.worker("0.0.1")
        for command in ("optimize", "compare"):
            assert "has 0.0.1 offsetlab" in run(command, "corridor-1", "--scheduler", own.address, status=2).stderr


@pytest.mark.slow
def test_an_adaptive_cluster_grows_from_no_workers():
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "protocol": "tcp://",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    for job in (optimize, compare):
        with LocalCluster(n_workers=0, processes=False, **loopback) as own, Client(own, set_as_default=False) as client:
            own.adapt(minimum=0, maximum=1, interval="100ms")
            found = job(small(), client=client, budget=5, storage="memory")
            assert getattr(found, "runs", [found])[0].evaluations == 5


@pytest.mark.slow
def test_a_cell_goes_on_after_the_client_a_worker_and_the_scheduler_are_killed():
    """A fresh start would show as stored seconds that fall."""

    def go_on():
        grid = ["intersection-2", "--solvers", "cmaes", "--seeds", 1, "--time-limit", 12, "--samples", 64]
        return start("compare", *grid, "--scheduler", own.address, "--json")

    def stored_s():
        if not Path("offsetlab.journal").exists() or not (found := list_studies(cells=True)[1:]):
            return 0
        storage = JournalStorage(JournalFileBackend("offsetlab.journal"))
        return optuna.load_study(study_name=found[0].study, storage=storage).user_attrs.get("progress", {"seconds": 0})[
            "seconds"
        ]

    def reach(seconds, process):
        wait_for(lambda: time.sleep(0.2) or seen.append(stored_s()) or seen[-1] > seconds, process)

    seen = []
    with cluster() as own:
        worker, process = own.worker(), go_on()
        reach(2, process)
        process.kill()
        process.communicate()
        with Client(own.address, set_as_default=False) as client:
            wait_for(lambda: not any(client.run(lambda dask_worker: dask_worker.state.executing_count).values()))
            assert not client.run_on_scheduler(
                lambda dask_scheduler: [*dask_scheduler.tasks, *dask_scheduler.worker_plugins.keys() - {"shuffle"}]
            )
        reach(5, process := go_on())
        worker.kill()
        own.worker()
        reach(8, process)
        own.scheduler.kill()
        said = process.communicate(timeout=60)[1]
        assert process.returncode == 1 and "is gone" in said and "scheduler was lost" in said
        assert "Traceback" not in said and not list_studies()[0].finished, said
        own.start()
        own.worker()
        printed = go_on().communicate(timeout=120)[0]
    assert seen == sorted(seen) and json.loads(printed)["runs"][0]["seconds"] >= 12
    (_, study) = optuna.get_all_study_names(storage := JournalStorage(JournalFileBackend("offsetlab.journal")))
    numbers = [trial.user_attrs["evaluation"] for trial in optuna.load_study(study_name=study, storage=storage).trials]
    assert numbers == sorted(set(numbers))


@pytest.mark.slow
def test_ctrl_c_in_a_terminal_stops_the_workers_quietly():
    import psutil

    process = start("optimize", "corridor-3", "--workers", 2, "--samples", 200, start_new_session=True)
    wait_for(lambda: Path("offsetlab.journal").exists() and any(one.evaluations for one in list_studies()), process)
    children = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)
    printed, said = process.communicate(timeout=60)
    assert process.returncode == 130 and "--workers 2" in printed and "Traceback" not in said
    wait_for(lambda: all(not one.is_running() or one.status() == psutil.STATUS_ZOMBIE for one in children))


@pytest.mark.slow
def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert "no dask scheduler answers" in run("optimize", "corridor-1", "--scheduler", address, status=2).stderr


@pytest.mark.slow
def test_a_local_cluster_listens_on_loopback_only_and_turns_away_a_client_with_no_key():
    import psutil

    with connect(1, None) as client:
        processes = psutil.Process(), *psutil.Process().children(recursive=True)
        listening = {c.laddr.ip for one in processes for c in one.net_connections() if c.status == psutil.CONN_LISTEN}
        assert listening == {"127.0.0.1"} and client.submit(sum, [1, 2]).result() == 3
        address = client.scheduler.address
        with dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
            for stranger in ({"address": address.replace("tls:", "tcp:")}, {"address": address, "security": True}):
                with pytest.raises(OSError):
                    Client(**stranger, timeout=1, set_as_default=False)


@pytest.mark.slow
def test_compare_survives_a_kill():
    words = "compare intersection-2 --solvers cmaes,random --update-every 1,10 --seeds 2 --known-arrivals --budget 1000"
    process = start(*words.split(), "--workers", 2)
    wait_for(
        lambda: Path("offsetlab.journal").exists() and any(one.finished for one in list_studies(cells=True)), process
    )
    process.kill()
    process.communicate()
    finished = [one.study for one in list_studies(cells=True) if one.finished]
    cut_off = [one.study for one in list_studies(cells=True) if one.evaluations and not one.finished]
    assert len(finished) < 8
    again = run(*words.split(), "--json")
    assert all(name not in again.stderr for name in finished)
    runs, fresh = json.loads(again.stdout)["runs"], as_json(*words.split(), "--storage", "memory")["runs"]
    assert all(one["best_cost"] == other["best_cost"] for one, other in zip(runs, fresh) if one["study"] not in cut_off)
    assert len({(one["scenario"], one["solver"], one["update_every"], one["seed"]) for one in runs}) == 8


def test_a_failed_cell_does_not_stop_the_rest(monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr("strategies.solvers.cma.cmaes", lambda search: 1 / 0)
        found = compare(small(), solvers=["cmaes", "random"], seeds=1, budget=20)
    assert [one.settings.solver for one in found.runs] == ["random"]
    assert "ZeroDivisionError" in found.failures[0]["error"]
    first, second = compare(small(), solvers=["cmaes", "random"], seeds=1, budget=20).runs
    assert first.start_cost == pytest.approx(second.start_cost) and first.evaluations == second.evaluations == 20


@pytest.mark.slow
def test_a_local_cluster_keeps_the_users_own_dask_settings():
    names = "distributed.admin.tick.interval", "distributed.admin.system-monitor.interval"
    with dask.config.set({names[0]: "300ms"}), connect(1, None) as client:
        assert [client.submit(dask.config.get, name).result() for name in names] == ["300ms", "5s"]
