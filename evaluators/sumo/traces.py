"""What SUMO's vehicles went through, as journeys on the lane graph."""

import math
from collections.abc import Mapping
from itertools import groupby, pairwise

import numpy as np

from blackbox.arrays import Floats
from blackbox.demand.trips import LEAVES, Demand
from blackbox.network import NO_LINE, LaneGraph, Link
from blackbox.objective.readings import Journeys, Quantity
from blackbox.scenario import VehicleType
from blackbox.scenario.vehicles import IDLE_BELOW_MPH
from blackbox.units import MPH_MPS
from evaluators.sumo.runs import Trip

# A vehicle stops when it starts to idle. Creeping up in a queue is no new stop until it has been this fast.
MOVING_MPS = 5.0
# A link may have several edges. One who was within this and a second's travel of its end has passed its line.
AT_END_M = 5.0

Edges = Mapping[str, tuple[int, float]]  # by id: the link, and the metres from the edge's start to that link's end


def journeys_in_sumo(graph: LaneGraph, edges: Edges, trips: list[Trip], kinds: list[int], demand: Demand) -> Journeys:
    """`kinds` has each trip's class. Fuel is by our own formulas, as SUMO's are for other vehicles."""
    legs, measured = [], []
    for trip, kind, route in zip(trips, kinds, routes_of(graph, edges, trips)):
        legs += [(link, move, kind) for link, move in route]
        measured.append(_measured([graph.links[link] for link, _ in route], edges, trip, demand.types[kind]))
    link, move, of_leg = np.array(legs).T
    return Journeys(link, move, of_leg, {name: np.concatenate([trip[name] for trip in measured]) for name in Quantity})


def delays_in_sumo(graph: LaneGraph, edges: Edges, trips: list[Trip]) -> Journeys:
    """Without traces. Each vehicle's time loss is shared out by how long it took over each link."""
    legs, delays_s = [], []
    for trip, route in zip(trips, routes_of(graph, edges, trips)):
        legs += route
        delays_s += _shared_out([graph.links[link] for link, _ in route], edges, trip)
    link, move = np.array(legs, dtype=int).reshape(-1, 2).T
    return Journeys(link, move, 0 * link, {Quantity.DELAY: np.array(delays_s), Quantity.VEHICLES: np.ones(len(link))})


def routes_of(graph: LaneGraph, edges: Edges, trips: list[Trip]) -> list[list[tuple[int, int]]]:
    """Each trip's links, with their moves."""
    routes = {
        driven: _route(graph, [link for link, _ in groupby(edges[edge][0] for edge in driven if edge in edges)])
        for driven in {trip.edges for trip in trips}
    }
    return [routes[trip.edges] for trip in trips]


def _shared_out(links: list[Link], edges: Edges, trip: Trip) -> list[float]:
    indices, extra_s = [link.index for link in links], [-link.length_m / link.speed_mps for link in links]
    leg, across_s = 0, 0.0
    for edge, spent_s in trip.passed:
        if edge not in edges or edges[edge][0] not in indices[leg:]:
            across_s += spent_s
            continue
        leg, before = indices.index(edges[edge][0], leg), leg
        # A junction's time goes to the place where drivers wait in it, or else to the link beyond it.
        extra_s[min(before + 1, leg)] += across_s
        extra_s[leg], across_s = extra_s[leg] + spent_s, 0.0
    shares = [max(seconds, 0.0) + 0.01 * link.length_m / link.speed_mps for seconds, link in zip(extra_s, links)]
    delays_s = [trip.lost_s * share / sum(shares) for share in shares]
    return [delays_s[0] + trip.waited_s, *delays_s[1:]]


def _route(graph: LaneGraph, links: list[int]) -> list[tuple[int, int]]:
    """Each link with its move. A vehicle that never left has no edges, and counts on the first link."""
    route = []
    for link, following in pairwise(links):
        onward = [(link, LEAVES)]  # where SUMO took a turn that the lane graph lacks
        for place, move in enumerate(graph.links[link].moves):
            if move.to.index == following:
                onward = [(link, place)]
            elif move.to.owed == "behind" and any(beyond.to.index == following for beyond in move.to.moves):
                onward = [(link, place), (move.to.index, 0)]
        route += onward
    return [*route, (links[-1] if links else 0, LEAVES)]


def _measured(links: list[Link], edges: Edges, trip: Trip, vehicle: VehicleType) -> dict[Quantity, Floats]:
    found: dict[Quantity, Floats] = {name: np.zeros(len(links)) for name in Quantity}
    indices = [link.index for link in links]
    leg, is_standing, is_at_end = 0, True, False  # SUMO may start a vehicle from a standstill
    for edge, position_m, speed_mps in trip.seconds:
        link, to_end_m = edges.get(edge, (None, math.inf))
        is_across = edge.startswith(":")  # a link takes in the way across the junction before it
        if link in indices[leg:]:
            leg = indices.index(link, leg)
        elif is_across and is_at_end:
            leg = min(leg + 1, len(links) - 1)
        is_at_end = to_end_m - position_m <= speed_mps + AT_END_M
        found[Quantity.TIME][leg] += 1
        found[Quantity.DELAY][leg] += max(1 - speed_mps / links[leg].speed_mps, 1e-6)
        found[Quantity.FUEL][leg] += vehicle.fuel_gal_per_h(speed_mps / MPH_MPS) / 3600
        if not is_standing and speed_mps < IDLE_BELOW_MPH * MPH_MPS:
            found[Quantity.STOPS][leg], is_standing = found[Quantity.STOPS][leg] + 1, True
            if link is not None and links[leg].line != NO_LINE and not found[Quantity.QUEUE][leg]:
                found[Quantity.QUEUE][leg] = to_end_m - position_m + links[leg].before_line_m
        is_standing &= speed_mps <= MOVING_MPS
    found[Quantity.DELAY] *= trip.lost_s / (found[Quantity.DELAY].sum() or 1)  # SUMO knows each driver's own speed
    found[Quantity.VEHICLES][: leg + 1] = 1
    for name, rate in ((Quantity.TIME, 1), (Quantity.DELAY, 1), (Quantity.FUEL, vehicle.idle_gal_per_h / 3600)):
        found[name][0] += rate * trip.waited_s
    return found
