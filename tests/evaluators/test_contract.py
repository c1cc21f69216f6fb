"""What every simulation promises: the readings that were asked for, and runs that stop, fork and go on."""

from copy import deepcopy

import numpy as np
import pytest
from made_up_sumo import generated_sumo, mixed_sumo, network, write
from own_controllers import Hostile
from streets import actuated, arrivals, generated, one_way, space_of

from blackbox import load_scenario
from blackbox.control import PlanBatch, Rings
from blackbox.control.live import LiveControl, Sensing, Site
from blackbox.demand.samples import Stream
from blackbox.objective.costs import TravelCost
from blackbox.objective.readings import Quantity, Request, tally
from blackbox.scenario.overrides import equipped
from evaluators.native.reference.run import Reference
from evaluators.native.runs import Run
from evaluators.native.simulator import Simulator
from evaluators.realtime.loop import ClosedLoop, live_readings
from evaluators.sumo.simulator import SumoSimulator
from studies import verify
from studies.job import as_plan

EVERYTHING = tuple(Quantity)


def shaken(scenario, seed, update_every=None):
    vary = ["offsets", "splits"] if update_every else ["offsets", "splits", "actuation", "control"]
    space, rng = space_of(scenario, vary, update_every), np.random.default_rng(seed)
    return space.decode(np.where(space.periodic, space.sample(rng, 1), space.start + rng.integers(-4, 5, len(space))))


SUMO_STREETS = [
    pytest.param(street, seed, marks=[pytest.mark.slow] * (seed >= quick))
    for street, quick, count in ((generated_sumo, 8, 24), (mixed_sumo, 1, 8))
    for seed in range(count)
]


@pytest.mark.parametrize(("street", "seed"), SUMO_STREETS)
def test_the_kernel_agrees_with_the_reference_on_sumo_scenarios(street, seed):
    scenario = load_scenario(street(seed))
    simulator, plan = Simulator(scenario, 1), shaken(scenario, seed)
    reference = Reference(scenario, plan, traffic := simulator.traffic(arrivals(1, seed)[0]))
    for _ in range(400):
        reference.step()
    totals = simulator.advance(plan, traffic, 400)[1].sum(axis=0)
    # Single against double precision can tip one driver's choice of a gap.
    assert totals == pytest.approx([reference.seconds, reference.gallons], rel=0.005)


def planned(scenario, seed, update_every=None):
    simulator, plan = Simulator(scenario, 1), shaken(scenario, seed, update_every)
    return simulator, lambda: plan


CONTROLS = {
    "pretimed rings": lambda seed: planned(generated(seed), seed),
    "a timetable": lambda seed: planned(generated(seed), seed, 1),
    "actuated and free rings, with pedestrians": lambda seed: planned(actuated(seed), seed),
    "an actuated timetable": lambda seed: planned(actuated(seed), seed, 1),
    "fixed stages": lambda seed: planned(load_scenario(generated_sumo(8 * seed)), seed),
    "actuated stages": lambda seed: planned(load_scenario(generated_sumo(8 * seed + 1)), seed),
    "stops and mixed drivers": lambda seed: planned(load_scenario(mixed_sumo(seed)), seed),
    "a NEMA program": lambda seed: planned(load_scenario(generated_sumo(8 * seed + 7)), seed),
}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
@pytest.mark.parametrize("kind", CONTROLS)
def test_a_forked_run_ends_as_an_unbroken_one(kind, seed):
    (simulator, control), sample, request = (
        CONTROLS[kind](seed),
        arrivals(1, seed)[0],
        Request(EVERYTHING, "link", True),
    )
    unbroken = simulator.run(control(), [sample], request).values
    run, forks = Run(simulator, control(), sample, request), []
    for second in np.sort(np.random.default_rng(seed).choice(260, 2, replace=False)):
        run.advance(second)
        forks.append(run.fork())
    assert unbroken.sum() > 0 and len(run.traffic.vehicles)
    for ended in (run, *forks):
        assert (ended.finish().values == unbroken).all()


def test_many_plans_go_on_from_the_actuated_states_of_many_samples():
    scenario = actuated(2)
    simulator, plan = Simulator(scenario, 2), shaken(scenario, 0)
    stopped = [simulator.advance(plan, simulator.traffic(sample), 111) for sample in arrivals(5)]
    before, later = np.array([totals for _, totals in stopped]), [traffic for traffic, _ in stopped]
    after = simulator.totals(PlanBatch.join([plan] * 7), later)
    assert simulator.schedule(plan).mode.all()
    whole = simulator.totals(plan, [simulator.traffic(sample) for sample in arrivals(5)])
    assert before + after == pytest.approx(whole.repeat(7, axis=0), rel=1e-5)


def test_an_actuated_controller_cannot_take_over_from_a_plan_that_commanded_it():
    simulator, plan = Simulator(actuated(0), 1), shaken(actuated(0), 0)
    traffic, _ = simulator.advance(simulator.rings.commanding(plan), simulator.traffic(arrivals(1)[0]), 50)
    with pytest.raises(ValueError, match="mode in which it has run"):
        simulator.totals(plan, [traffic])


@pytest.mark.parametrize(
    "make",
    [lambda: generated(1), lambda: one_way(vph=1500, green=10, cycle=120), lambda: load_scenario(generated_sumo(0))],
)
def test_readings_add_up_alike_however_they_are_asked_for(make):
    """The second street jams, so that vehicles wait outside and trips stay unfinished."""
    simulator = Simulator(scenario := make())
    plans = PlanBatch.join([shaken(scenario, seed) for seed in range(2)])
    totalled = simulator.run(plans, arrivals(3), TravelCost.request)
    by_street = simulator.run(plans, arrivals(3), Request(EVERYTHING, "street"))
    for quantity in TravelCost.request.quantities:
        assert by_street.of(quantity) == pytest.approx(totalled.of(quantity), rel=1e-4)
    by_class = simulator.run(plans, arrivals(3), Request(EVERYTHING, "movement", by_class=True))
    assert by_class.values.shape == (2, 3, len(simulator.graph.moves) + 1, len(simulator.demand.classes), 6)
    for quantity in (Quantity.TIME, Quantity.DELAY, Quantity.STOPS, Quantity.FUEL):
        assert by_class.of(quantity).sum(axis=2) == pytest.approx(by_street.of(quantity).sum(axis=2))


def test_only_what_is_asked_for_is_gathered(monkeypatch):
    monkeypatch.delattr("evaluators.native.engine.Engine.record")
    readings = Simulator(generated(0)).run(
        space_of(generated(0)).seed, arrivals(1), Request((Quantity.FUEL,), "street")
    )
    assert readings.values.shape[3:] == (1, 1) and readings.values.sum() > 0


@pytest.mark.parametrize(
    "make", [lambda: one_way(2, cross=200, simulation={"warm_up_s": 60}), lambda: load_scenario(write())]
)
def test_sumo_gives_the_same_readings_as_our_kernel(make):
    scenario, sample, request = make(), [(0, Stream.SUMO, 0)], Request(EVERYTHING, by_class=True)
    plan, sumo = space_of(scenario).seed, SumoSimulator(scenario)
    ours, theirs = (simulation.run(plan, sample, request) for simulation in (Simulator(scenario), sumo))
    assert theirs.values.shape == ours.values.shape
    busiest = ours.of(Quantity.VEHICLES)[0, 0, :-1].argmax()
    for quantity in Quantity:
        assert theirs.of(quantity).sum() == pytest.approx(ours.of(quantity).sum(), rel=0.35), quantity
        assert theirs.of(quantity)[0, 0, busiest] == pytest.approx(ours.of(quantity)[0, 0, busiest], rel=0.5), quantity
    start = verify(scenario, scenario.plan, rivals=False, samples=1)[0]
    assert theirs.of(Quantity.DELAY).sum() == pytest.approx(start.delay_s * start.vehicles)
    assert sumo.costs(plan, sample).sum() == pytest.approx(0.005 * start.delay_s * start.vehicles)


def live(scenario, controller):
    scenario = equipped(scenario)
    plan = Rings(scenario).batch([as_plan(scenario, None)])
    return scenario, LiveControl("mine", controller, Site(scenario), plan, Sensing(penetration=0.7, latency_s=1))


def test_a_forked_live_run_ends_as_an_unbroken_one():
    scenario, control = live(actuated(1), Hostile())
    simulator, (sample,), request = Simulator(scenario, 1), arrivals(1), Request(EVERYTHING, "link", True)
    loop = ClosedLoop(simulator.world(control, sample), simulator.graph, control, sample)
    loop.advance(111)
    for ended in (deepcopy(loop), loop):
        values = tally(scenario, len(simulator.demand.classes), ended.finish().journeys, request)
        assert (values == simulator.run(control, [sample], request).values[0, 0]).all() and values.any()


@pytest.mark.parametrize(
    "make",
    [
        lambda: one_way(2, cross=200, simulation={"warm_up_s": 60, "duration_s": 400}),
        pytest.param(lambda: load_scenario(write(network(lanes=2))), marks=pytest.mark.slow),
    ],
)
def test_stepping_sumo_gives_the_readings_of_its_own_traces(make):
    scenario, sample, request = make(), (0, Stream.SUMO, 0), Request(EVERYTHING)
    sumo, plan = SumoSimulator(scenario), space_of(scenario).seed
    stepped, traced = live_readings(sumo, scenario, 1, plan, [sample], request), sumo.run(plan, [sample], request)
    for quantity in Quantity:
        assert stepped.of(quantity).sum() == pytest.approx(traced.of(quantity).sum(), rel=0.1), quantity
