"""The main streets of a SUMO network, found among the routes that its vehicles drive."""

from collections import Counter
from itertools import pairwise

from blackbox.errors import InputError
from blackbox.formats.sumo.links import is_waiting_place, move_between
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.network import NO_LINE, Course, Link, Route
from blackbox.network.routes import route_through
from blackbox.scenario import graph_of, named, within

Path = tuple[int, ...]  # edges
Paths = dict[tuple[int, ...], Path]  # by the signals that they pass


def driven_streets(scenario: SumoScenario, links: list[Link]) -> list[Route]:
    """Each is the one with the most traffic between signals that no earlier one joins. They become main streets."""
    left, paths, found = {flow[:2]: flow.volume_vph for flow in scenario.flows}, _by_signals(scenario), list[Path]()

    def volume_vph(signals: tuple[int, ...]) -> float:
        return sum(left.get(pair, 0) for pair in pairwise(signals))

    while volume_vph(best := max(paths, key=volume_vph)):
        found.append(paths[best])
        for j, k in pairwise(best):
            left[j, k] = left[k, j] = 0
    _mark_main_streets(scenario, links, [*found, *paths.values()])
    return [_route(scenario, links, path, paths) for path in found or [next(iter(paths.values()))]]


@route_through.register
def _route_through(scenario: SumoScenario, links: list[Link], ids: list[str]) -> Route:
    """From just after the signal before the first of these, up to the one after the last."""
    wanted, paths = tuple(scenario.graph.index.get(id_, -1) for id_ in ids), _by_signals(scenario)
    for signals, path in paths.items():
        places = [-1, *(at for _, at, _ in scenario.signals_along(path)), len(path)]
        for first in range(len(signals) if wanted else 0):
            if signals[first : first + len(wanted)] == wanted:
                return _route(scenario, links, path[places[first] + 1 : places[first + len(wanted) + 1] + 1], paths)
    raise InputError(f"{scenario.name}: no vehicle passes {named(ids)} in a row; list signals along a route")


def _mark_main_streets(scenario: SumoScenario, links: list[Link], paths: list[Path]) -> None:
    """At each signal, the approach of the first path through it, and those whose through traffic goes with that."""
    first: dict[int, Link] = {}
    for path in paths:
        for j, at, _ in scenario.signals_along(path):
            first.setdefault(j, links[path[at]])

    def through_stages(link: Link) -> set[int]:
        return {stage for move in link.moves if move.turn == "T" for stage in move.protected}

    signalled = [(link, first[link.controller]) for link in links if link.controller in first]
    lines = {link.index for link, main in signalled if link is main or through_stages(link) & through_stages(main)}

    def going_on(link: Link) -> list[Link]:
        """Beyond the last signal, the street goes straight on."""
        return [m.to for m in link.moves if m.to.line == NO_LINE and (m.turn == "T" or is_waiting_place(m.to))]

    for link in within(graph_of(links, going_on), [link for link in links if link.line in lines]):
        link.main_street = True


def _route(scenario: SumoScenario, links: list[Link], path: Path, paths: Paths) -> Route:
    signals, back = scenario.signals_along(path), _path_back(scenario, path, paths)
    place_m = {j: end_m - signals[0][2] for j, _, end_m in signals}
    ids = [{j: scenario.edges[way[at]].id for j, at, _ in scenario.signals_along(way)} for way in (path, back)]
    ends = " to ".join(dict.fromkeys(scenario.signals[j].id for j in (signals[0][0], signals[-1][0])))
    name = next((name for name, _ in Counter(scenario.edges[edge].name for edge in path).most_common() if name), ends)
    courses = [_course(scenario, links, path, place_m, "forward"), _course(scenario, links, back, place_m, "backward")]
    return Route(name, [*place_m], [(ids[0][j], ids[1].get(j, "")) for j in place_m], [*place_m.values()], courses)


def _course(scenario: SumoScenario, links: list[Link], path: Path, place_m: dict[int, float], name: str) -> Course:
    signals = [signal for signal in scenario.signals_along(path) if signal[0] in place_m]
    ends_m, sign = {}, 1 if name == "forward" else -1
    for place, (edge, end_m) in enumerate(zip(path, scenario.ends_m(path)) if signals else ()):
        j, _, signal_m = next((signal for signal in signals if signal[1] >= place), signals[-1])
        ends_m[edge] = place_m[j] + sign * (end_m - signal_m)
    moves = [move_between(links[path[at]], path[at + 1]) for _, at, _ in signals]
    return Course(name, moves, [place_m[j] for j, _, _ in signals], ends_m)


def _path_back(scenario: SumoScenario, path: Path, paths: Paths) -> Path:
    """The one that passes the most of its signals in the other order, if any passes two."""
    signals = [j for j, _, _ in scenario.signals_along(path)]
    place_of, pairs = {j: place for place, j in enumerate(signals)}, set(pairwise(signals[::-1]))

    def shared(others: tuple[int, ...]) -> int:
        places = [place_of[j] for j in others if j in place_of]
        return len(pairs.intersection(pairwise(others))) if places == sorted(places, reverse=True) else 0

    best = max(paths, key=shared)
    return paths[best] if shared(best) else ()


def _by_signals(scenario: SumoScenario) -> Paths:
    """The busiest route through each series of signals, busiest first. One is cut before it meets a signal again."""
    found: Paths = {}
    for _, route in sorted(zip(scenario.route_vph, scenario.fleet.routes), reverse=True):
        signals: list[int] = []
        for j, at, _ in scenario.signals_along(route):
            if j in signals:
                route = route[: at + 1]
                break
            signals.append(j)
        if signals:
            found.setdefault(tuple(signals), route)
    return found
