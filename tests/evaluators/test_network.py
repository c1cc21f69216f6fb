"""Traffic in loops, and at junctions without a signal."""

from itertools import product

import numpy as np
import pytest
from networks import block, merge_and_split, one_way_grid
from streets import arrivals, space_of

from blackbox import load_scenario
from evaluators.native.reference.run import Reference
from evaluators.native.simulator import Simulator
from studies import evaluate, optimize, verify
from studies.doubts import doubts

NETWORKS = {"block": block, "merge": merge_and_split, "one-way": lambda: one_way_grid(3, 3)}


# The last has so many lanes that the kernel fetches them ahead.
@pytest.mark.parametrize(
    ("network", "seconds"), [*product(NETWORKS.values(), [300]), (lambda: one_way_grid(14, 14), 90)]
)
def test_the_kernel_agrees_with_the_reference_on_a_network(network, seconds):
    space = space_of(network())
    simulator = Simulator(space.scenario.replace(simulation={"warm_up_s": 0, "duration_s": 300}), 1)
    plan, traffic = space.decode(space.sample(np.random.default_rng(0), 1)), simulator.traffic(arrivals(1)[0])
    reference = Reference(simulator.scenario, plan, traffic)
    for _ in range(seconds):
        reference.step()
    later, totals = simulator.advance(plan, traffic, seconds)
    assert totals.reshape(-1, 2).sum(axis=0) == pytest.approx([reference.seconds, reference.gallons], rel=0.001)
    assert later.vehicles["x"] == pytest.approx([one.x for lane in reference.lanes.values() for one in lane], abs=0.5)


@pytest.mark.parametrize("name", NETWORKS)
def test_every_route_ends_and_the_counts_are_met(name):
    measures = evaluate(NETWORKS[name](), samples=64)
    assert (measures.unfinished, measures.gridlock) == (0, 0)
    for one in measures.movements:
        assert one.volume_vph == pytest.approx(one.count_vph, rel=0.06, abs=10)


def test_a_vehicle_may_circle_a_block_many_times():
    simulator = Simulator(block(entering=20, leaving=20), 1)
    trips = simulator.traffic(arrivals(1)[0]).trips
    assert np.bincount(trips.vehicle).max() > 20 and (trips.move < 0).sum() == len(trips)


def test_the_side_street_gives_way_where_there_is_no_signal():
    def delays_s(main):
        return {one.movement: one.delay_s for one in evaluate(merge_and_split(main)).movements if one.signal == "M"}

    light, heavy = delays_s(50), delays_s(800)
    assert heavy["NBR"] > light["NBR"] + 5 and heavy["NBR"] > 2 * heavy["EBT"]


def test_gridlock_is_charged_and_reported():
    jammed, flowing = (block(entering=vph, circling=4 * vph, leaving=vph, side_m=60, green=20) for vph in (500, 40))
    measures = evaluate(jammed, samples=4)
    assert (measures.gridlock, set(measures.gridlocked_at)) == (1, {"SW", "NW", "NE", "SE"})
    assert "gridlock at SW, NW, NE, SE in 100%" in doubts(jammed, measures)[0]
    # Each of them is there from its arrival, in the first 1,200 s, until the run is cut off.
    assert measures.travel_time_h * 3600 > measures.unfinished * 900 and measures.unfinished > 0.9 * measures.vehicles
    assert evaluate(flowing, samples=4).gridlock == 0


# The grid starts from Webster splits with MAXBAND offsets, so it has less to gain than those that start badly timed.
@pytest.mark.parametrize(
    ("network", "share"), [(merge_and_split, 0.9), (block, 0.9), (lambda: load_scenario("grid"), 1)]
)
@pytest.mark.slow
def test_sumo_runs_a_network_and_confirms_a_gain(network, share):
    scenario = network().replace(simulation={"warm_up_s": 120, "duration_s": 400})
    plan = optimize(scenario, vary="offsets,splits,cycle", budget=1500, storage="memory").plan
    start, new = verify(scenario, plan, rivals=False, samples=2)
    assert (start.teleports, start.unfinished, new.teleports, new.unfinished) == (0, 0, 0, 0)
    assert new.delay_s < share * start.delay_s
