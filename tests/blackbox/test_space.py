"""Every vector is a legal plan, and every transition a legal cycle."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from streets import generated, one_way, space_of

from blackbox import InputError, load_scenario
from blackbox.control import unroll
from blackbox.space import VARY

SPACES = [(VARY[:2], None), (VARY, None), (VARY[:3], 1), (VARY[:2], 2)]


@given(st.integers(0, 10_000), st.sampled_from(SPACES), st.booleans())
def test_every_vector_is_a_legal_plan(seed, choice, paper):
    space = space_of("corridor-2" if paper else generated(seed), *choice)
    vectors = [*space.sample(np.random.default_rng(seed), 3), 0 * space.sizes, space.sizes - 1]
    for vector in vectors:
        space.scenario.check(space.plan(vector))
    schedule, rings = unroll(space.rings, space.decode(vectors)), space.rings
    assert (
        (schedule.split >= np.minimum(rings.safe_split, space.floor)) | ((schedule.split == 0) & rings.optional)
    ).all()
    for barrier in (barrier for own in rings.barriers for barrier in own):
        assert (schedule.split[..., barrier[0]].sum(axis=-1) == schedule.split[..., barrier[-1]].sum(axis=-1)).all()


@given(st.integers(0, 10_000), st.sampled_from(SPACES))
def test_the_start_vector_is_the_seed_plan(seed, choice):
    space = space_of(generated(seed), *choice)
    assert space.decode([space.start]).keys() == space.seed.respaced(space.update_every, space.n_periods).keys()


@given(st.integers(0, 59))
def test_a_new_offset_is_reached_after_one_cycle(shift):
    space = space_of(one_way(2), ["offsets"], 10)
    schedule = unroll(space.rings, space.decode([[0, shift]]))
    assert (schedule.begin[0, 1] + schedule.length[0, :11, 1].sum()) % 600 == 10 * shift
    assert (np.delete(schedule.length[0, :, 1], 10) == 600).all()


def test_offsets_wrap():
    space = space_of(one_way(2), ["offsets"])
    assert space.plan([-1]) == space.plan([59]) != space.plan([58])


def test_a_locked_signal_keeps_its_timing():
    scenario = one_way(3, cross=100).lock([2])
    space = space_of(scenario)
    for vector in space.sample(np.random.default_rng(0), 5):
        assert space.plan(vector).timings["2"] == scenario.plan.timings["2"]
    with pytest.raises(InputError, match="cannot lock 9"):
        scenario.lock([9])


def test_a_half_cycle_stays_half():
    whole, half = one_way(3, cycle=100, green=50), one_way(3, cycle=50, green=25)
    space = space_of(whole.replace(controllers=[*whole.controllers[:2], half.controllers[2]]), VARY)
    for vector in space.sample(np.random.default_rng(0), 5):
        timings = space.plan(vector).timings
        assert timings["1"][0].cycle_s == 2 * timings["3"][0].cycle_s


def test_maxband_finds_the_whole_band_of_a_one_way_street():
    scenario = one_way(3, distance=300)
    untimed = [
        c.replace(phases={n: p.replace(split_s=None) for n, p in c.phases.items()}) for c in scenario.controllers
    ]
    space = space_of(scenario.replace(controllers=untimed))
    assert [own[0].offset_s for own in space.plan(space.start).timings.values()] == pytest.approx([0, 20, 40], abs=1)


def test_websters_splits_follow_the_flows():
    space = space_of(load_scenario("intersection-2"))
    splits = space.plan(space.start).timings["1"][0].splits_s
    assert (splits[2] - 2) / (splits[1] - 2) == pytest.approx(4, abs=0.7)


def with_margin(scenario, margin=1):
    return scenario.replace(simulation=scenario.simulation.replace(turn_margin=margin))


@given(st.integers(0, 10_000), st.sampled_from(SPACES), st.sampled_from([1, 4]))
def test_a_margin_for_turns_keeps_the_seed_and_legal_plans(seed, choice, margin):
    space = space_of(with_margin(generated(seed), margin), *choice)
    assert space.decode([space.start]).keys() == space.seed.respaced(space.update_every, space.n_periods).keys()
    for vector in [*space.sample(np.random.default_rng(seed), 3), 0 * space.sizes, space.sizes - 1]:
        space.scenario.check(space.plan(vector))
        assert space.n_periods > 1 or space.plan(space.encode(space.decode([vector]))[0]) == space.plan(vector)


@pytest.mark.parametrize("margin", [0, 1, 4])
def test_a_left_arrow_keeps_room_for_its_arrivals_at_every_cycle(margin):
    space = space_of(with_margin(load_scenario("intersection-2"), margin), ["splits", "cycle"])
    (controller,), (seed,) = space.scenario.controllers, space.plan(space.start).timings["1"]
    approach = next(a for a in space.scenario.signals[0].approaches.values() if a.movements["L"].protected == (1,))
    for step in (space.start[0], space.sizes[0] - 1):
        vectors = space.sample(np.random.default_rng(0), 300) * (np.arange(300) % 2)[:, None]
        vectors[:, 0] = step
        timings = [space.plan(vector).timings["1"][0] for vector in vectors]
        phase, cycle_s = controller.phases[1], timings[0].cycle_s
        arrivals = approach.movements["L"].volume_vph * cycle_s / 3600
        needed_s = np.ceil(3600 / approach.lanes[0].saturation_flow_vph * (arrivals + margin * arrivals**0.5))
        share_s = (seed.splits_s[1] - phase.clearance_s) * cycle_s // seed.cycle_s
        least_s = max(phase.floor_s, phase.clearance_s + min(needed_s, share_s) * bool(margin))
        assert min(timing.splits_s[1] for timing in timings) == least_s


@given(st.integers(0, 10_000))
def test_a_step_of_the_grain_moves_a_split_by_a_second_or_two(seed):
    space = space_of(generated(seed))
    assume(not space.bounds.tied)
    vector = space.sample(np.random.default_rng(seed), 1)[0]
    steps, before = np.ceil(space.grain(vector)), space.decode([vector]).split
    for index in np.flatnonzero(~space.periodic & (steps < space.sizes / 2)):
        moved = vector.copy()
        moved[index] += steps[index] if vector[index] < space.sizes[index] / 2 else -steps[index]
        assert 10 <= np.abs(space.decode([moved]).split - before).max() <= 20
