"""One contract for every solver."""

import importlib.util
import itertools
import math
import os
import subprocess
import time
from unittest.mock import patch

import numpy as np
import pytest
from marks import needs_nomad
from streets import arrivals, one_way, small, space_of

from blackbox import InputError
from evaluators.native.simulator import Simulator
from strategies import Search
from strategies.search import Limits, Options
from strategies.solvers import bayes, samplers
from strategies.solvers.auto.evolve import signs_apart
from strategies.solvers.auto.solver import best_start
from strategies.solvers.baselines import classical_plan
from strategies.solvers.neighbourhoods import Neighbourhoods
from strategies.solvers.registry import SOLVERS
from studies import evaluate, optimize, resume
from studies.plots import cycle_scan

pytestmark = pytest.mark.usefixtures("brief_judging")

ALL = [pytest.param(name, marks=[needs_nomad] * (name in ("nomad", "two-level"))) for name in SOLVERS]
BLACK_BOX = [one for one in ALL if SOLVERS[one.values[0]].black_box]


def solve(scenario, solver, **options):
    return optimize(scenario, solver=solver, storage="memory", **{"samples": 2, **options})


@pytest.mark.parametrize("solver", ALL)
def test_starts_from_the_given_plan_keeps_the_budget_and_repeats(solver):
    first, again = (solve(small(), solver, budget=45, seed=3, threads=threads) for threads in (1, 2))
    assert first.start_cost == pytest.approx(evaluate(small(), samples=2, seed=3).cost)
    assert first.best_cost == pytest.approx(evaluate(small(), first.plan, samples=2, seed=3).cost)
    assert first.best_cost < first.start_cost
    assert first.evaluations == 45 if SOLVERS[solver].black_box else first.evaluations <= 45
    assert (first.plan, first.best_cost) == (again.plan, again.best_cost)


@pytest.fixture(scope="module")
def good():
    return solve(small(), "auto", budget=1500)


@pytest.mark.parametrize("solver", ALL)
def test_never_returns_a_worse_plan_than_a_good_start(solver, good):
    assert solve(small(), solver, budget=20, plan=good.plan).best_cost <= good.best_cost
    assert solve(small(), solver, budget=1, plan=good.plan).plan == good.plan


@pytest.mark.parametrize("solver", BLACK_BOX)
def test_stops_at_the_time_limit(solver):
    calls = []

    def slow(plan, seed):
        calls.append(time.sleep(0.05))
        return plan.timings["2"][0].offset_s

    result = solve(small(), solver, objective=slow, samples=1, time_limit=0.5, budget=10**6)
    assert 1 <= result.evaluations <= 20


@pytest.mark.parametrize("solver", BLACK_BOX)
def test_a_space_of_one_variable_ends_though_the_budget_is_not_spent(solver):
    scenario = one_way(2, cycle=24, green=12, vph=200, simulation={"warm_up_s": 0, "duration_s": 120})
    result = solve(scenario, solver, vary="offsets", budget=100)
    assert result.variables == 1 and result.evaluations <= 24 and result.best_cost < result.start_cost


@pytest.mark.parametrize("solver", ALL)
def test_a_space_of_no_variables(solver):
    result = solve(small().lock([1, 2, 3]), solver, budget=10)
    assert result.best_cost == result.start_cost
    assert "Keep the starting plan" in result.verdict


@pytest.mark.parametrize("solver", BLACK_BOX)
def test_failed_evaluations_do_not_end_the_search(solver):
    def flaky(plan, seed):
        offset = plan.timings["2"][0].offset_s
        if offset % 5 == 1:
            raise RuntimeError("the simulator broke")
        return math.nan if offset % 5 == 2 else abs(offset - 30) + plan.timings["1"][0].splits_s[2]

    result = solve(small(), solver, objective=flaky, samples=1, budget=60)
    assert result.evaluations == 60 and result.best_cost < result.start_cost == 60


def test_a_start_that_fails_is_an_error():
    with pytest.raises(InputError, match="failed on the starting plan"):
        solve(small(), "random", objective=lambda plan, seed: math.nan)


def test_surrogates_see_offsets_on_a_circle():
    space = space_of(one_way(2), ["offsets"])
    for encode in (lambda v: bayes.features(space, v[None])[0], lambda v: list(samplers.to_params(space, v).values())):
        zero, one, last = (np.array(encode(np.array([offset]))) for offset in (0, 1, 59))
        assert np.linalg.norm(zero - last) == pytest.approx(np.linalg.norm(zero - one))


LIBRARIES = [pytest.param("nomad", marks=needs_nomad), "bayes", "tpe"]


@pytest.mark.parametrize("solver", LIBRARIES)
@pytest.mark.slow
def test_trust_regions_move_a_few_variables_and_the_plain_form_more(solver):
    def most_moved(plain):
        """In the plans after the start. A link's step moves many offsets, so only splits vary."""
        searches = []
        solve("corridor-3", solver, vary="splits", budget=60, samples=1, plain=plain, progress=searches.append)
        vectors, _ = searches[0].tried()
        return max((vectors[:index] != vectors[index]).sum(axis=1).min() for index in range(1, len(vectors)))

    assert most_moved(False) <= 4 < most_moved(True)


@pytest.mark.parametrize("solver", LIBRARIES)
def test_regions_side_by_side_make_large_batches_and_their_gains_add_up(solver):
    def far_valleys(plan, seed):
        """Each link has a shallow valley where it starts, and a deep one half a cycle on."""
        offsets = np.array([timings[0].offset_s for timings in plan.timings.values()])
        angles = 2 * np.pi * np.diff(offsets) / 60
        return float((np.cos(angles) - np.cos(2 * angles)).sum())

    sizes, real = [], Search.scores
    with patch.object(Search, "scores", lambda search, batch: sizes.append(len(batch)) or real(search, batch)):
        result = solve(one_way(7), solver, vary="offsets", objective=far_valleys, samples=1, budget=150)
    assert result.start_cost == 0 and result.best_cost < 0.85 * -12
    assert max(sizes) >= 24


@pytest.mark.parametrize("solver", LIBRARIES)
@pytest.mark.slow
def test_a_small_space_is_solved_and_left(solver):
    scenario = one_way(2, simulation={"warm_up_s": 0, "duration_s": 120})
    calls, every = [], solve(scenario, "random", vary="offsets", budget=1000)
    with patch.object(Search, "scores", lambda *both, real=Search.scores: calls.append(1) or real(*both)):
        assert solve(scenario, solver, vary="offsets", budget=1000).best_cost == every.best_cost
    assert every.evaluations == 60 and len(calls) < 1000


@pytest.mark.parametrize("plain", [False, True])
def test_bayes_with_a_forest(plain):
    result = solve(small(), "bayes", surrogate="forest", budget=40, plain=plain)
    assert result.best_cost < result.convergence[0][2] and result.evaluations == 40


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.slow
def test_auto_finds_the_optimum_that_enumeration_gives(known):
    whole = space_of("arterial").scenario
    scenario = whole.replace(
        signals=whole.signals[:3], controllers=whole.controllers[:3], simulation={"warm_up_s": 90, "duration_s": 180}
    )
    space, count = space_of(scenario, ["offsets"]), 1 if known else 2
    every = space.decode(list(itertools.product(*map(range, space.sizes))))
    least = Simulator(scenario).costs(every, arrivals(count)).sum(axis=2).mean(axis=1).min()
    result = solve(scenario, "auto", vary="offsets", samples=count, known_arrivals=known, budget=4000)
    assert result.best_cost == pytest.approx(least, rel=1e-9)


def test_auto_scans_the_cycle():
    result = solve(small(), "auto", vary="offsets,splits,cycle", budget=12_000)
    cycles, costs = zip(*result.details["cycle_scan"])
    assert len(cycles) > 5 and cycles[np.argmin(costs)] < 90  # light traffic wants a short cycle
    assert result.gain.is_shown
    marked = cycle_scan(result).axes[0].lines[-1].get_xydata().tolist()
    assert marked == [[max(own[0].cycle_s for own in result.plan.timings.values()), result.best_cost]]
    with pytest.raises(InputError, match="more budget"):
        cycle_scan(solve(small(), "auto", vary="offsets,cycle", budget=10))


@pytest.mark.parametrize("solver", ["auto", pytest.param("nomad", marks=needs_nomad)])
@pytest.mark.slow
def test_more_freedom_pays(solver):
    every_cycle, never = (
        optimize("intersection-2", solver=solver, update_every=n, known_arrivals=True, budget=3000, storage="memory")
        for n in (1, 10)
    )
    assert every_cycle.best_cost < never.best_cost


@needs_nomad
def test_a_crash_of_nomad_does_not_reach_the_users_process():
    killed = []

    def kill_once(search):
        if search.evaluations > 20 and not killed:
            killed.append(subprocess.run(["pkill", "-SEGV", "-P", str(os.getpid()), "-f", "nomad_process"]).returncode)

    assert solve(small(), "nomad", budget=150, progress=kill_once).evaluations == 150
    assert killed == [0]


def test_nomad_says_why_it_is_missing(monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "PyNomad" else find(name))
    for solver in ("nomad", "two-level"):
        with pytest.raises(InputError, match="no build for Linux or Windows on ARM"):
            solve(small(), solver)


def test_auto_stops_by_itself_near_the_gain_of_a_longer_search_and_goes_on_when_asked():
    stopped = optimize(small(), storage="journal", study="early")
    assert stopped.details["stopped_early"] and stopped.evaluations < SOLVERS["auto"].budget / 2
    assert optimize(small(), storage="journal", study="early").evaluations == stopped.evaluations
    longer = resume("early", "journal", budget=2 * stopped.evaluations)
    assert longer.evaluations == 2 * stopped.evaluations and "stopped_early" not in longer.details
    assert stopped.gain.percent > 0.9 * longer.gain.percent > 0


def test_the_evolution_blames_no_variable_for_a_neighbours_step():
    near = Neighbourhoods(space_of(one_way(12, cross=200)))
    signs = signs_apart(near.reach, 16, np.random.default_rng(0))
    mistaken = (signs.T @ signs != 0) & (near.reach @ near.reach.T > 0)
    assert len(near.reach) > 16 and (mistaken == np.eye(len(mistaken))).all()


def test_auto_starts_each_signal_from_the_better_of_two_splits():
    space = space_of(small())
    good = space.encode(space.rings.batch([classical_plan(space)]))[0]
    near, search = Neighbourhoods(space), Search(space, Simulator(small(), 1), arrivals(8), Limits(), Options())
    starved = (near.kind == "barrier") & (near.controller == 1)
    start = best_start(search, near, np.where(starved, 0, good))
    assert (start == np.where(starved | space.periodic, space.start, good)).all() and (start != space.start).any()
