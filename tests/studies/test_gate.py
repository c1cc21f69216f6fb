"""Each rule of the gate fires on a plan that was made to break it, and a search falls back to a plan that passes."""

import json
from pathlib import Path

import pytest
from hazardous import eight_phases, retimed
from made_up_city import city_with_green_waves
from made_up_utdf import made_up_utdf
from streets import edited, one_way, small

from blackbox import load_plan, load_scenario
from evaluators.native.simulator import Simulator
from studies import evaluate, optimize
from studies.gate.rules import Gate
from studies.settings import settle

SHORT = {"warm_up_s": 60, "duration_s": 600}


def failures(scenario, plan):
    gate = Gate(scenario, settle(), scenario.plan, Simulator(scenario))
    return {check.rule: check.message for check, _ in gate.outcomes(plan) if not check.passed}


def two_streets(main_vph=700, side_vph=300, side_m=400):
    def change(data):
        data["signals"][0]["approaches"]["NB"]["length_m"] = side_m

    return edited(one_way(vph=main_vph, cross=side_vph, simulation=SHORT), change)


def test_a_better_plan_passes():
    assert failures(two_streets(), retimed(two_streets(), {2: 38, 4: 22})) == {}


def test_a_yellow_trap_fails():
    scenario = eight_phases()
    assert "yellow trap" in failures(scenario, retimed(scenario, {2: 50, 1: 10}))["timing"]


def test_a_queue_that_outgrows_its_ramp_fails():
    plan = retimed(two_streets(), {2: 42, 4: 18})
    assert "NBT" in failures(two_streets(side_m=50), plan)["queues"]
    assert "queues" not in failures(two_streets(), plan)


def test_a_movement_beyond_its_capacity_fails():
    assert "NBT" in failures(two_streets(), retimed(two_streets(), {2: 48, 4: 12}))["capacity"]


def test_spare_time_for_idle_left_turns_fails():
    busy = dict.fromkeys(("EB", "WB"), (10, 600))
    scenario = eight_phases("protected", False, {1: 12, 5: 12, 2: 48, 6: 48}, busy, "actuated")
    plan = retimed(scenario, {1: 34, 5: 34, 2: 26, 6: 26})
    assert evaluate(scenario, plan).cost < 1.05 * evaluate(scenario).cost  # working detectors hide the harm
    assert "failed-detectors" in failures(scenario, plan)


def test_a_timetable_that_counts_on_the_traffic_ending_fails():
    scenario = two_streets()
    good, starving = (retimed(scenario, {2: main_s, 4: 60 - main_s}).timings["1"][0] for main_s in (38, 12))
    plan = scenario.plan.replace(update_every=13, timings={"1": (good, starving)})
    assert evaluate(scenario, plan).cost < evaluate(scenario).cost
    assert list(failures(scenario, plan)) == ["longer-traffic"]


def test_a_gain_at_the_expense_of_the_neighbours_is_not_recommended():
    Path("city.csv").write_text(city_with_green_waves())
    scenario = load_scenario("city.csv", street="Street 1")
    alone = optimize(scenario.replace(neighbours=None), budget=600, samples=4, vary="offsets", storage="memory")
    assert alone.recommended == "plan"
    assert list(failures(scenario, alone.plan)) == ["neighbours"]


def test_a_bay_that_newly_overflows_is_listed_in_the_audit():
    scenario = eight_phases("protected", False, {1: 24, 5: 24, 2: 36, 6: 36}, {"EB": (70, 100)})
    found = evaluate(scenario, retimed(scenario, {5: 10, 6: 50})).audit
    assert [(one.rule, one.new, "EBL" in one.message) for one in found] == [("bay-overflow", True, True)]


def test_a_queue_is_measured_on_the_whole_length_of_a_long_ramp():
    text = made_up_utdf().replace("Distance,1,500", "Distance,1,2500").replace("Volume,1,20,100", "Volume,1,20,1000")
    Path("city.csv").write_text(text, "utf-8")
    measures = evaluate(load_scenario("city.csv", signals=[1]), samples=4)
    (ramp,) = (one for one in measures.movements if one.movement == "NBT")
    assert ramp.storage_m == pytest.approx(762) and ramp.queue_m > ramp.storage_m
    assert ramp.volume_to_capacity > 1 and ramp.level_of_service == "F"


def test_a_search_falls_back_to_a_plan_that_passes():
    scenario = edited(
        one_way(vph=900, cross=200, simulation=SHORT),
        lambda data: data["signals"][0]["approaches"]["NB"].update(length_m=38),
    )
    result = optimize(scenario, budget=200, storage="memory")
    assert "queues" in failures(scenario, result.passed_over) and not failures(scenario, result.plan)
    assert result.recommended == "plan" and "failed the safety gate (queues)" in result.verdict
    result.save("out")
    assert (load_plan("out/plan.json"), load_plan("out/candidate.json")) == (result.plan, result.passed_over)
    assert all(check["passed"] for check in json.loads(Path("out/result.json").read_text())["gate"])


def test_a_queue_that_a_long_cycle_makes_is_mended_by_a_shorter_one():
    scenario = edited(
        one_way(vph=1200, cross=200, cycle=50, green=34, simulation=SHORT),
        lambda data: data["signals"][0]["approaches"]["NB"].update(length_m=45),
    )
    result = optimize(scenario, vary="splits,cycle", budget=1000, samples=8, storage="memory")
    assert result.recommended == "plan" and not failures(scenario, result.plan)
    assert result.plan.timings["1"][0].cycle_s < result.passed_over.timings["1"][0].cycle_s


def test_the_verdict_says_when_locks_keep_the_gain_small():
    assert "2 of the 3 controllers are locked" in optimize(small().lock([1, 2]), budget=50, storage="memory").verdict
