"""What a scenario, a simulator or a solver does not offer is refused, and all else works on every kind of scenario."""

import numpy as np
import pytest
from made_up_sumo import FLOWS, flows, generated_sumo, network, program, write
from streets import arrivals, small, space_of

from blackbox import InputError, load_scenario
from blackbox.network import lane_graph
from blackbox.scenario import part_of
from evaluators.native.simulator import Simulator
from studies import evaluate, optimize
from studies.doubts import doubts

pytestmark = pytest.mark.usefixtures("brief_judging")

BRIEFLY = {"storage": "memory", "check": False, "samples": 4}


@pytest.mark.parametrize(
    ("make", "options", "said"),
    [
        (write, {"vary": "sequence"}, "--vary sequence needs phases in rings"),
        (lambda: generated_sumo(1), {"update_every": 2}, "give --control pretimed"),
        (small, {"solver": "dp", "simulator": "sumo"}, "--solver dp needs .* the simulator sumo does not offer"),
        (small, {"start_from": "dp", "objective": lambda plan, seed: 1}, "the simulator custom does not offer"),
        (small, {"solver": "webster", "max_changes": 1}, "needs a black-box search, which the solver webster"),
        (small, {"solver": "tpe", "penetration": 1}, "use auto, dp or two-level"),
    ],
)
def test_a_refusal_names_the_need_and_what_lacks_it(make, options, said):
    with pytest.raises(InputError, match=said):
        optimize(make(), storage="memory", **options)


def starved():
    """The main street has too little green at both signals."""
    stages = (14, "Gr"), (3, "yr"), (40, "rG"), (3, "ry")
    return load_scenario(write(additional=program("A", *stages) + program("B", *stages)))


@pytest.mark.parametrize("solver", ["auto", "dp"])
@pytest.mark.slow
def test_the_closed_loop_gains_on_a_sumo_scenario(solver):
    result = optimize(starved(), solver=solver, penetration=1, budget=40, **BRIEFLY)
    assert result.best_cost < result.start_cost


@pytest.mark.parametrize("options", [{"solver": "dp"}, {"solver": "two-level", "corridor_solver": "cmaes"}])
def test_the_papers_methods_gain_on_a_sumo_scenario(options):
    result = optimize(starved(), budget=300, **BRIEFLY, **options)
    assert result.gain.low > 20 and result.details["dp"]["leaves"]


def test_the_dp_plans_each_cycle_of_a_sumo_scenario():
    result = optimize(starved(), solver="dp", known_arrivals=True, storage="memory")
    assert result.gain.percent > 20 and len(result.plan.timings["A"]) > 5


def test_the_main_street_of_a_sumo_scenario_is_its_busiest_in_both_directions():
    scenario = load_scenario(write())
    main = {link.heading for link in lane_graph(scenario).links if link.main_street}
    assert main == {"WA", "AB", "BE", "EB", "BA", "AW"}
    result = optimize(scenario, objective="main-street", budget=1000, **BRIEFLY)
    assert result.gain.is_shown and result.evidence.everybody.percent < result.gain.percent


def test_a_part_of_a_sumo_scenario_has_the_traffic_of_its_signals():
    scenario = load_scenario(write())
    whole, part = (evaluate(area, samples=4).movements for area in (scenario, part_of(scenario, [1])))
    assert {m.movement: m.count_vph for m in part} == pytest.approx(
        {m.movement: m.count_vph for m in whole if m.signal == "B"}
    )
    assert np.isfinite(
        Simulator(part_of(scenario, [0])).costs(space_of(part_of(scenario, [0])).seed, arrivals(1))
    ).all()


def test_a_large_sumo_scenario_is_searched_in_areas(monkeypatch):
    parts = []

    def cut(scenario, controllers):
        parts.append(part_of(scenario, controllers))
        return parts[-1]

    monkeypatch.setattr("strategies.solvers.auto.areas.LARGE", 1)
    monkeypatch.setattr("strategies.solvers.auto.areas.part_of", cut)
    result = optimize(write(), budget=1000, **BRIEFLY)
    assert parts and result.gain.is_shown


def test_a_queue_of_a_sumo_scenario_is_measured_over_all_the_edges_of_its_approach():
    red = program("B", (20, "Gr"), (3, "yr"), (40, "rG"))
    split = network(more='<edge id="AB"><split pos="-12" id="M"/></edge>')
    (whole,), (cut,) = (
        [m for m in evaluate(path, samples=8, fit=False).movements if m.signal == "B"]
        for path in (write(net, flows({("WA", "BE"): 500}), red) for net in (network(), split))
    )
    assert cut.queue_m == pytest.approx(whole.queue_m, rel=0.25) and cut.queue_m > 40
    assert cut.road_m == pytest.approx(whole.road_m, rel=0.05)


def test_the_manuals_delay_is_a_second_opinion_on_a_sumo_scenario():
    """A queue from the next signal holds up the first, of which the formula knows nothing."""
    blocked = write(additional=program("B", (6, "Gr"), (3, "yr"), (60, "rG")), demand=flows(FLOWS, end=1200))
    warnings = doubts(scenario := load_scenario(blocked), evaluate(scenario, samples=2))
    assert any("Signal A" in warning and "Highway Capacity Manual" in warning for warning in warnings)
