"""What real-time controllers are told, what they believe, and what they achieve."""

from dataclasses import replace

import numpy as np
import pytest
from made_up_sumo import generated_sumo
from own_controllers import Longest, Spying
from streets import actuated, arrivals, edited, generated, one_way

from blackbox import HOLD, load_scenario
from blackbox.control.live import Rules, Sensing
from blackbox.objective.readings import Quantity
from blackbox.scenario import with_control
from blackbox.scenario.overrides import equipped
from evaluators.native.live.belief import Belief
from evaluators.native.live.layout import Orders
from evaluators.native.tables.traffic import vehicles_in
from evaluators.realtime.loop import ClosedLoop
from strategies.controllers.fairness import LaneGroups, Limits
from strategies.controllers.policies import Policy
from strategies.controllers.predictive import Predictive
from strategies.controllers.registry import control_of
from strategies.controllers.setup import Baseline, Models, Setup
from strategies.search import Options
from studies import compare, optimize, resume
from studies.job import as_plan

pytestmark = pytest.mark.usefixtures("brief_judging")
SAMPLE = arrivals(1)[0]


def setup_of(scenario, rules=None, update_every=None, **sensing):
    scenario = equipped(load_scenario(scenario) if isinstance(scenario, str) else scenario)
    baselines = (Baseline(run_as, as_plan(run_as, None)) for run_as in (scenario, with_control(scenario, "pretimed")))
    options = Options(corridor_solver="cmaes", update_every=update_every)
    return Setup(Models(*baselines, 1), Sensing(**sensing), rules or Rules(), options)


def loop_of(setup, name, supplied=None, street=None, spied=False):
    """`street` is another simulator than the controller's own model."""
    scenario, control = control_of(name, setup, supplied)
    control = control._replace(controller=Spying(control.controller)) if spied else control
    street = street or (setup.model if scenario is setup.model.scenario else setup.fixed[0])
    return ClosedLoop(street.world(control, SAMPLE), street.graph, control, SAMPLE)


def delay_s(loop):
    ended = loop.finish()
    assert not ended.unfinished
    return ended.journeys.measured[Quantity.DELAY].sum() / ended.vehicles


def limits_of(setup):
    """Those of a street on which nobody waits under the plan."""
    return Limits(LaneGroups(setup.model.graph), np.zeros(len(setup.model.graph.link_of_lane)))


def observed(seconds=300, scenario="corridor-2", **sensing):
    loop = loop_of(setup_of(scenario, **sensing), "longest", Longest(), spied=True)
    loop.advance(seconds)
    return [observation for observation, _ in loop.controller.log], loop.world


@pytest.mark.parametrize(
    "name",
    ["predictive", "clearing", *(pytest.param(n, marks=pytest.mark.slow) for n in ("max-pressure", "dp", "two-level"))],
)
@pytest.mark.parametrize("seed", [4, pytest.param(1, marks=pytest.mark.slow)])
def test_other_future_arrivals_leave_the_decisions_so_far_unchanged(name, seed):
    """The controller's model is the very simulator that runs the street, so it could look ahead if it tried."""
    logs, changed_s = [], 80 + 5 * seed
    for late_s in (0, 11):
        setup = setup_of(generated(seed), penetration=0.7, shared_turns=bool(seed % 2))
        trips = setup.model.demand.sample(SAMPLE)
        is_future = trips.time_s >= changed_s
        pace = np.where(is_future[trips.vehicle], trips.pace + 9 * late_s, trips.pace)
        traffic = setup.model.builder.build(replace(trips, time_s=trips.time_s + late_s * is_future, pace=pace))
        setup.model.traffic = lambda sample, traffic=traffic: traffic
        (loop := loop_of(setup, name, spied=True)).advance(260)
        logs.append(np.array([wishes for _, wishes in loop.controller.log]))
    first, second = (log[:250] for log in logs)
    assert (first[: changed_s + 1] == second[: changed_s + 1]).all() and (first != second).any()


def test_only_connected_vehicles_within_range_are_seen():
    (*_, everybody), world = observed(range_m=2000)
    assert abs(len(everybody.lane) - len(world.vehicles().lane)) < 9 and (everybody.turn == -1).all()
    assert len(observed(penetration=0)[0][-1].lane) == 0
    (*_, some), world = observed(penetration=0.3, range_m=2000)
    assert len(some.lane) == pytest.approx(0.3 * len(world.vehicles().lane), rel=0.35)
    near, length_m = observed(range_m=50)[0][-1], setup_of("corridor-2").model.graph.column("length_m")
    behind_m = length_m[setup_of("corridor-2").model.graph.link_of_lane[near.lane]] + near.position_m
    assert len(near.lane) and ((near.position_m >= -50) | (behind_m <= 50)).all()


def test_a_shared_turn_says_exactly_which_stages_serve_a_vehicle():
    seen = observed(100, generated(0), shared_turns=True)[0][-1]
    assert (seen.turn[seen.signal >= 0] >= 0).mean() > 0.8 and set(seen.serves.ravel()) <= {0, 0.5, 1}


def test_messages_may_be_late_lost_or_wrong():
    exact, late = (observed(30, **options)[0] for options in ({}, {"latency_s": 3}))
    assert (late[8].position_m == exact[5].position_m).all() and len(exact[5].lane)
    assert (late[8].occupied == exact[8].occupied).all()
    lost, noisy = (observed(30, **options)[0] for options in ({"lost_share": 0.5}, {"position_noise_m": 2}))
    assert sum(len(seen.lane) for seen in lost) == pytest.approx(sum(len(seen.lane) for seen in exact) / 2, rel=0.2)
    assert 0 < np.abs(noisy[8].position_m - exact[8].position_m).mean() < 4


def believed(setup, observations, futures=8):
    belief = Belief(setup.model, setup.models.site, setup.plan, setup.sensing, setup.rules, futures, 0)
    for observation in observations:
        belief.update(observation, Orders())
    return belief, [vehicles_in(belief.columns.tables.street, belief.columns.state, n) for n in range(futures)]


def test_a_stopped_vehicle_shows_the_queue_ahead_of_it():
    setup, (first,) = setup_of("intersection-2", penetration=0.1), observed(1, "intersection-2")[0]
    alone = {"lane": [1], "position_m": [-37.0], "speed_mps": [0.0], "kind": [0], "turn": [-1]}
    _, futures = believed(setup, [first._replace(**{name: np.array(value) for name, value in alone.items()})])
    assert [future["x"].tolist() for future in futures] == [[-2, -9, -16, -23, -30, -37]] * 8


def test_the_unseen_vehicles_are_about_as_many_as_there_are():
    observations, world = observed(penetration=0.25)
    _, futures = believed(setup_of("corridor-2", penetration=0.25), observations)
    assert np.mean([len(future) for future in futures]) == pytest.approx(len(world.vehicles().lane), rel=0.25)


def test_a_slow_discharge_is_learned():
    def learned_s(saturation):
        street = one_way(vph=900, cross=500, saturation=saturation, simulation={"duration_s": 900})
        (loop := loop_of(setup_of(street), "clearing", spied=True)).advance(900)
        observations = [observation for observation, _ in loop.controller.log]
        belief, _ = believed(setup_of(one_way(vph=900, cross=500, simulation={"duration_s": 900})), observations)
        return belief.columns.state.queues["headway"][0].mean()

    assert learned_s(1300) > learned_s(1800) + 0.3


@pytest.mark.parametrize(
    "street",
    [
        lambda: "intersection-2",
        *(
            pytest.param(s, marks=pytest.mark.slow)
            for s in (lambda: actuated(1), lambda: load_scenario(generated_sumo(0)))
        ),
    ],
)
def test_rollouts_improve_on_their_policy_and_a_late_one_is_that_policy(street):
    setup = setup_of(street())
    poor = (Policy(hold_s=6, added_green_s=30),) * len(setup.models.site.signals)
    alone, late, rolled = (
        loop_of(setup, "rollouts", Predictive(setup, poor, limits_of(setup), 60, **options))
        for options in ({"most_runs": 0}, {"deadline_s": 0}, {})
    )
    assert delay_s(rolled) < 0.97 * (policy_s := delay_s(alone)) and delay_s(late) == policy_s
    assert late.late > 0 == rolled.late


@pytest.mark.parametrize("name", ["clearing", "max-pressure"])
@pytest.mark.parametrize(
    "sensing", [{}, {"penetration": 0}, {"lost_share": 0.3, "latency_s": 2, "position_noise_m": 3}]
)
def test_a_simple_controller_serves_everybody_whatever_it_hears(name, sensing):
    setup = setup_of(generated(2), **sensing)
    # Its tuned settings suit this street badly when it hears everybody.
    most = 1.35 if name == "max-pressure" and not sensing else 1.3
    assert delay_s(loop_of(setup, name)) < most * delay_s(loop_of(setup, "fixed"))


def test_clearing_rests_in_green_while_nobody_else_comes():
    setup = setup_of(one_way(vph=500, cross=1, simulation={"duration_s": 300}))
    assert delay_s(loop_of(setup, "clearing")) < 2 < 8 < delay_s(loop_of(setup, "fixed"))


def test_a_controller_is_asked_only_at_its_interval():
    (loop := loop_of(setup_of(generated(2), Rules(interval_s=10)), "clearing", spied=True)).advance(95)
    assert [observation.time_s for observation, _ in loop.controller.log] == list(range(0, 100, 10))
    assert any((wishes != HOLD).any() for _, wishes in loop.controller.log)


def test_a_locked_signal_keeps_its_plan():
    scenario = one_way(3, cross=200, simulation={"duration_s": 200}).lock([2])
    setup = setup_of(scenario)
    assert [signal.id for signal in setup.models.site.signals] == ["1", "3"] and "locked: 2" in setup.models.site.notes[
        0
    ]
    second = [place for place, move in enumerate(setup.model.graph.moves) if move.link.junction == 1]
    lights = []
    for name in ("clearing", "actuated"):
        loop_of(setup, name).advance(60, lambda world: lights.append(world.lights()[second]))
    assert np.array_equal(lights[:60], lights[60:]) and len(np.unique(lights)) == 3


@pytest.mark.slow
def test_the_dp_keeps_its_splits_between_updates():
    scenario = edited(load_scenario("intersection-2"), lambda data: data["simulation"].update(duration_s=600))
    loop = loop_of(setup_of(scenario, update_every=3), "dp")
    assert delay_s(loop) < delay_s(loop_of(setup_of(scenario), "fixed"))
    changed_cycles = 1 + np.flatnonzero(np.diff(loop.controller.timeline._rows[:10], axis=0).any(axis=1))
    assert len(changed_cycles) and not (changed_cycles % 3).any()


@pytest.mark.slow
def test_no_information_does_as_well_as_actuated_control_and_full_information_beats_it():
    found = compare("intersection-2", solvers=["auto"], penetration=[0, 1], seeds=2, budget=1000, storage="memory")
    none, full, known = found.table
    assert none["start_cost"] == full["start_cost"] == pytest.approx(known["start_cost"], rel=1e-4)
    assert (
        full["cost"] < none["cost"] <= 1.01 * none["actuated_cost"] and full["actuated_cost"] == none["actuated_cost"]
    )
    assert 0 < full["actuated_gain_percent"] < full["gain_percent"]
    assert "penetration.png" in found.save("out")
    alone = optimize("intersection-2", penetration=1, budget=1000, storage="memory")
    assert (alone.start_cost, alone.best_cost) == (found.runs[2].start_cost, found.runs[2].best_cost)
    assert alone.plan == alone.start_plan and "predictive" in alone._repr_html_()


def test_the_search_for_the_fixed_plan_goes_on_from_where_it_was():
    def stop(search):
        if search.evaluations > 1000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stopped:
        optimize("intersection-1", solver="dp", penetration=0, budget=1500, study="loop", progress=stop)
    counts = []
    result = resume("loop", progress=lambda search: counts.append(search.evaluations))
    assert min(counts) >= stopped.value.evaluations > 1000
    assert result.evaluations <= 1502 and result.best_cost == pytest.approx(result.start_cost)
