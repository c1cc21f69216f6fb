"""Several processes work on one study, and so may plain Optuna."""

import subprocess
import sys

import optuna
import pytest
from conftest import ROOT
from journals import JOURNAL, distance, opened, plain_study
from optuna.trial import TrialState
from streets import small

from blackbox import OffsetlabError
from studies import list_studies, optimize, resume

pytestmark = pytest.mark.usefixtures("brief_judging")


@pytest.fixture(params=[JOURNAL, "sqlite:///s.db", "postgres"])
def location(request):
    return request.getfixturevalue("postgres") if request.param == "postgres" else request.param


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr("studies.running.SAVE_EVERY_S", 0)


def walk(search):
    while True:
        search.evaluate(search.space.sample(search.rng, 3))


def test_two_searches_share_the_budget_and_the_best_plan(location, eager):
    study = {"solver": walk, "objective": distance, "budget": 25, "storage": location, "study": "s"}
    others = []

    def stop_at_the_best(search):
        search.evaluate([[14 - 7, 21 - 7, *search.best_vector[2:]]])
        others.append(search.best_cost)
        search.evaluate(search.space.sample(search.rng, 8))
        raise KeyboardInterrupt

    def let_another_in(search):
        if search.evaluations >= 4 and not others:
            with pytest.raises(KeyboardInterrupt):
                optimize(small(), vary="offsets", **study | {"solver": stop_at_the_best})

    result = optimize(small(), vary="offsets", progress=let_another_in, **study)
    stored = plain_study(location).trials
    assert [trial.user_attrs["evaluation"] for trial in stored] == list(range(1, 26)) and result.evaluations == 25
    assert result.best_cost == min(trial.value for trial in stored) <= others[0]
    assert len({tuple(trial.params.values()) for trial in stored}) == 25


def test_a_process_stops_when_another_goes_on_with_another_objective(eager):
    def upset(search):
        if search.evaluations == 1:
            optimize(small(), solver=walk, objective=lambda plan, seed: 5, budget=3, study="s")

    with pytest.raises(OffsetlabError, match="another model or objective"):
        optimize(small(), solver=walk, objective=distance, budget=9, study="s", progress=upset)
    assert list_studies()[0].best_cost == 5


def test_enqueued_plans_are_scored_also_in_a_finished_study(location, caplog):
    optimize(small(), solver="random", objective=distance, vary="offsets", budget=3, storage=location, study="s")
    for params in ({"2.offset": 14, "3.offset": 21}, {"2.ofset": 1}, {"2.offset": 999}):
        plain_study(location).enqueue_trial(params)
    result, study = resume("s", location, objective=distance), plain_study(location)
    assert [trial.state for trial in study.trials[-3:]] == [TrialState.COMPLETE, TrialState.FAIL, TrialState.FAIL]
    assert result.best_cost == study.best_value == distance(result.plan, 0) == 8 and result.evaluations == 4
    assert study.best_params == {"2.offset": 14, "3.offset": 21} and result.trials()[-1]["cost"] == 8
    assert "did you mean 2.offset" in caplog.text and "from 0 to 59" in caplog.text
    assert resume("s", location, objective=distance, budget=6).evaluations == 6


def test_a_plan_may_be_enqueued_before_the_search_and_during_it(eager):
    optuna.create_study(study_name="s", storage=opened()).enqueue_trial({"2.offset": 14})

    def enqueue(search):
        if 8 <= search.evaluations < 11:
            plain_study().enqueue_trial({"2.offset": 14, "3.offset": 21})

    result = optimize(small(), solver=walk, objective=distance, vary="offsets", budget=20, study="s", progress=enqueue)
    assert result.trials()[1]["2.offset"] == 14 and (result.best_cost, result.evaluations) == (8, 20)
    assert result.start_cost == distance(result.start_plan, 0)


@pytest.mark.slow
@pytest.mark.parametrize("location", [JOURNAL, "postgres"], indirect=True)
def test_four_processes_that_are_killed_again_and_again_lose_no_stored_trial(location):
    benchmark = [sys.executable, ROOT / "benchmarks" / "sharing.py", location, "--kills", "8"]
    subprocess.run(benchmark, check=True, timeout=200)
