"""Our capacities and routes, fitted to SUMO where the two differ."""

import numpy as np
import pytest
from made_up_sumo import FLOWS, flows, network, trips, write

from blackbox import load_scenario, save_scenario
from evaluators.sumo import fitting
from evaluators.sumo.fitting import fitted
from evaluators.sumo.original import Original
from evaluators.sumo.tight_plan import tight_plan
from studies import evaluate, optimize, resume, verify

pytestmark = pytest.mark.slow  # each test starts SUMO

# Our drivers know nothing of these.
QUICK = '<vType id="DEFAULT_VEHTYPE" jmDriveAfterRedTime="18"/>'
SLOW_TO_START = '<vType id="DEFAULT_VEHTYPE" startupDelay="1"/>'
STOPPING_SHORT = '<vType id="DEFAULT_VEHTYPE" jmStoplineGap="25"/>'


def jammed(vph=1100):
    return load_scenario(write(demand=SLOW_TO_START + flows(FLOWS | {("WA", "BE"): vph}, end=900)))


def test_the_fit_brings_a_jam_near_sumos_and_leaves_the_rest():
    scenario = jammed()
    theirs = verify(scenario, scenario.plan, rivals=False, samples=8)[0].delay_s
    assert evaluate(scenario, samples=8, fit=False).delay_s < 0.7 * theirs
    assert evaluate(scenario, samples=8).delay_s == pytest.approx(theirs, rel=0.15)
    shares = dict(zip((edge.id for edge in scenario.edges), fitted(scenario).lane_shares))
    assert shares["WA"] == max(shares.values()) > (1.3,) and shares["BE"] == (1,)


@pytest.mark.parametrize(("vph", "cycle_s"), [(500, 54), (900, 72)])
def test_the_tighter_plan_has_the_shortest_cycle_that_does_not_jam(vph, cycle_s):
    scenario = load_scenario(write(demand=trips(FLOWS | {("WA", "BE"): vph}, 1800)))
    assert {timing.cycle_s for (timing,) in tight_plan(scenario).timings.values()} == {cycle_s}


def test_the_fit_finds_a_loss_that_short_greens_show_best(monkeypatch):
    scenario = load_scenario(write(demand=STOPPING_SHORT + trips(FLOWS | {("WA", "BE"): 800}, 900)))
    plan = tight_plan(scenario)
    theirs_s = verify(scenario, plan, rivals=False, samples=3)[1].delay_s
    with_tight_s = evaluate(fitting._fit(scenario), plan, samples=16).delay_s
    monkeypatch.setattr(fitting, "tight_plan", lambda scenario: None)
    without_s = evaluate(fitting._fit(scenario), plan, samples=16).delay_s
    assert abs(with_tight_s - theirs_s) < abs(without_s - theirs_s)


def test_the_saving_that_is_set_beside_sumos_has_sumos_departures():
    scenario = fitted(load_scenario(write(demand=trips(FLOWS, 600))))
    plan = tight_plan(scenario)
    predicted = [
        verify(scenario.replace(departure_spread_s=spread_s), plan, rivals=False, samples=1)[1].predicted_percent
        for spread_s in (0, 30)
    ]
    assert predicted[0] == predicted[1] != 0


def test_the_fit_also_gives_more_capacity():
    scenario = load_scenario(write(demand=QUICK + trips(FLOWS | {("WA", "BE"): 1100}, 900)))
    assert dict(zip((edge.id for edge in scenario.edges), fitted(scenario).lane_shares))["WA"] < (0.9,)
    assert evaluate(scenario, samples=8).delay_s < 0.95 * evaluate(scenario, samples=8, fit=False).delay_s


def test_a_scenario_that_flows_is_compared_too():
    scenario = load_scenario(write())
    assert any("s of delay here and" in note for note in fitted(scenario).notes)
    assert evaluate(scenario, samples=4).delay_s == pytest.approx(
        evaluate(scenario, samples=4, fit=False).delay_s, rel=0.1
    )


def test_a_study_keeps_its_fit(monkeypatch):
    scenario, settings = jammed(), {"solver": "random", "samples": 2, "study": "jam", "check": False}
    first = optimize(scenario, budget=4, **settings)
    assert any("capacities fitted to SUMO" in note for note in first.notes)
    fitting._recent.clear()
    monkeypatch.delattr(Original, "run")
    for later in (optimize(scenario, budget=6, **settings), resume("jam", budget=8)):
        assert (later.scenario, later.start_cost) == (first.scenario, first.start_cost)
    save_scenario(first.scenario, "fitted.toml")
    assert evaluate("fitted.toml", samples=2).cost == pytest.approx(first.start_cost)


def test_a_failed_run_leaves_the_usual_capacities(caplog):
    scenario = jammed()
    failing = scenario.replace(options=[*scenario.options, ("step-length", "-1")])
    assert np.isfinite(evaluate(failing, samples=1).cost) and not fitted(failing).headway_shares
    assert "could not be fitted" in caplog.text


def test_trips_spread_over_the_streets_as_they_do_in_sumo():
    more = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}" speed="8"/>' for a, b in ("Ws", "sS", "SE"))
    more += '<edge id="in" from="n" to="W" numLanes="2"/><edge id="out" from="E" to="N" numLanes="2"/>'
    scenario = load_scenario(write(network(more=more), flows({("in", "out"): 1500, ("SB", "BN"): 50}, end=900)))
    result = optimize(scenario, solver="random", budget=2, samples=4, storage="memory")
    assert "Ws" in {edge.id for edge in result.scenario.edges} - {edge.id for edge in scenario.edges}
    assert result.scenario.fleet.departures_s == scenario.fleet.departures_s
    assert any("With our routes" in note for note in result.notes)


def test_a_fit_that_stays_far_off_is_warned_of(caplog):
    running_red = '<vType id="DEFAULT_VEHTYPE" jmDriveAfterRedTime="1000"/>'
    evaluate(write(demand=running_red + flows(FLOWS | {("WA", "BE"): 1500})), samples=1)
    assert "may be no better there" in caplog.text
