"""Studies and comparisons from a file, and the file in a result's folder."""

import json
from pathlib import Path

import pytest
from commands import as_json
from commands import run as command
from made_up_sumo import write
from own_solvers import hill_climb
from streets import small

from blackbox import InputError, save_plan, save_scenario
from studies import Problem, compare, optimize, reproduce, run

pytestmark = pytest.mark.usefixtures("brief_judging")
STUDY = 'scenario = "intersection-1"\nstorage = "journal"\n'


def costs(comparison):
    return [{key: value for key, value in row.items() if key != "seconds"} for row in comparison.table]


@pytest.mark.slow
def test_a_studys_folder_repeats_it():
    problem = Problem(small())
    options = {"solver_options": {"sigma": 0.2}, "constraints": "cost<=900", "demand": 0.9, "seed": 4, "samples": 2}
    first = optimize(small(), solver="cmaes", budget=20, plan=problem.plan(problem.x0 + 2), storage="memory", **options)
    first.save("out")
    again = run("out/experiment.toml", storage="memory")
    assert (again.plan, again.start_plan, again.gain) == (first.plan, first.start_plan, first.gain)


@pytest.mark.slow
def test_a_comparisons_folder_repeats_it():
    solvers = {"a": ("tpe", {"n_ei_candidates": 9}), "own_solvers:hill_climb": "own_solvers:hill_climb"}
    grid = {"update_every": [None, 2], "demand": [0.8, 1], "seeds": 1, "samples": 1, "grown_from": [(4, 1)]}
    first = compare([small(), "intersection-1"], solvers=solvers, budget=8, storage="memory", **grid)
    preset = reproduce("figure-9", storage="memory")
    for name, comparison in {"grid": first, "preset": preset}.items():
        comparison.save(name)
        assert costs(run(f"{name}/experiment.toml", storage="memory")) == costs(comparison)


@pytest.mark.slow
def test_a_sumo_scenario_is_whole_in_the_file():
    first = optimize(write(), solver="random", budget=8, samples=1, check=False, storage="memory")
    first.save("out")
    again = run("out/experiment.toml", storage="memory")
    assert (again.scenario, again.plan) == (first.scenario, first.plan)


@pytest.mark.slow
def test_code_that_has_no_name_must_be_given_one():
    compare(small(), solvers=[hill_climb], budget=3, seeds=1, samples=1, storage="memory").save("out")
    with pytest.raises(InputError, match=r"experiment\.toml, line \d+: solvers has custom.*write package"):
        run("out/experiment.toml")


@pytest.mark.slow
def test_the_command_finds_files_and_code_beside_the_experiment():
    Path("lab").mkdir()
    save_scenario(small(), "lab/street.toml")
    save_plan(small().plan, "lab/start.json")
    Path("lab/beside.py").write_text("def solve(search):\n    search.evaluate(search.space.sample(search.rng, 50))\n")
    text = 'scenario = "street.toml"\nplan = "start.json"\nlock = 1\nsolver = "beside:solve"\nBudget = 9\nout = "."\n'
    Path("lab/experiment.toml").write_text(text, "utf-16")
    found = as_json("run", "lab/experiment.toml", "--storage", "memory")
    assert found["evaluations"] == 9 and found["plan"] == json.loads(Path("lab/result.json").read_text())["plan"]
    assert Path("lab/experiment.toml").read_text("utf-16") == text
    Path("lab/experiment.toml").write_text(text + "sed = 1\n")
    assert "line 7: a study has no key sed" in command("run", "lab/experiment.toml", status=2).stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (STUDY + "budgit = 3", "line 3: a study has no key budgit; did you mean budget"),
        (STUDY + "\nbudget = -3", "line 4: budget: is -3; give 1 or more"),
        (STUDY + 'solver = "nomadd"', "line 3: unknown solver 'nomadd'; did you mean nomad"),
        (STUDY + "solver = 3", "line 3: unknown solver '3'"),
        (STUDY + 'vary = ["ofsets"]', "line 3: cannot vary"),
        (STUDY + 'solver = "tpe"\n[solver_options]\nn_ei = 3', "line 4: solver_options: TPESampler has no option"),
        (STUDY + 'solvers = ["tpe"]\nupdate_every = ["none", 0]', r"line 4: update_every\[2\]: is 0"),
        (STUDY + 'seeds = 2\n[solvers.a]\nsolver = "tpe"\nbudget = 9', "line 4: the solver a cannot have budget"),
        (STUDY + "known_arrivals = true\nsamples = 3", "line 4: known arrivals are one sample"),
        (STUDY + 'plan = "none.json"', "line 3: .*none.json: cannot be read"),
        (STUDY + "budget = ", "is not valid TOML"),
        (STUDY + "format_version = 9", "upgrade offsetlab"),
        ('scenario = "missing.toml"', "line 1: .*missing.toml: cannot be read"),
        ("budget = 3", "names no scenario"),
        ('preset = "table-3"\nsamples = 3', "line 2: a preset has no key samples"),
    ],
)
def test_a_mistake_is_named_by_its_place_before_any_work(text, words):
    Path("e.toml").write_text(text)
    with pytest.raises(InputError, match=f"^e.toml.*{words}"):
        run("e.toml")
    assert not Path("journal").exists() or not Path("journal").read_text()
