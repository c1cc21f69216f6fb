"""A scenario's vehicles on the routes that they took in a SUMO run.

The census routes trips on a network without jams. In a jam, SUMO spreads them over other streets.
"""

import gzip
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from defusedxml.ElementTree import fromstring

from blackbox.formats.sumo.demand import StatedStop, Vehicle
from blackbox.formats.sumo.network import UsedNetwork
from blackbox.formats.sumo.running import loaded_programs
from blackbox.formats.sumo.scenario import SumoScenario

Route = tuple[str, ...]
BUILT_IN = {
    "DEFAULT_VEHTYPE": "passenger",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_RAILTYPE": "rail",
}


def vehicle_classes(scenario: SumoScenario) -> dict[str, str]:
    """The vClass of each vType, by its id."""
    stated = (kind for file in scenario.files for kind in fromstring(gzip.decompress(file.gzipped)).iter("vType"))
    return BUILT_IN | {kind.get("id"): kind.get("vClass", "passenger") for kind in stated}


def rerouted(scenario: SumoScenario, taken: Sequence[tuple[str, Route]]) -> SumoScenario:
    """`taken` has each vehicle's type and edges, in order of departure.

    The signals stay the same, so one that only the new routes pass counts as off.
    """
    contents = [gzip.decompress(file.gzipped) for file in scenario.files]
    roots = [fromstring(content) for content in contents]
    before, classes = _vehicles(scenario), vehicle_classes(scenario)
    after = _matched(before, [(classes.get(kind, "passenger"), route) for kind, route in taken])
    if after == before:
        return scenario
    with tempfile.TemporaryDirectory(prefix="offsetlab-") as folder:
        (path := Path(folder, "net.xml")).write_bytes(contents[0])
        network = UsedNetwork(path, Path(scenario.name), after)
    if network.unrouted:
        return scenario
    loaded = loaded_programs([element for root in roots for element in root])
    logics = {id_: logic for (id_, _), logic in loaded.items()}
    states = {id_: {phase.attrib["state"] for phase in logic.findall("phase")} for id_, logic in logics.items()}
    constant = {id_: shown.pop() for id_, shown in states.items() if len(shown) == 1}
    return scenario.replace(**network.streets(after, 0, [c.id for c in scenario.controllers], constant, roots[0]))


def _vehicles(scenario: SumoScenario) -> list[Vehicle]:
    fleet, stops = scenario.fleet, defaultdict(list)
    routes = [tuple(scenario.edges[edge].id for edge in route) for route in fleet.routes]
    for number, edge, *times_and_place in fleet.stops:
        stops[number].append(StatedStop(scenario.edges[edge].id, *times_and_place))
    return [
        Vehicle(str(number), departs_s, fleet.kinds[kind], routes[route], tuple(stops[number]))
        for number, (departs_s, kind, route) in enumerate(zip(fleet.departures_s, fleet.kind, fleet.route))
    ]


def _matched(vehicles: list[Vehicle], taken: Sequence[tuple[str, Route]]) -> list[Vehicle]:
    """Random flows draw other vehicles in SUMO, so those of a class between two edges are matched by their order."""
    theirs: dict[tuple[str, ...], list[Route]] = defaultdict(list)
    ours: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for vehicle_class, route in taken:
        theirs[vehicle_class, route[0], route[-1]].append(route)
    for number, vehicle in enumerate(vehicles):
        ours[vehicle.kind.vehicle_class, vehicle.edges[0], vehicle.edges[-1]].append(number)
    found = list(vehicles)
    for trip, numbers in ours.items():
        if set(routes := theirs[trip]) - {vehicles[number].edges for number in numbers}:
            for place, number in enumerate(numbers):
                if not vehicles[number].stops:
                    found[number] = vehicles[number]._replace(edges=routes[place * len(routes) // len(numbers)])
    return found
