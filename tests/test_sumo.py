"""The real SUMO."""

import importlib.util
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from commands import as_json
from streets import arrivals, generated, one_way, space_of

from blackbox import OffsetlabError, save_scenario
from blackbox.schedule import phase_times, unroll
from evaluators.sumo import programs
from evaluators.sumo.project import Project
from studies import export, optimize, verify


def test_a_gain_holds_in_sumo_and_reaches_the_report():
    save_scenario(one_way(3, cross=200), "street.toml")
    optimize("street.toml", budget=1500, storage="memory").save("out")
    rows = as_json("verify", "street.toml", "--plan", "out/plan.json", "--actuated", "--out", "out")["sumo"]
    assert [row["plan"] for row in rows] == ["start", "plan", "maxband", "sumo-tools", "start", "plan"]
    assert rows[1]["gain"]["low"] > 10 and not any(row["teleports"] or row["unfinished"] for row in rows)
    assert rows[4]["actuated"] and rows[4]["delay_s"] != rows[0]["delay_s"]
    assert "In SUMO, delay falls by" in Path("out/report.html").read_text("utf-8")
    assert json.loads(Path("out/result.json").read_text())["evaluations"] == 1500


def test_a_jam_is_reported():
    jammed = one_way(vph=1500, green=10, cycle=120)
    before, _ = verify(jammed, jammed.plan, rivals=False, samples=1)
    assert before.unfinished > 100 and before.waiting_to_enter_s > 100


@pytest.mark.parametrize("actuated", [False, True])
def test_sumo_ends_each_green_when_the_plan_says(actuated, tmp_path):
    scenario = one_way(2, cross=1500)  # so much that the side street's phase always runs to its maximum
    space = space_of(scenario, ["offsets"])
    project = Project(scenario, space.plan([0]), tmp_path)
    project.add_arrivals("cars", arrivals(1)[0])
    assert project.add_plan("plan", space.plan([17]), actuated) == ["1", "2"] * actuated
    logging = '<timedEvent type="SaveTLSSwitchTimes" source="signal2" dest="greens.xml"/></additional>'
    Path("plan.add.xml").write_text(Path("plan.add.xml").read_text().replace("</additional>", logging))
    project.run("plan", "cars", 0)
    ends = {float(e.get("end")) for e in ElementTree.parse("greens.xml").getroot() if "EB" in e.get("fromLane")}
    planned = phase_times(space.rings, unroll(space.rings, space.decode([[17]])), 900)[2][:, 1] / 10
    assert {end for end in ends if 200 < end < 900} == {end for end in planned if 200 < end < 900}


def test_an_export_runs_and_names_stay_text(tmp_path):
    scenario = generated(4)
    named = [signal.replace(name='<b>&"') for signal in scenario.signals]
    export(scenario.replace(signals=named), format="sumo", out="sumo")
    said = programs.run("sumo", tmp_path / "sumo", "-c", "run.sumocfg", "--duration-log.statistics")
    assert int(re.search(r"Inserted: (\d+)", said)[1]) > 50


def test_without_sumo_the_install_command_is_given(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(OffsetlabError, match="pip install"):
        verify(one_way(), one_way().plan)


def test_actuated_control_serves_a_lone_permitted_left():
    rows = verify(
        "arterial", space_of("arterial").plan(space_of("arterial").start), actuated=True, rivals=False, samples=2
    )
    assert not any(row.teleports or row.unfinished for row in rows)
