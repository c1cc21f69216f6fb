"""A city's limits: every plan of the space keeps to those on timing, and the others hold on held-out arrivals."""

import json
from pathlib import Path

import numpy as np
import pytest
from streets import actuated, edited, one_way, side_street, small

from blackbox import InputError, save_scenario
from blackbox.control import FREE
from blackbox.control.audit import audit
from blackbox.space import VARY
from studies import evaluate, optimize, run
from studies.cli.main import main
from studies.job import Job
from studies.settings import settle

pytestmark = pytest.mark.usefixtures("brief_judging")
QUICK = {"storage": "memory", "threads": 1}


def drawn(scenario, **limits):
    space = Job.new(scenario, settle(vary=VARY, **limits)).space
    return space, [space.plan(vector) for vector in space.sample(np.random.default_rng(0), 30)]


@pytest.mark.parametrize(("cycle", "allowed"), [("90:95", range(90, 96)), ([70, 201], (70, 201)), ((60, 61), (60, 61))])
def test_every_vector_has_an_allowed_cycle(cycle, allowed):
    _, plans = drawn(small(), cycle=cycle)
    assert {timing.cycle_s for plan in plans for (timing,) in plan.timings.values()} == set(allowed)


@pytest.mark.parametrize("seed", range(4))
def test_every_vector_holds_what_must_stay_and_is_safe(seed):
    scenario = edited(actuated(seed), lambda data: [c.update(control="actuated") for c in data["controllers"]])
    _, plans = drawn(scenario, hold="1:4,all:sequence")
    first = scenario.controllers[0]
    assert {plan.timings["1"][0].splits_s[4] for plan in plans} == {first.phases[4].split_s}
    assert len({plan.timings["1"][0].splits_s[2] for plan in plans}) > 1
    assert all(plan.timings[c.id][0].sequence == c.sequence for plan in plans for c in scenario.controllers)
    assert not any(finding.new for plan in plans for finding in audit(scenario, plan))
    assert {tuple(plan.timings["1"][0].splits_s.items()) for plan in drawn(scenario, hold="1:splits", cycle=80)[1]} == {
        tuple(sorted(first.timing.splits_s.items()))
    }


def test_a_signal_that_must_run_free_does_in_every_plan():
    space, plans = drawn(side_street(200, count=3), free=2)
    assert (space.rings.modes(space.rings.batch(plans))[:, 1] == FREE).all()


CONTRADICTIONS = {
    "contradicts itself": {"cycle": "120:90"},
    "give whole seconds": {"cycle": "long"},
    "controller 1, which is locked on a cycle of 60 s": {"cycle": "90:100", "lock": [1]},
    "controller 2, which holds its splits on a cycle of 60 s": {"cycle": "90:100", "hold": "2:splits"},
    "--free 1 contradicts its pretimed control": {"free": "1"},
    "cannot hold 1:9": {"hold": "1:9"},
    "cannot unlock 7": {"unlock": "7"},
    "no street runs NB": {"favour": "nb"},
}


@pytest.mark.parametrize("words", CONTRADICTIONS)
def test_contradictory_limits_are_refused(words):
    limits = dict(CONTRADICTIONS[words])
    with pytest.raises(InputError, match=words):
        optimize(small().lock(limits.pop("lock", [])), **limits, **QUICK)


def test_a_cycle_below_the_minimum_splits_is_refused():
    scenario = edited(small(), lambda data: data["controllers"][2]["phases"]["4"].update(min_split_s=25))
    with pytest.raises(InputError, match="controller 3, which needs at least 35 s"):
        optimize(scenario, cycle="20:30", **QUICK)


def test_a_costlier_plan_is_taken_for_a_cycle_that_the_start_lacks_and_the_limit_gets_its_price():
    result = optimize(
        one_way(cross=200, simulation={"duration_s": 600}).lock([1]), cycle="110:120", unlock="all", budget=150, **QUICK
    )
    (check,) = result.limits
    assert (check.met, check.start_met, check.start_value) == (True, False, 60) and 110 <= check.value <= 120
    assert check.value == result.plan.timings["1"][0].cycle_s and check.cost_percent > 1


@pytest.mark.slow
def test_a_limit_on_delay_is_met_on_other_arrivals_or_is_out_of_reach():
    scenario = one_way(3, vph=800, cross=100, simulation={"warm_up_s": 100, "duration_s": 600})
    freely, within = (optimize(scenario, budget=3000, **limits, **QUICK) for limits in ({}, {"max_delay": 21}))
    worst_s = [evaluate(scenario, result.plan, seed=7, samples=64).worst_delay_s for result in (freely, within)]
    assert worst_s[1] < 22 < worst_s[0] and within.limits[0].met and within.limits[0].cost_percent > 0
    both = optimize(scenario, budget=3000, max_delay=21, cycle="150:160", **QUICK)
    assert both.recommended == "start" and "max-delay 21 is out of reach" in both.verdict
    assert "cycle 150:160 is met" in both.verdict and "conflicts with max-delay 21" in both.verdict


@pytest.mark.slow
def test_queues_are_kept_within_their_storage():
    scenario = edited(
        one_way(vph=900, cross=250, simulation={"warm_up_s": 100, "duration_s": 600}),
        lambda data: data["signals"][0]["approaches"]["NB"].update(road_m=45),
    )
    result = optimize(scenario, budget=300, max_queue=True, cycle="40:90", **QUICK)
    assert (
        result.limits[1].met
        and not result.limits[1].start_met
        and evaluate(scenario, result.plan, seed=3).worst_queue_share <= 1.05
    )


@pytest.mark.slow
def test_a_favoured_direction_gets_the_better_progression():
    times_s = {}
    for way in ("EB", "WB"):
        result = optimize("arterial", favour=way, budget=1500, storage="memory")
        times_s[way] = evaluate("arterial", result.plan).corridor_time_s
        assert result.limits[0].met and result.limits[0].value <= result.limits[0].start_value
    assert times_s["EB"][0] < times_s["WB"][0] and times_s["WB"][1] < times_s["EB"][1]


@pytest.mark.slow
def test_limits_are_flags_and_keys_of_an_experiment(capsys):
    save_scenario(small(), "small.toml")
    words = [
        "optimize",
        "small.toml",
        "--cycle",
        "50:70",
        "--max-delay",
        "90",
        "--hold",
        "1:sequence",
        "--budget",
        "100",
    ]
    assert main([*words, "--out", "out", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [(row["limit"], row["met"]) for row in found["limits"]] == [
        (limit, True) for limit in ("cycle 50:70", "hold 1:sequence", "max-delay 90")
    ]
    assert "What it costs" in Path("out/report.html").read_text("utf-8")
    assert run("out/experiment.toml", storage="memory").document()["plan"] == found["plan"]
