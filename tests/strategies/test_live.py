"""The closed loop."""

from dataclasses import replace

import numpy as np
import pytest
from streets import arrivals, generated, space_of

from blackbox.control import Observation
from evaluators.native.runs import connected, observe
from evaluators.native.simulator import Simulator
from strategies.controllers.belief import Belief
from strategies.controllers.controller import PlanningController
from strategies.controllers.loop import Task, run_loop
from strategies.search import Options
from studies import compare, optimize, resume

pytestmark = pytest.mark.usefixtures("brief_judging")

SOLVERS = ["auto", "dp", "two-level"]


def options(penetration):
    return Options(penetration=penetration, corridor_solver="cmaes", range_m=200)


def tampered(simulator, street, is_connected):
    """Other unseen vehicles, other future arrivals, and other turns for everyone."""
    vehicles, seen = street.vehicles.copy(), is_connected[street.trips.vehicle[street.vehicles["leg"]]]
    vehicles["v"][~seen] = 0
    legs, future = street.legs.copy(), street.arrivals.copy()
    legs["move"], legs["tag"], future["time"] = 0, 0, future["time"] + 17
    trips = replace(street.trips, move=0 * street.trips.move, time_s=street.trips.time_s + 17)
    return replace(
        street, trips=trips, legs=legs, arrivals=future, vehicles=vehicles[seen | (np.arange(len(seen)) % 2 == 0)]
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.slow
def test_nothing_unseen_changes_a_decision(solver):
    space = space_of(generated(4))
    simulator, sample = Simulator(space.scenario, 1), arrivals(1)[0]
    street = simulator.traffic(sample)
    is_connected = connected(street, sample, 0.5)
    # The second controller gets its own simulator, and looks at a street that differs in all that it may not see.
    honest, probed = (PlanningController(Simulator(space.scenario, 1), space, solver, options(0.5)) for _ in range(2))
    while street.time_s < 200:
        command = honest.decide(observe(simulator.graph, street, is_connected, 200))
        probed.decide(observe(simulator.graph, tampered(simulator, street, is_connected), is_connected, 200))
        assert (honest.timeline.window == probed.timeline.window).all()
        street, _ = simulator.advance(command.signals, street, command.until_s)
    assert honest.timeline.plan().n_periods > 1


def test_the_loop_itself_does_not_look_ahead():
    space = space_of("intersection-2")
    task, plans = Task(space.plan(space.start), space.vary, "dp", options(1), arrivals(1)[0]), []
    for late_s in (0, 9):
        simulator = Simulator(space.scenario, 1)
        trips = simulator.demand.sample(task.sample)
        street = simulator.builder.build(replace(trips, time_s=trips.time_s + late_s * (trips.time_s > 260)))
        simulator.traffic = lambda sample, street=street: street
        plans.append(run_loop(simulator, task).plan.respaced(1, 12).split[0])
    assert (plans[0][:5] == plans[1][:5]).all() and (plans[0][5:] != plans[1][5:]).any()


def test_only_connected_vehicles_within_range_are_seen():
    space = space_of("corridor-2")
    simulator, sample = Simulator(space.scenario, 1), arrivals(1)[0]
    street, _ = simulator.advance(space.seed, simulator.traffic(sample), 300)
    counts = [
        len(observe(simulator.graph, street, connected(street, sample, p), r).lane)
        for p, r in ((0, 400), (0.3, 400), (1, 100), (1, 400))
    ]
    assert counts[0] == 0 and counts[3] == len(street.vehicles) > counts[2]
    assert counts[1] == pytest.approx(0.3 * counts[3], rel=0.35)


def test_a_stopped_vehicle_shows_the_queue_ahead_of_it():
    belief = Belief(Simulator(space_of("intersection-2").scenario, 1), 0.1, 400, 60, 0)
    belief.update(Observation(0, np.array([1]), np.array([-37.0]), np.array([0.0]), np.array([0])), None)
    assert [state.vehicles["x"].tolist() for state in belief.states] == [[-2, -9, -16, -23, -30, -37]] * 16


@pytest.mark.parametrize("solver", SOLVERS)
def test_what_ran_is_a_legal_plan_with_the_streets_cost(solver):
    space = space_of(generated(4))
    simulator = Simulator(space.scenario, 1)
    outcome = run_loop(simulator, Task(space.plan(space.start), space.vary, solver, options(0.7), arrivals(1)[0]))
    plan = space.rings.plan(outcome.plan)
    space.scenario.check(plan)
    assert simulator.costs(space.rings.batch([plan]), arrivals(1)).sum() == pytest.approx(outcome.cost, rel=1e-5)


@pytest.mark.slow
def test_no_information_is_the_fixed_plan_and_full_information_beats_it():
    found = compare("intersection-2", solvers=["auto"], penetration=[0, 1], seeds=2, budget=2000, storage="memory")
    none, full, known = found.table
    assert none["cost"] == none["start_cost"] == full["start_cost"] == known["start_cost"]
    assert full["gain_percent"] > 5 and known["gain_percent"] > 5
    assert full["cost"] < full["actuated_cost"] == none["actuated_cost"] < none["cost"]
    assert none["actuated_gain_percent"] < 0 < full["actuated_gain_percent"] < full["gain_percent"]
    assert "penetration.png" in found.save("out")
    alone = optimize("intersection-2", penetration=1, budget=2000, storage="memory")
    assert (alone.start_cost, alone.best_cost) == (found.runs[2].start_cost, found.runs[2].best_cost)


def test_the_search_for_the_fixed_plan_goes_on_from_where_it_was():
    def stop(search):
        if search.evaluations > 1000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stopped:
        optimize("intersection-1", penetration=0, budget=1500, study="loop", progress=stop)
    counts = []
    result = resume("loop", progress=lambda search: counts.append(search.evaluations))
    assert min(counts) >= stopped.value.evaluations > 1000
    assert result.evaluations <= 1502 and result.best_cost == pytest.approx(result.start_cost)
