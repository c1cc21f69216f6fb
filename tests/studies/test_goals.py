"""Objectives and constraints as functions of the measures, and fronts."""

import json
from itertools import permutations
from pathlib import Path

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st
from marks import needs_nomad
from optuna.storages.journal import JournalFileBackend, JournalStorage
from streets import small

from blackbox import InputError
from strategies.search import Aim, undominated
from studies import Problem, compare, evaluate, optimize, resume
from studies.front import hypervolume

pytestmark = pytest.mark.usefixtures("brief_judging")
NOMAD = pytest.param("nomad", marks=needs_nomad)
SIDES = "main-street,side-streets"


def solve(solver, **options):
    return optimize(small(), solver=solver, **{"samples": 2, "budget": 60, "storage": "memory", **options})


def stored(name, path="journal"):
    storage = JournalStorage(JournalFileBackend(path)) if path == "journal" else f"sqlite:///{path}"
    return optuna.load_study(study_name=name, storage=storage)


@pytest.mark.parametrize("measure", ["stops", "fuel_gal", "side_street_cost", "worst_delay_s"])
@pytest.mark.slow
def test_an_objective_sees_the_measures_of_evaluate(measure):
    result = solve("random", objective=lambda measures: getattr(measures, measure), budget=12)
    assert result.best_cost == pytest.approx(getattr(evaluate(small(), result.plan, samples=2), measure))
    problem = Problem(small(), objective=measure)
    assert result.held_out_best_cost == pytest.approx(problem.held_out(problem.encode(result.plan)))
    assert "of your own objective" in result.verdict and "For everybody" in result.verdict


def test_a_function_that_raises_is_named(caplog):
    with pytest.raises(InputError, match="failed on the starting plan"):
        solve("random", objective=lambda measures: measures.dleay_s)
    assert "objective 1 raised AttributeError" in caplog.text


def test_the_rule_puts_every_plan_that_meets_the_constraints_first():
    values = np.array([[9e8, 0, -1], [1, 0.5, 0.1], [2, 1e-6, -5], [3, -1, -1], [1, np.nan, 0]])
    assert Aim.even(1, 2).scores(values).costs.argsort().tolist() == [3, 0, 2, 1, 4]


@pytest.fixture(scope="module")
def binding():
    """A limit on the side streets that the start meets, and the best plan without it does not."""
    problem, free = Problem(small(), samples=2), solve("auto", budget=600)
    before, after = (
        measures.side_street_cost for measures in problem.measures([problem.x0, problem.encode(free.plan)])
    )
    assert after > 1.05 * before
    return (before + after) / 2


@pytest.mark.parametrize("solver", ["auto", NOMAD, "bayes", "tpe", "cmaes", "nsga2"])
@pytest.mark.slow
def test_a_constraint_binds_every_solver(solver, binding):
    def side_cost(measures):
        return measures.side_street_cost - binding

    result = solve(solver, constraints=side_cost, budget=1200 if solver == "auto" else 60)
    assert side_cost(evaluate(small(), result.plan, samples=2)) <= 0 and result.best_cost < result.start_cost
    (check,) = result.constraints
    problem = Problem(small(), objective="side-streets")
    assert check.value == pytest.approx(problem.held_out(problem.encode(result.plan)) - binding)
    assert check.constraint == "side_cost" and check.met == (check.value <= 0) and check.low < check.value < check.high
    assert check.met or result.recommended == "start"


@needs_nomad
@pytest.mark.slow
def test_constraints_reach_the_libraries(monkeypatch):
    from strategies.solvers.nomad_runs import _Process

    messages, limits, exchange, set_constraint = [], [], _Process.exchange, optuna.Trial.set_constraint
    monkeypatch.setattr(_Process, "exchange", lambda *both: messages.append(both[1:]) or exchange(*both))
    monkeypatch.setattr(optuna.Trial, "set_constraint", lambda *given: limits.append(given) or set_constraint(*given))
    for solver in ("nomad", "tpe"):
        solve(solver, constraints="cost<=1000", budget=30)
    assert "BB_OUTPUT_TYPE OBJ PB" in str(messages) and limits and all(value < 0 for *_, value in limits)


def test_a_constraint_that_nothing_meets_gives_the_nearest_plan():
    result = solve("random", constraints="side_street_cost<=0.01", storage="journal", study="s")
    nearest = min(result.trials(), key=lambda row: row["constraints"])
    assert result.best_cost == nearest["cost"] > min(row["cost"] for row in result.trials())
    assert "No plan that the search found meets" in result.verdict and result.recommended == "start"
    assert resume("s", "journal", budget=70).constraints[0].constraint == "side_street_cost<=0.01"
    assert all(trial.constraints["0"] > 0 for trial in stored("s").trials)


@pytest.mark.slow
def test_a_plan_that_meets_what_the_start_breaks_needs_no_gain():
    good = solve("auto", budget=600)
    limit = 0.97 * evaluate(small(), good.plan).side_street_cost
    result = solve("bayes", plan=good.plan, constraints=f"side_street_cost<={limit}", samples=16, budget=120)
    (check,) = result.constraints
    assert check.start_value > 0 and check.met and result.gain.percent < 0 and result.recommended == "plan"


def test_a_function_must_be_given_again():
    def light(measures):
        return measures.fuel_gal - 100

    solve("random", constraints=[light], budget=5, storage="journal", study="s")
    with pytest.raises(InputError, match="needs your own constraint light; from Python, pass constraints="):
        resume("s", "journal", budget=9)
    assert resume("s", "journal", budget=9, constraints=[light]).evaluations == 9


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": "main-steet"}, "did you mean main-street"),
        ({"objective": "time,time"}, "twice"),
        ({"constraints": "delay=3"}, "write it like"),
        ({"constraints": "dealy_s<3"}, "no measure"),
        ({"objective": ["time", lambda plan, seed: 0]}, "the only objective"),
        ({"objective": lambda plan, seed: 0, "constraints": "stops<1"}, "does not offer"),
        ({"objective": SIDES, "max_changes": 1}, "one objective"),
    ],
)
def test_goals_that_cannot_be_used(options, words):
    with pytest.raises(InputError, match=words):
        solve("auto", **options)


@pytest.mark.parametrize("solver", ["auto", NOMAD, "bayes", "tpe", "cmaes", "nsga2", "random-regions"])
@pytest.mark.slow
def test_every_solver_gives_a_front(solver):
    budget = 1200 if solver == "auto" else 70
    found = compare(small(), solvers=[solver], objective=SIDES, budget=budget, samples=2, seeds=1, storage="memory")
    (run,), problem = found.runs, Problem(small(), objective=SIDES)
    costs = np.array([point.costs for point in run.front])
    assert len(costs) >= 3 and not any((first <= second).all() for first, second in permutations(costs, 2))
    assert problem.held_out([problem.encode(point.plan) for point in run.front]) == pytest.approx(costs)
    assert 0 < found.table[0]["hypervolume"] < 1


@pytest.mark.parametrize("path", ["journal", "studies.db"])
@pytest.mark.slow
def test_a_front_is_a_multi_objective_study_that_resumes(path):
    first = solve("nsga2", objective="time,fuel", budget=10, storage=path, study="s")
    assert resume("s", path).front == first.front
    more = resume("s", path, budget=20)
    study = stored("s", path)
    assert len(study.directions) == 2 and len(study.trials) == 20 and all(trial.params for trial in study.best_trials)
    assert {point.search_costs for point in more.front} <= {tuple(trial.values) for trial in study.best_trials}


@pytest.mark.slow
def test_a_saved_front_says_which_plans_do_harm():
    solve("random", objective=SIDES, budget=100).save("out")
    front = json.loads(Path("out/result.json").read_text())["front"]
    passed = [all(check["passed"] for check in point["gate"]) for point in front]
    assert any(passed) and not all(passed) and all(len(point["costs"]) == 2 and point["plan"] for point in front)


@given(st.lists(st.tuples(*[st.integers(0, 5)] * 3), max_size=8))
def test_the_hypervolume_counts_the_cells_that_are_beaten(rows):
    costs, cells = np.reshape(rows, (-1, 3)), np.indices((5, 5, 5)).reshape(3, -1).T
    beaten = (costs[:, None] <= cells).all(axis=2).any(axis=0)
    assert hypervolume(costs, np.full(3, 5)) == hypervolume(costs[undominated(costs)], np.full(3, 5)) == beaten.sum()
