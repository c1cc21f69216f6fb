"""A run that is cut short estimates a cost, cannot be gamed, and never stands for a plan's cost."""

import numpy as np
import pytest
from hazardous import retimed
from streets import actuated, arrivals, one_way, small, space_of

from blackbox.control import Rings
from evaluators.native.simulator import Simulator
from evaluators.protocol import Stretch
from strategies.search import Limits, Options, Search
from strategies.search.stretches import FULL, HALF, SHORT, WHOLE, stretch_for


def stretch_of(scenario, length, plans=None):
    rings = Rings(scenario)
    return stretch_for(scenario, rings, plans or rings.batch([scenario.plan]), length)


def test_a_stretch_has_whole_cycles_after_the_street_has_filled():
    found = [stretch_of(one_way(cycle=90, green=45), length) for length in (SHORT, HALF, WHOLE, FULL)]
    assert found == [Stretch(210, 570), Stretch(210, 750), Stretch(210, 1200), None]


@pytest.mark.parametrize("period", [{"warm_up_s": 0}, {"demand_profile": [1, 3]}, {"warm_up_s": 30, "duration_s": 90}])
def test_a_run_is_not_cut_where_a_part_cannot_stand_for_the_rest(period):
    assert stretch_of(one_way(simulation=period), HALF) is None


def test_plans_on_different_cycles_are_compared_in_full_runs():
    scenario = one_way(cross=200)
    plans = Rings(scenario).batch([scenario.plan, one_way(cycle=80, cross=200).plan])
    assert stretch_of(scenario, HALF, plans) is None


@pytest.mark.parametrize("length", [SHORT, WHOLE])
def test_an_estimate_is_the_cost_where_nothing_jams(length):
    scenario = one_way(3, vph=450, cross=200)
    simulator, plan = Simulator(scenario), Rings(scenario).batch([scenario.plan])
    estimates = simulator.estimates(plan, arrivals(96), stretch_of(scenario, length))
    assert estimates.mean(axis=1) == pytest.approx(simulator.costs(plan, arrivals(96)).mean(axis=1), rel=0.04)


@pytest.mark.parametrize("length", [SHORT, HALF, WHOLE])
def test_starving_an_approach_never_pays(length):
    scenario = one_way(vph=600, cross=450)
    plans = [retimed(scenario, {2: green, 4: 60 - green}) for green in (34, 42, 46, 50)]
    simulator, batch = Simulator(scenario), Rings(scenario).batch(plans)
    assert (np.diff(simulator.estimates(batch, arrivals(16), stretch_of(scenario, length)).sum(axis=(1, 2))) > 0).all()


def test_an_estimate_is_what_the_stretch_adds_to_a_run_that_ends_before_it():
    scenario = actuated(1)
    scenario = scenario.replace(simulation=scenario.simulation.replace(warm_up_s=0, duration_s=300))
    simulator, plan = Simulator(scenario), space_of(scenario).seed
    before, after = (simulator.costs_from(plan, [simulator.traffic(arrivals(1)[0])], until_s) for until_s in (70, 220))
    assert simulator.estimates(plan, arrivals(1), Stretch(70, 220)) == pytest.approx(2 * (after - before), rel=1e-4)


def test_an_estimate_does_not_depend_on_the_batch_or_the_threads():
    scenario, stretch = actuated(1), Stretch(40, 200)
    space = space_of(scenario)
    plans = space.decode(space.sample(np.random.default_rng(0), 20))
    together = Simulator(scenario, 2).estimates(plans, arrivals(5), stretch)
    alone = Simulator(scenario, 1).estimates(plans[[7]], arrivals(5)[3:4], stretch)
    assert (together[7, 3] == alone[0, 0]).all() and together.min() > 0


def test_a_search_neither_remembers_an_estimate_nor_takes_it_for_its_best():
    space, simulator = space_of(small()), Simulator(small(), 1)
    search = Search(space, simulator, arrivals(4), Limits(), Options())
    start_cost, plans = search.evaluate([space.start])[0], space.decode(space.sample(search.rng, 32))
    estimates = search.estimate(plans, arrivals(4), SHORT).sum(axis=1)
    assert estimates.min() < start_cost == search.best_cost and len(search.history.kept) == 1
    costs = search.evaluate_plans(plans)
    assert costs == pytest.approx(simulator.costs(plans, arrivals(4)).sum(axis=2).mean(axis=1))
    assert not np.allclose(costs, estimates)
