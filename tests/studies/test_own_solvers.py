"""Anybody's solver, in `optimize`, `resume` and `compare`."""

import shutil
import sys
from pathlib import Path

import numpy as np
import optuna
import own_solvers
import pytest
from cmaes import CMA
from commands import as_json, run
from own_solvers import Batches, OnePlusOne, hill_climb
from streets import small, space_of

from blackbox import InputError, save_scenario
from studies import compare, list_studies, optimize, resume

pytestmark = pytest.mark.usefixtures("brief_judging")
QUICK = {"samples": 1, "storage": "memory"}
N_VARIABLES = len(space_of(small()))
KINDS = {
    "function": hill_climb,
    "class": OnePlusOne,
    "object": Batches(N_VARIABLES),
    "factory": lambda search: CMA(search.best_vector.astype(float), 5.0, seed=1),
    "sampler": optuna.samplers.RandomSampler(seed=1),
    "sampler's class": optuna.samplers.TPESampler,
    "name": "own_solvers:OnePlusOne",
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_each_kind_keeps_the_budget_and_resumes(kind):
    first = optimize(small(), solver=KINDS[kind], budget=20, samples=1, storage="journal", study="mine")
    more = resume("mine", "journal", solver=KINDS[kind], budget=40)
    assert (first.evaluations, more.evaluations) == (20, 40) and more.best_cost < more.start_cost
    assert more.trials()[:20] == first.trials() and KINDS["object"].told == 0


@pytest.mark.slow
def test_a_solver_with_its_own_seed_gets_past_its_earlier_plans(monkeypatch):
    monkeypatch.setattr("strategies.search.search.MAX_IDLE_CALLS", 3)
    optimize(small(), solver=KINDS["object"], budget=30, samples=1, storage="journal", study="mine")
    assert resume("mine", "journal", solver=KINDS["object"], budget=40).evaluations == 40


def test_options_reach_a_function_and_two_settings_meet():
    solvers = {
        "short": (hill_climb, {"step": 0.01}),
        "long": (hill_climb, {"step": 0.3}),
        "tpe": "tpe",
        "b": "tpe-plain",
    }
    found = compare(small(), solvers=solvers, budget=12, seeds=1, **QUICK)
    assert [row["solver"] for row in found.table] == list(solvers)
    spreads = [np.std([row["2.barrier1"] for row in run.trials()]) for run in found.runs]
    assert spreads[0] < 3 < spreads[1] and [run.settings.plain for run in found.runs] == [False, False, False, True]
    with pytest.raises(InputError, match="hill_climb has no option 'stepp'; did you mean step"):
        compare(small(), solvers=[hill_climb], solver_options={"stepp": 1}, **QUICK)


def test_plain_and_wrapped_solvers_have_other_labels():
    found = compare(small(), solvers=["tpe", "tpe-plain"], budget=5, seeds=1, samples=1, storage="journal")
    assert [row["solver"] for row in found.run_table] == ["tpe", "tpe-plain"]
    assert [summary.solver for summary in list_studies("journal", cells=True)[1:]] == ["tpe", "tpe-plain"]
    assert {series.label for series in found.figures["convergence-runs"].panels[0].series} == {"tpe", "tpe-plain"}


@pytest.mark.slow
def test_a_faulty_solver_fails_only_its_own_cell(monkeypatch):
    monkeypatch.setattr("strategies.solvers.watchdog.GRACE_S", 0.2)
    names = "raises", "exits", "proposes_nan", "proposes_a_column", "sleeps", "spins"
    solvers = [*(getattr(own_solvers, name) for name in names), hill_climb]
    found = compare(small(), solvers=solvers, time_limit=0.3, seeds=1, **QUICK)
    assert [run.settings.label for run in found.runs] == ["hill_climb"]
    words = "my own fault", "end the program", "not nan", f"not shape ({N_VARIABLES}, 1)", "hangs past", "hangs past"
    for failure, name, said in zip(found.failures, names, words, strict=True):
        assert said in failure["error"] and f"in {name}\n" in failure["traceback"]
    frames = [frame.f_code.co_name for frame in sys._current_frames().values()]
    assert "spins" not in frames


def test_an_edited_solver_gets_new_cells():
    def stepping(step):
        return lambda search: hill_climb(search, step)

    def cell(step):
        return compare(small(), solvers={"mine": stepping(step)}, budget=9, seeds=1, samples=1, storage="journal").runs[
            0
        ]

    assert cell(0.1).study == cell(0.1).study != cell(0.2).study


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        ("own_solvers:nothing", "cannot be imported"),
        ("no_such_module:solve", "cannot be imported"),
        ("own_solvers:simulator", "cannot be called with a Search"),
        (17, "give a solver's name"),
        ("auto-plain", "no plain form"),
    ],
)
def test_what_is_no_solver_is_refused_before_any_work(solver, words):
    with pytest.raises(InputError, match=words):
        optimize(small(), solver=solver, storage="journal")
    assert not Path("journal").exists()


@pytest.mark.slow
def test_a_package_registers_a_solver(monkeypatch):
    (folder := Path("site/climbers-1.0.dist-info")).mkdir(parents=True)
    (folder / "METADATA").write_text("Name: climbers\nVersion: 1.0\n")
    (folder / "entry_points.txt").write_text("[offsetlab.solvers]\nclimb = own_solvers:hill_climb\n")
    monkeypatch.syspath_prepend(folder.parent.resolve())
    assert optimize(small(), solver="climb", budget=9, samples=1, storage="journal", study="s").evaluations == 9
    with pytest.raises(InputError, match="give --solver climb"):
        resume("s", "journal", budget=20)


@pytest.mark.slow
def test_the_commands_import_only_what_they_name_and_send_it_to_workers():
    save_scenario(small(), "street.toml")
    shutil.copy(own_solvers.__file__, "Mine.py")
    with open("Mine.py", "a") as module:
        module.write("\nopen('imported', 'w').close()\n")
    names = "Mine:OnePlusOne,Mine:raises,optuna.samplers:RandomSampler"
    grid = "--budget", 10, "--seeds", 1, "--samples", 1, "--study", "grid", "--workers", 2, "--objective", "Mine:stops"
    done = run("compare", "street.toml", "--solvers", names, *grid, "--json", status=1, traceback=True)
    assert "in raises" in done.stderr and done.stdout.count('"evaluations": 10') >= 2
    as_json(
        "optimize", "street.toml", "--solver", "Mine:hill_climb", "--budget", 9, "--samples", 1, "--study", "single"
    )
    Path("imported").unlink()
    assert "--solver Mine:hill_climb" in run("resume", "single", "--budget", 20, status=2).stderr
    assert "--objective Mine:stops" in run("resume", "grid", "--budget", 20, status=2).stderr
    assert "Mine:hill_climb" in run("list").stdout and not Path("imported").exists()
    assert as_json("resume", "single", "--budget", 20, "--solver", "Mine:hill_climb")["evaluations"] == 20
