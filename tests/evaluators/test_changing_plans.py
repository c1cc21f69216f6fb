"""Controllers that go from one plan of a day to the next."""

from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pytest
from streets import actuated, arrivals, edited, one_way, space_of

from blackbox.control import FREE, Rings
from blackbox.control.actuated import Ending
from blackbox.control.day import unroll_day
from blackbox.control.settings import Setting
from blackbox.scenario.day import DaySchedule, Period
from blackbox.space import VARY
from blackbox.units import tenths
from evaluators.measures.greens import service_rows
from evaluators.native.reference.run import Reference
from evaluators.native.simulator import Simulator
from studies.day.judging import transition_hazards

SEEDS = range(8)
ENDS_S = (0, 100, 400, 700, 1500)


def day_of(plans, ends_s=ENDS_S):
    periods = [Period(from_s=begin, to_s=end, plan=str(n)) for n, (begin, end) in enumerate(pairwise(ends_s))]
    return DaySchedule(plans={str(n): plan for n, plan in enumerate(plans)}, periods=periods)


@cache
def case(seed):
    scenario = edited(actuated(seed), lambda data: data["simulation"].update(duration_s=1400))
    space, simulator = space_of(scenario, VARY), Simulator(scenario, 1)
    day = day_of(map(space.plan, space.sample(np.random.default_rng(seed), 4)))
    schedule, traffic = unroll_day(simulator.rings, day, 0), simulator.traffic(arrivals(1, seed)[0])
    (run,) = simulator.record(schedule, [traffic], services=service_rows(simulator, simulator.end_s))
    return simulator, day, schedule, run


def test_the_cases_go_to_and_from_running_free_and_the_other_street():
    modes = np.hstack([np.vstack([schedule.mode, schedule.later_mode[0]]) for _, _, schedule, _ in map(case, SEEDS)])
    assert {(False, True), (True, False)} <= set(zip((modes[:-1] == FREE).ravel(), (modes[1:] == FREE).ravel()))
    assert any(np.diff(case(seed)[2].later_settings[0, ..., Setting.COORDINATED], axis=0).any() for seed in SEEDS[:4])


@pytest.mark.parametrize("seed", SEEDS)
def test_no_change_of_plan_cuts_a_minimum_or_overlaps_a_conflict(seed):
    simulator, day, _, run = case(seed)
    rings, served = simulator.rings, run.services[run.services["ending"] != Ending.SKIPPED]
    least = rings.settings(rings.batch(list(day.plans.values())))[..., 0].min(axis=0)
    spans = {}
    for key, p in rings.index.items():
        spans[key] = []
        for _, green, yellow, end, _ in served[served["phase"] == p].tolist():
            stays = spans[key] and spans[key][-1][1] == spans[key][-1][2]
            spans[key].append((spans[key].pop()[0] if stays else green, yellow, end))
        ended = [(green, yellow, end) for green, yellow, end in spans[key][:-1] if yellow < end]
        assert all(yellow - green >= least[p] and end - yellow == rings.clearance[p] for green, yellow, end in ended)
    for (j, first), (k, second) in combinations(spans, 2):
        if j == k and not rings.controllers[j].concurrent(first, second):
            assert all(a[2] <= b[0] for a, b in pairwise(sorted(spans[j, first] + spans[j, second])))
    # No controller sticks: every phase still has its turn, though one that nobody calls is skipped.
    is_late = run.services["green"] > 10 * ENDS_S[-2] + 6000
    assert set(run.services["phase"][is_late]) >= set(served["phase"])
    assert transition_hazards(simulator.scenario, day, simulator.scenario.plan) == ()


@pytest.mark.parametrize("seed", SEEDS)
def test_coordinated_phases_end_up_at_the_last_plan_s_yield_point(seed):
    simulator, day, schedule, run = case(seed)
    rings, last = simulator.rings, simulator.rings.batch([day.plans["3"]])
    yields = last.start[0, 0, rings.controller] + rings.local_start(last.split, last.position)[0, 0] + last.split[0, 0]
    for (j, _), p in rings.index.items():
        if schedule.later_mode[0, -1, j] != FREE and rings.settings(last)[0, p, Setting.COORDINATED]:
            cycle, rows = rings.cycle(last.split)[0, 0, j], run.services[run.services["phase"] == p]
            point = (yields[p] - rings.clearance[p]) % cycle + 20_000 // cycle * cycle
            assert ((rows["green"] < point) & (point <= rows["yellow"])).any()


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_the_kernel_changes_plans_as_the_reference_controller_does(seed):
    simulator, day, _, run = case(seed)
    schedule = unroll_day(simulator.rings, day_of(day.plans.values(), (0, 10, 20, 30, 900)), 0)
    empty = simulator.builder.build(run.traffic.trips.only(run.traffic.trips.time_s % 8 == 0))
    (ours,) = simulator.record(schedule, [empty], 900, services=service_rows(simulator, 900))
    reference = Reference(simulator.scenario, schedule, empty)
    for _ in range(900):
        reference.step()
    theirs = {tuple(row) for unit in reference.signals.actuated.values() for row in unit.services if 0 < row.end < 8800}
    assert theirs == {row for row in ours.services.tolist() if 0 < row[3] < 8800} != set()


@pytest.mark.parametrize(("offset_s", "cycles_s"), [(10, [70]), (30, [70] * 3), (52, [52]), (40, [50] * 2), (0, [])])
def test_a_new_offset_is_found_the_short_way_after_the_running_cycle(offset_s, cycles_s):
    scenario = one_way(cross=100)
    later = scenario.plan.replace(timings={"1": [scenario.plan.timings["1"][0].replace(offset_s=offset_s)]})
    schedule = unroll_day(Rings(scenario), day_of([scenario.plan, later], (3600, 3700, 7200)), 3600)
    assert schedule.length[0, :, 0].tolist() == [*map(tenths, [60, 60, *cycles_s, 60])]
