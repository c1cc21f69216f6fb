"""Our simulation of SUMO scenarios against SUMO, and SUMO as the objective."""

import numpy as np
import pytest
from made_up_sumo import FLOWS, flows, network, program, write
from scipy.stats import spearmanr
from streets import arrivals

from blackbox import load_scenario
from blackbox.formats.sumo.links import is_waiting_place
from blackbox.space import Space
from evaluators.measures.trajectories import trajectories
from evaluators.native.simulator import Simulator
from evaluators.sumo.simulator import SumoSimulator
from studies import evaluate, verify

BUS_LANE = '<edge id="AB"><lane index="0" allow="bus"/></edge>'
SHORT = '<edge id="AB"><split pos="-12" id="M"/></edge>'
NETWORKS = {
    "one lane": lambda: network(),
    "two lanes": lambda: network(lanes=2),
    "left-hand": lambda: network("--lefthand", lanes=2),
    "bus lane": lambda: network(lanes=2, more=BUS_LANE),
    "short edge": lambda: network(more=SHORT),
    "one priority junction": lambda: network("--tls.unset", "B"),
    "joined signals": lambda: network("--tls.join", "--tls.join-dist", "400"),
    "no internal lanes": lambda: network("--no-internal-links"),
    "crossings": lambda: network("--sidewalks.guess", "--crossings.guess"),
}


@pytest.mark.parametrize("kind", NETWORKS)
@pytest.mark.slow
def test_delay_is_near_sumos(kind):
    volumes = dict(FLOWS)
    if kind == "no internal lanes":  # a left turn then blocks its lane for too long, as docs/sumo.md says
        del volumes["WA", "An"]
    scenario = load_scenario(write(NETWORKS[kind](), flows(volumes, end=1500)))
    ours = evaluate(scenario, samples=8)
    assert ours.unfinished == 0
    assert ours.delay_s == pytest.approx(verify(scenario, scenario.plan, rivals=False, samples=3)[0].delay_s, rel=0.3)


@pytest.mark.slow
def test_plans_rank_as_in_sumo():
    scenario = load_scenario(write())
    space = Space(scenario, scenario.plan, ["offsets", "splits", "cycle"])
    plans = space.decode(space.sample(np.random.default_rng(0), 12))
    ours, theirs = (
        one.costs(plans, arrivals(2)).sum(axis=(1, 2)) for one in (Simulator(scenario), SumoSimulator(scenario))
    )
    assert spearmanr(ours, theirs)[0] > 0.85


def test_samples_keep_the_routes_and_vary_departures_and_drivers():
    scenario = load_scenario(write())
    one, other = (Simulator(scenario).traffic(sample).trips for sample in arrivals(2))
    assert (one.link == other.link).all()
    assert 15 < np.abs(one.time_s - scenario.fleet.departures_s).max() <= 30
    assert (one.time_s != other.time_s).mean() > 0.9 and (one.pace != other.pace).mean() > 0.9


def paths_of(scenario):
    simulator = Simulator(scenario, 1)
    traffic = simulator.traffic(arrivals(1)[0])
    return (
        simulator,
        traffic.trips,
        trajectories(simulator, simulator.rings.batch([scenario.plan]), traffic, 0, 900),
    )


def test_only_buses_use_a_bus_lane():
    buses = '<vType id="bus" vClass="bus"/><flow id="buses" type="bus" from="WA" to="BE" end="600" period="40"/>'
    simulator, trips, paths = paths_of(load_scenario(write(network(lanes=2, more=BUS_LANE), buses + flows())))
    kerb = next(simulator.graph.first_lane[link.index] + 1 for link in simulator.graph.links if link.heading == "AB")
    lengths_m = [simulator.demand.types[kind].length_m for kind in trips.kind[paths.vehicle[paths.lane == kerb]]]
    assert lengths_m and set(lengths_m) == {12}


def test_nobody_runs_a_red_behind_a_short_edge():
    scenario = load_scenario(
        write(network(more=SHORT), flows({("WA", "BE"): 900}), program("B", (20, "Gr"), (3, "yr"), (40, "rG")))
    )
    simulator, _, paths = paths_of(scenario)
    beyond = paths.link == next(link.index for link in simulator.graph.links if link.heading == "BE")
    entering_s = paths.time_s[1:][beyond[1:] & ~beyond[:-1]] + scenario.origin_s
    assert len(entering_s) > 80 and (entering_s % 63).max() <= 23


def test_a_cost_depends_on_neither_the_batch_nor_the_threads():
    scenario = load_scenario(write(network(lanes=2), flows({way: 2.5 * vph for way, vph in FLOWS.items()})))
    space = Space(scenario, scenario.plan)
    plans = space.decode(space.sample(np.random.default_rng(0), 19))
    together, alone = Simulator(scenario, 2).costs(plans, arrivals(2)), Simulator(scenario, 1)
    for index in (0, 18):
        assert (alone.costs(plans[[index]], arrivals(2)[1:])[0, 0] == together[index, 1]).all()


def test_a_run_that_hangs_or_fails_marks_its_plan(monkeypatch, caplog):
    scenario = load_scenario(write())
    plan = Space(scenario, scenario.plan).seed
    assert np.isfinite(SumoSimulator(scenario).costs(plan, arrivals(1))).all()
    failing = scenario.replace(options=[*scenario.options, ("step-length", "-1")])
    assert np.isnan(SumoSimulator(failing).costs(plan, arrivals(1))).all()
    monkeypatch.setattr("evaluators.sumo.simulator.LEAST_LIMIT_S", 0.001)
    monkeypatch.setattr("evaluators.sumo.simulator.LIMIT_S_A_CROSSING", 0)
    assert np.isnan(SumoSimulator(scenario).costs(plan, arrivals(1))).all()
    assert "failed with status" in caplog.text and "was stopped" in caplog.text


def test_a_cost_does_not_depend_on_the_batch_where_an_edge_is_passed_within_a_second():
    shortest = '<edge id="AB"><split pos="100" id="L"/><split pos="102" id="M"/></edge>'
    scenario = load_scenario(write(network("--no-internal-links", more=shortest)))
    space, simulator = Space(scenario, scenario.plan), Simulator(scenario, 1)
    plans = space.decode(space.sample(np.random.default_rng(0), 16))
    alone = [simulator.costs(plans[[index]], arrivals(1))[0] for index in range(16)]
    assert (simulator.costs(plans, arrivals(1)) == alone).all()


def test_a_queue_for_one_lane_does_not_hold_up_those_who_enter_another():
    demand = flows({("WA", "An"): 1500, ("WA", "As"): 200, ("EB", "AW"): 1500})
    scenario = load_scenario(write(network(lanes=2), demand))
    delays_s = {one.movement: one.delay_s for one in evaluate(scenario, samples=2).movements}
    assert delays_s["WA to As"] < 30 < 300 < delays_s["WA to An"]


def test_a_driver_waits_for_a_full_lane_that_the_own_one_leads_into():
    widening = '<edge id="WA"><split pos="0" lanes="0"/><split pos="-40" id="M" lanes="0 1"/></edge>'
    demand = flows({("WA", "An"): 700, ("WA", "As"): 100, ("EB", "AW"): 1500})
    scenario = load_scenario(write(network(lanes=2, more=widening), demand))
    simulator, trips, paths = paths_of(scenario)
    wide = next(link for link in simulator.graph.links if link.heading.startswith("WA.") and not is_waiting_place(link))
    left = next(place for place, move in enumerate(wide.moves) if move.turn == "L")
    turns_left = np.isin(paths.vehicle, trips.vehicle[(trips.link == wide.index) & (trips.move == left)])
    assert set(paths.lane[turns_left & (paths.link == wide.index)]) == {simulator.graph.first_lane[wide.index]}


def test_a_connection_may_let_drivers_block_its_junction():
    plain, blocking = (load_scenario(write(network("--default.junctions.keep-clear", own))) for own in "10")
    assert any(way.keeps_clear for way in plain.connections)
    assert not any(way.keeps_clear for way in blocking.connections)


def test_a_queue_does_not_let_a_side_street_in():
    more = '<edge id="AB" priority="9"><split pos="-30" id="M" idAfter="MB"/></edge>'
    net = network(more=more + '<edge id="side" from="s" to="M" priority="1"/>')
    red = program("B", (20, "Gr"), (3, "yr"), (40, "rG"))
    simulator, _, paths = paths_of(load_scenario(write(net, flows({("WA", "BE"): 1000, ("side", "BE"): 200}), red)))
    on = {link.heading: paths.link == link.index for link in simulator.graph.links}
    joining_s = paths.time_s[1:][on["MB"][1:] & on["side"][:-1]]
    assert on["side"][paths.time_s == 599].sum() > 10 and not ((joining_s > 200) & (joining_s < 600)).any()
