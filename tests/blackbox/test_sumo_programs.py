"""Programs that we read and write switch in SUMO when they do in our simulation."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hazardous import retimed
from made_up_sumo import flows, letter_index, network, program, states_in_sumo, write

from blackbox import load_scenario
from blackbox.control import Rings
from blackbox.control.audit import audit
from blackbox.control.lights import Light, movement_lights
from blackbox.formats.sumo.elements import write_xml
from blackbox.formats.sumo.writer import programs_of
from blackbox.network import lane_graph
from blackbox.space import Space

pytestmark = pytest.mark.slow  # each test starts SUMO

LETTERS = {Light.RED: "r", Light.YELLOW: "y", Light.PROTECTED: "G"}
# SUMO's NEMA controller needs some cycles to get into step.
SETTLED_S, WATCHED_S = 400, 300


def stages(rng):
    main_s, side_s = rng.integers(15, 45, 2)
    return [(main_s, "Gr"), (4, "yr"), (rng.integers(1, 3), "rr"), (side_s, "rG"), (3, "ry")]


def staged(kind):
    return lambda rng, offset: program("A", *stages(rng), kind=kind, offset=offset)


def with_parameters_apart(rng, offset):
    again = '<tlLogic id="A" programID="own"><param key="note" value="1"/></tlLogic>'
    return program("A", *stages(rng), offset=offset) + again


def skipping(rng, offset):
    *first, last = stages(rng)
    return program("A", *first, (*last, 'next="0"'), (50, "rr"), offset=offset)


def chosen_by_a_waut(rng, offset):
    programs = [program("A", *stages(rng), offset=offset, name=name) for name in ("peak", "night")]
    return "".join(programs) + '<WAUT id="w" refTime="0" startProg="peak"/><wautJunction wautID="w" junctionID="A"/>'


def nema(controller_type):
    """On maximum recall, so that its times do not depend on the traffic."""

    def make(rng, offset):
        greens_s = rng.integers(15, 40, 2)
        phases = [
            (99, letters, f'name="{number}" minDur="5" maxDur="{green_s}" vehext="2" yellow="4" red="2"')
            for number, letters, green_s in zip((2, 4), ("Gr", "rG"), greens_s)
        ]
        settings = dict.fromkeys(("ring1", "ring2"), "0,2,0,4") | dict.fromkeys(("minRecall", "maxRecall"), "2,4")
        settings |= {"barrierPhases": "4,4", "coordinatePhases": "2,2", "coordinate-mode": "true"}
        settings |= {"controllerType": controller_type, "total-cycle-length": sum(greens_s) + 12}
        more = "".join(f'<param key="{key}" value="{value}"/>' for key, value in settings.items())
        return program("A", *phases, kind="NEMA", offset=offset, more=more)

    return make


PROGRAMS = {
    "static": staged("static"),
    "actuated with no range": staged("actuated"),
    "delay based with no range": staged("delay_based"),
    "parameters apart": with_parameters_apart,
    "next": skipping,
    "WAUT": chosen_by_a_waut,
    "NEMA TS2": nema("TS2"),
    "NEMA 170": nema("Type 170"),
}


def random_plan(scenario, rng):
    space = Space(scenario, scenario.plan, ("offsets", "splits", "cycle"))
    return space.plan(space.sample(rng, 1)[0])


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
@pytest.mark.parametrize("kind", PROGRAMS)
def test_switch_times_are_sumos(kind, seed):
    rng = np.random.default_rng(seed)
    begin_s, offset_s = rng.integers(0, 100) * seed, rng.integers(1, 40)
    demand = flows(begin=begin_s, end=begin_s + SETTLED_S + WATCHED_S)
    path = write(demand=demand, additional=PROGRAMS[kind](rng, offset_s), options=f'<begin value="{begin_s}"/>')
    scenario = load_scenario(path).lock(["B"])
    links, seconds = lane_graph(scenario).links, range(SETTLED_S, SETTLED_S + WATCHED_S)
    for plan in (scenario.plan, random_plan(scenario, rng)):
        write_xml(Path("new.add.xml"), programs_of(scenario, plan))
        written = [] if plan == scenario.plan else ["new.add.xml"]
        shown = states_in_sumo(path, *written, seconds=scenario.origin_s + seconds.stop)
        ours = movement_lights(scenario, links, Rings(scenario).batch([plan]), seconds.stop)
        for move in (move for move in ours if move.name in ("WA to AB", "nA to As")):
            theirs = "".join(shown[scenario.origin_s + second][letter_index(scenario, move)] for second in seconds)
            assert "".join(LETTERS[light] for light in ours[move][seconds.start :]) == theirs


def test_a_new_program_gets_a_name_that_is_free():
    rng = np.random.default_rng(0)
    path = write(additional=program("A", *stages(rng), name="offsetlab") + program("A", *stages(rng)))
    scenario = load_scenario(path)
    write_xml(Path("new.add.xml"), programs_of(scenario, random_plan(scenario, rng)))
    assert states_in_sumo(path, "new.add.xml") != states_in_sumo(path)


def test_a_name_in_another_encoding_reaches_sumo_whole():
    path = write()
    net = network().replace('tl="A"', 'tl="Kraśnik"').replace('<tlLogic id="A"', '<tlLogic id="Kraśnik"')
    path.with_name("street.net.xml").write_bytes(net.replace("UTF-8", "ISO-8859-2").encode("iso-8859-2"))
    scenario = load_scenario(path)
    write_xml(Path("new.add.xml"), programs_of(scenario, scenario.plan))
    assert "Kraśnik" in scenario.plan.timings and states_in_sumo(path, "new.add.xml", signal="B")


def test_a_program_with_an_early_target_is_left_alone():
    main = (30, "Gr", 'minDur="5" maxDur="60" earlyTarget="0"')
    logic = program("A", main, (3, "yr"), (20, "rG", 'minDur="5" maxDur="30"'), (3, "ry"), kind="actuated")
    scenario = load_scenario(write(additional=logic))
    assert "Left alone, as its phases follow rules of their own: A." in scenario.notes
    written = programs_of(scenario, random_plan(scenario, np.random.default_rng(0)))
    assert [logic.get("id") for logic in written] == ["B"]


def test_a_pedestrian_clearance_keeps_its_time():
    net = network("--sidewalks.guess", "--crossings.guess", "--tls.crossing-clearance.time", "12")
    scenario, rng = load_scenario(write(net)), np.random.default_rng(0)
    stated = [phase.get("duration") for phase in ElementTree.fromstring(net).find("tlLogic")]
    clearances = [number for number, duration in enumerate(stated) if duration == "12"]
    assert len(clearances) == 2
    for plan in (random_plan(scenario, rng) for _ in range(20)):
        phases = programs_of(scenario, plan)[0]
        assert [float(phases[number].get("duration")) for number in clearances] == [12, 12]
        assert not [finding for finding in audit(scenario, plan) if finding.new]
    splits_s = scenario.controllers[0].timing.splits_s
    cut = retimed(scenario, {0: splits_s[0] + 7, clearances[0]: splits_s[clearances[0]] - 7})
    assert [finding.rule for finding in audit(scenario, cut) if finding.new] == ["clearance"]
