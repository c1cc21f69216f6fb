"""Dask changes how fast, never what."""

import json
import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from commands import as_json, run, start, wait_for
from distributed import Client
from streets import small

from studies import compare, list_studies, optimize

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def cluster():
    """A real scheduler. Yields its address, and a function that starts a worker."""
    processes = []

    def launch(*words, **options):
        processes.append(
            subprocess.Popen([sys.executable, "-m", "dask", *words, *LOOPBACK], stderr=subprocess.DEVNULL, **options)
        )
        return processes[-1]

    try:
        launch("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        text = wait_for(lambda: Path("scheduler.json").exists() and Path("scheduler.json").read_text())
        address = json.loads(text)["address"]
        yield address, lambda **options: launch("worker", address, "--nthreads", "1", "--no-nanny", **options)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_worker_that_dies_or_joins_changes_nothing():
    options = {"solver": "cmaes", "budget": 900, "samples": 16, "storage": "memory"}
    with cluster() as (address, worker), Client(address, set_as_default=False) as client:
        workers = [worker(), worker()]
        client.wait_for_workers(2)

        def upset(search):
            if search.evaluations > 150 and len(workers) == 2:
                workers[0].kill()
                workers.append(worker())

        spread = optimize("corridor-2", scheduler=address, progress=upset, **options)
        assert workers[0].poll() is not None
        two_level = {
            "solver": "two-level",
            "corridor_solver": "cmaes",
            "budget": 200,
            "samples": 2,
            "storage": "memory",
        }
        assert optimize(small(), client=client, **two_level).plan == optimize(small(), **two_level).plan
        own = optimize(small(), client=client, objective=lambda plan, seed: os.getpid(), budget=3, storage="memory")
        assert own.best_cost in [process.pid for process in workers[1:]]
    alone = optimize("corridor-2", **options)
    assert (spread.plan, spread.best_cost, spread.gain) == (alone.plan, alone.best_cost, alone.gain)


def test_a_worker_with_another_release_is_refused():
    Path("other/offsetlab-0.0.1.dist-info").mkdir(parents=True)
    Path("other/offsetlab-0.0.1.dist-info/METADATA").write_text("Name: offsetlab\nVersion: 0.0.1\n")
    with cluster() as (address, worker):
        worker(env={**os.environ, "PYTHONPATH": str(Path("other").resolve())})
        assert "has 0.0.1 offsetlab" in run("optimize", "corridor-1", "--scheduler", address, status=2).stderr


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert "no dask scheduler answers" in run("optimize", "corridor-1", "--scheduler", address, status=2).stderr


def test_a_local_cluster_listens_on_loopback_only():
    import psutil

    listening = set()

    def look(search):
        for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
            listening.update(c.laddr.ip for c in process.net_connections() if c.status == psutil.CONN_LISTEN)

    optimize(small(), budget=5, workers=1, storage="memory", progress=look)
    assert listening == {"127.0.0.1"}


def test_compare_survives_a_kill():
    grid = [
        "compare",
        "intersection-2",
        "--solvers",
        "cmaes,random",
        "--update-every",
        "1,10",
        "--seeds",
        2,
        "--known-arrivals",
        "--budget",
        5000,
    ]
    process = start(*grid, "--workers", 2)
    finished = wait_for(
        lambda: Path("offsetlab.journal").exists() and [s for s in list_studies() if s.finished], process
    )
    process.kill()
    process.wait()
    assert len(finished) < 8
    again = run(*grid, "--json", "--out", "out")
    assert all(one.study not in again.stderr for one in finished)
    runs, fresh = json.loads(again.stdout)["runs"], as_json(*grid, "--storage", "memory")["runs"]
    assert [one["best_cost"] for one in runs] == [one["best_cost"] for one in fresh]
    assert len({(one["scenario"], one["solver"], one["update_every"], one["seed"]) for one in runs}) == 8
    assert {"table.csv", "comparison.json", "data-profiles.png", "convergence-seconds.png"} < set(os.listdir("out"))


def test_a_failed_cell_does_not_stop_the_rest(monkeypatch):
    monkeypatch.setattr("strategies.cma.cmaes", lambda search: 1 / 0)
    found = compare(small(), solvers=["cmaes", "random"], seeds=1, budget=20)
    assert [one.settings.solver for one in found.runs] == ["random"]
    assert "ZeroDivisionError" in found.failures[0]["error"]
    monkeypatch.undo()
    first, second = compare(small(), solvers=["cmaes", "random"], seeds=1, budget=20).runs
    assert first.start_cost == pytest.approx(second.start_cost) and first.evaluations == second.evaluations == 20
