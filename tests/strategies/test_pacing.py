"""`auto` under limits that are too tight for its usual course. Time here is a clock that only simulating moves."""

from types import SimpleNamespace

import numpy as np
import pytest
from made_up_sumo import write
from streets import arrivals, one_way, small, space_of

from blackbox import load_scenario
from evaluators.function import FunctionEvaluator
from evaluators.native.simulator import Simulator
from strategies import Search
from strategies.search import Limits, Options
from strategies.search.budget import Budget
from strategies.solvers.auto.evolve import SETTLING, evolve
from strategies.solvers.auto.pacing import in_time
from strategies.solvers.auto.stages import try_near_cycles
from strategies.solvers.neighbourhoods import Neighbourhoods
from studies import optimize, resume

pytestmark = pytest.mark.usefixtures("brief_judging")

RUNS_PER_S = 1000


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(s=0.0)

    def timed(real):
        def run(simulator, plans, samples, *others):
            now.s += len(plans) * len(samples) / RUNS_PER_S
            return real(simulator, plans, samples, *others)

        return run

    for name in ("costs", "estimates"):
        monkeypatch.setattr(Simulator, name, timed(getattr(Simulator, name)))
    for module in ("budget", "scorer"):
        monkeypatch.setattr(f"strategies.search.{module}.time", SimpleNamespace(perf_counter=lambda: now.s))


def cycles_s(result):
    return {own[0].cycle_s for own in result.plan.timings.values()}


@pytest.mark.parametrize("limit", [{"budget": 1000}, {"time_limit": 1}])
def test_a_brief_search_of_stage_programs_finds_the_short_cycle(clock, limit):
    result = optimize(write(), samples=4, storage="memory", **limit)
    assert max(cycles_s(result)) < 60 and result.gain.is_shown


@pytest.mark.parametrize("limit", [{"budget": 3000}, {"time_limit": 3}])
@pytest.mark.slow
def test_a_brief_search_compares_fewer_cycles_and_a_longer_resume_all(clock, limit):
    street = one_way(3, cycle=120, green=60, cross=200, simulation={"warm_up_s": 60, "duration_s": 240})
    brief = optimize(street, vary="offsets,splits,cycle", samples=4, storage="journal", study="brief", **limit)
    assert 1 < len(brief.details["cycle_scan"]) < 5 and max(cycles_s(brief)) < 90
    longer = resume("brief", "journal", **{name: 4 * most for name, most in limit.items()})
    assert len(longer.details["cycle_scan"]) > 5


def test_an_evolution_that_cannot_finish_in_time_still_gives_a_better_plan(clock):
    space = space_of(small())
    search = Search(space, Simulator(small(), 1), arrivals(8), Limits(seconds=0.5), Options())
    start_cost = search.evaluate([space.start])[0]
    found = evolve(search, Neighbourhoods(space), space.start.astype(float), 200, SETTLING)
    assert search.evaluate([found])[0] < 0.98 * start_cost and 0.4 < search.seconds <= 0.5


@pytest.mark.parametrize(("limit_s", "count"), [(np.inf, 100), (200, 100), (21, 21)])
def test_generations_are_left_out_evenly(limit_s, count):
    budget, scorer = Budget(Limits(seconds=limit_s)), SimpleNamespace(runs_per_s=32)
    search, numbers = SimpleNamespace(seconds=0, budget=budget, scorer=scorer), []
    for number in in_time(search, 100, 0):
        numbers.append(number)
        search.seconds += 1
    assert numbers == np.ceil(np.linspace(0, 99, count)).tolist()


@pytest.mark.parametrize("best_s", [81, 90, 96])
def test_a_better_cycle_near_the_common_one_is_found(best_s):
    scenario = load_scenario(write())
    space = space_of(scenario, ["offsets", "splits", "cycle"])
    evaluator = FunctionEvaluator(scenario, lambda plan, seed: abs(plan.timings["A"][0].cycle_s - best_s))
    found = try_near_cycles(Search(space, evaluator, arrivals(1), Limits(), Options()), space.start.astype(float))
    assert (space.rings.cycle(space.decode([found]).split) == 10 * best_s).all()


@pytest.mark.parametrize(("limit", "is_told"), [({"time_limit": 0.1}, True), ({"budget": 5}, False)])
def test_a_search_with_a_time_limit_first_says_how_long_the_rest_will_take(caplog, limit, is_told):
    caplog.set_level("INFO", "offsetlab")
    said_at_first = []
    optimize(small(), samples=2, storage="memory", progress=lambda _: said_at_first.append(caplog.text), **limit)
    assert ("the report will then take about" in said_at_first[0]) == is_told
