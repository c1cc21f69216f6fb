"""What the report says of a gain."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
from made_up_sumo import write
from streets import actuated, arrivals, mistimed, small, space_of

from blackbox import load_scenario
from blackbox.control import Rings
from blackbox.demand.trips import scaled
from blackbox.space import VARY
from evaluators.native.simulator import Simulator
from studies import optimize
from studies.estimates import Gain
from studies.evidence import SumoResult
from studies.examination import examination_of
from studies.explaining.explanation import explained
from studies.explaining.losers import losers
from studies.explaining.parts import plans_apart
from studies.report import answer
from studies.report.page import report


def solve(scenario, **options):
    return optimize(scenario, **{"storage": "memory", "samples": 8, "budget": 1500, **options})


@pytest.fixture(scope="module")
def result():
    return solve(mistimed(4, "split"))


def explanation_of(result):
    return explained(result, examination_of(result))


@pytest.mark.parametrize(("signal", "fault"), [(1, "offset"), (3, "offset"), (4, "split")])
def test_the_mistimed_signal_is_named_first(signal, fault):
    page, explanation = report(solve(mistimed(signal, fault)))
    assert re.search(r"[Ss]ignals? (\d)", page.partition('id="answer"')[2])[1] == str(signal)
    assert max(explanation.parts, key=lambda part: explanation.parts[part].mean) == f"{fault}s"


@pytest.mark.parametrize(
    ("scenario", "options", "parts"),
    [
        (lambda: actuated(2), {"vary": VARY, "budget": 1}, {"offsets", "splits", "sequence", "cycle", "actuation"}),
        (small, {"vary": "offsets", "budget": 100}, {"offsets"}),
        (small, {"update_every": 2, "known_arrivals": True, "samples": None, "budget": 400}, {"offsets", "splits"}),
        (lambda: actuated(1), {"solver": "dp", "known_arrivals": True, "samples": None}, None),
    ],
)
def test_the_parts_add_up_and_each_is_a_legal_plan_simulated_alone(scenario, options, parts):
    result = solve(scenario(), **options)
    if options.get("vary") == VARY:  # any plan that differs in every way
        space = space_of(result.scenario, VARY)
        result = replace(result, plan=space.plan(space.sample(np.random.default_rng(0), 1)[0]))
    explanation, simulator = explanation_of(result), examination_of(result).simulator

    def cost(plan):
        result.scenario.check(plan)
        return simulator.costs(simulator.rings.batch([plan]), result.settings.judging).sum(axis=2).mean()

    whole = cost(result.start_plan) - cost(result.plan)
    for table in (explanation.parts, explanation.junctions):
        assert sum(one.mean for one in table.values()) == pytest.approx(whole)
    apart = plans_apart(simulator.rings, result.start_plan, result.plan)
    assert parts is None or set(apart) == parts
    assert ("interaction" in explanation.parts) == (len(apart) > 1)
    for part, plan in apart.items():
        assert explanation.parts[part].mean == pytest.approx(cost(result.start_plan) - cost(plan))


def test_a_part_takes_nothing_of_the_others():
    start = small().plan
    old = start.timings["2"][0]
    new = old.replace(cycle_s=112, offset_s=28, splits_s={2: 82, 4: 30})
    apart = plans_apart(Rings(small()), start, start.replace(timings=start.timings | {"2": (new,)}))
    assert {part: plan.timings["2"][0] for part, plan in apart.items()} == {
        "offsets": old.replace(offset_s=15),
        "splits": old.replace(splits_s={2: 43, 4: 17}),
        "cycle": old.replace(cycle_s=112, splits_s={2: 56, 4: 56}),
    }


def test_the_savings_are_those_of_the_measures(result):
    before, after = (own.measures for own in examination_of(result).details(result.plan))
    saved = {name: one.mean for name, one in explanation_of(result).savings.items()}
    assert saved == pytest.approx(
        {
            "dollars": result.held_out_start_cost - result.held_out_best_cost,
            "vehicle_hours": before.travel_time_h - after.travel_time_h,
            "stops": (before.stops - after.stops) * before.vehicles,
            "fuel_gal": before.fuel_gal - after.fuel_gal,
            "co2_kg": 8.887 * (before.fuel_gal - after.fuel_gal),
        }
    )
    year = float(answer.savings(result.scenario, explanation_of(result).savings)[0]["year"][0].replace(",", ""))
    assert year == pytest.approx(saved["dollars"] * 3600 / 420 * 250, rel=0.005)
    assert pickle.loads(pickle.dumps(result)) == result


def test_a_loser_is_beyond_noise_and_matters(result):
    before, _ = examination_of(result).details(result.plan)
    rng, served = np.random.default_rng(0), before.served.mean(axis=0)
    noise = rng.normal(0, 60, len(before.served))
    added_s = np.zeros_like(before.lost_s)
    added_s[:, 0], added_s[:, 1], added_s[:, 2] = 10, 4, 10 + noise - noise.mean()
    (found,) = losers(before, before._replace(lost_s=before.lost_s + added_s * served))
    assert found.before == before.measures.movements[0] and found.added_s.mean == pytest.approx(10)
    assert (explanation_of(result).losers[0].before.signal, explanation_of(result).losers[0].before.movement) == (
        "4",
        "NBT",
    )


def test_a_short_green_costs_more_with_more_traffic(result):
    gains = explanation_of(result).demand
    assert list(gains) == [-20, -10, 0, 10, 20] and gains[0] == result.gain
    assert gains[-20].high < gains[0].low < gains[0].high < gains[20].low


@pytest.mark.parametrize("scenario", [lambda: actuated(2), lambda: load_scenario(write())], ids=["counts", "routes"])
@pytest.mark.parametrize("factor", [0.8, 1, 1.2])
def test_scaled_traffic_has_that_much_more_on_whole_routes(scenario, factor):
    simulator, rng = Simulator(scenario(), 1), np.random.default_rng(0)
    trips = [simulator.traffic(sample).trips for sample in arrivals(20)]
    changed = [scaled(own, spare, factor, rng) for own, spare in zip(trips, trips[1:] + trips[:1])]
    assert sum(map(len, changed)) / sum(map(len, trips)) == pytest.approx(factor, abs=0.02)

    def routes(own):
        return {(t, *legs) for t, legs in zip(own.time_s.tolist(), np.split(own.link, own.first_leg[1:]))}

    assert routes(changed[0]) <= routes(trips[0]) | routes(trips[1])
    assert (routes(trips[0]) <= routes(changed[0])) == (factor >= 1)


@pytest.mark.parametrize(
    ("gain", "in_sumo", "teleports", "status", "words"),
    [
        (Gain(5, 4, 6), None, 0, "unconfirmed", "if SUMO confirms"),
        (Gain(5, 4, 6), Gain(7, 2, 12), 0, "confirmed", "Field this plan"),
        (Gain(5, 4, 6), Gain(7, 2, 12), 30, "rejected", "teleports more"),
        (Gain(5, 4, 6), Gain(1, -2, 4), 0, "undecided", "does not confirm"),
        (Gain(5, 4, 6), Gain(-3, -5, -1), 0, "rejected", "more delay"),
        (Gain(1, -1, 3), Gain(7, 2, 12), 0, "rejected", "Do not field"),
    ],
)
def test_the_decision(result, gain, in_sumo, teleports, status, words):
    start = SumoResult("start", False, 30, 0, 0, 0, Gain(0, 0, 0), (30, 30), vehicles=1000)
    rows = (start, replace(start, plan="plan", gain=in_sumo, teleports=teleports)) if in_sumo else ()
    decision = replace(result, evidence=replace(result.evidence, objective=gain), sumo=rows).decision
    assert decision.status == status and words in decision.headline
