"""One study on workers that do not wait for each other."""

import os
import time
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from marks import needs_nomad
from own_solvers import OnePlusOne
from streets import one_way, small

from studies import Problem, optimize

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("brief_judging")]
BUDGET = 40


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **loopback) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.mark.parametrize(
    "solver", ["auto", pytest.param("nomad", marks=needs_nomad), "bayes", "tpe", "cmaes", "nsga2", "random", OnePlusOne]
)
def test_one_slow_plan_holds_up_no_other(client, solver):
    folder = Path.cwd()

    def simulator(plan, seed):
        """The fifth call ends only once many later ones have."""
        number = next(number for number in range(10**4) if claim(folder / f"call-{number}"))
        deadline = time.monotonic() + 30
        while number == 4 and not (folder / f"call-{BUDGET // 2}").exists():
            if time.monotonic() > deadline:
                return claim(folder / "held-up")
            time.sleep(0.01)
        return sum(abs(timings[0].offset_s - 20) + timings[0].splits_s[2] for timings in plan.timings.values())

    def claim(path):
        try:
            os.close(os.open(path, os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            return False
        return True

    options = {"objective": simulator, "budget": BUDGET, "keep": "all", "storage": "memory"}
    result = optimize(small(), solver=solver, client=client, asynchronous=True, **options)
    assert not Path("held-up").exists() and result.best_cost < result.start_cost
    assert [row["evaluation"] for row in result.trials()] == list(
        range(1, BUDGET + 1)
    ) and result.simulated_runs == BUDGET


def test_a_space_that_is_exhausted_ends_the_search(client):
    street = one_way(2, cycle=24, green=12, vph=200, simulation={"warm_up_s": 0, "duration_s": 120})
    options = {"vary": "offsets", "samples": 1, "client": client, "asynchronous": True, "storage": "memory"}
    assert optimize(street, solver="random", budget=100, **options).evaluations == 24


def test_goals_and_a_problem_on_workers_are_as_here(client):
    options = {"objective": ["time", lambda measures: measures.stops], "constraints": "delay_s<=60", "samples": 2}
    here, there = (
        optimize(small(), solver="random", budget=12, storage="memory", client=where, **options)
        for where in (None, client)
    )
    assert here.front and here.front == there.front
    problem = Problem(small(), **options)
    assert (client.submit(problem, problem.x0).result() == problem(problem.x0)).all()
    streamed = optimize(small(), solver="tpe", budget=12, storage="memory", client=client, asynchronous=True, **options)
    for row in streamed.trials():
        assert row["costs"] == pytest.approx(problem([row[name] for name in problem.names]))


def test_areas_go_on_without_waiting(client, monkeypatch):
    monkeypatch.setattr("strategies.solvers.auto.areas.LARGE", 4)
    street = one_way(8, cross=200, simulation={"warm_up_s": 60, "duration_s": 180})
    result = optimize(street, budget=3000, samples=2, client=client, asynchronous=True, storage="memory")
    assert result.gain.is_shown and result.evaluations <= 3000
