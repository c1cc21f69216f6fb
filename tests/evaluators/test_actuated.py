"""The actuated controller: what must hold in every run, and cases whose answer is known."""

import json
import math
from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pytest
from streets import actuated, arrivals, edited, one_way, side_street, space_of

from blackbox import InputError, load_scenario, save_scenario
from blackbox.control.actuated import Ending
from blackbox.control.lights import Light
from blackbox.control.rings import COORDINATED
from blackbox.scenario import with_control
from blackbox.scenario.junctions import paths_cross
from blackbox.units import tenths
from evaluators.measures.greens import signals_shown
from evaluators.measures.trajectories import trajectories
from evaluators.native.reference.run import Reference
from evaluators.native.simulator import Simulator
from studies import evaluate, optimize
from studies.cli.main import main

SEEDS = range(16)
UNTIL_S = 900


@cache
def case(seed):
    space = space_of(actuated(seed), ["offsets", "splits", "sequence"], 2 if seed % 4 == 1 else None)
    rng, simulator = np.random.default_rng(seed), Simulator(space.scenario, 1)
    vector = np.where(space.periodic, space.sample(rng, 1), space.start + rng.integers(-4, 5, len(space)))
    plan = space.decode(vector) if seed % 2 else space.rings.batch([space.scenario.plan])  # free ones stay free
    traffic = simulator.traffic(arrivals(1, seed)[0])
    return simulator, plan, traffic, signals_shown(simulator, plan, traffic, UNTIL_S, per_second=10)


def greens(services, p):
    """Rows of (green, yellow, end), with a green that stays on from cycle to cycle as one."""
    joined = []
    for row in services[(services["phase"] == p) & (services["ending"] != Ending.SKIPPED)]:
        stays = joined and joined[-1][1] == joined[-1][2]
        joined.append((joined.pop()[0] if stays else int(row["green"]), int(row["yellow"]), int(row["end"])))
    return joined


def phase_of(measures, number, signal="1"):
    return next(one for one in measures.phases if (one.signal, one.phase) == (signal, number))


@pytest.mark.parametrize("seed", SEEDS)
def test_conflicting_phases_never_overlap_even_in_their_clearances(seed):
    simulator, _, _, (services, lights, _) = case(seed)
    rings, scenario = simulator.rings, simulator.scenario
    for (j, one), (k, other) in combinations(rings.index, 2):
        if j == k and not scenario.controllers[j].concurrent(one, other):
            spans = sorted(greens(services, rings.index[j, one]) + greens(services, rings.index[j, other]))
            assert all(before[2] <= after[0] for before, after in pairwise(spans))
    for one, other in combinations(lights, 2):
        paths = [scenario.nodes[move.link.junction].path(move.link.heading, move.turn) for move in (one, other)]
        if one.link.junction == other.link.junction and paths_cross(*paths):
            assert not ((lights[one] == Light.PROTECTED) & (lights[other] == Light.PROTECTED)).any()


@pytest.mark.parametrize("seed", SEEDS)
def test_no_minimum_walk_or_clearance_is_cut(seed):
    simulator, _, traffic, (services, *_) = case(seed)
    checked = 0
    for (j, number), p in simulator.rings.index.items():
        phase, calls = simulator.scenario.controllers[j].phases[number], 10 * traffic.trips.ped_calls_s[p]
        walk, own = tenths(phase.walk_s + phase.dont_walk_s), greens(services, p)
        for green, yellow, end in (row for row in own if row[1] < row[2] <= 10 * UNTIL_S):
            assert yellow - green >= max(tenths(phase.min_green_s), walk * (phase.recall == "ped"))
            assert end - yellow == tenths(phase.clearance_s)
            checked += 1
        for call in calls[calls < 10 * (UNTIL_S - 240)]:
            # Whoever pushes the button during the walk goes along. Everyone else gets a whole walk, and soon.
            starts = [max(green, call - tenths(phase.walk_s)) for green, yellow, _ in own]
            assert any(yellow - start >= walk and start < call + 2000 for start, (_, yellow, _) in zip(starts, own))
    assert checked > 10


@pytest.mark.parametrize("seed", SEEDS)
def test_no_vehicle_is_left_unserved(seed):
    simulator, plan, traffic, _ = case(seed)
    paths = trajectories(simulator, plan, traffic, 0, simulator.end_s)
    assert len(np.unique(paths.vehicle)) == len(traffic.trips) and paths.time_s.max() < simulator.end_s - 1


@pytest.mark.parametrize("seed", SEEDS)
def test_coordinated_phases_are_green_up_to_their_yield_point(seed):
    simulator, plan, _, (services, *_) = case(seed)
    rings = simulator.rings
    programmed = signals_shown(simulator, rings.commanding(plan), simulator.traffic((0, 0, 0)), 600).services
    for (j, number), p in rings.index.items():
        if rings.modes(plan)[0, j] == COORDINATED and number in rings.controllers[j].coordinated:
            for _, point, _ in greens(programmed, p)[1:]:
                assert any(green < point <= yellow for green, yellow, _ in greens(services, p))


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_the_kernel_shows_the_greens_of_the_reference_controller(seed):
    simulator, plan, traffic, (services, *_) = case(seed)
    reference = Reference(simulator.scenario, plan, traffic)
    for _ in range(160):
        reference.step()
    theirs = {tuple(one) for own in reference.signals.actuated.values() for one in own.services if 0 < one.end < 1500}
    assert theirs == {row for row in services.tolist() if 0 < row[3] < 1500} != set()


def test_on_maximum_recall_it_runs_as_a_pretimed_controller():
    assert evaluate(side_street(300, 2, recall="max")).cost == evaluate(one_way(2, cross=300)).cost


def test_a_light_side_street_gaps_out_or_is_skipped_and_the_main_street_gets_its_time():
    measures = evaluate(side_street(20), samples=64)
    main, side = phase_of(measures, 2), phase_of(measures, 4)
    assert side.skipped == pytest.approx(math.exp(-20 / 60), abs=0.06) and side.force_off == 0
    assert side.gap_out == pytest.approx(1 - side.skipped) and 5 <= side.green_s / side.gap_out < 9
    assert main.green_s + side.green_s + 8 * side.gap_out == pytest.approx(60, abs=0.5)
    assert (main.programmed_s, main.gap_out, main.skipped) == (26, 0, 0)


def test_a_saturated_phase_is_forced_off_or_maxes_out():
    assert phase_of(evaluate(side_street(1200)), 4).green_s == 26
    for settings in ({"force_off": "floating"}, {"control": "free"}):
        side = phase_of(evaluate(side_street(1200, max_green_s=15, **settings)), 4)
        assert (side.green_s, side.force_off) == (15, 1)


def test_a_push_button_crossing_stops_traffic_only_when_called():
    side = phase_of(evaluate(side_street(0, walk_s=7, dont_walk_s=13, ped_calls_per_h=6), samples=128), 4)
    assert 1 - side.skipped == pytest.approx(1 - math.exp(-6 / 60), abs=0.025)
    assert side.green_s == pytest.approx(20 * (1 - side.skipped), rel=0.02)


def test_there_is_little_to_save_at_an_empty_side_street():
    gains = [
        optimize(side_street(20), control=control, budget=200, storage="memory").gain.percent
        for control in ("file", "pretimed")
    ]
    assert gains[0] < 1 and gains[1] > 15


def test_control_is_chosen_on_the_command_line(capsys):
    def said(words, status=0):
        assert main(words.split()) == status
        return capsys.readouterr()

    save_scenario(one_way(cross=20), "plain.toml")
    assert {one["force_off"] for one in json.loads(said("evaluate plain.toml --json").out)["phases"]} == {1}
    assert json.loads(said("evaluate plain.toml --control actuated --json").out)["phases"][1]["skipped"] > 0.5
    assert "actuated in the street, but run pretimed" in said("evaluate arterial --samples 1 --control pretimed").err
    said("optimize plain.toml --budget 5 --study fixed")
    assert "begin a new study" in said("resume fixed --control actuated", status=2).err


def test_the_papers_cases_stay_pretimed_and_exact():
    scenario = load_scenario("corridor-2")
    assert with_control(scenario, "pretimed") == scenario and not scenario.simulation.count_spread
    assert all(controller.is_actuated for controller in load_scenario("arterial").controllers)


def lane(data):
    return data["signals"][0]["approaches"]["NB"]["lanes"][0]


def phase(data):
    return data["controllers"][0]["phases"]["4"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: lane(data)["detectors"][0].update(phases=[9]), "lane 1 of NB serves phase 9"),
        (lambda data: lane(data).update(detectors=[]), "phase 4: NBT at signal 1 cannot call it; give it a recall"),
        (lambda data: phase(data).update(min_green_s=12, max_green_s=10), r"phases\.4: min_green_s .* above max_green"),
        (lambda data: phase(data).update(extension_s=-1), "extension_s.*give 0 or more"),
    ],
)
def test_bad_settings_are_named(change, message):
    with pytest.raises(InputError, match=message):
        edited(side_street(100), change)
