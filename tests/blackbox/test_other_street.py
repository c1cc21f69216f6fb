"""A plan that coordinates a signal's other street: how it runs, what keeps it safe, and what is keyed in."""

import csv
import json
from pathlib import Path

import pytest
from hazardous import eight_phases, retimed
from made_up_utdf import made_up_utdf
from streets import arrivals, on_other_street, space_of

from blackbox import InputError, load_plan, load_scenario, save_plan
from blackbox.control import Rings
from blackbox.control.audit import audit
from blackbox.control.schedule import unroll
from blackbox.scenario import Actuation
from evaluators.native.simulator import Simulator
from strategies.search import Limits, Options, Search
from strategies.solvers.auto.settings import try_other_streets
from strategies.solvers.neighbourhoods import Neighbourhoods
from studies import evaluate, export
from studies.report.sheets import timing_sheets


def crossing(cross_vph=520, **settings):
    """The coordinated street has green to spare, and the other is short of it."""
    volumes = {"EB": (30, 250), "WB": (30, 250), "NB": (30, cross_vph), "SB": (30, cross_vph)}
    return eight_phases("protected", False, volumes=volumes, control="actuated", **settings)


def test_the_other_street_gets_the_green_that_the_first_leaves():
    scenario = crossing(force_off="floating")
    before, after = (evaluate(scenario, plan, samples=4) for plan in (None, on_other_street(scenario)))
    old, new = ({row.phase: row.green_s for row in measures.phases} for measures in (before, after))
    assert new[2] < old[2] - 10 and new[4] > old[4] + 10
    assert after.delay_s < 0.8 * before.delay_s


@pytest.mark.parametrize(
    ("walks", "recall"),
    [
        ({}, "min"),
        ({"walk_s": 2, "dont_walk_s": 4}, "ped"),
        ({"walk_s": 2, "dont_walk_s": 4, "ped_calls_per_h": 9}, "min"),
    ],
)
def test_the_street_that_is_let_go_is_served_as_drivers_and_pedestrians_expect(walks, recall):
    scenario = crossing(extension_s=0.2, **walks)
    plan = on_other_street(scenario)
    actuation = plan.timings["1"][0].actuation
    assert actuation.coordinated_phases == (4, 8)
    assert actuation.phases[2].changes == {"min_green_s": 10, "extension_s": 1.5, "recall": recall}
    assert not any(found.new for found in audit(scenario, plan))
    careless = Actuation(coordinated_phases=(4, 8), phases={2: {"recall": "min"}, 6: {"recall": "min"}})
    found = {found.rule for found in audit(scenario, retimed(scenario, {}, actuation=careless)) if found.new}
    assert found == {"passage", "minimum-green", *["recall"] * (recall == "ped")}


def test_a_street_with_a_lagging_left_that_could_be_trapped_stays_coordinated():
    scenario = eight_phases("both", lagging=True, control="actuated", recall="max")
    assert not len(space_of(scenario, ["control"]))


@pytest.mark.parametrize(
    ("actuation", "cause"),
    [
        ({"coordinated_phases": [9]}, "no phase 9"),
        ({"coordinated_phases": [2, 4]}, "green together"),
        ({"coordinated_phases": [4, 8], "control": "free"}, "runs free"),
    ],
)
def test_phases_that_cannot_be_coordinated_are_refused(actuation, cause):
    scenario = crossing()
    with pytest.raises(InputError, match=rf"controller 1, timing 1: actuation\.coordinated_phases: .*{cause}"):
        evaluate(scenario, retimed(scenario, {}, actuation=Actuation(**actuation)), samples=1)


@pytest.mark.parametrize("code", range(4))
def test_the_exports_count_the_offset_from_the_new_phases_and_keep_every_clock_time(code):
    Path("city.csv").write_text(made_up_utdf(control_type=3, referenced_to=code), "utf-8")
    scenario = load_scenario("city.csv", signals=[1, 2])
    save_plan(plan := on_other_street(scenario), "plan.json")
    assert load_plan("plan.json") == plan and json.loads(Path("plan.json").read_text())["format_version"] == 4
    export(scenario, plan, out="new.csv", format="utdf", utdf="city.csv")
    again = load_scenario("new.csv", signals=[1, 2])
    assert [controller.coordinated for controller in again.controllers] == [(4, 8)] * 2
    planned, keyed = (unroll(Rings(s), Rings(s).batch([p])) for s, p in ((scenario, plan), (again, again.plan)))
    assert (planned.begin == keyed.begin).all() and (planned.phase_start == keyed.phase_start).all()
    assert evaluate(again, samples=2).cost == pytest.approx(evaluate(scenario, plan, samples=2).cost)
    export(scenario, plan, out="sheet.csv", format="csv")
    row = next(csv.DictReader(Path("sheet.csv").read_text("utf-8-sig").splitlines()))
    offset_s = again.controllers[0].offset_s
    assert offset_s != scenario.controllers[0].offset_s
    assert (row["old_reference_phases"], row["reference_phases"], float(row["offset_s"])) == ("2 6", "4 8", offset_s)
    sheet = timing_sheets(scenario, scenario.plan, plan)[0]
    assert sheet["rows"][1]["Offset"] == f"{offset_s:g}" and "of phase 4 and 8" in sheet["reference"]


@pytest.mark.parametrize(("cross_vph", "pays"), [(520, True), (20, False)])
def test_the_search_coordinates_the_other_street_only_if_that_is_short_of_green(cross_vph, pays):
    space = space_of(scenario := crossing(cross_vph), ["control"])
    search = Search(space, Simulator(scenario, 1), arrivals(2), Limits(), Options())
    found = try_other_streets(search, Neighbourhoods(space), space.start.astype(float))
    assert space.plan(found) == (on_other_street(scenario) if pays else scenario.plan)
