"""A part of a SUMO scenario as a scenario of its own. Routes are cut at the signals outside it."""

from collections.abc import Collection, Iterable
from itertools import accumulate, pairwise
from typing import Any

from blackbox.formats.sumo.edges import Connection
from blackbox.formats.sumo.paths import Path
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.scenario import Scenario, part_of


@part_of.register
def _part_of(scenario: SumoScenario, controllers: Collection[int]) -> Scenario:
    fleet, signal_of = scenario.fleet, {j: place for place, j in enumerate(sorted(controllers))}
    pieces = [_pieces(scenario, route, signal_of) for route in fleet.routes]
    routes = _numbered(edges for of_route in pieces for edges, _ in of_route)
    edge_of = _numbered(edge for route in routes for edge in route)
    used = {pair for route in routes for pair in pairwise(route)}
    way_of = _numbered(index for index, way in enumerate(scenario.connections) if (way.edge, way.to) in used)
    trips = [(vehicle, *piece) for vehicle, route in enumerate(fleet.route) for piece in pieces[route]]
    trip_on = {(vehicle, edge): trip for trip, (vehicle, edges, _) in enumerate(trips) for edge in edges}

    def renumbered(way: Connection) -> Connection:
        foes = tuple(way_of[index] for index in way.yields_to if index in way_of)
        signal = None if way.signal is None else signal_of[way.signal]
        ends = {"edge": edge_of[way.edge], "to": edge_of[way.to]}
        return way.model_copy(update={**ends, "signal": signal, "yields_to": foes})

    return scenario.replace(
        signals=[scenario.signals[j] for j in signal_of],
        controllers=[scenario.controllers[j] for j in signal_of],
        edges=[scenario.edges[edge] for edge in edge_of],
        connections=[renumbered(scenario.connections[index]) for index in way_of],
        headway_shares=[scenario.headway_shares[edge] for edge in edge_of if scenario.headway_shares],
        fleet=fleet.replace(
            routes=[[edge_of[edge] for edge in route] for route in routes],
            departures_s=[fleet.departures_s[vehicle] + driving_s for vehicle, _, driving_s in trips],
            route=[routes[edges] for _, edges, _ in trips],
            kind=[fleet.kind[vehicle] for vehicle, _, _ in trips],
            stops=[
                halt._replace(vehicle=trip_on[halt.vehicle, halt.edge], edge=edge_of[halt.edge])
                for halt in fleet.stops
                if (halt.vehicle, halt.edge) in trip_on
            ],
        ),
        notes=(),
    )


def _pieces(scenario: SumoScenario, route: Path, inside: Collection[int]) -> list[tuple[Path, int]]:
    """The stretches of a route that pass signals of the part, each with the seconds that it takes to drive there."""
    signals = [scenario.signal_between.get(pair) for pair in pairwise(route)]
    cuts = [0, *(place for place, j in enumerate(signals, 1) if j is not None and j not in inside), len(route)]
    driving_s = [0, *accumulate(scenario.edges[edge].length_m / scenario.edges[edge].speed_mps for edge in route)]
    stretches = [(first, end) for first, end in pairwise(cuts) if any(j in inside for j in signals[first : end - 1])]
    return [(route[first:end], round(driving_s[first])) for first, end in stretches]


def _numbered(items: Iterable[Any]) -> dict[Any, int]:
    return {item: number for number, item in enumerate(dict.fromkeys(items))}
