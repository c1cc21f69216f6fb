"""The dynamic program against exhaustive search, and the two-level iteration."""

import shlex
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest
from streets import generated, one_way, small, space_of

from blackbox import load_scenario, save_scenario
from blackbox.demand.samples import Stream, samples
from blackbox.scenario import with_control
from evaluators.native.simulator import Simulator
from strategies.search import Options
from strategies.search.scorer import Scorer
from strategies.solvers.dp.branching import branch
from strategies.solvers.dp.platoon import platoon_speeds
from strategies.solvers.dp.queues import Queue
from strategies.solvers.dp.recursion import Problem, Solution, end_stage_cost
from strategies.solvers.dp.speeds import Rates
from strategies.solvers.dp.steady import Task, propose_splits
from studies import optimize
from studies.cli.main import main

SIZE = 13
# Places of phases 2, 1, 6, 5 and 4, 3, 8, 7, and the paper's eight stages in those terms.
BARRIERS = [[[0, 1], [2, 3]], [[4, 5], [6, 7]]]
STAGES = [(0, 2), (0, 3), (1, 2), (1, 3), (4, 6), (4, 7), (5, 6), (5, 7)]


def problem(seed):
    return Problem(BARRIERS, np.full(8, 2), np.arange(8) % 2, np.random.default_rng(seed).random((8, SIZE, SIZE)))


def every_choice_of_stages(own):
    """Splits for all lengths of the eight stages, of which each exclusive pair runs at most one."""
    halves = [x for x in product(range(SIZE), repeat=4) if sum(x) < SIZE - 2 and not (x[1] and x[2])]
    serves = np.array([[phase in stage for phase in range(8)] for stage in STAGES])
    splits = np.array([a + b for a in halves for b in halves if sum(a + b) < SIZE]) @ serves
    return splits[((splits >= own.least) | ((splits == 0) & (own.skippable > 0))).all(axis=1)]


@pytest.mark.parametrize("seed", range(3))
def test_the_recursion_finds_what_exhaustive_search_does(seed):
    own, least = problem(seed), np.full(SIZE, np.inf)
    for splits in every_choice_of_stages(own):
        least[own.length(splits)] = min(least[own.length(splits)], own.cost(splits))
    solution = Solution(own)
    assert solution.values == pytest.approx(least, rel=1e-5)
    for length in np.flatnonzero(np.isfinite(least)):
        assert own.length(solution.splits(length)) == length
        assert own.cost(solution.splits(length)) == pytest.approx(least[length], rel=1e-5)


def test_the_end_stage_cost_is_free_within_the_tolerance():
    assert end_stage_cost(np.array([54, 55, 60, 65, 67]), 60, 5, 2.0).tolist() == [72, 0, 0, 0, 98]


def test_branching_begins_at_the_greatest_error_gain_to_grow_and_the_least_to_shrink():
    own, splits = problem(0)._replace(costs=np.zeros((8, 70, 70))), np.array([20, 10, 20, 10, 17, 10, 17, 10])
    gains = np.array([2.0, 1.0, 4.0, 3.0])
    grown, shrunk = branch(own, splits, 60, gains), branch(own, splits, 54, gains)
    assert len(grown) == 4  # 3, 2+1, 1+2 and 1+1+1 seconds
    assert (grown[0] - splits).tolist() == [0, 0, 0, 0, 3, 0, 3, 0]
    assert (shrunk[0] - splits).tolist() == [0, -3, 0, -3, 0, 0, 0, 0]
    assert {own.length(leaf) for leaf in grown} == {60} and {own.length(leaf) for leaf in shrunk} == {54}


def queue(*arrives_s):
    ones = np.ones(len(arrives_s))
    return Queue(0, np.array(arrives_s, dtype=float), Rates(2 * ones, ones, 4, 2), 2, 1, 0, 70, 20, 60)


def test_the_four_cases():
    # On red with no queue, on red behind one, on green behind a queue, on a clear green, and too late.
    own = queue(0, 1, 12, 25, 40)
    assert own.delays(10, 30).tolist() == [11, 12, 3, 0, 31]
    shares = own.rates.speed_share(own.arrives_s, own.delays(10, 30), np.arange(-20, 100) + 0.5)
    assert (1 - shares).sum(axis=0) == pytest.approx([11, 12, 3, 0, 31])
    assert [sorted(set(column)) for column in shares.T[2:]] == [[0.5, 1], [1], [0, 0.5, 1]]


def test_the_table_is_the_cost_of_each_green():
    own = queue(*np.sort(np.random.default_rng(0).uniform(0, 85, 25)))
    table = own.table(50)
    for start, end in [(0, 0), (0, 49), (7, 20), (20, 20), (30, 33)]:
        assert table[start, end] == pytest.approx(own.rates.cost(own.delays(start, end)).sum())


def test_approximate_speeds_follow_the_idm():
    idm, approximate = platoon_speeds(load_scenario("intersection-1"))
    assert np.nanmean(np.abs(idm - approximate)) < 0.2 * 15.6 and np.nanmin(idm) < 0.5


@pytest.mark.parametrize("cycle", ["branch", "exact", "free"])
def test_the_dp_plans_each_cycle_and_beats_the_baseline(cycle):
    result = optimize("intersection-2", solver="dp", dp_cycle=cycle, known_arrivals=True, storage="memory")
    result.scenario.check(result.plan)
    assert result.gain.percent > 3
    assert ({timing.cycle_s for timing in result.plan.timings["1"]} == {65}) == (cycle != "free")


def test_the_dp_holds_a_decision_for_its_interval():
    result = optimize("intersection-2", solver="dp", update_every=2, known_arrivals=True, storage="memory")
    timings = result.plan.timings["1"]
    assert (result.plan.update_every, len(timings)) == (2, 5) and timings[0] != timings[1]
    unchanging = optimize("intersection-2", solver="dp", update_every="none", known_arrivals=True, storage="memory")
    assert len(unchanging.plan.timings["1"]) == 1 and result.best_cost < unchanging.best_cost < result.start_cost


@pytest.mark.parametrize("solver", ["dp", "two-level"])
def test_without_known_arrivals_the_dp_gives_one_timing_that_gains_and_keeps_the_actuation(solver):
    street = with_control(small(), "actuated")
    result = optimize(street, solver=solver, corridor_solver="cmaes", update_every=1, samples=8, storage="memory")
    assert all(len(set(map(repr, timings))) == 1 for timings in result.plan.timings.values())
    assert not result.plan.commanded and result.gain.is_shown and result.recommended == "plan"


def test_the_dp_alone_moves_green_to_the_street_that_needs_it():
    scenario = one_way(vph=900, cross=100)
    space = space_of(scenario, ["splits"])
    task = Task([0], space.seed, scenario.plan, samples(0, Stream.SEARCH, 8), Options())
    (leaves,) = propose_splits(Simulator(scenario, 1), task)
    assert space.rings.plan(leaves).timings["1"][0].splits_s[2] >= 38


def test_the_iterations_are_shown_with_why_they_ended(capsys):
    save_scenario(small(), "s.toml")
    main(shlex.split("optimize s.toml --solver two-level --corridor-solver cmaes --samples 2 --budget 30 --study s"))
    assert "ended out of budget in iteration 1" in capsys.readouterr().out
    main(["resume", "s", "--budget", "5000", "--out", "out"])
    for shown in (capsys.readouterr().out, Path("out/report.html").read_text()):
        assert "converged in iteration" in shown and "After the offsets ($)" in shown


@pytest.mark.parametrize(("name", "interval"), [("corridor-1", None), ("corridor-1", 2), ("tenths", None)])
@pytest.mark.slow
def test_two_level_converges_to_a_legal_plan(name, interval):
    scenario = generated(4) if name == "tenths" else name
    options = {"corridor_solver": "cmaes", "update_every": interval, "known_arrivals": True}
    result = optimize(scenario, solver="two-level", storage="memory", **options)
    result.scenario.check(result.plan)
    iterations = result.details["iterations"]
    costs = [result.start_cost] + [one[key] for one in iterations for key in ("after_offsets", "cost")]
    assert all(later <= earlier for earlier, later in pairwise(costs))
    assert iterations[-1]["change"] < 1e-5 < iterations[0]["change"]
    assert result.best_cost == costs[-1] < 0.97 * result.start_cost


def test_a_black_box_solver_goes_on_from_the_dps_plan():
    common = {"known_arrivals": True, "storage": "memory", "update_every": 1}
    alone = optimize("intersection-2", solver="dp", **common)
    assert optimize("intersection-2", start_from="dp", budget=300, **common).best_cost <= alone.best_cost
    assert len(space_of("intersection-2", ["splits"], 1)) == 50


@pytest.mark.slow
def test_two_level_keeps_the_offsets_of_a_batch_that_its_budget_cuts_short(monkeypatch):
    """How a batch is cut depends on the clock and on the workers, and the result must not."""
    scenario, found = load_scenario("corridor-1").replace(simulation={"warm_up_s": 0, "duration_s": 120}), []
    options = {"solver": "two-level", "corridor_solver": "random", "known_arrivals": True, "storage": "memory"}
    for size in (1, 7, 1000):
        monkeypatch.setattr(Scorer, "filling", lambda scorer, n_samples, size=size: size)
        monkeypatch.setattr("strategies.search.scorer.CHUNK_S", 0)
        found.append(optimize(scenario, budget=90, **options))
    assert found[0].details["iterations"] == found[1].details["iterations"] == found[2].details["iterations"]
    assert found[0].plan == found[1].plan == found[2].plan
