"""The simulation against traffic theory."""

from dataclasses import replace

import numpy as np
import pytest
from streets import arrivals, edited, one_way, space_of

from blackbox import InputError, load_scenario
from blackbox.demand.counts import demand_of
from blackbox.scenario import VEHICLE_TYPES, with_control
from blackbox.units import MPH_MPS
from evaluators.measures.trajectories import trajectories
from evaluators.native.reference.run import Reference
from evaluators.native.simulator import Simulator
from studies import evaluate


@pytest.mark.parametrize(("saturation", "speed"), [(1500, 12), (1800, 15), (1900, 20)])
def test_a_queue_discharges_at_the_saturation_flow(saturation, speed):
    scenario = one_way(vph=1400, green=50, cycle=120, saturation=saturation, speed=speed)
    simulator = Simulator(scenario)
    paths = trajectories(simulator, space_of(scenario).seed, simulator.traffic(arrivals(1)[0]), 0, 1200)
    crossed = paths.time_s[1:][(np.diff(paths.link) != 0) & (np.diff(paths.vehicle) == 0)]
    greens = [np.sort(crossed[crossed // 120 == cycle]) for cycle in range(2, 10)]
    assert 3600 / np.mean([(green[15] - green[3]) / 12 for green in greens]) == pytest.approx(saturation, rel=0.05)


@pytest.mark.parametrize("vph", [300, 500])
def test_delay_is_near_websters_formula(vph):
    cycle, green, flow = 60, 26, vph / 3600
    share, degree = green / cycle, vph / (1800 * green / cycle)
    webster = cycle * (1 - share) ** 2 / (2 * (1 - share * degree)) + degree**2 / (2 * flow * (1 - degree))
    webster -= 0.65 * (cycle / flow**2) ** (1 / 3) * degree ** (2 + 5 * share)
    # The formula knows no braking, and no slowing behind a leader: a signal that is hardly ever red shows those.
    free = evaluate(one_way(vph=vph, green=590, cycle=600)).delay_s
    assert evaluate(one_way(vph=vph)).delay_s - free == pytest.approx(webster, rel=0.2)


def test_the_best_offset_of_a_one_way_street_is_about_the_travel_time():
    scenario = one_way(2, distance=300, speed=15, cycle=90, green=40)
    space = space_of(scenario, ["offsets"])
    costs = Simulator(scenario).costs(space.decode(np.arange(90)[:, None]), arrivals(8)).sum(axis=(1, 2))
    from_standstill_s = 300 / 15 + 15 / (2 * scenario.drivers.acceleration_mps2)
    assert space.plan([costs.argmin()]).timings["2"][0].offset_s == pytest.approx(from_standstill_s, abs=5)


def test_movement_volumes_match_counts_that_do_not_balance():
    for movement in evaluate("arterial", samples=48).movements:
        error_vph = 4 * (movement.count_vph / 4 / 48) ** 0.5
        assert abs(movement.volume_vph - movement.count_vph) < 4 * error_vph, movement


def test_a_free_run_costs_its_time_and_its_fuel():
    scenario = one_way(green=590, cycle=600, drivers={"speed_spread": 0}, simulation={"warm_up_s": 0})
    simulator = Simulator(scenario)
    alone = simulator.demand.route(np.random.default_rng(0), np.array([0]), np.array([0]))
    seconds, gallons = (
        simulator.totals(space_of(scenario).seed, [simulator.builder.build(alone)]).reshape(-1, 2).sum(axis=0)
    )
    mph = 15 / MPH_MPS
    assert seconds == pytest.approx(500 / 15, abs=1)
    assert gallons == pytest.approx(
        seconds / 3600 * (0.475 - 8.5e-3 * mph + 5.41e-4 * mph**2 + 1.04e-7 * mph**3), rel=1e-3
    )


def test_fuel_is_in_the_units_that_make_sense():
    assert 30 / VEHICLE_TYPES["sedan"].fuel_gal_per_h(30) == pytest.approx(42, abs=0.5)
    assert 30 / VEHICLE_TYPES["bus"].fuel_gal_per_h(30) == pytest.approx(4.4, abs=0.1)


def test_starving_an_approach_is_charged_even_outside_the_street():
    fair, starved = (evaluate(one_way(vph=900, green=green, cycle=120), samples=4) for green in (80, 10))
    assert starved.vehicles == fair.vehicles
    assert starved.unfinished > 0 and starved.cost > 5 * fair.cost


@pytest.mark.parametrize(("name", "published"), [("intersection-1", 49.64), ("intersection-2", 162.39)])
def test_the_papers_start_costs(name, published):
    assert evaluate(name).cost == pytest.approx(published, rel=0.15)


def changed(scenario, heading, change):
    signal = scenario.signals[0]
    approaches = {**signal.approaches, heading: change(signal.approaches[heading])}
    return scenario.replace(signals=[signal.replace(approaches=approaches), *scenario.signals[1:]])


def with_movement(scenario, heading, turn, **fields):
    return changed(
        scenario, heading, lambda a: a.replace(movements={**a.movements, turn: a.movements[turn].replace(**fields)})
    )


def delay_of(scenario, name):
    plan = space_of("arterial").plan(space_of("arterial").start)
    return next(m.delay_s for m in evaluate(scenario, plan, samples=16).movements if m.movement == name)


def test_a_full_bay_blocks_the_through_lane():
    busy = with_movement(load_scenario("arterial"), "EB", "L", volume_vph=260)
    short, long = (
        changed(busy, "EB", lambda a, bay=bay: a.replace(lanes=[a.lanes[0].replace(bay_m=bay), *a.lanes[1:]]))
        for bay in (10, 190)
    )
    assert delay_of(short, "EBT") > 1.2 * delay_of(long, "EBT")


def test_a_permitted_left_waits_for_opposing_traffic():
    permitted = with_movement(
        with_control(load_scenario("arterial"), "pretimed"), "NB", "L", protected=[], permitted=[8]
    )
    assert delay_of(permitted, "NBL") > 1.3 * delay_of(with_movement(permitted, "SB", "T", volume_vph=10), "NBL")


def test_a_right_turn_on_red_saves_delay():
    quiet = with_movement(load_scenario("arterial"), "NB", "T", volume_vph=10)
    assert delay_of(quiet, "NBR") < 0.8 * delay_of(with_movement(quiet, "NB", "R", on_red="stop"), "NBR")


def test_a_queue_spills_back_through_the_signal_before():
    scenario = one_way(2, vph=700, distance=60)
    space, simulator = space_of(scenario), Simulator(scenario)
    choked = replace(space.seed, split=np.array([[[300, 300, 120, 480]]]))
    free, blocked = (simulator.costs(plan, arrivals(4))[0, :, 0].mean() for plan in (space.seed, choked))
    assert blocked > 3 * free


def test_pulling_away_from_one_signal_is_not_a_queue_at_the_next():
    scenario = one_way(2, vph=300, distance=600)
    space = space_of(scenario, ["offsets"])
    second = evaluate(scenario, space.plan([43])).movements[1]
    assert second.queue_m < 50 and second.stops < 0.3


def test_arrivals_follow_the_demand_profile_and_keep_their_mean():
    def shape(data):
        data["simulation"].update(warm_up_s=300, duration_s=900, demand_profile=[50, 0, 250])

    demand = demand_of(edited(one_way(vph=1200), shape))
    times_s = np.concatenate([demand.sample(sample).time_s for sample in arrivals(100)])
    assert np.bincount(times_s // 300) / 100 == pytest.approx([50, 50, 0, 250], rel=0.05)


@pytest.mark.parametrize("profile", [[0, 0], [1, -1], [1] * 1000])
def test_an_impossible_demand_profile_is_refused(profile):
    with pytest.raises(InputError, match="demand_profile"):
        edited(one_way(), lambda data: data["simulation"].update(duration_s=900, demand_profile=profile))


def test_a_finer_step_of_the_reference_keeps_the_time_of_a_free_run():
    simulator = Simulator(one_way(vph=60, green=300, cycle=330), 1)
    plan, traffic = simulator.rings.batch([simulator.scenario.plan]), simulator.traffic(arrivals(1)[0])
    whole, quarter = (Reference(simulator.scenario, plan, traffic, steps) for steps in (1, 4))
    for _ in range(simulator.end_s):
        whole.step()
        quarter.step()
    assert quarter.seconds != whole.seconds and quarter.seconds == pytest.approx(whole.seconds, rel=0.02)
