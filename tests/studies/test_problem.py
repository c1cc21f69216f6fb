"""A scenario as a plain function."""

import pickle

import numpy as np
import optuna
import pytest
from cmaes import CMA
from made_up_sumo import write
from scipy.optimize import Bounds, differential_evolution, minimize
from streets import small

from blackbox import InputError, load_scenario, make_corridor, save_scenario
from studies import Problem, compare, evaluate, optimize


@pytest.fixture(scope="module")
def problem():
    return Problem(small(), samples=2, seed=3)


def vectors(problem, count):
    return np.random.default_rng(0).uniform(*problem.bounds, (count, len(problem.x0)))


def test_costs_and_measures_are_those_of_evaluate(problem):
    batch = vectors(problem, 3)
    wanted = [evaluate(small(), problem.plan(vector), samples=2, seed=3) for vector in batch]
    assert problem(batch) == pytest.approx([measures.cost for measures in wanted])
    assert [measures.movements for measures in problem.measures(batch)] == [measures.movements for measures in wanted]
    assert problem(batch[1]) == problem(batch)[1] and problem(batch[:0]).shape == (0,)
    assert all(problem.plan(problem.encode(problem.plan(vector))) == problem.plan(vector) for vector in batch)


@pytest.mark.slow
def test_held_out_costs_are_those_that_judge_a_study(problem):
    result = optimize(small(), solver="random", budget=20, samples=2, seed=3, storage="memory")
    both = [problem.x0, problem.encode(result.plan)]
    assert problem.held_out(both) == pytest.approx([result.held_out_start_cost, result.held_out_best_cost])


def test_it_says_what_wraps_and_what_is_near(problem):
    assert [name for name, wraps in zip(problem.names, problem.periodic) if wraps] == ["2.offset", "3.offset"]
    assert problem(problem.x0 + problem.periodic * (problem.bounds[1] + 1)) == problem(problem.x0)
    signals = np.array([int(name[0]) for name in problem.names])
    assert (problem.neighbours == (abs(signals[:, None] - signals) <= 1)).all()


@pytest.mark.slow
def test_other_libraries_take_it_as_it_is(problem):
    start, bounds = problem(problem.x0), Bounds(*problem.bounds)
    assert minimize(problem, problem.x0, method="Powell", bounds=bounds, options={"maxfev": 40}).fun < start
    assert differential_evolution(problem, bounds, maxiter=1, popsize=4, polish=False, seed=1).fun < start
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1))
    ranges = list(zip(problem.names, *problem.bounds))
    study.optimize(lambda trial: problem([trial.suggest_int(*variable) for variable in ranges]), n_trials=20)
    points = [CMA(problem.x0, 8.0, np.column_stack(problem.bounds), seed=seed).ask() for seed in range(20)]
    assert max(study.best_value, problem(points).min()) < start


def test_a_copy_gives_the_same_costs(problem):
    batch = vectors(problem, 2)
    assert (problem(batch) == pickle.loads(pickle.dumps(problem))(batch)).all()


def test_trajectories_add_up_to_the_travel_time():
    street = small().replace(simulation={"warm_up_s": 0, "duration_s": 200})
    problem = Problem(street, samples=1)
    paths, measures = problem.trajectories(problem.x0), problem.measures(problem.x0)
    assert len(set(paths.vehicle)) == measures.vehicles and paths.link.max() < len(problem.links)
    assert len(paths.time_s) == pytest.approx(3600 * measures.travel_time_h, rel=0.03)


def test_several_objectives_and_constraints(problem):
    parts = Problem(small(), objective="time,fuel", constraints="stops<=1", samples=2, seed=3)
    batch = vectors(problem, 2)
    assert parts(batch).sum(axis=1) == pytest.approx(problem(batch))
    assert parts.constraints(batch)[:, 0] == pytest.approx([measures.stops - 1 for measures in problem.measures(batch)])


@pytest.mark.parametrize(
    ("given", "words"), [([[1, 2]], "rows of"), ("plan", "cannot read"), (np.full((1, 5), np.nan), "finite")]
)
def test_bad_vectors(problem, given, words):
    with pytest.raises(InputError, match=words):
        problem(given)


def test_a_corridor_from_a_few_numbers():
    street = make_corridor([300, 450], (900, 600), [150, 500, 150], vehicles={"sedan": 0.8, "bus": 0.2})
    save_scenario(street, "street.toml")
    assert load_scenario("street.toml") == street and [len(c.phases) for c in street.controllers] == [4, 8, 4]
    measures = evaluate(street, samples=4)
    through = [move.volume_vph for move in measures.movements if move.movement == "EBT"]
    assert through == pytest.approx([720] * 3, rel=0.15) and set(measures.delay_by_type_s) == {"sedan", "bus"}
    assert not measures.audit


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"side_vph": [1, 2, 3]}, "has 3 numbers"),
        ({"main_vph": -1}, "0 or more"),
        ({"vehicles": {"tram": 1}}, "unknown vehicle type"),
        ({"left_share": 0.95}, "no through traffic"),
    ],
)
def test_a_corridor_that_makes_no_sense(given, words):
    with pytest.raises(InputError, match=words):
        make_corridor([300], **given)


def test_demand_is_an_axis():
    found = compare(small(), solvers=["random"], demand=[0.5, 1], budget=4, seeds=1, samples=1, storage="memory")
    assert [row["demand"] for row in found.table] == [0.5, 1] and "demand" in found.figures
    assert found.runs[0].start_cost == pytest.approx(evaluate(small(), demand=0.5, samples=1).cost)
    half, whole = (evaluate(small(), demand=demand).vehicles for demand in (0.5, 1))
    assert half == pytest.approx(whole / 2, rel=0.05)
    with pytest.raises(InputError, match="demand"):
        evaluate(small(), demand=0)


@pytest.mark.slow
@pytest.mark.parametrize("demand", [0.7, 1.4])
def test_demand_scales_a_sumo_scenario_in_both_simulators(demand):
    from studies import verify

    scenario = load_scenario(write())
    scaled = scenario.scaled(demand)
    assert len(scaled.departures_s) == pytest.approx(demand * len(scenario.departures_s), abs=4)
    before, after = (verify(street, street.plan, rivals=False, samples=3)[0].vehicles for street in (scenario, scaled))
    assert after == pytest.approx(demand * before, rel=0.12)
