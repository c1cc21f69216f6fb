"""The lights that SUMO records are safe, whatever a controller asks for. These checks share no code with the layer."""

from contextlib import closing
from itertools import groupby, permutations, product
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from made_up_sumo import flows, generated_sumo, network, write
from own_controllers import Hostile, Stubborn
from streets import actuated, edited, one_way

from blackbox import load_scenario
from blackbox.control import Rings
from blackbox.control.live import LiveControl, Rules, Sensing, Site
from blackbox.demand.samples import Stream
from blackbox.scenario.overrides import equipped
from evaluators.realtime.loop import ClosedLoop
from evaluators.sumo.simulator import SumoSimulator
from studies.job import as_plan

SECONDS, LONGEST_WAIT_S = 420, 60


def recorded(scenario, controller, any_order, seed=0):
    """By signal, its letters [second, link]. They come with the simulator and its sample."""
    sumo, sample, plan = (
        SumoSimulator(scenario, 1),
        (seed, Stream.SUMO, 0),
        Rings(scenario).batch([as_plan(scenario, None)]),
    )
    rules = Rules(any_order=any_order, longest_wait_s=LONGEST_WAIT_S)
    control = LiveControl("hostile", controller, Site(scenario), plan, Sensing(penetration=0), rules)
    with closing(sumo.world(control, sample, Path("kept"))) as world:
        ClosedLoop(world, sumo._engine.graph, control, sample).advance(SECONDS)
        world.finish()
    states = {}
    for event in ElementTree.parse("kept.states.xml").getroot():
        states.setdefault(event.get("id"), []).append(list(event.get("state")))
    return {id_: np.array(rows) for id_, rows in states.items()}, sumo, sample


def spans(flags):
    """The first second and the length of each stretch in which a flag holds, but for one that the run cuts short."""
    found, second = [], 0
    for holds, seconds in groupby(flags):
        found.append((holds, second, length := len(list(seconds))))
        second += length
    return [(first, length) for holds, first, length in found[:-1] if holds]


def is_green(letters):
    return np.isin(letters, ["G", "g"])


def check_clearances(letters, conflicts, least_green_s, yellow_s, clearance_s):
    """The last three are by link."""
    green = is_green(letters)
    for link in range(letters.shape[1]):
        for first, length in spans(green[:, link]):
            end = first + length
            assert length >= least_green_s[link], (link, first)
            assert (letters[end : end + int(np.ceil(yellow_s[link])), link] == "y").all(), (link, end)
            for other in (b for a, b in conflicts if a == link):
                assert not green[first : end + int(np.ceil(clearance_s[link])), other].any(), (link, other, end)


def trapped(letters, left, opposing):
    """The seconds in which a left turn's permitted green has just ended, while the opposing traffic goes on."""
    ends = (letters[:-1, left] == "g") & (letters[1:, left] == "y")
    return np.flatnonzero(ends & is_green(letters[:-1, opposing]) & is_green(letters[1:, opposing]))


def lengthened(seed):
    return edited(actuated(seed), lambda data: data["simulation"].update(duration_s=SECONDS))


@pytest.mark.parametrize("seed", [3, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 1, 2, 4, 5))])
def test_rings_stay_safe_under_hostile_requests(seed):
    scenario = equipped(lengthened(seed))
    states, sumo, sample = recorded(scenario, Hostile(seed), any_order=bool(seed % 2), seed=seed)
    heads, pressed = sumo._files.places.moves, sumo._engine.traffic(sample).trips.ped_calls_s
    for j, controller in enumerate(scenario.controllers):
        letters = states[f"signal{j + 1}"]
        moves = [heads[f"signal{j + 1}", link] for link in range(letters.shape[1])]
        numbers = [move.protected + move.permitted for move in moves]
        conflicts = [
            (a, b)
            for a, b in permutations(range(len(moves)), 2)
            if not any(controller.concurrent(p, q) for p, q in product(numbers[a], numbers[b]))
        ]
        least = [
            [min(getattr(controller.phases[n], name) for n in of) for of in numbers]
            for name in ("least_green_s", "yellow_s", "clearance_s")
        ]
        check_clearances(letters, conflicts, *least)
        assert conflicts and sum(len(spans(green)) for green in is_green(letters).T) > 2 * len(moves)
        names = [move.name for move in moves]
        for left in scenario.permitted_lefts(j):
            assert not len(trapped(letters, names.index(left.name), names.index(left.opposing_name)))
        once_round_s = sum(
            max(sum(controller.phases[n].safe_split_s + 3 for n in ring) for ring in rings)
            for rings in controller.sequence
        )
        for link, move in enumerate(moves):
            if move.turn != "T":
                continue
            (number,) = move.protected
            phase, greens = controller.phases[number], spans(is_green(letters[:, link]))
            walks_s = phase.walk_s + phase.dont_walk_s
            if phase.recall == "ped":
                assert all(length >= walks_s for _, length in greens)
            if controller.recalls(number):
                assert all(length <= LONGEST_WAIT_S + once_round_s for _, length in spans(~is_green(letters[:, link])))
            for time_s in pressed[Rings(scenario).index[j, number]]:
                if (due_s := time_s + LONGEST_WAIT_S + once_round_s) + walks_s < len(letters):
                    crossings = range(max(int(time_s - phase.walk_s), 0), int(due_s))
                    assert any(is_green(letters[at : at + int(walks_s), link]).all() for at in crossings)


def with_crossings(seed):
    return write(network("--sidewalks.guess", "--crossings.guess", lanes=2), flows(end=SECONDS))


def with_protected_lefts(seed):
    turning = {
        ("WA", "An"): 90,
        ("nA", "BE"): 90,
        ("EB", "BS"): 90,
        ("sA", "AW"): 90,
        ("WA", "BE"): 400,
        ("nA", "As"): 99,
    }
    turning |= {("EB", "AW"): 400, ("sA", "An"): 99}
    options = "--tls.allred.time", "2", "--tls.minor-left.max-speed", "99", "--default.lanenumber", "2"
    return write(network(*options, lanes=3), flows(turning, end=SECONDS))


PROGRAMS = [(with_protected_lefts, 1), (with_protected_lefts, 0), (with_crossings, 1)]
PROGRAMS += [(generated_sumo, seed) for seed in (0, 1, 4, 6, 7)]


@pytest.mark.parametrize(
    ("street", "seed"), [PROGRAMS[0], *(pytest.param(*p, marks=pytest.mark.slow) for p in PROGRAMS[1:])]
)
def test_stage_programs_stay_safe_under_hostile_requests(street, seed):
    scenario = equipped(load_scenario(street(seed)))
    states, *_ = recorded(scenario, Hostile(seed), any_order=bool(seed % 2), seed=seed)
    for j, controller in enumerate(scenario.controllers):
        letters, program = states[controller.id], np.array([list(state) for state in controller.states])
        together = is_green(program).T @ is_green(program)
        for p, q in permutations(controller.stages, 2):
            if controller.concurrent(p, q):
                together |= np.outer(*(is_green(list(controller.stages[n].state)) for n in (p, q)))
        has_yellow = (program == "y").any(axis=0)  # a crossing has none
        yellow_s = (
            min(s for stage in controller.stages.values() for s, state in stage.then if "y" in state) * has_yellow
        )
        red_s = 2 * (street is with_protected_lefts)
        check_clearances(letters, np.argwhere(~together).tolist(), [5] * len(yellow_s), yellow_s, yellow_s + red_s)
        assert len(np.unique(letters, axis=0)) > 3
        for left in (way for way in scenario.connections if way.signal == j and way.direction == "l"):
            for foe in (scenario.connections[index] for index in left.yields_to):
                if foe.signal == j and foe.direction == "s" and not controller.can_trap(left.index, foe.index):
                    assert not len(trapped(letters, left.index, foe.index))
        for crossing in np.flatnonzero(is_green(program).any(axis=0) & ~has_yellow & ~is_green(program).all(axis=0)):
            assert all(length <= 2 * LONGEST_WAIT_S for _, length in spans(~is_green(letters[:, crossing])))
            assert spans(is_green(letters[:, crossing]))


@pytest.mark.slow
def test_a_side_street_is_served_although_the_controller_never_asks_for_it():
    scenario = equipped(one_way(2, cross=600))
    states, sumo, _ = recorded(scenario, Stubborn(), any_order=True)
    for (id_, link), move in sumo._files.places.moves.items():
        if move.name == "NBT":
            waits_s = [length for _, length in spans(~is_green(states[id_][:, link]))]
            assert len(waits_s) >= 3 and min(waits_s) >= LONGEST_WAIT_S and np.median(waits_s) <= LONGEST_WAIT_S + 45


@pytest.mark.parametrize("broken", ["yellow", "conflict", "minimum"])
def test_the_check_itself_finds_a_violation(broken):
    first = {"yellow": "GGGGGyyrrr", "conflict": "GGGGGyyyrr", "minimum": "rGGGGyyyrr"}[broken]
    second = "rrrrrrrGGG" if broken == "conflict" else "rrrrrrrrGG"
    with pytest.raises(AssertionError):
        check_clearances(np.array([list(first), list(second)]).T, [(0, 1), (1, 0)], [5, 5], [3, 3], [3, 3])
