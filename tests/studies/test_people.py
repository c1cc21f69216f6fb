"""Pedestrians, buses and the cost that counts people."""

import numpy as np
import pytest
from streets import arrivals, edited, one_way, side_street, space_of

from blackbox import InputError, load_scenario, save_scenario
from blackbox.control.lights import Light, movement_lights
from blackbox.formats.sheet import timing_sheet
from blackbox.objective.costs import TravelCost
from blackbox.space import VARY
from evaluators.measures.people import WeightedCost
from evaluators.native.simulator import Simulator
from studies import evaluate, optimize, verify


def side_phase(scenario, **settings):
    return edited(scenario, lambda data: data["controllers"][0]["phases"]["4"].update(settings))


def with_line(scenario, approach="EB", signals=("1",), load=40, **stop):
    route = [{"signal": signal, "approach": approach, **stop} for signal in signals]
    return edited(
        scenario, lambda data: data.update(bus_lines=[{"id": "7", "headway_s": 100, "load": load, "route": route}])
    )


def test_a_pedestrian_s_wait_at_a_pretimed_signal_is_that_of_the_formula():
    measures = evaluate(side_phase(one_way(cross=100), walk_s=6, ped_calls_per_h=40), samples=2)
    assert measures.pedestrians == 10 and measures.pedestrian_delay_s == pytest.approx((60 - 6) ** 2 / 2 / 60, abs=1.5)


def test_a_pedestrian_who_must_call_waits_half_a_cycle():
    measures = evaluate(side_street(50, walk_s=5, dont_walk_s=8, ped_calls_per_h=60), samples=32)
    assert 29 < measures.pedestrian_delay_s < 35  # a call in the 4 s of clearance before its phase may come too late


def test_buses_keep_their_headway_and_their_dwell_is_no_delay():
    street = one_way(2, vph=100, green=50, cross=0)
    plain, stopping = (
        evaluate(with_line(street, signals="12", **stop), samples=8) for stop in ({}, {"stop_m": 200, "dwell_s": 30})
    )
    assert plain.buses == stopping.buses == 9
    assert 3600 * (stopping.travel_time_h - plain.travel_time_h) > 9 * 60
    assert plain.bus_delay_s < stopping.bus_delay_s < plain.bus_delay_s + 40


def test_people_are_charged_by_occupants_loads_and_waits():
    scenario = with_line(side_phase(one_way(vph=0, cross=100), walk_s=6, ped_calls_per_h=40), "NB")
    simulator, prices, days = Simulator(scenario, 1), scenario.prices, arrivals(4)
    plan, measures = simulator.rings.batch([scenario.plan]), evaluate(scenario, samples=4)

    def cost(load, occupants):
        other = Simulator(with_line(scenario, "NB", load=load), 1)
        counted = WeightedCost(TravelCost(prices.replace(occupants=occupants)), counts_people=True)
        return counted.of(other, plan, days).sum(axis=2).mean()

    waiting = measures.pedestrians * measures.pedestrian_delay_s * prices.time_usd_per_s
    assert cost(1, 1) == pytest.approx(measures.cost + waiting, rel=1e-4)
    assert cost(2, 2) == pytest.approx(measures.cost + measures.time_cost + waiting, rel=1e-4)
    assert cost(41, 1) - cost(1, 1) > 40 * 9 * 500 / 15 * prices.time_usd_per_s


@pytest.mark.slow
def test_a_plan_for_people_favours_a_full_bus():
    scenario = with_line(one_way(vph=500, cross=60), "NB", load=60)
    plans = [optimize(scenario, objective=name, budget=100, storage="memory").plan for name in ("all", "people")]
    for_vehicles, for_people = (evaluate(scenario, plan).bus_delay_s for plan in plans)
    assert for_people < 0.7 * for_vehicles


def test_a_bus_line_must_follow_the_streets_and_is_stored():
    with pytest.raises(InputError, match="bus line 7: EBT at signal 1 does not lead to EB at signal 3"):
        with_line(one_way(3), signals="13")
    with pytest.raises(InputError, match="bus line 7: its stop before signal 1 lies beyond"):
        with_line(one_way(), stop_m=900)
    save_scenario(scenario := with_line(one_way(2), signals="12", stop_m=30), "bus.toml")
    assert load_scenario("bus.toml") == scenario


def test_a_leading_pedestrian_interval_holds_drivers_back_and_every_plan_keeps_it():
    plain = side_phase(one_way(vph=100, cross=600), walk_s=7)
    leading = side_phase(plain, leading_walk_s=5)
    simulator = Simulator(leading, 1)
    lights = movement_lights(leading, simulator.graph.links, simulator.rings.batch([leading.plan]), 60)
    assert [np.flatnonzero(shown == Light.PROTECTED)[[0, -1]].tolist() for shown in lights.values()] == [
        [0, 25],
        [35, 55],
    ]
    assert evaluate(leading).movements[1].delay_s > evaluate(plain).movements[1].delay_s + 5
    assert timing_sheet(leading, leading.plan, leading.plan)[1]["leading_walk_s"] == 5
    space = space_of(side_street(200, walk_s=7, leading_walk_s=5), VARY)
    plans = space.decode(space.sample(np.random.default_rng(0), 100))
    assert space.rings.settings(plans)[:, 1, 0].min() == 100 and plans.split[:, 0, 1].min() >= 140
    with pytest.raises(InputError, match=r"leading_walk_s \(8\) is above walk_s"):
        side_phase(plain, leading_walk_s=8)


@pytest.mark.slow
@pytest.mark.parametrize("street", [one_way(vph=100, cross=500), side_street(500)], ids=["pretimed", "actuated"])
def test_sumo_runs_the_leading_interval_and_the_bus_stops(street):
    plain = side_phase(street, walk_s=7)
    scenarios = plain, side_phase(plain, leading_walk_s=7), with_line(plain, "NB"), with_line(plain, "NB", stop_m=100)
    delays_s = [verify(scenario, scenario.plan, rivals=False, samples=2)[0].delay_s for scenario in scenarios]
    assert delays_s[1] > delays_s[0] + 3 and delays_s[3] > delays_s[2] + 2
