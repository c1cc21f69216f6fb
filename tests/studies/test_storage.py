"""Studies are stored as they go, and go on from there."""

import os
import re
import shlex
import signal
from contextlib import suppress
from pathlib import Path
from wsgiref.util import setup_testing_defaults

import optuna
import pytest
from commands import as_json, start, wait_for
from journals import JOURNAL, distance, done, opened, plain_study, trials
from marks import needs_nomad
from streets import one_way, small

from blackbox import InputError
from studies import list_studies, optimize, resume

pytestmark = pytest.mark.usefixtures("brief_judging")


@pytest.mark.parametrize(
    ("solver", "budget", "samples"),
    [("auto", 12_000, 8), pytest.param("nomad", 1500, 8, marks=needs_nomad), ("bayes", 100, 64), ("tpe", 100, 64)],
)
@pytest.mark.slow
def test_a_killed_study_resumes_to_its_budget(solver, budget, samples):
    process = start(
        "optimize",
        "corridor-2",
        "--solver",
        solver,
        "--budget",
        budget,
        "--samples",
        samples,
        "--study",
        "s",
        "--threads",
        1,
    )
    wait_for(lambda: done() > 20, process)
    process.kill()
    process.communicate()
    before = trials()
    assert 20 < done() < budget
    os.mkdir("elsewhere")
    result = as_json("resume", "s", "--storage", f"../{JOURNAL}", cwd="elsewhere")
    after = trials()
    assert result["evaluations"] == budget and after[: len(before)] == before
    assert result["best_cost"] == min(value for _, value in after)
    vectors = {tuple(row.values())[4:] for row in resume("s").trials()}
    assert len(vectors) == len(after)
    assert len(after) == budget or solver == "auto"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_saves_and_prints_the_resume_command(number):
    process = start("optimize", "corridor-2", "--solver", "cmaes", "--budget", 10**6, "--study", "my study")
    wait_for(lambda: done() > 20, process)
    process.send_signal(number)
    out, err = process.communicate()
    assert process.returncode == 130 and "Traceback" not in err
    assert f"after {done():,} plans, with a best cost of $" in out
    words = shlex.split(re.search("Go on with: offsetlab (.*)", out)[1])
    assert (goal := done() + 5) == as_json(*words, "--budget", goal)["evaluations"]


@pytest.mark.parametrize("location", ["studies.log", "sqlite:///studies.db"])
def test_optuna_and_its_dashboard_open_a_study(location):
    from optuna_dashboard import wsgi

    result = optimize(small(), solver="tpe", budget=15, storage=location, study="s")
    study = optuna.load_study(study_name="s", storage=opened(location))
    assert len(study.trials) == 15 and study.best_value == result.best_cost
    assert study.best_params["2.offset"] == result.plan.timings["2"][0].offset_s
    for path in (
        "/api/studies",
        f"/api/studies/{study._study_id}",
        f"/api/studies/{study._study_id}/param_importances",
    ):
        setup_testing_defaults(request := {"PATH_INFO": path})
        statuses = []
        wsgi(opened(location))(request, lambda status, *rest, statuses=statuses: statuses.append(status))
        assert statuses == ["200 OK"]


def test_stored_plans_are_not_simulated_again():
    seen = []

    def objective(plan, seed):
        seen.append((repr(plan), seed))
        return plan.timings["2"][0].offset_s

    optimize(small(), solver="tpe", objective=objective, known_arrivals=True, budget=12, study="s")
    with pytest.raises(InputError, match="needs your own objective"):
        resume("s", budget=30)
    assert resume("s", budget=30, objective=objective).evaluations == len(seen) == len(set(seen)) == 30


@pytest.mark.parametrize("solver", ["dp", "two-level"])
@pytest.mark.slow
def test_the_papers_methods_resume(solver):
    options = {"solver": solver, "known_arrivals": True, "corridor_solver": "cmaes", "study": "s"}
    first = optimize("corridor-1", budget=3 if solver == "dp" else 30, **options)
    later = resume("s", budget=1500)
    assert later.best_cost < first.best_cost < first.start_cost == later.start_cost


def test_a_changed_study_is_refused_and_an_unchanged_one_continued():
    first = optimize(small(), budget=10, study="s")
    assert optimize(small(), budget=10, study="s") == first
    assert optimize(small(), budget=20, study="s").evaluations == 20
    with pytest.raises(InputError, match="another scenario"):
        optimize(one_way(3, vph=601), budget=20, study="s")
    with pytest.raises(InputError, match=r"another seed \(0, now 1\)"):
        optimize(small(), budget=20, study="s", seed=1)


def test_a_plan_of_many_variables_resumes():
    first = optimize("corridor-1", solver="random", update_every=1, known_arrivals=True, budget=20, study="s")
    assert len(trials()[0][0]) == 29 < first.variables
    assert resume("s", budget=21).plan.timings["2"][0] == first.plan.timings["2"][0]


def test_studies_share_a_journal():
    results = [optimize(small(), solver="tpe", budget=5 + seed, seed=seed, study=f"s{seed}") for seed in range(3)]
    resume("s0", budget=9)
    assert [len(trials(study=f"s{seed}")) for seed in range(3)] == [9, 6, 7]
    assert list_studies()[1].best_cost == results[1].best_cost


def test_a_named_study_keeps_its_samples_unless_others_are_given():
    begun = optimize(small(), solver="random", samples=3, budget=5, study="one")
    again = optimize(small(), solver="random", budget=9, study="one")
    assert (again.settings.samples, again.evaluations, again.start_cost) == (3, 9, begun.start_cost)
    with pytest.raises(InputError, match="another samples"):
        optimize(small(), solver="random", samples=4, study="one")


def test_an_interrupt_that_a_library_swallows_still_stops_the_study():
    def swallowing(search):
        if search.evaluations == 1:
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGTERM)

    with pytest.raises(KeyboardInterrupt):
        optimize(small(), solver="random", budget=500, samples=1, progress=swallowing)
    assert not list_studies()[0].finished


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "cmaes"},
        {"solver": "two-level", "corridor_solver": "cmaes", "known_arrivals": True, "samples": None},
        {"solver": "random", "max_changes": 1},
    ],
)
def test_keep_all_stores_every_evaluation(options, monkeypatch):
    monkeypatch.setattr("studies.storage.study.FULL_TRIALS", 10)
    result = optimize(small(), **{"budget": 60, "samples": 2, "keep": "all", "study": "s"} | options)
    table = result.trials()
    assert [row["evaluation"] for row in table] == list(range(1, 61)) and resume("s").trials() == table
    best = min((row for row in table if row["cost"] is not None), key=lambda row: row["cost"])
    assert best["cost"] == plain_study().best_value and plain_study().best_params.items() <= best.items()
    assert sum(not params for params, _ in trials()) > 20
    assert resume("s", budget=61).best_cost <= result.best_cost


def test_an_estimate_is_stored_as_no_cost():
    result = optimize(small(), budget=1000, samples=2, keep="all", study="s")
    estimates = [row for row in result.trials() if row["estimate"] is not None]
    assert len(estimates) > 300 and all(row["cost"] is None for row in estimates)
    assert sum(trial.state == optuna.trial.TrialState.PRUNED for trial in plain_study().trials) == len(estimates)
    assert optimize(small(), budget=1000, samples=2, storage="memory").convergence[-1][2] == result.convergence[-1][2]


def test_list_shows_the_held_out_cost():
    result = optimize(small(), solver="random", budget=5, samples=1)
    (listed,) = list_studies()
    assert listed.held_out_cost == result.held_out_best_cost != listed.best_cost


def test_the_scenario_is_stored_once_however_often_the_limits_change():
    optimize(small(), solver="random", objective=distance, budget=5, study="s")
    resume("s", budget=9, objective=distance)
    assert Path(JOURNAL).read_text().count('"drivers"') == 1
