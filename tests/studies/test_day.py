"""A day of plans: the schedule's choice, the study, its files, and SUMO."""

import json
import re
import shutil
import subprocess
from itertools import groupby, pairwise, product
from pathlib import Path

import numpy as np
import pytest
from commands import as_json, run
from made_up_counts import plain_rows, written
from made_up_utdf import made_up_utdf
from streets import one_way

from blackbox import InputError, load_plan, load_scenario
from blackbox.formats.day_json import load_timed
from blackbox.formats.sumo.binaries import sumo_home
from studies import list_studies, plan_day, resume
from studies.day.choosing import Costs, Rules, cheapest
from studies.day.result import DayResult
from studies.day.retiming import Retimer
from studies.day.runs import BLOCK, running_costs
from studies.day.verifying import findings_in


@pytest.mark.parametrize("seed", range(12))
def test_the_schedule_is_the_cheapest_that_the_rules_allow(seed):
    rng = np.random.default_rng(seed)
    costs = Costs(rng.random((3, 7)), 0.3 * rng.random((3, 3)), rng.random(7))
    rules, most = Rules(1 + seed % 3, rng.random(7) < 0.8, wraps=seed % 2 == 0), 1 + seed // 4

    def cost_of(plans):
        switches = [(quarter, plans[quarter - 1], plans[quarter]) for quarter in range(0 if rules.wraps else 1, 7)]
        switches = [(quarter, old, new) for quarter, old, new in switches if old != new]
        is_legal = len(set(plans)) <= most and all(len(list(run)) >= rules.shortest for _, run in groupby(plans))
        if not (is_legal and all(rules.may_switch[quarter] for quarter, *_ in switches if quarter)):
            return np.inf
        return costs.running[plans, range(7)].sum() + sum(
            costs.switching[a, b] * costs.traffic[q] for q, a, b in switches
        )

    found = cheapest(costs, rules, most)
    assert found.cost == pytest.approx(cost_of(found.plan_of.tolist()))
    assert found.cost == pytest.approx(min(map(cost_of, product(range(3), repeat=7))))


def test_a_plan_is_not_charged_for_a_queue_from_hours_in_which_it_would_not_run():
    by_place = np.ones((3, 12, BLOCK))
    by_place[1, :4] = 3
    for quarter in range(4, 12):
        by_place[1, quarter, quarter - 3 :] = 9  # in the blocks that began while it was unfit
    by_place[2] += 0.1 * np.arange(BLOCK)  # just short of capacity, all day
    assert running_costs(by_place) == pytest.approx(np.array([[8] * 12, [24] * 4 + [8] * 8, [10.8] * 12]))


def tidal():
    """Eastbound traffic is heavy up to 07:45, and then the side streets' is."""
    rows = [["time", "signal", "movement", "count"]]
    for quarter, signal in product(range(28, 36), (1, 2, 3)):
        east, north = (230, 25) if quarter < 31 else (40, 210)
        time = f"{quarter // 4}:{quarter % 4 * 15:02}"
        rows += [[time, signal, "EBT", east], [time, signal, "NBT", north]]
    return written("tidal.csv", rows)


BRIEF = {"budget": 2500, "shortest_period": 30, "vary": "offsets,splits", "threads": 1}


def test_plans_switch_when_the_traffic_does_and_the_study_is_stored(brief_judging):
    result = plan_day(one_way(3, cross=200), counts=tidal(), plans=2, study="tide", **BRIEF)
    document = result.document()
    assert [tuple(row.values()) for row in document["schedule"]] == [
        ("07:00", "07:45", "plan-1"),
        ("07:45", "09:00", "plan-2"),
    ]
    east, north = (plan.timings["1"][0].splits_s[2] for plan in result.schedule.plans.values())
    assert east > 35 > 25 > north and result.recommended == "plan"
    assert re.search("starting plan that jams in the simulation from 07:.. to 09:00", result.verdict)
    single, both = result.evidence.by_number_of_plans
    assert both.added.low > 5 and both.cost == result.held_out_best_cost < single.cost
    assert result.best_cost < result.start_cost
    assert DayResult.parse(json.loads(json.dumps(document)), result.scenario, "result.json") == result
    size = Path("offsetlab.journal").stat().st_size
    assert resume("tide", threads=1) == result and Path("offsetlab.journal").stat().st_size < size + 1000
    assert [(row.study, row.finished, row.held_out_cost) for row in list_studies()] == [("tide", True, both.cost)]


@pytest.mark.slow
def test_a_plan_that_the_gate_spoils_gives_way_to_another(brief_judging, monkeypatch):
    scenario, real, spoilt = one_way(3, cross=200), Retimer.vetted, []

    def vetted(retimer, quarters, plan):
        spoilt[:] = spoilt or [plan]
        return real(retimer, quarters, scenario.plan if plan in spoilt else plan)

    monkeypatch.setattr(Retimer, "vetted", vetted)
    result = plan_day(scenario, counts=tidal(), plans=2, storage="memory", **BRIEF)
    assert not any(plan in (scenario.plan, *spoilt) for plan in result.schedule.plans.values())


@pytest.mark.slow
def test_an_interrupted_day_goes_on_to_the_same_result_on_workers():
    scenario, counts, said = one_way(3, cross=200), tidal(), []

    def stop(news):
        said.extend([news] if isinstance(news, str) else [])
        if len(said) == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        plan_day(scenario, counts=counts, plans=2, study="cut", progress=stop, **BRIEF)
    assert not list_studies()[0].finished
    whole, resumed = plan_day(scenario, counts=counts, plans=2, storage="memory", **BRIEF), resume("cut", workers=2)
    assert (resumed.schedule, resumed.held_out_best_cost) == (whole.schedule, whole.held_out_best_cost)


@pytest.mark.slow
def test_fixed_times_and_limits_hold_for_every_plan(brief_judging):
    given = BRIEF | {"switch_at": "08:00", "cycle": "70,80", "storage": "memory"}
    result = plan_day(one_way(3, cross=200), counts=tidal(), plans=2, **given)
    assert [period.to_s for period in result.schedule.periods] == [8 * 3600, 9 * 3600]
    assert {timing.cycle_s for plan in result.schedule.plans.values() for (timing,) in plan.timings.values()} <= {
        70,
        80,
    }
    assert [(check.limit, check.met) for check in result.limits] == [("cycle 70,80", True)]


@pytest.mark.slow
def test_a_schedule_that_misses_a_limit_leaves_no_plan_to_field(brief_judging):
    result = plan_day(one_way(3, cross=200), counts=tidal(), plans=1, max_delay=2, storage="memory", **BRIEF)
    Path("out").mkdir()
    Path("out/plan-1.json").write_text("of an earlier run")
    result.save("out", force=True)
    assert result.recommended == "start" and "max-delay 2 is out of reach" in result.verdict
    assert list(load_timed("out/schedule.json").plans.values()) == [result.start_plan]
    assert load_timed("out/candidate.json") == result.schedule and not list(Path("out").glob("plan-*"))


def test_a_day_needs_counts_and_a_controller_that_may_change():
    with pytest.raises(InputError, match=r"no flows for each quarter-hour.*--counts"):
        plan_day(one_way())
    with pytest.raises(InputError, match=r"every controller is locked.*--unlock all"):
        plan_day(one_way(3, cross=200).lock([1, 2, 3]), counts=tidal())
    with pytest.raises(InputError, match="--switch-at needs whole quarter-hours from 07:00 to 09:00"):
        plan_day(one_way(3, cross=200), counts=tidal(), switch_at="10:00")


@pytest.mark.slow
def test_the_command_writes_files_that_synchro_and_sumo_take(caplog):
    def count(signal, movement, quarter):
        busy = ("EBT", "WBT") if quarter < 32 else ("NBT", "SBT")
        return 170 if movement in busy else 8

    Path("street.csv").write_text(made_up_utdf(street="<b>Main</b>"), "utf-8")
    street = "street.csv", "--signals", "1,2", "--counts", written("c.csv", plain_rows(count=count))
    found = as_json("day", *street, "--plans", 2, "--budget", 100, "--vary", "offsets,splits", "--out", "out")
    assert (
        found["recommended"] == "plan"
        and len(found["plans"]) == 2
        and not any(f["new"] for f in found["audit"] if f["rule"] != "bay-overflow")
    )
    assert all(before["to"] == after["from"] for before, after in pairwise(found["schedule"]))
    for name in found["plans"]:
        back, plan = load_scenario(f"out/{name}.utdf.csv", signals="1,2").plan, load_plan(f"out/{name}.json")
        assert all(back.timings[id_][0].splits_s == timing.splits_s for id_, (timing,) in plan.timings.items())
        assert "old_split_s" in Path(f"out/{name}.sheet.csv").read_text("utf-8")
    text = Path("out/scenario.toml").read_text("utf-8")
    Path("lead.toml").write_text(text.replace(" walk_s =", " leading_walk_s = 3, walk_s =", 1), "utf-8")
    DayResult.parse(found, load_scenario("lead.toml"), "result.json").save("lead", utdf="street.csv")
    assert "of plan-1, plan-2: UTDF cannot hold the leading pedestrian intervals at 1." in caplog.text
    assert re.search(r'<wautSwitch time="\d+" to="plan-2"', Path("out/sumo/plan.add.xml").read_text("utf-8"))
    subprocess.run([Path(sumo_home(), "bin", "sumo"), "-c", "out/sumo/run.sumocfg"], check=True, capture_output=True)
    checked = as_json("verify", "out/scenario.toml", "--plan", "out/schedule.json", "--samples", 3, "--out", "out")
    assert checked["plan_delay_s"] < checked["start_delay_s"] and checked["status"] == "confirmed"
    page = Path("out/report.html").read_text("utf-8")
    assert "Field this schedule" in page and "<b>Main" not in page and "has not been checked against the street" in page
    assert (
        "give --from and --to"
        in run("verify", *street, "--to", "08:00", "--plan", "out/schedule.json", status=2).stderr
    )


@pytest.mark.slow
def test_a_day_that_a_release_stored_opens_and_goes_on():
    folder = Path(__file__).parents[1] / "stored" / "day"
    scenario, schedule = load_scenario(folder / "scenario.toml"), load_timed(folder / "schedule.json")
    assert findings_in(folder / "result.json", scenario, schedule).schedule == schedule
    resumed = resume("day", shutil.copy(folder / "study.journal", "study.journal"))
    assert (resumed.scenario, resumed.schedule.periods) == (scenario, schedule.periods)
