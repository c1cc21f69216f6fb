"""SUMO's actuated programs, drivers and stops in our unfitted simulation, beside SUMO itself."""

import numpy as np
import pytest
from made_up_sumo import flows, states_in_sumo, trips, two_stages, write
from streets import space_of

from blackbox import Plan, load_scenario
from blackbox.scenario import Actuation, PhaseActuation
from studies import evaluate, export, optimize, verify

pytestmark = pytest.mark.slow  # each test starts SUMO

END_S = 1800
STRAIGHT = {("WA", "BE"): 500, ("EB", "AW"): 400, ("nA", "As"): 350, ("SB", "BN"): 100}


def parameter(key, value):
    return f'<param key="{key}" value="{value}"/>'


def demand(drivers="", more=()):
    return f'<vType id="DEFAULT_VEHTYPE" {drivers}/>' + trips(STRAIGHT, END_S, more)


def mean_greens_s(path):
    """Of phases 0 and 2 at signal A in SUMO."""
    states = list(states_in_sumo(path, seconds=END_S).values())
    starts = [0, *(second for second in range(1, len(states)) if states[second] != states[second - 1])]
    durations_s = np.diff(starts)
    return [durations_s[0::4].mean(), durations_s[2::4].mean()]


def delays_s(scenario, plan=None):
    """Ours and SUMO's."""
    theirs = verify(scenario, plan or scenario.plan, rivals=False, samples=4)[1]
    return evaluate(scenario, plan, samples=8, fit=False).delay_s, theirs.delay_s


PROGRAMS = {
    "both greens extend": lambda: two_stages(),
    "one green extends": lambda: two_stages(side=""),
    "minor greens extend": lambda: two_stages(side_letter="g"),
    "a short gap": lambda: two_stages(more=parameter("max-gap", 2) + parameter("detector-gap", 1)),
    "a lane without a detector": lambda: two_stages(more=parameter("nA_0", "NO_DETECTOR")),
    "a lane with its own gap": lambda: two_stages(more=parameter("max-gap:nA_0", 7)),
    "delay_based": lambda: two_stages("delay_based"),
}


@pytest.mark.parametrize("kind", PROGRAMS)
def test_greens_last_as_long_as_in_sumo(kind):
    path = write(demand=demand(), additional=PROGRAMS[kind]())
    ours = [phase.green_s for phase in evaluate(path, samples=8, fit=False).phases if phase.signal == "A"]
    assert ours == pytest.approx(mean_greens_s(path)[: 1 if kind == "one green extends" else 2], rel=0.12)


@pytest.mark.parametrize("drivers", ["", 'accel="0.8"', 'decel="2"', 'tau="1.8"', 'accel="3.5" sigma="0"'])
def test_drivers_have_their_types_ways(drivers):
    ours_s, theirs_s = delays_s(load_scenario(write(demand=demand(drivers))))
    assert ours_s == pytest.approx(theirs_s, rel=0.2)


def test_a_left_turn_does_not_jump_ahead_of_a_queue_that_moves_off():
    scenario = load_scenario(write(demand=trips({("sA", "AW"): 90, ("nA", "As"): 750}, END_S)))
    ours_s, theirs_s = delays_s(scenario)
    assert ours_s == pytest.approx(theirs_s, rel=0.25)


@pytest.mark.parametrize("wait", ['duration="400"', 'until="850"'])
def test_a_stop_holds_up_those_behind(wait):
    bus = f'<trip id="bus" depart="350" from="WA" to="BE"><stop lane="BE_0" endPos="200" {wait}/></trip>'
    plain_s = evaluate(write(demand=demand()), samples=8, fit=False).delay_s
    ours_s, theirs_s = delays_s(load_scenario(write(demand=demand(more=[(350, bus)]))))
    assert ours_s == pytest.approx(theirs_s, rel=0.2) and ours_s > 1.3 * plain_s


def test_sumo_runs_a_plans_settings_as_a_program_that_states_them():
    scenario = load_scenario(write(demand=demand(), additional=two_stages()))
    phases = {0: {"extension_s": 2, "min_green_s": 9}, 2: {"extension_s": 2, "max_green_s": 12}}
    timing = scenario.plan.timings["A"][0].replace(actuation=Actuation(detector_s=1, phases=phases))
    export(scenario, Plan(timings=scenario.plan.timings | {"A": (timing,)}), out="out", format="sumo")
    gaps = parameter("max-gap", 2) + parameter("detector-gap", 1)
    same = two_stages(main='minDur="9" maxDur="50"', side='minDur="5" maxDur="12"', more=gaps)
    exported = states_in_sumo("own/street.sumocfg", "out/programs.add.xml")
    assert exported == states_in_sumo(write(demand=demand(), additional=same, folder="same"))
    assert exported != states_in_sumo("own/street.sumocfg")


def test_no_plan_has_a_max_gap_below_its_detector_gap():
    space = space_of(load_scenario(write(additional=two_stages())), ["actuation"])
    actuations = [
        plan.timings["A"][0].actuation for plan in map(space.plan, space.sample(np.random.default_rng(0), 50))
    ]
    gaps_s = {
        (actuation.detector_s or 2, actuation.phases.get(0, PhaseActuation()).extension_s or 3)
        for actuation in actuations
    }
    assert len(gaps_s) > 10 and all(detector_s <= max_gap_s for detector_s, max_gap_s in gaps_s)


def test_the_default_search_shortens_a_gap_that_is_too_long():
    path = write(demand=demand(), additional=two_stages(more=parameter("max-gap", 9)))
    result = optimize(path, budget=3000, storage="memory")
    assert result.decision.status == "confirmed" and result.plan.timings["A"][0].actuation.phases[0].extension_s < 5


def test_verify_says_where_the_simulators_disagree():
    """Only SUMO's drivers run the red light, and so gain nothing from a longer green."""
    running_red = '<vType id="reckless" jmDriveAfterRedTime="1000"/>'
    side = flows({("nA", "As"): 300}).replace("<flow", '<flow type="reckless"')
    scenario = load_scenario(
        write(demand=running_red + side + flows({("SB", "BN"): 50}), additional=two_stages("static"))
    )
    timing = scenario.plan.timings["A"][0].replace(splits_s={0: 9, 2: 37})
    row = verify(scenario, Plan(timings=scenario.plan.timings | {"A": (timing,)}), rivals=False, samples=3)[1]
    assert row.predicted_percent > row.gain.percent + 10
    assert (row.disagreements[0].signal, row.disagreements[0].movement) == ("A", "nA to As")
