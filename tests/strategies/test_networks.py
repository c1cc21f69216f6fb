"""Searching a graph."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import integers
from marks import needs_nomad
from networks import merge_and_split, one_way_grid
from streets import edited, one_way, space_of

from blackbox.demand.samples import Stream
from blackbox.demand.samples import samples as arrivals
from blackbox.scenario import next_controllers
from evaluators.native.simulator import Simulator
from strategies.solvers.auto import areas
from strategies.solvers.auto.evolve import SETTLING
from strategies.solvers.auto.partition import partition
from strategies.solvers.neighbourhoods import Neighbourhoods
from strategies.solvers.registry import SOLVERS
from studies import evaluate, optimize, resume

pytestmark = pytest.mark.usefixtures("brief_judging")


def solve(scenario, **options):
    return optimize(scenario, **{"storage": "memory", "samples": 4, **options})


@pytest.mark.parametrize(
    "solver", [pytest.param(n, marks=[needs_nomad] * (n in ("nomad", "two-level"))) for n in SOLVERS]
)
@pytest.mark.parametrize("network", [merge_and_split, lambda: one_way_grid(2, 2)])
def test_every_solver_takes_a_network(solver, network):
    scenario = network().replace(simulation={"warm_up_s": 0, "duration_s": 180})
    result = solve(scenario, solver=solver, budget=40, samples=1)
    assert result.best_cost == pytest.approx(evaluate(scenario, result.plan, samples=1).cost)
    assert result.best_cost < result.start_cost or (
        solver in ("webster", "random") and result.best_cost == result.start_cost
    )


@pytest.mark.parametrize("solver", ["auto", "dp"])
def test_the_closed_loop_takes_a_network(solver):
    scenario = merge_and_split().replace(simulation={"warm_up_s": 0, "duration_s": 180})
    result = solve(scenario, solver=solver, penetration=1, plan=scenario.plan, budget=20)
    assert result.best_cost < result.start_cost


def test_a_step_changes_one_link_of_a_corridor_and_few_in_a_grid():
    assert Neighbourhoods(space_of(one_way(4))).shifts.tolist() == [[1, 1, 1], [0, 1, 1], [0, 0, 1]]
    near = Neighbourhoods(space_of(one_way_grid(5, 5), ["offsets"]))
    assert np.linalg.matrix_rank(near.shifts) == 24 and near.subtrees.sum(axis=1).max() > 5
    assert near.reach.sum(axis=1).max() < 25 and np.median(near.shifts.sum(axis=1)) == 1


@given(integers(0, 1000))
def test_areas_overlap_only_in_signals_that_are_held(seed):
    beside = next_controllers(one_way_grid(7, 8))
    found = partition(beside, 14, np.random.default_rng(seed))
    area_of = {j: index for index, area in enumerate(found) for j in area.core}
    assert len(found) == 4 and len(area_of) == sum(len(area.core) for area in found) > 28
    assert all(area_of.get(k, area_of[j]) == area_of[j] for j in area_of for k in beside[j])
    assert all(beside[j] <= {*area.core, *area.border} for area in found for j in area.core)


@pytest.mark.slow
def test_a_large_network_is_searched_in_areas_and_scored_whole(monkeypatch):
    rounds, real = [], areas.partition
    monkeypatch.setattr(areas, "partition", lambda *given: rounds.append(real(*given)) or rounds[-1])
    scenario = one_way_grid(6, 7, simulation={"warm_up_s": 60, "duration_s": 120})
    first, again = (solve(scenario, budget=2500, threads=threads) for threads in (1, 2))
    assert len(rounds[0]) == 2 and first.evaluations == 2500 and first.gain.low > 10
    assert first.best_cost == pytest.approx(evaluate(scenario, first.plan, samples=4).cost)
    assert first.plan == again.plan


@pytest.mark.slow
def test_a_round_of_areas_scores_no_plan_twice_on_the_whole_and_goes_on_after_a_resume(monkeypatch):
    scenario = one_way_grid(6, 7, simulation={"warm_up_s": 60, "duration_s": 120})
    scored, real = [], Simulator.costs

    def costs(simulator, plans, samples):
        if list(samples) == arrivals(0, Stream.SEARCH, 4):
            scored.extend(plans.keys())
        return real(simulator, plans, samples)

    monkeypatch.setattr(Simulator, "costs", costs)
    first = solve(scenario, budget=1200, storage="city.journal", study="city")
    assert len(scored) == len(set(scored)) >= 3
    later = resume("city", storage="city.journal", budget=2400)
    assert later.evaluations == 2400 and later.best_cost < first.best_cost


@pytest.mark.parametrize(("affordable", "rounds"), [(500, 1), (2000, 3), (4096, 4), (25_600, 10)])
def test_the_steps_in_areas_shrink_once_over_all_the_rounds(affordable, rounds):
    done, steps = 0, []
    while done < affordable:
        plans, pace = areas.allotted(done, affordable - done, stops_early=False)
        done, steps = done + plans, [*steps, pace.step]
    assert (done, len(steps)) == (affordable, rounds)
    assert (steps[0][0], steps[-1][1]) == pytest.approx(SETTLING.step)
    assert [last for _, last in steps[:-1]] == pytest.approx([first for first, _ in steps[1:]])


@pytest.mark.slow
def test_a_minor_signal_goes_to_half_cycle():
    """Its neighbours need a long cycle, but its own traffic comes at random and waits less in a short one."""

    def minor(data):
        for controller in data["controllers"][:2]:
            for phase in controller["phases"].values():
                phase["min_split_s"] = 70
        data["signals"][2]["approaches"]["EB"]["midblock_share"] = 1

    scenario = edited(one_way(3, vph=300, cross=300, cycle=140, green=70), minor)
    cycles_s = [
        own[0].cycle_s for own in solve(scenario, vary="offsets,splits,cycle", budget=14_000).plan.timings.values()
    ]
    assert cycles_s[0] == cycles_s[1] == 2 * cycles_s[2]
