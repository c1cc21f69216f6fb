"""Networks as scenarios: links, zones, routes and parts."""

import numpy as np
import pytest
from networks import block, merge_and_split, one_way_grid
from streets import arrivals, edited, small, space_of

from blackbox import InputError, load_scenario, save_scenario
from blackbox.network import lane_graph
from blackbox.network.routes import route_named
from blackbox.scenario import part_of
from blackbox.space import VARY, Space
from blackbox.units import MAX_SIGNALS
from evaluators.native.simulator import Simulator
from strategies.solvers.baselines import classical_plan


@pytest.mark.parametrize("network", [block, merge_and_split, lambda: load_scenario("grid")])
def test_a_network_survives_its_file(network):
    save_scenario(network(), "network.toml")
    assert load_scenario("network.toml") == network()


def test_a_corridor_costs_the_same_when_it_is_written_with_links():
    space = space_of(small())
    linked = part_of(space.scenario, range(3))
    assert not linked.is_corridor and all(signal.distance_m is None for signal in linked.signals)
    first, second = (Simulator(one).costs(space.seed, arrivals(2)) for one in (space.scenario, linked))
    assert (first == second).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data["links"][0].update(between=["A", "X"]), "link between A and X: there is no junction X"),
        (lambda data: data["links"].pop(), "no link connects D to A, M"),
        (lambda data: data["links"].append(data["links"][0]), "two links arrive at junction M heading EB"),
        (lambda data: data["signals"][0].update(x_m=None), "between A and M: give its heading and length_m"),
        (lambda data: data["junctions"][0].update(id="A"), "id A is used 2 times"),
        (lambda data: data["junctions"][0]["approaches"]["EB"]["movements"]["T"].update(protected=[2]), "M: EBT has a"),
        (lambda data: data.update(signals=data["signals"] * MAX_SIGNALS), f"at most {MAX_SIGNALS}"),
    ],
)
def test_a_fault_in_a_network_is_named(change, message):
    with pytest.raises(InputError, match=message):
        edited(merge_and_split(), change)


def test_turns_that_trap_vehicles_are_refused():
    with pytest.raises(InputError, match=r"SW WB.*NE EB.*trap vehicles in a loop"):
        block(leaving=0)


def test_streets_go_straight_on_and_a_route_may_turn():
    grid = load_scenario("grid")
    found = lane_graph(grid).streets
    assert [len(route.junctions) for route in found if "Street" in route.name] == [4] * 3
    assert (len(found), found[0].name, found[0].positions_m) == (7, "Cedar Street", [0, 340, 560, 1010])
    turning = route_named(grid, lane_graph(grid), [1, 2, 6])
    assert (turning.approaches, turning.positions_m) == ([("EB", "WB"), ("EB", "SB"), ("NB", "SB")], [0, 340, 600])
    for wanted, message in (([1, 6], "no link joins 1 and 6"), ([1], "two or more"), ("Elm", "no street 'Elm'")):
        with pytest.raises(InputError, match=message):
            route_named(grid, lane_graph(grid), wanted)


def two_zones():
    return one_way_grid(2, 4, lambda row, column: 100 if column < 2 else 70)


def test_each_zone_holds_one_offset_and_has_its_own_cycle():
    scenario = two_zones()
    space = Space(scenario, scenario.plan, VARY, halving=True)
    assert space.movable.sum() == 6 and space.plan(space.start) == space_of(scenario).plan(space_of(scenario).start)
    seen = set()
    for vector in space.sample(np.random.default_rng(0), 20):
        scenario.check(plan := space.plan(vector))
        assert space.plan(space.encode(space.decode([vector]))[0]) == plan
        west, east = ({own[0].cycle_s for id_, own in plan.timings.items() if id_[-1] in ends} for ends in ("01", "23"))
        assert all(zone <= {max(zone), max(zone) / 2} for zone in (west, east))
        seen.add((max(west) == max(east), len(west)))
    assert {(False, 1), (False, 2)} <= seen


def test_a_locked_signal_holds_the_cycle_of_its_own_zone_only():
    scenario = two_zones().lock(["0-0"])
    assert [one.name for one in Space(scenario, scenario.plan, ["cycle"]).variables] == ["0-2.cycle"]


def test_free_signals_stay_free_in_a_network():
    def free_two(data):
        for controller in data["controllers"][:2]:
            controller.update(control="free")

    space = space_of(edited(one_way_grid(2, 3, lambda row, column: 84 if row == column == 0 else 60), free_two))
    plans = space.decode(space.sample(np.random.default_rng(0), 20))
    assert not space.rings.joins_cycle(plans).any() and space.splittable[0]


def test_maxband_gives_a_grid_its_bands():
    space = space_of(edited(one_way_grid(1, 3), lambda data: data.update(links=data["links"][::-1])))
    offsets = [own[0].offset_s for own in classical_plan(space).timings.values()]
    assert np.diff(offsets) % 60 == pytest.approx([250 / 14] * 2, abs=1.5)
