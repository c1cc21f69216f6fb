"""No vector makes a timing hazard, and the audit finds each kind in a plan that was made to have it."""

import os

import numpy as np
import pytest
from hazardous import eight_phases, retimed, street
from streets import edited, one_way, space_of

from blackbox.control.audit import audit
from blackbox.control.lights import Light, movement_lights
from blackbox.network import lane_graph
from blackbox.scenario.scenario import Surroundings
from blackbox.space import VARY, Space
from strategies.solvers.baselines import classical_plan, start_of

SPACES = [(VARY[:2], None), (VARY, None, True), (VARY[:3], 1), (VARY[:2], 2)]


def new_rules(scenario, plan):
    return [finding.rule for finding in audit(scenario, plan) if finding.new]


# Streets of two controllers, with seven plans each.
STREETS = int(os.environ.get("OFFSETLAB_STREETS", 420))
SLOW_SEEDS = [pytest.param(range(first, first + 100), marks=pytest.mark.slow) for first in range(20, STREETS, 100)]


@pytest.mark.parametrize("seeds", [range(20), *SLOW_SEEDS])
def test_no_vector_has_a_hazard_that_the_start_lacks(seeds):
    for seed in seeds:
        scenario = street(seed)
        space = space_of(scenario, *SPACES[seed % len(SPACES)])
        vectors = [*space.sample(np.random.default_rng(seed), 4), 0 * space.sizes, space.sizes - 1]
        for plan in [*map(space.plan, vectors), classical_plan(space)]:
            scenario.check(plan)
            assert not new_rules(scenario, plan), seed
        assert space.decode([space.start]).keys() == space.seed.respaced(space.update_every, space.n_periods).keys()


def test_the_lights_that_drivers_see_agree_with_the_audit():
    scenario, found = eight_phases(), set()
    links, rings = lane_graph(scenario).links, space_of(scenario).rings
    for through_s in range(40, 51):
        plan = retimed(scenario, {2: through_s, 1: 60 - through_s})
        lights = {
            move.name: own for move, own in movement_lights(scenario, links, rings.batch([plan]), 200, 10).items()
        }
        pairs = (("EBL", "WBT"), ("WBL", "EBT"))
        trapped = any(((lights[a] == Light.PERMITTED_YELLOW) & (lights[b] == Light.PROTECTED)).any() for a, b in pairs)
        assert new_rules(scenario, plan) == ["yellow-trap"] * trapped
        found.add(trapped)
    assert found == {True, False}


def test_lagging_lefts_keep_their_throughs_ending_together():
    space = space_of(eight_phases())
    timings = [space.plan(vector).timings["1"][0] for vector in space.sample(np.random.default_rng(0), 50)]
    assert all(timing.splits_s[2] == timing.splits_s[6] for timing in timings)
    assert len({timing.splits_s[2] for timing in timings}) > 10


def test_a_flashing_yellow_arrow_frees_the_splits_and_the_sequence():
    space = space_of(eight_phases("flashing"), VARY[:3])
    plans = [space.plan(vector) for vector in space.sample(np.random.default_rng(0), 20)]
    assert any(own.splits_s[2] != own.splits_s[6] for plan in plans for own in plan.timings["1"])
    assert len({plan.timings["1"][0].sequence for plan in plans}) > 4
    assert not any(audit(space.scenario, plan) for plan in plans)


def test_a_left_that_begins_to_lag_is_a_trap():
    scenario = eight_phases(lagging=False)
    (finding,) = audit(scenario, retimed(scenario, {}, sequence=(((2, 1), (5, 6)), ((3, 4), (7, 8)))))
    assert (finding.rule, finding.signal, finding.new) == ("yellow-trap", "1", True)
    assert "EBL" in finding.message and "WBT stays green for 15 s" in finding.message


def test_actuated_lagging_lefts_are_a_trap_that_the_start_has():
    scenario = eight_phases(control="actuated")
    assert [(one.rule, one.new) for one in audit(scenario, scenario.plan)] == [("yellow-trap", False)] * 2
    recalled = eight_phases(control="actuated", recall="max")
    assert not audit(recalled, recalled.plan)


def with_walk(dont_walk_s):
    return edited(
        one_way(cross=50, cycle=90, green=55),
        lambda data: data["controllers"][0]["phases"]["4"].update(walk_s=7, dont_walk_s=dont_walk_s),
    )


@pytest.mark.parametrize(("dont_walk_s", "least_s"), [(22, 7 + 22 + 4), (30, 35)])
def test_a_split_keeps_its_pedestrian_time_or_what_it_has_of_it(dont_walk_s, least_s):
    scenario = with_walk(dont_walk_s)
    space = space_of(scenario)
    assert min(space.plan([cut]).timings["1"][0].splits_s[4] for cut in range(space.sizes[0])) == least_s
    assert [one.new for one in audit(scenario, scenario.plan)] == [False] * (dont_walk_s == 30)
    assert new_rules(scenario, retimed(scenario, {2: 91 - least_s, 4: least_s - 1})) == ["pedestrian-time"]


def test_a_short_green_and_a_short_yellow_are_found():
    scenario = eight_phases("protected", yellow_s=2.5)
    found = audit(scenario, retimed(scenario, {3: 8, 4: 32}))
    assert [(one.rule, one.new) for one in found] == [("minimum-green", True), ("short-yellow", False)]


@pytest.mark.parametrize(("outer_cycle_s", "cycles"), [(60, 1), (120, 1), (70, 131)])
def test_a_cycle_stays_if_a_signal_that_was_not_selected_shares_it(outer_cycle_s, cycles):
    outer = one_way(2, cycle=outer_cycle_s)
    link = {"between": ["1", "2"], "heading": "EB", "length_m": 450}
    neighbours = Surroundings(signals=outer.signals[1:], controllers=outer.controllers[1:], links=[link])
    scenario = one_way(cross=100).replace(neighbours=neighbours)
    space = Space(scenario, start_of(scenario).seed, VARY)
    assert len(space.cycles.whole[0]) == cycles
    assert new_rules(scenario, retimed(scenario, {2: 50}, cycle_s=80)) == ["coordination"] * (cycles == 1)


def test_spare_time_stays_with_the_coordinated_phases():
    light = dict.fromkeys(("EB", "WB"), (10, 600))
    scenario = eight_phases("protected", False, {1: 12, 5: 12, 2: 48, 6: 48}, light, "actuated")
    space = space_of(scenario)
    splits = [space.plan(vector).timings["1"][0].splits_s for vector in space.sample(np.random.default_rng(0), 100)]
    assert max(own[1] for own in splits) == 12
