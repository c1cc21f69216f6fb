"""Lanes, queues, what hinders a turn, and the second opinion of the Highway Capacity Manual."""

import numpy as np
import pytest
from streets import arrivals, edited, narrowing, one_way, space_of

from blackbox.network.capacity import crosswalk_hold_s
from evaluators.native.reference.run import Reference
from evaluators.native.simulator import Simulator
from studies import evaluate, optimize
from studies.doubts import doubts
from studies.job import as_scenario


def movement(measures, signal="1", name="EBT"):
    return next(one for one in measures.movements if (one.signal, one.movement) == (signal, name))


def eastbound(data, index=0):
    return data["signals"][index]["approaches"]["EB"]


def capacity_vph(turn="T", simulation=None, samples=4, **stated):
    """Of one lane, from the vehicles that leave a queue that never ends in ten cycles of 60 s, with 26 s of green."""

    def change(data):
        eastbound(data)["lanes"][0]["turns"] = [turn]
        eastbound(data)["movements"] = {turn: {"volume_vph": 1500, "protected": [2], **stated}}

    scenario = edited(one_way(simulation=simulation or {}), change)
    simulator, plan, served = Simulator(scenario, 1), space_of(scenario).seed, []
    for sample in arrivals(samples):
        streets = [simulator.advance(plan, simulator.traffic(sample), until_s)[0] for until_s in (240, 840)]
        left = [len(street.vehicles) + len(street.waiting) for street in streets]
        served.append(left[0] - left[1])
    return 6 * np.mean(served)


def test_a_link_receives_every_lane_that_feeds_it():
    narrow, wide = (evaluate(narrowing(lanes)) for lanes in (2, 3))
    assert movement(narrow).delay_s < 1.2 * movement(wide).delay_s < 30
    assert movement(narrow, "2").delay_s > movement(wide, "2").delay_s and not narrow.unfinished


def test_the_kernel_merges_as_the_reference_does():
    simulator, plan = Simulator(narrowing(2), 1), space_of(narrowing(2)).seed
    reference = Reference(simulator.scenario, plan, traffic := simulator.traffic(arrivals(1)[0]))
    for _ in range(300):
        reference.step()
    totals = simulator.advance(plan, traffic, 300)[1].reshape(-1, 2).sum(axis=0)
    assert totals == pytest.approx([reference.seconds, reference.gallons], rel=0.005)


def test_a_queue_is_only_the_line_back_from_the_stop_line():
    def change(data):  # turners from both sides meet, and halt, at the far end of the link
        for heading, turn, kind in (("NB", "R", "protected"), ("SB", "L", "permitted")):
            movements = {turn: {"volume_vph": 250, kind: [4]}}
            data["signals"][0]["approaches"][heading] = {"speed_mps": 12, "lanes": [{"turns": [turn]}]}
            data["signals"][0]["approaches"][heading]["movements"] = movements
        eastbound(data, 1)["movements"]["T"]["volume_vph"] = 700

    # At most the arrivals of one cycle can stand there, well spaced.
    assert 20 < movement(evaluate(edited(one_way(2, vph=200, green=38, distance=600), change)), "2").queue_m < 150


@pytest.mark.parametrize("adjust_s", [0, 3])
def test_lost_time_sets_the_effective_green(adjust_s):
    assert capacity_vph(lost_time_adjust_s=adjust_s) / 1800 * 60 == pytest.approx(26 - adjust_s, abs=2)


def test_pedestrians_take_their_share_of_a_turns_green():
    lost_s = (capacity_vph("R") - capacity_vph("R", peds_per_h=400)) / 1800 * 60
    assert lost_s == pytest.approx(crosswalk_hold_s(400, 60, 26), abs=2)


def test_a_turning_speed_delays_a_turn_on_green():
    def turning(speed_mps):
        def change(data):
            eastbound(data)["lanes"][0].update(turns=["R"], saturation_flow_vph=1200)
            eastbound(data)["movements"] = {"R": {"volume_vph": 30, "protected": [2], "turn_speed_mps": speed_mps}}

        return evaluate(edited(one_way(green=590, cycle=600), change)).delay_s

    # Slowing from 15 to 5 m/s and speeding up again, at 3 and 2.6 m/s^2, costs at least this.
    least_s = 10**2 / (2 * 15) * (1 / 3 + 1 / 2.6)
    assert least_s < turning(5) - turning(None) < 2 * least_s


def test_midblock_traffic_replaces_some_of_the_platoon():
    scenario = edited(one_way(2), lambda data: eastbound(data, 1).update(midblock_share=0.4))
    measures = evaluate(scenario)
    assert measures.vehicles == pytest.approx(1.4 * 600 / 4, rel=0.04)
    assert movement(measures, "2").volume_vph == pytest.approx(600, rel=0.04)


def test_counts_vary_between_samples_by_the_stated_amount_unless_exact():
    scenario = one_way(vph=1600, simulation={"count_spread": 0.1, "saturation_spread": 0.05})
    for exact, spread in ((False, 0.1), (True, 0)):
        demand, mean = Simulator(as_scenario(scenario, exact_counts=exact)).demand, 1600 / 3
        trips = [demand.sample(sample) for sample in arrivals(300)]
        assert np.std([len(own) for own in trips]) == pytest.approx(np.hypot(mean**0.5, spread * mean), rel=0.12)
        assert (trips[0].saturation is None) == exact


def test_only_turning_lanes_fall_short_and_by_half_of_the_most_on_average():
    shares = [capacity_vph(turn, {"turn_shortfall": 0.3}, 32) / capacity_vph(turn, None, 32) for turn in "TL"]
    assert shares == pytest.approx([1, 0.85], abs=0.04)


def test_the_manual_agrees_on_a_plain_approach():
    one = movement(measures := evaluate(one_way()))
    assert one.volume_to_capacity == pytest.approx(600 / (1800 * 26 / 60))
    assert one.hcm_delay_s == pytest.approx(one.delay_s, rel=0.25) and not doubts(one_way(), measures)


def test_a_blocked_bay_is_pointed_out():
    def change(data):
        eastbound(data)["lanes"].insert(0, {"turns": ["L"], "bay_m": 10})
        eastbound(data)["movements"]["L"] = {"volume_vph": 450, "protected": [4]}

    scenario = edited(one_way(vph=550, cycle=120, green=60), change)
    assert any("Signal 1 EBT" in line and "past a turn bay" in line for line in doubts(scenario, evaluate(scenario)))


def test_one_movement_that_makes_most_of_a_gain_is_pointed_out():
    def change(data):
        data["controllers"][1]["phases"]["2"]["split_s"], data["controllers"][1]["phases"]["4"]["split_s"] = 50, 10

    result = optimize(edited(one_way(3, cross=300), change), budget=300, storage="memory")
    assert "Signal 2 NBT makes" in result.warnings[-1]
