"""Trips as SUMO vehicles, each with its own route."""

from xml.etree.ElementTree import Element

import numpy as np

from blackbox.demand.trips import NO_STOP, SINKS, Demand, Trips
from blackbox.formats.sumo.elements import add
from blackbox.network import Link
from blackbox.scenario import VEHICLE_TYPES
from evaluators.sumo.network import Network
from evaluators.sumo.roads import Road

WARM_UP_PREFIX = "warm"


def roads_of_links(network: Network, links: list[Link]) -> list[Road]:
    named = {(road.junction, road.heading, road.is_exit): road for road in network.roads}
    return [named[link.junction, link.heading, link.kind == "exit"] for link in links]


def routes(network: Network, links: list[Link], demand: Demand, trips: Trips, our_drivers: bool = False) -> Element:
    """SUMO's default drivers, or, to compare speed on equal work, the IDM as we run it."""
    root, scenario = Element("routes"), network.scenario
    roads = roads_of_links(network, links)
    drivers, kinds = scenario.drivers, demand.classes
    for kind in kinds:
        vehicle_type = add(root, "vType", id=kind, vClass="bus" if kind == "bus" else "passenger")
        if our_drivers:
            settings = {
                "carFollowModel": "IDM",
                "stepping": 1,
                "accel": drivers.acceleration_mps2,
                "decel": drivers.deceleration_mps2,
                "tau": drivers.headway_s or 1.1,
                "minGap": drivers.jam_gap_m,
                "length": VEHICLE_TYPES[kind].length_m,
                "speedDev": drivers.speed_spread,
            }
            vehicle_type.attrib.update({key: str(value) for key, value in settings.items()})
    for number, legs in enumerate(np.split(np.arange(len(trips.link)), trips.first_leg[1:]) if len(trips) else []):
        first, last = trips.link[legs[[0, -1]]]
        edges = [edge.id for index in trips.link[legs] for edge in roads[index].edges]
        skipped, depart_m = network.locate(roads[first], links[first].source_m)
        arrival_m = None
        if trips.move[legs[-1]] == SINKS:
            place, arrival_m = network.locate(roads[last], links[last].source_m)
            edges = edges[: len(edges) - len(roads[last].edges) + place + 1]
        vehicle = add(
            root,
            "vehicle",
            id=f"{WARM_UP_PREFIX if trips.time_s[number] < scenario.simulation.warm_up_s else 'v'}{number}",
            type=kinds[trips.kind[number]],
            depart=int(trips.time_s[number]),
            departLane="best",
            departPos=float(depart_m) if depart_m else None,
            departSpeed="max",
            arrivalPos=arrival_m,
        )
        add(vehicle, "route", edges=" ".join(edges[skipped:]))
        for stop in (demand.stops[row] for row in trips.stop[legs] if row != NO_STOP):
            place, end_m = network.locate(roads[stop.link], -stop.to_x)
            add(
                vehicle,
                "stop",
                edge=roads[stop.link].edges[place].id,
                endPos=float(end_m),
                duration=stop.dwell_s,
                friendlyPos=1,
            )
    return root
