"""Routes through junctions that are joined by their headings."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial, singledispatch
from itertools import accumulate, pairwise

from blackbox.errors import InputError
from blackbox.network.graph import Course, LaneGraph, Route
from blackbox.network.links import Link
from blackbox.scenario import Scenario, named, opposite
from blackbox.scenario.graph import straight_chains

# A junction, with its approaches from the one before and from the next.
Stop = tuple[int, str, str]


def straight_streets(scenario: Scenario, links: list[Link]) -> list[Route]:
    """The routes that go straight on, the one with the most traffic first."""
    chains = [] if scenario.is_corridor else straight_chains(_joined(scenario), partial(_across, scenario))
    if not chains:
        listed = scenario.signals if scenario.is_corridor else scenario.signals[:1]
        chains = [[(index, *signal.arterial) for index, signal in enumerate(listed)]]
    return sorted(_routes(scenario, links, chains), key=lambda route: -_volume_vph(scenario, route))


def route_named(scenario: Scenario, graph: LaneGraph, wanted: str | Sequence[str | int]) -> Route:
    """The busiest street of this name, or the route through these junctions."""
    if not isinstance(wanted, str):
        return route_through(scenario, graph.links, [str(id_) for id_ in wanted])
    if found := [route for route in graph.streets if route.name.casefold() == wanted.strip().casefold()]:
        return found[0]
    names = dict.fromkeys(route.name for route in graph.streets)
    raise InputError(f"{scenario.name} has no street {wanted!r}; name one of {named(names)}")


@singledispatch
def route_through(scenario: Scenario, links: list[Link], ids: list[str]) -> Route:
    index, joined = scenario.graph.index, _joined(scenario)
    if len(set(ids)) < max(len(ids), 2) or any(id_ not in index for id_ in ids):
        raise InputError(f"{scenario.name}: a route takes two or more of {named(index)}, each once; not {named(ids)}")
    hops = []
    for first, second in pairwise(ids):
        pair = index[first], index[second]
        roads = [(end[1], other[1]) for end, other in joined.items() if (end[0], other[0]) == pair]
        if not roads:
            raise InputError(
                f"{scenario.name}: no link joins {first} and {second}; list the junctions between them too"
            )
        hops.append(roads[0])
    forward = [_across(scenario, index[ids[0]], hops[0][0]), *(hop[1] for hop in hops)]
    backward = [*(hop[0] for hop in hops), _across(scenario, index[ids[-1]], hops[-1][1])]
    return _routes(scenario, links, [list(zip((index[id_] for id_ in ids), forward, backward))])[0]


def _joined(scenario: Scenario) -> dict[tuple[int, str], tuple[int, str]]:
    arcs = scenario.graph.arriving.values()
    both = [*(arc.back for arc in arcs), *arcs]
    return {(arc.to, arc.heading): (arc.origin, opposite(arc.leaving)) for arc in both}


def _across(scenario: Scenario, index: int, heading: str) -> str:
    """The approach that continues a street on the far side of a junction."""
    node = scenario.nodes[index]
    through = [node.path(h, turn) for h, turn, _ in node.movements() if turn == "T"]
    pairs = [node.arterial, *((arriving, opposite(leaving)) for arriving, leaving in through)]
    return next((b if a == heading else a for a, b in pairs if heading in (a, b)), opposite(heading))


def _routes(scenario: Scenario, links: list[Link], chains: list[list[Stop]]) -> list[Route]:
    nodes, graph, routes = scenario.nodes, scenario.graph, []
    at_junction = defaultdict(list)
    for link in links:
        at_junction[link.junction].append(link)
    for stops in chains:
        names = Counter(nodes[i].approaches[h].name for i, *ways in stops for h in ways if h in nodes[i].approaches)
        name = next((n for n, _ in names.most_common() if n), f"{nodes[stops[0][0]].id} to {nodes[stops[-1][0]].id}")
        arcs = [graph.arriving.get((i, forward)) or graph.leaving[i, opposite(forward)] for i, forward, _ in stops[1:]]
        positions_m = [0.0, *accumulate(arc.length_m for arc in arcs)]
        route = Route(name, [stop[0] for stop in stops], [stop[1:] for stop in stops], positions_m, [])
        route.courses.extend(_course(scenario, at_junction, route, direction) for direction in (0, 1))
        routes.append(route)
    return routes


def _course(scenario: Scenario, at_junction: dict[int, list[Link]], route: Route, direction: int) -> Course:
    """Forward (0) or backward (1)."""
    course, sign = Course(route.approaches[0][direction], [], [], {}), 1 - 2 * direction
    for junction, ways, position_m in list(zip(route.junctions, route.approaches, route.positions_m))[::sign]:
        path = ways[direction], opposite(ways[1 - direction])
        for link in at_junction[junction]:
            if link.kind == "exit" and link.heading == path[1]:
                course.ends_m[link.index] = position_m + sign * link.length_m
            elif link.kind != "exit" and link.heading == path[0]:
                course.ends_m[link.index] = position_m
                if moves := [move for move in link.moves if scenario.nodes[junction].path(path[0], move.turn) == path]:
                    course.moves.append(moves[0])
                    course.positions_m.append(position_m)
    return course


def _volume_vph(scenario: Scenario, route: Route) -> float:
    stops = zip(route.junctions, route.approaches)
    return sum(m.volume_vph for index, ways in stops for h, _, m in scenario.nodes[index].movements() if h in ways)
