"""SUMO's lanes and signal links as places in the lane graph, and a live controller's lights as SUMO's states."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Floats, Ints
from blackbox.control.lights import Service, light_of
from blackbox.formats.sumo.lanes import network_of
from blackbox.formats.sumo.links import SHORT_OF_M, is_waiting_place, mirrored, move_between
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.formats.sumo.staging import state_shown
from blackbox.network import LaneGraph, Move, lane_graph
from evaluators.sumo.network import Network, signal_name
from evaluators.sumo.routes import roads_of_links
from evaluators.sumo.signals import letters

# From a controller's index, its phases by number and the time in tenths: the state of each of its signals in SUMO.
Showing = Callable[[int, Mapping[int, Service], int], dict[str, str]]


class Places(NamedTuple):
    """`lanes` has our lane for each of SUMO's, and the metres from its start to the end of that lane's link.

    `moves` has the movement of each signal's links.
    """

    lanes: dict[str, tuple[int, float]]
    moves: dict[tuple[str, int], Move]
    showing: Showing


def original_places(scenario: SumoScenario) -> Places:
    graph, network, lanes = lane_graph(scenario), network_of(scenario.files), {}
    for link, edge in zip(graph.links, scenario.edges):
        classes = {name for allowed in edge.lanes for name in allowed}
        kept = [lane for lane in network.of_edge[edge.id] if any(map(lane.takes, classes))] or network.of_edge[edge.id]
        for number, lane in enumerate(kept[: len(edge.lanes)]):
            lanes[lane.id] = graph.first_lane[link.index] + mirrored(link, number), edge.length_m
    ways = (way for way in scenario.connections if way.signal is not None)
    moves = {
        (scenario.signals[way.signal or 0].id, way.index): move_between(graph.links[way.edge], way.to) for way in ways
    }

    def showing(j: int, services: Mapping[int, Service], now: int) -> dict[str, str]:
        return {scenario.controllers[j].id: state_shown(scenario.controllers[j], services, now)}

    return Places(lanes, moves, showing)


def project_places(network: Network) -> Places:
    scenario, lanes, moves = network.scenario, {}, dict[tuple[str, int], Move]()
    graph = lane_graph(scenario)
    roads = dict(zip(roads_of_links(network, graph.links), graph.links))
    for road, link in roads.items():
        lasting = [lane for lane in range(len(link.lanes)) if lane not in link.dropped]
        for edge in road.edges:
            ours = {edge.number(lane): lasting[min(lane, len(lasting) - 1)] for lane in edge.lanes}
            for number in range(edge.width):
                lane = ours.get(number, link.trunk[max(len(link.trunk) - 1 - number, 0)])
                lanes[f"{edge.id}_{number}"] = (
                    graph.first_lane[link.index] + lane,
                    network.length_m[edge.id] + edge.to_m,
                )
    heads: dict[int, list[tuple[str, list[tuple[Move, str]]]]] = {j: [] for j in range(len(scenario.controllers))}
    for index, (signal, connections) in enumerate(zip(scenario.signals, network.connections)):
        made = [next(move for move in roads[way.road].moves if move.turn == way.turn) for way in connections]
        moves |= {(signal_name(index), place): move for place, move in enumerate(made)}
        if connections:
            shown = [(move, letters(way, connections)) for move, way in zip(made, connections)]
            heads[scenario.controller_index(signal)].append((signal_name(index), shown))

    def showing(j: int, services: Mapping[int, Service], now: int) -> dict[str, str]:
        coming = {number: service.next_green for number, service in services.items()}
        return {
            name: "".join(shown[light_of(move, services, now, coming)] for move, shown in of_signal)
            for name, of_signal in heads[j]
        }

    return Places(lanes, moves, showing)


def lane_tables(
    graph: LaneGraph, places: Places, lengths_m: Mapping[str, float], links: Mapping[str, list[list[str]]]
) -> tuple[Ints, Floats, Bools]:
    """For each of SUMO's lanes, and last for no lane: ours or -1, what to add to a position on it, and whether it is
    a place to wait within a junction that the lane graph lacks.

    `links` has where each lane leads, and by which lane within the junction. Such a lane counts with the link beyond.
    """
    found, lacking = dict(places.lanes), set[str]()
    for id_, (lane, _) in places.lanes.items():
        link = graph.links[graph.link_of_lane[lane]]
        for to, via in (way for way in links.get(id_, ()) if way[0] in places.lanes):
            inside = []
            while via:
                inside.append(via)
                via = links[via][0][1]
            onward, to_end_m = places.lanes[to]
            for internal in inside[::-1]:
                found[internal] = onward, (to_end_m := to_end_m + lengths_m[internal])
            lacking.update(inside[:-1])
            for move in (
                move for move in link.moves if is_waiting_place(move.to) and move.to.moves and len(inside) > 1
            ):
                if move.to.moves[0].to.index == graph.link_of_lane[onward]:
                    waiting = graph.first_lane[move.to.index] + move.targets[lane - graph.first_lane[link.index]]
                    found[inside[0]] = waiting, max(lengths_m[inside[0]] - SHORT_OF_M, move.to.length_m)
                    lacking.discard(inside[0])
    ours, ends_m = zip(*(found.get(id_, (-1, 0.0)) for id_ in [*lengths_m, ""]))
    return np.array(ours), -np.array(ends_m), np.array([id_ in lacking for id_ in [*lengths_m, ""]])
