"""A SUMO scenario's own vehicles on their own routes, with other departure times and drivers in each sample."""

import math
from itertools import pairwise

import numpy as np

from blackbox.demand.counts import demand_of
from blackbox.demand.samples import Sample
from blackbox.demand.trips import LEAVES, NO_STOP, PACE_UNIT, Stop, Trips
from blackbox.formats.sumo.edges import Halt, VehicleKind
from blackbox.formats.sumo.links import is_waiting_place, mirrored, move_between
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.formats.sumo.vehicles import vehicle_groups
from blackbox.network import STAYS, Link, bits, lane_graph
from blackbox.scenario.buses import USUAL_LOAD

# A driver is in lane for the turns within this distance beyond the end of an edge.
LOOK_AHEAD_M = 150.0
# One who enters is for all within this distance, as with SUMO's departLane "best".
ENTERING_M = 3000.0
# A single vehicle's departure varies by the scenario's spread over this.
ALONE = 6
# A vehicle that has come this near to its stopping place has arrived. That lies at least so far before the line.
NEAR_STOP_M, CLEAR_OF_LINE_M = 1.5, 0.5


@demand_of.register(SumoScenario)
class RouteDemand:
    def __init__(self, scenario: SumoScenario) -> None:
        fleet, self._scenario, graph = scenario.fleet, scenario, lane_graph(scenario)
        links, self._ways = graph.links, scenario.connections_between
        self.classes, self.types, self._kind, self.usual_kind, _ = vehicle_groups(scenario)
        kinds = [fleet.kinds[index] for index in fleet.kind]
        speeds = [(kind.speed_factor, kind.speed_spread, kind.top_speed_mps) for kind in kinds]
        self._factor, self._spread, top_mps = np.transpose(speeds)
        trips = list(zip(fleet.route, (kind.vehicle_class for kind in kinds)))
        legs = {trip: self._legs(links, fleet.routes[trip[0]], trip[1]) for trip in dict.fromkeys(trips)}
        counts = [len(legs[trip]) for trip in trips]
        self._first_leg, self._vehicle = np.cumsum([0, *counts[:-1]]), np.repeat(np.arange(len(trips)), counts)
        self._link, self._move, self._lanes = np.array([leg for trip in trips for leg in legs[trip]]).T
        reaches_m = {trip: self._reach_m(fleet.routes[trip[0]], trip[1])[0] for trip in legs}
        best = {trip: _lanes(links[legs[trip][0][0]], reach_m, ENTERING_M) for trip, reach_m in reaches_m.items()}
        self._first_lanes = np.array([best[trip] for trip in trips])
        self.starts = sorted({route[0][:2] for route in legs.values()})
        self._limit_mps, self._top_mps = graph.column("speed_mps")[self._link], top_mps[self._vehicle]
        self._dawdling_mps = np.array([kind.dawdling_mps for kind in self.types])[self._kind[self._vehicle]]
        self.stops, self._stop = list[Stop](), np.full(len(self._link), NO_STOP)
        for halt in fleet.stops:
            first = self._first_leg[halt.vehicle]
            for leg in first + np.flatnonzero(self._link[first : first + counts[halt.vehicle]] == halt.edge)[:1]:
                self._add_stop(leg, halt, kinds[halt.vehicle])
        self._keeps_timetable = np.isin(np.arange(len(trips)), [halt.vehicle for halt in fleet.stops if halt.until_s])
        is_bus = np.array([kind.vehicle_class in ("bus", "coach", "tram") for kind in kinds])
        self._riders = np.where(is_bus, USUAL_LOAD, 0.0) if is_bus.any() else None
        self._departures_s = np.array(fleet.departures_s)
        self._sumo_lanes = np.array([graph.first_lane[link.index] + lane for link in links for lane in link.lane_order])

    def _add_stop(self, leg: int, halt: Halt, kind: VehicleKind) -> None:
        """A vehicle stops as near to the kerb as its route allows. Two stops on one edge are made as one."""
        length_m = self._scenario.edges[halt.edge].length_m
        to_x = -max(length_m / 2 if halt.to_m < 0 else length_m - halt.to_m, CLEAR_OF_LINE_M)
        from_x = to_x - max(halt.length_m - kind.length_m, NEAR_STOP_M)
        stop = Stop(halt.edge, from_x, to_x, round(halt.dwell_s), round(halt.until_s))
        if self._stop[leg] == NO_STOP:
            self._stop[leg], self._lanes[leg] = len(self.stops), 1 << int(self._lanes[leg]).bit_length() - 1
            self.stops.append(stop)
        else:
            earlier = self.stops[self._stop[leg]]
            until_s = max(earlier.until_s + stop.dwell_s, stop.until_s)
            self.stops[self._stop[leg]] = stop._replace(dwell_s=earlier.dwell_s + stop.dwell_s, until_s=until_s)

    def sample(self, sample: Sample) -> Trips:
        rng, count = np.random.default_rng(sample), len(self._kind)
        spread_s, last_s = self._scenario.departure_spread_s, self._scenario.simulation.demand_end_s - 1
        # Those who enter on one edge move together, so a stream stays as even or as bunched as its file has it.
        together_s = rng.integers(-spread_s, spread_s + 1, len(self._scenario.edges))[self._link[self._first_leg]]
        alone_s = rng.integers(-(spread_s // ALONE), spread_s // ALONE + 1, count)
        # Those that would fall outside the period are turned back into it.
        time_s = np.abs(self._departures_s + np.where(self._keeps_timetable, 0, together_s + alone_s))
        time_s = np.maximum(last_s - np.abs(last_s - time_s), 0)
        factor = np.maximum(self._factor + self._spread * np.clip(rng.standard_normal(count), -3, 3), 0.2)
        desired_mps = np.minimum(factor[self._vehicle] * self._limit_mps, self._top_mps)
        cruising_mps = np.maximum(desired_mps - self._dawdling_mps, desired_mps / 2)
        pace = np.rint(PACE_UNIT * self._limit_mps / cruising_mps).astype(int)
        deviations = np.clip(rng.standard_normal(len(self._sumo_lanes)), -2, 2)[self._sumo_lanes]
        saturation = 1 + self._scenario.simulation.saturation_spread * deviations
        legs = self._vehicle, self._link, self._move, self._lanes, np.full(len(self._link), STAYS)
        by_vehicle = time_s, self._kind, self._first_lanes, self._first_leg
        return Trips(*by_vehicle, *legs, pace, self._stop, saturation, riders=self._riders)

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
