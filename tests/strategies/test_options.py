"""`solver_options` reach each library, and a budget can count simulated runs."""

from unittest.mock import patch

import numpy as np
import pytest
from marks import needs_nomad
from streets import small

from blackbox import InputError
from evaluators.native.engine import Engine
from strategies.solvers.registry import SOLVERS, check_options
from studies import compare, optimize, resume

pytestmark = pytest.mark.usefixtures("brief_judging")


def trials(solver, **options):
    (run,) = compare(
        small(), solvers=[solver], budget=45, seeds=1, samples=1, keep="all", storage="memory", **options
    ).runs
    return [(row["cost"], row["2.offset"]) for row in run.trials()]


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        pytest.param("nomad", {"speculative_search": False, "QUAD_MODEL_SEARCH": False}, marks=needs_nomad),
        ("bayes", {"acq_func": "LCB", "kappa": 30}),
        ("bayes", {"base_estimator": "RF", "n_initial_points": 1}),
        ("tpe", {"n_ei_candidates": 1}),
        ("cmaes", {"population_size": 6, "sigma": 0.02}),
        ("nsga2", {"population_size": 4}),
        ("random-regions", {"region_variables": 3}),
    ],
)
@pytest.mark.slow
def test_an_option_changes_the_search(solver, options):
    assert trials(solver, solver_options=options) != trials(solver)


def test_nested_acquisition_options_leave_the_others_alone():
    from strategies.solvers import bayes

    assert bayes.check_options({"xi": 0.5, "acq_func_kwargs": {}}).xi == 0.5
    assert bayes.check_options({"acq_func": "LCB", "acq_func_kwargs": {"kappa": 3}}).kappa == 3


def test_options_are_stored():
    options = {"population_size": np.int64(6)}
    optimize(small(), solver="cmaes", solver_options=options, budget=7, samples=1, storage="journal", study="s")
    assert resume("s", "journal", budget=9).settings.solver_options == {"population_size": 6}
    with pytest.raises(InputError, match="another solver_options"):
        optimize(small(), solver="cmaes", budget=9, samples=1, storage="journal", study="s")


@pytest.mark.parametrize(
    ("solver", "options", "words"),
    [
        pytest.param("nomad", {"NM_SERCH": True}, "did you mean NM_SEARCH", marks=needs_nomad),
        pytest.param("nomad", {"DIRECTION_TYPE": "sideways"}, "NOMAD refuses DIRECTION_TYPE", marks=needs_nomad),
        pytest.param("nomad", {"bb_exe": "rm"}, "leave it out", marks=needs_nomad),
        pytest.param("nomad", {"SEED": "1\nBB_EXE rm"}, "on one line", marks=needs_nomad),
        ("bayes", {"acq_func": "best"}, "acq_func"),
        ("bayes", {"xi": 1, "acq_func_kwargs": {"xi": 2}}, "give it once"),
        ("bayes", {"kappa": 3}, "EI does not use kappa"),
        ("cmaes", {"n_max_resampling": 5}, "no option 'n_max_resampling'"),
        ("tpe", {"n_startup_trails": 3}, "did you mean n_startup_trials"),
        ("tpe", {"n_ei_candidates": "many"}, "Optuna refuses"),
        ("tpe", {"region_plans": 0}, "region_plans"),
        ("cmaes", {"sigma": -1}, "cmaes refuses"),
        ("auto", {"step": 1}, "takes none"),
    ],
)
@pytest.mark.slow
def test_a_bad_option_is_refused(solver, options, words):
    with pytest.raises(InputError, match=words):
        check_options(solver, options)


@pytest.mark.parametrize("solver", ["auto", "dp", pytest.param("two-level", marks=needs_nomad), "tpe"])
@pytest.mark.slow
def test_every_simulation_is_charged_and_a_budget_of_runs_holds(solver):
    runs, real = [], Engine.totals

    def counted(engine, plans, traffic, *more, **options):
        runs.append(len(engine.schedule(plans).begin) * len(traffic))
        return real(engine, plans, traffic, *more, **options)

    budget = 1500 if solver == "auto" else 150
    with patch.object(Engine, "totals", counted):
        found = compare(
            small(), solvers=[solver], budget=budget, budget_in="runs", seeds=1, samples=4, storage="memory"
        )
    (run,) = found.runs
    assert run.simulated_runs == sum(runs) - 2 * run.settings.held_out <= budget and run.best_cost < run.start_cost
    assert run.simulated_runs > budget - 4 or not SOLVERS[solver].black_box
    assert run.convergence_runs[0] == 4 and run.convergence_runs[-1] <= run.simulated_runs


@pytest.mark.slow
def test_the_dps_partial_runs_are_charged_and_limited():
    options = {"solver": "dp", "known_arrivals": True, "storage": "memory"}
    whole = optimize("intersection-1", **options)
    assert whole.simulated_runs > 3 * whole.evaluations
    assert (
        1
        < optimize("intersection-1", budget=whole.simulated_runs // 2, budget_in="runs", **options).simulated_runs
        <= whole.simulated_runs // 2
    )


def test_a_budget_of_runs_grows():
    optimize(small(), solver="random", budget=22, budget_in="runs", samples=4, storage="journal", study="s")
    more = resume("s", "journal", budget=41)
    assert (more.evaluations, more.simulated_runs) == (10, 40)
