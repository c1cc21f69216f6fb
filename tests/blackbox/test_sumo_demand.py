"""We read the vehicles that SUMO runs, however the files state them."""

from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest
from made_up_sumo import flows, network, write

from blackbox import InputError, load_scenario
from blackbox.formats.sumo.binaries import run
from studies import evaluate

pytestmark = pytest.mark.slow  # each test starts SUMO

EAST = 'from="WA" to="BE"'
SIDE = '<flow id="side" from="nA" to="As" begin="{begin}" end="{end}" number="10"/>'
ROUTE = '<route id="east" edges="WA AB BE"/>'
JUNCTIONS = '<junction-taz value="true"/>'
# The demand, the configuration's options, and the vehicles on each route.
DEMANDS = {
    "cars that persons drive": (
        f'<personFlow id="p" begin="0" end="200" number="12"><personTrip {EAST} modes="car"/></personFlow>',
        "",
        {"WA AB BE": 12},
    ),
    "a flow that begins before the run": (
        f'<flow id="f" {EAST} begin="0" number="8" probability="0.1"/>' + SIDE.format(begin=500, end=900),
        '<begin value="500"/><end value="900"/>',
        {"WA AB BE": 8, "nA As": 10},
    ),
    "departures within a route": (
        f'{ROUTE}<flow id="f" route="east" end="200" number="9" departEdge="1"/>',
        "",
        {"AB BE": 9},
    ),
    "a bus line": (
        f'<vType id="bus" vClass="bus"/>{ROUTE}<flow id="f" type="bus" route="east" end="300" period="30" line="4"/>',
        "",
        {"WA AB BE": 10},
    ),
    "a scaled type": (
        f'<vType id="more" scale="2"/><flow id="f" type="more" {EAST} end="200" number="11"/>',
        "",
        {"WA AB BE": 22},
    ),
    "a scaled run": (f'<flow id="f" {EAST} end="200" number="11"/>', '<scale value="2"/>', {"WA AB BE": 22}),
    "a period on the clock": (
        f'<flow id="f" {EAST} begin="0" number="90" period="0:00:20"/>',
        '<end value="200"/>',
        {"WA AB BE": 10},
    ),
    "a flow out of order": (
        f'<flow id="a" {EAST} end="400" number="7"/><flow id="b" {EAST} begin="400" end="800" number="7"/>'
        + SIDE.format(begin=0, end=800),
        "",
        {"WA AB BE": 14},
    ),
    "junctions as districts": (
        '<flow id="f" fromTaz="W" toTaz="E" end="60" number="4"/>',
        JUNCTIONS,
        {"WA AB BE": 4},
    ),
    "junctions within an interval": (
        '<interval begin="0" end="60"><flow id="f" fromJunction="W" toJunction="E" number="4"/></interval>',
        JUNCTIONS,
        {"WA AB BE": 4},
    ),
}


def routes_of(scenario):
    names = [" ".join(scenario.edges[edge].id for edge in route) for route in scenario.fleet.routes]
    return Counter(names[route] for route in scenario.fleet.route)


def trips_in_sumo(path):
    run("sumo", Path(), "-c", path, "--tripinfo-output", "trips.xml", "--tripinfo-output.write-unfinished")
    return ElementTree.parse("trips.xml").findall("tripinfo")


@pytest.mark.parametrize("kind", DEMANDS)
def test_the_vehicles_are_those_that_sumo_runs(kind):
    demand, options, routes = DEMANDS[kind]
    scenario = load_scenario(path := write(demand=demand, options=options))
    assert routes_of(scenario) == routes and len(trips_in_sumo(path)) == sum(routes.values())
    assert any("not sorted" in note and "side" in note for note in scenario.notes) == (kind == "a flow out of order")


@pytest.mark.parametrize("place", ["demand", "additional"])
@pytest.mark.parametrize(
    "route", ['<route id="a" edges="WA AB BE" probability="90"/>', '<route refId="east" probability="90"/>']
)
def test_routes_keep_their_weights(place, route):
    choice = (
        f'{ROUTE}<routeDistribution id="d">{route}<route id="b" edges="WA An" probability="10"/></routeDistribution>'
    )
    files = {"demand": "", "additional": ""} | {place: choice}
    files["demand"] += '<flow id="f" route="d" end="1500" number="300"/>'
    assert routes_of(load_scenario(write(**files)))["WA AB BE"] == pytest.approx(270, abs=16)


def test_scooters_and_mopeds_are_sumos():
    demand = "".join(f'<vType id="{name}" vClass="{name}"/>' for name in ("scooter", "moped"))
    demand += "".join(f'<trip id="{name}" type="{name}" depart="0" {EAST}/>' for name in ("scooter", "moped"))
    kinds = {kind.vehicle_class: kind for kind in load_scenario(write(demand=demand)).fleet.kinds}
    assert (kinds["scooter"].length_m, kinds["scooter"].min_gap_m) == (1.2, 0.5)
    assert kinds["scooter"].top_speed_mps < 7 and kinds["moped"].top_speed_mps == 16.67


def limited_for_cars():
    kind = '<type id="slow" speed="13.89"><restriction vClass="passenger" speed="7"/></type>'
    return network().replace("<edge ", kind + "<edge ", 1).replace(' priority="-1"', ' priority="-1" type="slow"')


@pytest.mark.parametrize(
    ("net", "kind"), [(limited_for_cars, ""), (network, '<vType id="DEFAULT_VEHTYPE" desiredMaxSpeed="7"/>')]
)
def test_speed_limits_of_a_class_and_of_a_driver_hold(net, kind):
    path = write(net(), f'{kind}<flow id="f" {EAST} end="900" number="40" departSpeed="max"/>')
    hours = sum(float(trip.get("duration")) for trip in trips_in_sumo(path)) / 3600
    assert hours > 40 * 780 / 7.5 / 3600
    assert evaluate(path, samples=4).travel_time_h == pytest.approx(hours, rel=0.12)


def test_what_the_search_cannot_simulate_is_named():
    sign = '<variableSpeedSign id="sign" lanes="AB_0"><step time="0" speed="9"/></variableSpeedSign>'
    demand = '<vType id="DEFAULT_VEHTYPE" impatience="1"/>' + flows()
    notes = " ".join(load_scenario(write(demand=demand, additional=sign, options='<mesosim value="true"/>')).notes)
    assert all(name in notes for name in ("variableSpeedSign", "impatience", "mesosim"))


def test_a_year_of_demand_within_an_interval_is_refused():
    demand = f'<interval begin="0" end="31536000"><flow id="f" {EAST} vehsPerHour="500"/></interval>'
    with pytest.raises(InputError, match="over 1,000,000 vehicles"):
        load_scenario(write(demand=demand))


def test_xml_that_is_nested_without_end_is_refused():
    with pytest.raises(InputError, match=r"street.add.xml, line 2: nests"):
        load_scenario(write(additional="<poi>" * 2000 + "</poi>" * 2000))


def test_the_limit_on_size_is_for_all_included_files_together():
    path = write(demand='<include href="large.xml"/>' * 11)
    path.with_name("large.xml").write_text(f"<routes><!--{' ' * 10**7}--></routes>")
    with pytest.raises(InputError, match="100 MB"):
        load_scenario(path)
