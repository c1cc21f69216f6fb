"""Routes: paths through the graph, along which green bands run and time-space diagrams are drawn."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

from blackbox.errors import InputError
from blackbox.network.edges import leads_to
from blackbox.network.links import Link, Move, moves_by_junction
from blackbox.network.paths import main_paths, path_back, path_through
from blackbox.scenario import Scenario
from blackbox.scenario.graph import named, straight_chains
from blackbox.scenario.junctions import opposite
from blackbox.scenario.sumo import SumoScenario

# A junction, with its approaches from the one before and from the next.
Stop = tuple[int, str, str]


class Route(NamedTuple):
    """`ways` has each junction's approach for traffic that goes forward, and for that which goes backward.

    On a SUMO network, `paths` has the edges of the two directions, and the approaches are edges too.
    """

    name: str
    junctions: list[int]
    ways: list[tuple[str, str]]
    positions_m: list[float]
    paths: tuple[tuple[int, ...], ...] = ()

    @property
    def directions(self) -> tuple[str, str]:
        """What to call the two."""
        return ("forward", "backward") if self.paths else self.ways[0]


def streets(scenario: Scenario) -> list[Route]:
    """The routes that go straight on, the one with the most traffic first."""
    if isinstance(scenario, SumoScenario):
        return [_driven(scenario, path) for path in main_paths(scenario)]
    chains = [] if scenario.is_corridor else straight_chains(_joined(scenario), partial(_across, scenario))
    listed = scenario.signals if scenario.is_corridor else scenario.signals[:1]
    routes = [_route(scenario, c) for c in chains or [[(i, *signal.arterial) for i, signal in enumerate(listed)]]]
    return sorted(routes, key=lambda route: -_volume_vph(scenario, route))


def route_named(scenario: Scenario, wanted: str | Sequence[str | int]) -> Route:
    """The busiest street of this name, or the route through these junctions."""
    if isinstance(wanted, str):
        known = streets(scenario)
        if found := [route for route in known if route.name.casefold() == wanted.strip().casefold()]:
            return found[0]
        raise InputError(f"{scenario.name} has no street {wanted!r}; name one of {named({r.name: 0 for r in known})}")
    index, joined = scenario.graph.index, _joined(scenario)
    ids = [str(id_) for id_ in wanted]
    if isinstance(scenario, SumoScenario):
        if path := path_through(scenario, [index.get(id_, -1) for id_ in ids]):
            return _driven(scenario, path)
        raise InputError(f"{scenario.name}: no vehicle passes {named(ids)} in a row; list signals along a route")
    if len(set(ids)) < max(len(ids), 2) or any(id_ not in index for id_ in ids):
        raise InputError(f"{scenario.name}: a route takes two or more of {named(index)}, each once; not {named(ids)}")
    hops = []
    for first, second in pairwise(ids):
        roads = [
            (end[1], other[1]) for end, other in joined.items() if (end[0], other[0]) == (index[first], index[second])
        ]
        if not roads:
            raise InputError(
                f"{scenario.name}: no link joins {first} and {second}; list the junctions between them too"
            )
        hops.append(roads[0])
    forward = [_across(scenario, index[ids[0]], hops[0][0]), *(hop[1] for hop in hops)]
    backward = [*(hop[0] for hop in hops), _across(scenario, index[ids[-1]], hops[-1][1])]
    return _route(scenario, list(zip((index[id_] for id_ in ids), forward, backward)))


def moves_along(scenario: Scenario, links: list[Link], route: Route, direction: int) -> list[tuple[Move, float]]:
    """The movements that follow it, forward (0) or backward (1), in the order of travel and with their positions."""
    if isinstance(scenario, SumoScenario):
        path, place_of = route.paths[direction], dict(zip(route.junctions, route.positions_m))
        return [
            (next(move for move in links[path[at]].moves if leads_to(move, path[at + 1])), place_of[j])
            for j, at, _ in scenario.signals_along(path)
            if j in place_of
        ]
    moves = moves_by_junction(links)
    return [
        (move, position_m)
        for index, ways, position_m in zip(route.junctions, route.ways, route.positions_m)
        for move in [
            own
            for own in moves[index]
            if scenario.nodes[index].path(own.link.heading, own.turn)
            == (ways[direction], opposite(ways[1 - direction]))
        ][:1]
    ][:: 1 - 2 * direction]


def _driven(scenario: SumoScenario, path: tuple[int, ...]) -> Route:
    signals, back = scenario.signals_along(path), path_back(scenario, path)
    ids = [{j: scenario.edges[own[at]].id for j, at, _ in scenario.signals_along(own)} for own in (path, back)]
    junctions, names = [j for j, _, _ in signals], Counter(scenario.edges[edge].name for edge in path)
    ends = " to ".join(dict.fromkeys(scenario.signals[j].id for j in (junctions[0], junctions[-1])))
    name = next((name for name, _ in names.most_common() if name), ends)
    ways = [(ids[0][j], ids[1].get(j, "")) for j in junctions]
    return Route(name, junctions, ways, [end_m - signals[0][2] for _, _, end_m in signals], (path, back))


def _joined(scenario: Scenario) -> dict[tuple[int, str], tuple[int, str]]:
    arcs = scenario.graph.arriving.values()
    both = [*(arc.back for arc in arcs), *arcs]
    return {(arc.to, arc.heading): (arc.origin, opposite(arc.leaving)) for arc in both}


def _across(scenario: Scenario, index: int, heading: str) -> str:
    """The approach that continues a street on the far side of a junction."""
    node = scenario.nodes[index]
    through = [node.path(h, turn) for h, turn, _ in node.movements() if turn == "T"]
    pairs = [node.arterial, *((arriving, opposite(leaving)) for arriving, leaving in through)]
    return next((pair[pair[0] == heading] for pair in pairs if heading in pair), opposite(heading))


def _route(scenario: Scenario, stops: list[Stop]) -> Route:
    nodes, graph = scenario.nodes, scenario.graph
    names = Counter(nodes[i].approaches[h].name for i, *ways in stops for h in ways if h in nodes[i].approaches)
    name = next((n for n, _ in names.most_common() if n), f"{nodes[stops[0][0]].id} to {nodes[stops[-1][0]].id}")
    arcs = [graph.arriving.get((i, forward)) or graph.leaving[i, opposite(forward)] for i, forward, _ in stops[1:]]
    positions_m = [0.0, *accumulate(arc.length_m for arc in arcs)]
    return Route(name, [stop[0] for stop in stops], [stop[1:] for stop in stops], positions_m)


def _volume_vph(scenario: Scenario, route: Route) -> float:
    stops = zip(route.junctions, route.ways)
    return sum(m.volume_vph for index, ways in stops for h, _, m in scenario.nodes[index].movements() if h in ways)
