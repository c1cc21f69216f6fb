"""`offsetlab control`: its figures, storage, files and errors."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import own_controllers
import pytest
from commands import as_json, run
from made_up_sumo import flows, write
from own_controllers import Answering, Hostile, Longest, Raising
from streets import edited, small

from blackbox import InputError, save_scenario
from evaluators.realtime.outcome import Outcome
from studies import control, list_studies, resume
from studies.interrupts import ComparisonInterrupted
from studies.realtime.cells import Run
from studies.realtime.conclusion import conclude
from studies.realtime.design import Design, Method
from studies.storage.opening import open_backend
from studies.stored_keys import CONTROL_RUN

pytestmark = pytest.mark.usefixtures("brief_judging")
QUICK = {"samples": 2, "budget": 40}


def figures(result):
    return [(row["controller"], row["penetration"], row["delay_s"], row["cost"]) for row in result.controllers]


def test_all_controllers_meet_the_same_arrivals_and_a_plan_costs_what_it_does_in_a_search():
    from evaluators.native.simulator import Simulator

    result = control(small(), controllers=["fixed", "actuated", "clearing", Longest], penetration=[0.5, 1], **QUICK)
    assert len(result.controllers) == 8 and not result.failures
    assert len({(run["sample"], run["vehicles"]) for run in result.runs}) == 2
    for name, (scenario, plan) in result.baselines.items():
        simulator, (row, again) = Simulator(scenario), (row for row in result.controllers if row["controller"] == name)
        costs = simulator.costs(simulator.rings.batch([plan]), [result.design.sample(n) for n in range(2)])
        assert row["cost"] == again["cost"] == pytest.approx(costs.sum() / 2, rel=1e-4) and row["decision_p99_s"] == 0
    assert all(0 < row["delay_s"] < row["worst_wait_s"] for row in result.controllers)
    names = result.save("out")
    assert {"report.html", "control.json", "table.csv", "movements.csv", "actuated-plan.json"} <= set(names)
    assert json.loads(Path("out/control.json").read_text())["controllers"] == result.controllers


def test_a_stopped_study_resumes_and_grows_without_repeating_a_run():
    said, options = [], {"controllers": {"mine": Longest(), "clearing": "clearing"}, "samples": 2}

    def stop(line):
        if line.startswith("3 of"):
            raise KeyboardInterrupt

    with pytest.raises(ComparisonInterrupted):
        control(small(), study="s", progress=stop, **options)
    assert [(s.study, s.evaluations, s.finished) for s in list_studies()] == [("s", 3, False)]
    with pytest.raises(InputError, match="needs your own controller mine"):
        resume("s")
    resumed = resume("s", controllers={"mine": Longest()}, progress=said.append)
    assert len(said) == 1 and figures(resumed) == figures(control(small(), storage="memory", **options))
    assert len(resume("s", seeds=3, controllers={"mine": Longest()}, progress=said.append).runs) == 6 and len(said) == 3
    control(small(), study="s", any_order=True, progress=said.append, **options)
    assert len(said) == 7 and list_studies()[0].finished


@pytest.mark.parametrize(
    ("controller", "words"),
    [
        (Raising(), "failed at second 40: ZeroDivisionError"),
        (Answering(None), "second 7: it returned None"),
        (Answering([0, 1]), "for each of the 3 signals"),
        (Answering([0, [1], 0]), "second 7: it returned"),
        (Answering(["0", "1", "0"]), "second 7: it returned"),
        (Answering([0, 2, 0]), "stage 2 at signal 2, which has 2"),
        (Answering([0, np.nan, 0]), "stage nan at signal 2"),
        (Answering([0, 0.5, -2]), "stage 0.5 at signal 2"),
    ],
)
def test_a_controller_that_fails_is_named_with_its_second_and_the_others_go_on(controller, words):
    result = control(small(), controllers={"mine": controller, "clearing": "clearing"}, samples=1, storage="memory")
    (failure,), (row,) = result.failures, result.controllers
    assert "the controller mine" in failure["error"] and words in failure["error"] and row["controller"] == "clearing"
    assert ("own_controllers.py" in failure["traceback"]) == isinstance(controller, Raising)


def test_an_unsafe_request_is_put_off_and_reported():
    result = control(small(), controllers=[Hostile(3)], samples=1, storage="memory")
    assert any(f"Hostile, 100% connected: {result.runs[0]['deferred']} decisions" in note for note in result.notes)
    assert result.runs[0]["first_deferred_s"] is not None and not result.runs[0]["unfinished"]


def one_stage(data):
    for signal, controller in zip(data["signals"], data["controllers"]):
        del signal["approaches"]["NB"], controller["phases"]["4"]
        controller["sequence"], controller["phases"]["2"]["split_s"] = [[[2]]], 60


@pytest.mark.parametrize(
    ("street", "options", "words"),
    [
        (small, {"penetration": [0.5, 1.5]}, "penetration.*at most 1"),
        (small, {"penetration": -0.1}, "penetration.*0 or more"),
        (small, {"penetration": float("nan")}, "penetration"),
        (small, {"controllers": ["clearnig"]}, "did you mean clearing"),
        (small, {"controllers": [print]}, "with a method decide"),
        (small, {"controllers": {"fixed": Longest()}}, "is taken"),
        (small, {"controllers": []}, "controllers"),
        (small, {"interval_s": 0}, "interval_s"),
        (small, {"update_every": 2}, "is for dp and two-level"),
        (lambda: small().lock([1, 2, 3]), {}, "no signal has a stage to choose.*locked: 1, 2, 3"),
        (lambda: edited(small(), one_stage), {}, "no signal has a stage to choose.*only one stage"),
    ],
)
def test_bad_input_is_refused_before_any_work(street, options, words):
    with pytest.raises(InputError, match=words):
        control(street(), **options)
    assert not Path("offsetlab.journal").exists() or not list_studies()


def test_the_conclusion_names_the_share_from_which_every_higher_one_wins():
    def outcomes(*delays_s):
        return [Outcome.model_construct(delay_s=delay_s) for delay_s in delays_s]

    shares = {0.1: (28, 29, 30), 0.25: (31, 29, 32), 0.5: (27, 28.1, 29), 1: (20, 21.5, 22)}
    found = {Method("actuated", share): outcomes(30, 31, 32) for share in shares}
    found |= {Method("clearing", share): outcomes(*delays_s) for share, delays_s in shares.items()}
    design = Design(scenario="", scenario_name="", controllers=("actuated", "clearing"), samples=3)
    best, against = conclude(design, found)
    assert "clearing has the least delay: 31.7%" in best and "beats actuated control from 50% connected." in against


@pytest.mark.slow
def test_sumos_own_files_give_the_figures_and_a_users_controller_runs_on_workers():
    shutil.copy(own_controllers.__file__, "mine.py")
    words = "control", write(demand=flows(end=200)), "--controllers", "actuated,predictive,mine:Longest", "--samples", 2
    found = as_json(*words, "--budget", 40, "--workers", 2, "--out", "out")
    for row, stem in zip(found["controllers"], ("actuated", "predictive", "mine-Longest"), strict=True):
        runs = [ElementTree.parse(f"out/{stem}-{n}.tripinfo.xml").getroot().findall("tripinfo") for n in range(2)]
        delays_s = [np.mean([float(t.get("timeLoss")) + float(t.get("departDelay")) for t in trips]) for trips in runs]
        assert row["delay_s"] == pytest.approx(np.mean(delays_s)) and Path(f"out/{stem}-1.states.xml").exists()
    Path("out/predictive-1.states.xml").unlink()
    again = run("resume", found["study"], "--controllers", "mine:Longest", "--out", "out", "--force", "--json")
    assert again.stderr.count(" of 6: ") == 1 and Path("out/predictive-1.states.xml").exists()
    assert [row["delay_s"] for row in json.loads(again.stdout)["controllers"]] == [
        r["delay_s"] for r in found["controllers"]
    ]


@pytest.mark.slow
def test_the_command_that_a_result_gives_repeats_it():
    save_scenario(small(), "street.toml")
    words = "--controllers", "dp,max-pressure", "--penetration", "0,1", "--update-every", "2", "--interval", "2"
    first = as_json("control", "street.toml", *words, "--latency", 1, "--samples", 1, "--budget", 40)
    second = as_json(*first["command"].split()[1:], "--storage", "memory")
    assert first["runs"] == second["runs"] and first["controllers"][0]["label"] == "dp every 2"


def test_a_stored_comparison_of_controllers_opens_whole():
    shutil.copy(Path(__file__).parents[1] / "stored/version-5/control.journal", "old.journal")
    with open_backend("old.journal") as backend:
        runs = [Run(**run) for key, run in backend.attributes("stored").items() if key.startswith(CONTROL_RUN)]
    assert len(runs) == 2 and all(run.outcome.vehicles for run in runs)
    result = resume("stored", "old.journal")
    assert result.design.any_order and result.design.penetration == (0.5,) and len(result.runs) == 2
