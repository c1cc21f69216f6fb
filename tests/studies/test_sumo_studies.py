"""A SUMO scenario from the command line to checked programs, and studies that run SUMO."""

import shlex
import shutil
from pathlib import Path

import pytest
from commands import as_json, run
from made_up_sumo import contents, states_in_sumo, write

from blackbox import InputError, load_scenario
from evaluators.sumo.fitting import fitted
from evaluators.sumo.original import Original
from studies import compare, evaluate, optimize, resume

pytestmark = pytest.mark.slow  # each test starts SUMO


def test_from_a_configuration_to_checked_programs():
    path, before = write(), contents()
    done = run("optimize", path, "--budget", 2500, "--out", "results")
    assert shlex.split(done.stderr.partition("Run it with: ")[2]) == [
        "sumo",
        "-c",
        str(path),
        "+a",
        "results/programs.add.xml",
    ]
    assert states_in_sumo(path, "results/programs.add.xml") != states_in_sumo(path)
    rows = {
        row["plan"]: row
        for row in as_json("verify", path, "--plan", "results/plan.json", "--seeds", 2, "--out", "results")["sumo"]
    }
    assert list(rows) == ["start", "plan", "sumo-tools", "sumo-actuated"]
    assert rows["plan"]["delay_s"] < min(0.75 * rows["start"]["delay_s"], rows["sumo-tools"]["delay_s"])
    assert rows["sumo-actuated"]["delay_s"] < rows["start"]["delay_s"]
    assert "The scenario's own files" in Path("results/report.html").read_text()
    assert contents() == before

    path.write_text(path.read_text().replace("street.add.xml", "../results/programs.add.xml"))
    assert "is an input file" in run("optimize", path, "--out", "results", "--force", status=2).stderr


def test_a_study_in_sumo_resumes_on_workers_without_the_files():
    settings = {"simulator": "sumo", "solver": "random", "threads": 1}
    first = optimize(write(), budget=6, study="slow", **settings)
    shutil.rmtree("own")
    later = resume("slow", budget=12, workers=2)
    assert (later.evaluations, later.start_cost) == (12, first.start_cost)
    assert later.best_cost <= first.best_cost


def test_sumo_is_the_objective_for_any_scenario():
    scenario = load_scenario("arterial").replace(simulation={"warm_up_s": 0, "duration_s": 90})
    result = optimize(scenario, simulator="sumo", solver="tpe", budget=4, storage="memory", control="pretimed")
    ours = evaluate(scenario, control="pretimed")
    assert result.evaluations == 4
    assert result.held_out_start_cost == pytest.approx(ours.delay_s * ours.vehicles * 0.005, rel=0.4)


def test_refining_spends_its_runs_once_even_if_it_is_cut_off(monkeypatch):
    scenario, real, runs = fitted(load_scenario(write())), Original.run, []  # the fit has runs of its own

    def counted(self, *arguments, **options):
        runs.append(None)
        if len(runs) == 25:
            raise KeyboardInterrupt
        return real(self, *arguments, **options)

    monkeypatch.setattr(Original, "run", counted)
    settings = {"budget": 1200, "refine": 20, "threads": 1, "check": False}
    whole = optimize(scenario, storage="memory", **settings)
    assert 13 <= len(runs) == whole.details["refine"]["runs"] <= 20
    with pytest.raises(KeyboardInterrupt):
        optimize(scenario, study="cut", **settings)
    assert resume("cut", threads=1).plan == whole.plan
    assert len(runs) == 2 * whole.details["refine"]["runs"] + 1


def test_a_cell_is_refined_on_a_worker():
    (cell,) = compare(write(), solvers=["cmaes"], seeds=1, budget=100, refine=8, workers=1, storage="memory").runs
    assert 0 < cell.details["refine"]["runs"] <= 8


def test_compare_and_control():
    path = write()
    runs = compare(path, solvers=["tpe", "maxband"], seeds=1, budget=60, samples=2, storage="memory").runs
    assert runs[0].gain.is_shown and "cycle" in runs[0].settings.vary
    actuated = optimize(path, control="actuated", budget=40, storage="memory")
    actuated.save("results")
    assert actuated.start_cost < runs[0].start_cost
    assert Path("results/programs.add.xml").read_text().count('type="actuated"') == 2


@pytest.mark.parametrize("options", [{"vary": "sequence"}, {"simulator": "sumo", "refine": 5}])
def test_what_does_not_fit_is_refused(options):
    with pytest.raises(InputError, match=r"leave|choose"):
        optimize(write(), storage="memory", **options)
