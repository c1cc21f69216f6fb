"""The real SUMO."""

import importlib.util
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from commands import as_json, run
from streets import actuated, arrivals, generated, narrowing, one_way, side_street, space_of

from blackbox import OffsetlabError, load_scenario, save_plan, save_scenario
from blackbox.control import unroll
from blackbox.control.schedule import phase_times
from blackbox.formats.sumo import binaries
from blackbox.scenario import with_control
from evaluators.sumo.project import Project
from evaluators.sumo.tools import add_tool_plans
from studies import evaluate, export, optimize, verify

pytestmark = pytest.mark.slow  # each test starts SUMO


def test_a_gain_holds_in_sumo_and_reaches_the_report():
    save_scenario(one_way(3, cross=200), "street.toml")
    optimize("street.toml", budget=1500, storage="memory").save("out")
    rows = as_json("verify", "street.toml", "--plan", "out/plan.json", "--actuated", "--out", "out")["sumo"]
    assert [row["plan"] for row in rows] == ["start", "plan", "maxband", "sumo-tools", "start", "plan"]
    assert rows[1]["gain"]["low"] > 10 and not any(row["teleports"] or row["unfinished"] for row in rows)
    assert rows[4]["actuated"] and rows[4]["delay_s"] != rows[0]["delay_s"]
    assert [set(rows[place]["controllers"].values()) for place in (0, 4)] == [{"fixed"}, {"nema"}]
    assert "In SUMO, delay falls by" in Path("out/report.html").read_text("utf-8")
    assert json.loads(Path("out/result.json").read_text())["evaluations"] == 1500


def test_a_jam_is_reported():
    jammed = one_way(vph=1500, green=10, cycle=120)
    before, _ = verify(jammed, jammed.plan, rivals=False, samples=1)
    assert before.unfinished > 100 and before.waiting_to_enter_s > 100


def greens_in_sumo(project, program, approach):
    """(begin, end) of each green of an approach to the second signal."""
    added = project.folder / f"{program}.add.xml"
    logging = f'<timedEvent type="SaveTLSStates" source="signal2" dest="{program}.states.xml"/></additional>'
    added.write_text(added.read_text().replace("</additional>", logging))
    project.run(program, arrivals(1)[0])
    place = [one.road.heading for one in project.network.connections[1]].index(approach)
    states = ElementTree.parse(project.folder / f"{program}.states.xml").getroot()
    changes = np.flatnonzero(np.diff([0, *(row.get("state")[place] == "G" for row in states), 0]))
    return [(begin, end) for begin, end in changes.reshape(-1, 2).tolist() if 200 < end < 1100]


@pytest.mark.parametrize("kind", ["fixed", "nema", "reference"])
def test_sumo_ends_each_green_when_the_plan_says(kind, tmp_path):
    # So much traffic that the side street's phase is called in every cycle.
    space = space_of(with_control(one_way(2, cross=900), "file" if kind == "fixed" else "actuated"), ["offsets"])
    project = Project(space.scenario, space.plan([0]), tmp_path)
    unfit = {"1": "", "2": ""} if kind == "reference" else None
    assert project.add_plan("plan", space.plan([17]), unfit=unfit) == {"1": kind, "2": kind}
    planned = phase_times(space.rings, unroll(space.rings, space.decode([[17]])), 1100)[2][:, 1] / 10
    assert [end for _, end in greens_in_sumo(project, "plan", "EB")] == [end for end in planned if 200 < end < 1100]


@pytest.mark.parametrize("control", ["actuated", "free"])
def test_sumos_nema_controller_gives_the_greens_that_ours_does(control, tmp_path):
    scenario = side_street(250, 2, control)
    project, shown = Project(scenario, scenario.plan, tmp_path), []
    for kind, unfit in (("nema", None), ("reference", {"2": ""})):
        assert project.add_plan(kind, scenario.plan, unfit=unfit)["2"] == kind
        shown.append(np.diff(greens_in_sumo(project, kind, "NB")).mean())
    side = evaluate(scenario).phases[3]
    # NEMA rounds an extension down to a step.
    assert shown[1] - 1 == pytest.approx(shown[0], abs=1)
    assert shown[1] == pytest.approx(side.green_s / (1 - side.skipped), abs=2.5)


def test_pedestrians_need_the_reference_controller_and_verify_says_so():
    save_scenario(scenario := side_street(0, walk_s=7, dont_walk_s=13, ped_calls_per_h=20), "crossing.toml")
    save_plan(scenario.plan, "plan.json")
    done = run("verify", "crossing.toml", "--plan", "plan.json", "--no-rivals", "--samples", 1)
    assert "pedestrians call phases" in done.stderr and "1 by offsetlab's reference controller" in done.stdout
    called, never, always = (
        verify(own, own.plan, rivals=False, samples=1)[0].delay_s
        for own in (scenario, side_street(0), with_control(scenario, "pretimed"))
    )
    assert never < called < always


def test_sumo_has_the_lanes_that_a_wider_street_feeds(tmp_path):
    Project(narrowing(2), narrowing(2).plan, tmp_path)
    edges = ElementTree.parse("corridor.net.xml").iter("edge")
    assert [len(edge.findall("lane")) for edge in edges if edge.get("id").startswith("2EB.")] == [3, 2]


def test_sumos_tools_get_one_cycle_and_keep_the_all_red(tmp_path):
    plan = space_of("arterial").plan(space_of("arterial").start)
    for name in add_tool_plans(Project(load_scenario("arterial"), plan, tmp_path), plan, arrivals(1)[0]):
        programs = ElementTree.parse(f"{name}.add.xml").getroot()
        assert len({sum(float(phase.get("duration")) for phase in logic) for logic in programs}) == 1
        assert len({logic.get("offset") for logic in programs}) > 1
        assert all(any(not set(phase.get("state")) & set("Ggy") for phase in logic) for logic in programs)


def test_an_export_runs_and_names_stay_text(tmp_path):
    scenario = generated(4)
    named = [signal.replace(name='<b>&"') for signal in scenario.signals]
    export(scenario.replace(signals=named), format="sumo", out="sumo")
    said = binaries.run("sumo", tmp_path / "sumo", "-c", "run.sumocfg", "--duration-log.statistics")
    assert int(re.search(r"Inserted: (\d+)", said)[1]) > 50


def test_without_sumo_the_install_command_is_given(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(OffsetlabError, match="pip install"):
        verify(one_way(), one_way().plan)


def test_actuated_control_serves_everyone():
    scenario = actuated(3)
    assert not any(row.teleports or row.unfinished for row in verify(scenario, scenario.plan, rivals=False, samples=1))
