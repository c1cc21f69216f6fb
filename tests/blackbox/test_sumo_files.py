"""Reading SUMO scenarios, and writing programs for them."""

import gzip
import importlib.util
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from made_up_sumo import FLOWS, contents, flows, letter_index, network, program, states_in_sumo, write

from blackbox import InputError, OffsetlabError, load_scenario, save_scenario
from blackbox.control.lights import Light, movement_lights
from blackbox.formats.sumo.elements import write_xml
from blackbox.formats.sumo.writer import programs_of
from blackbox.network import lane_graph
from blackbox.space import Space
from evaluators.measures.measuring import measure
from evaluators.native.simulator import Simulator
from studies import evaluate, export, verify

pytestmark = pytest.mark.slow  # each test starts SUMO

VARY = ("offsets", "splits", "cycle")
# It begins within a change of stages, and has a fixed green and a minimum of its own.
ODD = (
    (2, "rr"),
    (30, "Gr", 'minDur="12" maxDur="40"'),
    (7, "Gr", 'minDur="7" maxDur="7"'),
    (4, "yr"),
    (1, "rr"),
    (20, "rG"),
    (3, "ry"),
)


def random_plans(scenario, count, **options):
    space = Space(scenario, scenario.plan, **{"vary": VARY} | options)
    return [space.plan(vector) for vector in space.sample(np.random.default_rng(0), count)]


def test_only_greens_change_and_never_below_their_minimum():
    scenario = load_scenario(write(additional=program("A", *ODD, offset=11)))
    space = Space(scenario, scenario.plan, VARY)
    assert space.plan(space.start) == scenario.plan
    own, seen = ElementTree.fromstring(scenario.controllers[0].program), []
    for plan in [*random_plans(scenario, 40), space.plan(0 * space.start)]:
        logic = programs_of(scenario, plan)[0]
        assert [phase.get("state") for phase in logic] == [phase.get("state") for phase in own]
        seen.append([float(phase.get("duration")) for phase in logic])
        assert sum(seen[-1]) == plan.timings["A"][0].cycle_s
    assert np.min(seen, axis=0).tolist() == [2, 12, 7, 4, 1, 5, 3]
    assert (np.ptp(seen, axis=0) > 0).tolist() == [False, True, False, False, False, True, False]


@pytest.mark.parametrize("options", [{}, {"vary": VARY[:2], "update_every": 2}])
def test_sumo_shows_the_lights_that_we_simulate(options):
    path = write(
        demand=flows(begin=1013, end=1600), additional=program("A", *ODD, offset=11), options='<begin value="1000"/>'
    )
    scenario = load_scenario(path)
    links = lane_graph(scenario).links
    move = next(move for link in links for move in link.moves if move.name == "WA to AB")
    for plan in (scenario.plan, *random_plans(scenario, 2, **options)):
        write_xml(Path("new.add.xml"), programs_of(scenario, plan))
        shown = states_in_sumo(path, *["new.add.xml"] * (plan != scenario.plan), seconds=1700)
        ours = movement_lights(scenario, links, Space(scenario, scenario.plan).rings.batch([plan]), 500)[move]
        letters = {Light.RED: "r", Light.YELLOW: "y", Light.PROTECTED: "G"}
        assert [shown[scenario.origin_s + t][letter_index(scenario, move)] for t in range(500)] == [
            letters[one] for one in ours
        ]


def test_vehicles_trips_and_flows_between_begin_and_end():
    demand = """<vType id="slow" vClass="truck" maxSpeed="9"/><route id="detour" edges="WA AB BN"/>
    <vehicle id="early" depart="5" route="detour"/><vehicle id="given" depart="0:01:40" route="detour" type="slow"/>
    <flow id="cut" begin="110" end="510" number="40" from="nA" to="As"/>
    <flow id="endless" begin="120" period="30" route="detour"/>
    <trip id="routed" depart="150" from="EB" to="As"/><trip id="late" depart="300" from="EB" to="AW"/>"""
    scenario = load_scenario(write(demand=demand, options='<time><begin value="100"/><end value="300"/></time>'))
    fleet, routes = scenario.fleet, [" ".join(scenario.edges[e].id for e in route) for route in scenario.fleet.routes]
    assert dict(zip(routes, np.bincount(fleet.route))) == {"WA AB BN": 1 + 6, "nA As": 19, "EB BA As": 1}
    assert (fleet.kinds[fleet.kind[0]].length_m, fleet.kinds[fleet.kind[0]].top_speed_mps) == (7.1, 9)
    assert evaluate(scenario, samples=2).vehicles == 27
    export(scenario, format="sumo", out="copy")
    assert load_scenario("copy/run.sumocfg").fleet == fleet


def test_the_default_type_may_be_a_distribution():
    types = (
        '<vTypeDistribution id="DEFAULT_VEHTYPE"><vType id="car"/><vType id="bus" vClass="bus"/></vTypeDistribution>'
    )
    fleet = load_scenario(write(demand=types + flows())).fleet
    buses = sum(fleet.kinds[kind].vehicle_class == "bus" for kind in fleet.kind)
    assert buses / len(fleet.kind) == pytest.approx(0.5, abs=0.15)


def test_options_that_bear_on_the_traffic_reach_sumo():
    path = write(
        demand='<trip id="t" depart="0" fromJunction="W" toJunction="E"/>', options='<junction-taz value="true"/>'
    )
    assert verify(path, load_scenario(path).plan, samples=1, rivals=False)[0].unfinished == 0


def rewritten(name, change):
    def save(path):
        file = path.with_name(name)
        file.write_bytes(change(file.read_text("utf-8")))

    return save


def included(path):
    path.with_name("street.rou.xml").rename(path.with_name("all of it.xml"))
    path.with_name("street.rou.xml").write_text('<routes><include href="all of it.xml"/></routes>')


SAVED = {
    "gzip": rewritten("street.net.xml", lambda text: gzip.compress(text.encode())),
    "utf-16": rewritten(
        "street.rou.xml", lambda text: f'<?xml version="1.0" encoding="UTF-16"?>{text}'.encode("utf-16")
    ),
    "windows": rewritten(
        "street.sumocfg", lambda text: text.replace("\n", "\r\n").replace('"street', '".\\street').encode("utf-8-sig")
    ),
    "synonyms": rewritten(
        "street.sumocfg", lambda text: text.replace("net-file", "n").replace("route-files", "routes").encode()
    ),
    "included": included,
}


@pytest.mark.parametrize("way", SAVED)
def test_files_as_people_save_them(way):
    clean = load_scenario(path := write())
    SAVED[way](path)
    assert load_scenario(path).replace(files=clean.files) == clean


def test_a_scenario_saved_as_toml_is_whole():
    scenario = load_scenario(write(additional=program("A", *ODD))).lock(["B"])
    lane_graph(scenario)  # what it has worked out meanwhile is not saved
    save_scenario(scenario, "street.toml")
    assert load_scenario("street.toml") == scenario


@pytest.mark.parametrize(
    ("logic", "reason"),
    [
        (program("A", (30, "rr"), (3, "yy")), "it has no green"),
        (program("A", (30, "Oo")), "they are off"),
        ('<tlLogic id="A" type="static" programID="off"/>', "they are off"),
        (
            program("A", (30, "Gr", 'minDur="30" maxDur="30"'), (3, "yr"), (4, "rG"), (3, "ry")),
            "none of its greens may change",
        ),
        (program("A", (900, "Gr"), (3, "yr"), (30, "rG"), (3, "ry")), "its cycle is over 600 s"),
    ],
    ids=range(5),
)
def test_some_programs_are_left_alone_by_name(logic, reason):
    scenario = load_scenario(write(additional=logic))
    assert any(re.fullmatch(f"Left alone, as {reason}.*: A.", note) for note in scenario.notes), scenario.notes
    assert [logic.get("id") for logic in programs_of(scenario, random_plans(scenario, 1)[0])] == ["B"]


@pytest.mark.parametrize("kind", ["actuated", "delay_based", "NEMA"])
def test_adaptive_programs_keep_their_type_and_sumo_runs_them(kind):
    scenario = load_scenario(write(network("--tls.default-type", kind)))
    assert all(controller.is_actuated for controller in scenario.controllers)
    plan = random_plans(scenario, 1)[0]
    written = programs_of(scenario, plan)
    assert {logic.get("type") for logic in written} == {kind}
    before, after = (
        [(phase.get("minDur"), phase.get("maxDur")) for phase in logic.iter("phase")]
        for logic in (ElementTree.fromstring(scenario.controllers[0].program), written[0])
    )
    assert before != after and [one[0] for one in before] == [one[0] for one in after]
    start, new = verify(scenario, plan, rivals=False, samples=1)
    assert new.unfinished == 0
    assert evaluate(scenario, samples=4).delay_s == pytest.approx(start.delay_s, rel=0.35)


def test_outputs_of_the_scenario_are_written_nowhere(tmp_path):
    additional = f"""<inductionLoop id="loop" lane="WA_0" pos="9" period="60" file="{tmp_path}/own/loop.xml"/>
    <edgeData id="all" file="edges.xml"/><laneData id="late" begin="9000" file="lanes.xml"/>
    <timedEvent type="SaveTLSStates" source="A" dest="{tmp_path}/own/states.xml"/>"""
    options = f'<summary value="{tmp_path}/own/summary.xml"/><log value="log.txt"/><remote-port value="1"/>'
    path = write(additional=additional, options=options)
    before = contents()
    verify(path, load_scenario(path).plan, samples=1, rivals=False)
    assert contents() == before


ENTITY = '<!DOCTYPE routes [\n<!ENTITY secret SYSTEM "street.add.xml">]><routes>&secret;</routes>'
BAD = {
    "missing file": (
        lambda: write().with_name("street.rou.xml").unlink(),
        r"street.sumocfg, line 4: route-files names street.rou.xml",
    ),
    "no demand": (lambda: write(demand=""), "street.sumocfg: has no demand"),
    "demand outside": (lambda: write(options='<begin value="5000"/>'), "street.sumocfg: has no demand"),
    "no signals": (lambda: write(network("--tls.unset", "A,B")), "street.net.xml: has no signals"),
    "none passed": (
        lambda: write(demand=flows({("BE", "BE"): 99})),
        "no signals that can be retimed .A, B: no vehicle",
    ),
    "no route": (
        lambda: write(demand='\n<trip id="lost" depart="0" from="BE" to="WA"/>'),
        "street.rou.xml, line 3: .*'lost' has no valid route",
    ),
    "broken route": (
        lambda: write(demand='<vehicle id="jump" depart="0"><route edges="WA BE"/></vehicle>'),
        "street.rou.xml, line 2: .*jump",
    ),
    "unknown edge": (
        lambda: write(demand='<trip id="t" depart="0" from="XX" to="BE"/>'),
        "street.rou.xml, line 2: .*XX",
    ),
    "broken XML": (lambda: write(demand="\n<trip id=>"), "street.rou.xml, line 3: is not valid XML"),
    "bad time": (lambda: write(options='<end value="1,5"/>'), "street.sumocfg, line 7: end is '1,5'"),
    "entity": (
        lambda: write().with_name("street.rou.xml").write_text(ENTITY),
        "street.rou.xml, line 2: declares an XML entity",
    ),
    "includes itself": (
        lambda: write(demand='<include href="street.rou.xml"/>'),
        "street.rou.xml, line 2: includes itself",
    ),
    "unknown signal": (
        lambda: write(additional=program("A", (9, "Gr")).replace('"A"', '"Z"')),
        "street.add.xml, line 2: .*'Z'",
    ),
    "too many": (lambda: write(demand=flows(dict.fromkeys(FLOWS, 1e7))), "street.sumocfg: has over 1,000,000 vehicles"),
}


@pytest.mark.parametrize("fault", BAD)
def test_bad_input_names_the_file_and_the_place(fault):
    make, message = BAD[fault]
    make()
    with pytest.raises(InputError, match=message):
        load_scenario("own/street.sumocfg")


def test_without_sumo_the_message_says_what_to_install(monkeypatch):
    path, find = write(), importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name, *rest: None if "sumo" in name else find(name, *rest))
    with pytest.raises(OffsetlabError, match="pip install 'eclipse-sumo"):
        load_scenario(path)


@pytest.mark.parametrize(
    ("name", "signals", "vehicles"), [("cologne8", 8, 2046), ("ingolstadt7", 7, 3031), ("acosta", 7, 8779)]
)
def test_public_scenarios(public_sumo, name, signals, vehicles):
    scenario = load_scenario(next((public_sumo / name).glob("*.sumocfg")))
    simulator = Simulator(scenario)  # `evaluate` would first run SUMO on those that jam
    measures = measure(simulator, simulator.rings.batch([scenario.plan]), [(0, 0, 0)])
    assert (len(scenario.signals), measures.vehicles) == (signals, vehicles)
