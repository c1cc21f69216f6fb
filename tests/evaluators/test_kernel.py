"""The kernel against the plain reference, and what must hold in every run."""

import gc
import weakref
from itertools import combinations

import numpy as np
import pytest
from streets import actuated, arrivals, generated, space_of

from blackbox.control.lights import Light, movement_lights
from blackbox.scenario.junctions import paths_cross
from evaluators.measures.trajectories import trajectories
from evaluators.native import engine
from evaluators.native.compiler.caching import digest_of
from evaluators.native.compiler.simd import WIDTH
from evaluators.native.reference.run import Reference
from evaluators.native.simulator import Simulator

SEEDS = range(8)


def case(seed, street=generated):
    scenario = street(seed)
    space = space_of(scenario, ["offsets", "splits", "sequence"], 1 if seed % 2 else None)
    rng = np.random.default_rng(seed)
    vector = np.where(space.periodic, space.sample(rng, 1), space.start + rng.integers(-4, 5, len(space)))
    simulator = Simulator(scenario, 1)
    return simulator, space.decode(vector), simulator.traffic(arrivals(1, seed)[0])


@pytest.mark.parametrize("street", [generated, actuated])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_kernel_agrees_with_the_reference(seed, street):
    simulator, plan, traffic = case(seed, street)
    reference = Reference(simulator.scenario, plan, traffic)
    for _ in range(400):
        reference.step()
    totals = simulator.advance(plan, traffic, 400)[1].reshape(-1, 2).sum(axis=0)
    # Single against double precision can tip one driver's choice of a gap.
    assert totals == pytest.approx([reference.seconds, reference.gallons], rel=0.005)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_vehicle_is_lost_overlaps_or_runs_a_red_that_it_could_stop_for(seed):
    simulator, plan, traffic = case(seed)
    graph, trips = simulator.graph, traffic.trips
    paths = trajectories(simulator, plan, traffic, 0, simulator.end_s)
    same = np.diff(paths.vehicle) == 0
    assert (np.diff(paths.time_s)[same] == 1).all()
    first_on_link = np.append(True, ~same | (np.diff(paths.link) != 0))
    assert paths.link[first_on_link].tolist() == trips.link.tolist()

    length_m = np.array([kind.length_m for kind in simulator.demand.types])[trips.kind[paths.vehicle]]
    order = np.lexsort((-paths.position_m, paths.lane, paths.time_s))
    following = (np.diff(paths.lane[order]) == 0) & (np.diff(paths.time_s[order]) == 0)
    assert (-np.diff(paths.position_m[order]) - length_m[order][:-1])[following].min() > -1e-3

    lights = movement_lights(simulator.scenario, graph.links, plan, simulator.end_s)
    leg, braking = np.cumsum(first_on_link) - 1, 2 * simulator.scenario.drivers.deceleration_mps2
    crossings = np.flatnonzero(same & first_on_link[1:])
    assert len(crossings) > 30
    for row in crossings:
        move = graph.links[paths.link[row]].moves[trips.move[leg[row]]]
        if lights[move][paths.time_s[row]] == Light.RED and move.on_red == "stop":
            assert paths.speed_mps[row] ** 2 > -braking * paths.position_m[row]


@pytest.mark.parametrize("seed", SEEDS)
def test_crossing_movements_are_never_protected_together(seed):
    simulator, plan, _ = case(seed)
    scenario = simulator.scenario
    lights = movement_lights(scenario, simulator.graph.links, plan, 600, per_second=10)
    for one, other in combinations(lights, 2):
        signal = scenario.nodes[one.link.junction]
        paths = [signal.path(move.link.heading, move.turn) for move in (one, other)]
        if one.link.junction == other.link.junction and paths_cross(*paths):
            assert not ((lights[one] == Light.PROTECTED) & (lights[other] == Light.PROTECTED)).any()


def test_a_cost_depends_on_neither_the_batch_nor_the_threads():
    space = space_of("arterial")
    plans, samples = space.decode(space.sample(np.random.default_rng(0), 53)), arrivals(3)
    together, alone = Simulator(space.scenario, 3).costs(plans, samples), Simulator(space.scenario, 1)
    for index in (0, 15, 20, 52):
        assert (alone.costs(plans[[index]], samples[1:2])[0, 0] == together[index, 1]).all()


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_a_run_goes_on_from_where_it_stopped(seed):
    simulator, plan, traffic = case(seed)
    later, before = simulator.advance(plan, traffic, 137)
    assert before + simulator.totals(plan, [later])[0, 0] == pytest.approx(
        simulator.totals(plan, [traffic])[0, 0], rel=1e-5
    )


def test_a_large_network_holds_its_samples_in_whole_vectors(monkeypatch):
    scenario, held = generated(0), set()
    monkeypatch.setattr(engine, "CACHED_LEGS", 0)
    for most_legs in np.geomspace(100, 1e6, 40).astype(int):
        monkeypatch.setattr(engine, "MOST_LEGS", most_legs)
        held.add(Simulator(scenario, 1).samples_at_once)
    assert min(held) == 1
    assert {count for count in held if count > WIDTH / 2} == {WIDTH, 2 * WIDTH}


def test_a_dropped_simulator_frees_its_arrivals_at_once():
    """A city is searched on a new simulator for each area and round."""
    simulator, plan = Simulator(generated(0), 1), space_of(generated(0)).seed
    simulator.costs(plan, [(0, 0, 0)])
    drawn = weakref.ref(simulator.traffic((0, 0, 1)))
    gc.disable()
    try:
        del simulator
        assert drawn() is None
    finally:
        gc.enable()


@pytest.mark.parametrize(
    "constant",
    ["timers.NEVER", "run.SINKS", "actuating.JUST_NOW", "actuating.FREE", "timers.GAP_OUT", "following.IDLE_BELOW_MPS"],
)
def test_the_compile_cache_is_not_used_once_a_constant_has_changed(constant, monkeypatch):
    before = digest_of("evaluators.native.kernel")
    monkeypatch.setattr(f"evaluators.native.kernel.{constant}", 77)
    assert digest_of("evaluators.native.kernel") != before
