"""A SUMO scenario's own vehicles on their own routes, with other departure times and drivers in each sample."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Ints
from blackbox.demand.counts import demand_of
from blackbox.demand.trips import LEAVES, PACE_UNIT, Trips
from blackbox.formats.sumo.links import is_waiting_place, mirrored, move_between
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.network import STAYS, Link, bits, lane_graph
from blackbox.scenario import VEHICLE_TYPES, VehicleType

# A driver is in lane for the turns within this distance beyond the end of an edge.
LOOK_AHEAD_M = 150.0
# One who enters is for all within this distance, as with SUMO's departLane "best".
ENTERING_M = 3000.0
# Vehicles are simulated in classes by their length, each with the fuel use of one of our types.
CLASSES = {"small": (3.0, "ev"), "car": (7.0, "sedan"), "heavy": (30.0, "bus"), "train": (math.inf, "bus")}


class Groups(NamedTuple):
    """The classes that a fleet has. A type's length takes in what its gap exceeds the usual one by."""

    names: list[str]
    types: list[VehicleType]
    of_vehicle: Ints
    usual: int


def vehicle_groups(scenario: SumoScenario) -> Groups:
    kinds = [scenario.fleet.kinds[index] for index in scenario.fleet.kind]
    places = np.searchsorted([longest_m for longest_m, _ in CLASSES.values()], [kind.length_m for kind in kinds])
    used, of_vehicle = np.unique(places, return_inverse=True)
    spaces_m = np.array([kind.length_m + kind.min_gap_m - scenario.drivers.jam_gap_m for kind in kinds])
    names = [list(CLASSES)[place] for place in used]
    lengths_m = [max(spaces_m[of_vehicle == group].mean(), 1) for group in range(len(names))]
    types = [VEHICLE_TYPES[CLASSES[name][1]]._replace(length_m=length_m) for name, length_m in zip(names, lengths_m)]
    return Groups(names, types, of_vehicle, int(np.bincount(of_vehicle).argmax()))


@demand_of.register(SumoScenario)
class RouteDemand:
    def __init__(self, scenario: SumoScenario) -> None:
        fleet, self._scenario, graph = scenario.fleet, scenario, lane_graph(scenario)
        links, self._ways = graph.links, scenario.connections_between
        self.classes, self.types, self._kind, self.usual_kind = vehicle_groups(scenario)
        kinds = [fleet.kinds[index] for index in fleet.kind]
        speeds = [(kind.speed_factor, kind.speed_spread, kind.top_speed_mps) for kind in kinds]
        self._factor, self._spread, top_mps = np.transpose(speeds)
        limits_mps = np.array([np.median([links[edge].speed_mps for edge in route]) for route in fleet.routes])
        self._least_pace = limits_mps[list(fleet.route)] / top_mps
        trips = list(zip(fleet.route, (kind.vehicle_class for kind in kinds)))
        legs = {trip: self._legs(links, fleet.routes[trip[0]], trip[1]) for trip in dict.fromkeys(trips)}
        counts = [len(legs[trip]) for trip in trips]
        self._first_leg, self._vehicle = np.cumsum([0, *counts[:-1]]), np.repeat(np.arange(len(trips)), counts)
        self._link, self._move, self._lanes = np.array([leg for trip in trips for leg in legs[trip]]).T
        reaches_m = {trip: self._reach_m(fleet.routes[trip[0]], trip[1])[0] for trip in legs}
        best = {trip: _lanes(links[legs[trip][0][0]], reach_m, ENTERING_M) for trip, reach_m in reaches_m.items()}
        self._first_lanes = np.array([best[trip] for trip in trips])
        self.starts = sorted({route[0][:2] for route in legs.values()})
        self._slower = np.zeros(len(self._link), dtype=int)
        for vehicle, edge, stop_s in fleet.stops:
            first = self._first_leg[vehicle]
            on_edge = first + np.flatnonzero(self._link[first : first + counts[vehicle]] == edge)
            self._slower[on_edge[:1]] += round(PACE_UNIT * stop_s * links[edge].speed_mps / links[edge].length_m)
        self._departures_s = np.array(fleet.departures_s)
        self._sumo_lanes = np.array([graph.first_lane[link.index] + lane for link in links for lane in link.lane_order])

    def sample(self, seed: tuple[int, ...]) -> Trips:
        rng, count = np.random.default_rng(seed), len(self._kind)
        spread_s, last_s = self._scenario.departure_spread_s, self._scenario.simulation.demand_end_s - 1
        # Those that would fall outside the period are turned back into it.
        time_s = np.abs(self._departures_s + rng.integers(-spread_s, spread_s + 1, count))
        time_s = np.maximum(last_s - np.abs(last_s - time_s), 0)
        factor = np.maximum(self._factor + self._spread * np.clip(rng.standard_normal(count), -3, 3), 0.2)
        pace = np.rint(PACE_UNIT * np.maximum(1 / factor, self._least_pace)).astype(int)
        deviations = np.clip(rng.standard_normal(len(self._sumo_lanes)), -2, 2)[self._sumo_lanes]
        saturation = 1 + self._scenario.simulation.saturation_spread * deviations
        legs = self._vehicle, self._link, self._move, self._lanes, np.full(len(self._link), STAYS)
        pace = pace[self._vehicle] + self._slower
        return Trips(time_s, self._kind, self._first_lanes, self._first_leg, *legs, pace, saturation)

    def _legs(self, links: list[Link], route: tuple[int, ...], vehicle_class: str) -> list[tuple[int, int, int]]:
        """The link, the move and the wanted lanes."""
        legs, wanted = [], self._wanted(links, route, vehicle_class)
        for (edge, following), lanes in zip(pairwise(route), wanted):
            move = move_between(links[edge], following)
            legs.append((edge, move.link.moves.index(move), lanes))
            if is_waiting_place(move.to):
                legs.append((move.to.index, 0, bits(range(len(move.to.lanes)))))
        return [*legs, (route[-1], LEAVES, wanted[-1])]

    def _wanted(self, links: list[Link], route: tuple[int, ...], vehicle_class: str) -> list[int]:
        """For each edge, a bit for each lane from which the route goes on furthest without a change of lane.

        To give way, drivers spread over every lane that leads on.
        """
        ways = [self._ways[pair] for pair in pairwise(route)]
        gives_way = [all(way.signal is None and way.yields_to for way in between) for between in ways]
        return [
            _lanes(links[edge], reach_m, 0 if spreads else LOOK_AHEAD_M)
            for edge, reach_m, spreads in zip(route, self._reach_m(route, vehicle_class), [*gives_way, False])
        ]

    def _reach_m(self, route: tuple[int, ...], vehicle_class: str) -> list[dict[int, float]]:
        """For each edge, how far beyond its end each lane that leads on follows the route."""
        edges = self._scenario.edges
        allowed = [lane for lane, classes in enumerate(edges[route[-1]].lanes) if vehicle_class in classes]
        found = [dict.fromkeys(allowed or [0], math.inf)]
        for pair in list(pairwise(route))[::-1]:
            onward_m: dict[int, float] = {}
            for way in (way for way in self._ways[pair] if vehicle_class in way.classes):
                reach_m = edges[way.to].length_m + found[-1].get(way.to_lane, 0)
                onward_m[way.lane] = max(onward_m.get(way.lane, 0), reach_m)
            found.append(onward_m)
        return found[::-1]


def _lanes(link: Link, reach_m: dict[int, float], enough_m: float) -> int:
    """A bit for each lane that goes on far enough, or else furthest."""
    least_m = min(max(reach_m.values()), enough_m)
    return bits(mirrored(link, lane) for lane, metres in reach_m.items() if metres >= least_m)
