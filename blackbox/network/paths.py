"""The main streets of a SUMO network, found among the routes that its vehicles drive."""

from itertools import pairwise

from blackbox.scenario.sumo import SumoScenario

Path = tuple[int, ...]  # edges


def main_paths(scenario: SumoScenario) -> list[Path]:
    """Each is the one with the most traffic between signals that no earlier one joins."""
    left, paths, found = {flow[:2]: flow.volume_vph for flow in scenario.flows}, _by_signals(scenario), list[Path]()

    def volume_vph(signals: tuple[int, ...]) -> float:
        return sum(left.get(pair, 0) for pair in pairwise(signals))

    while volume_vph(best := max(paths, key=volume_vph)):
        found.append(paths[best])
        for j, k in pairwise(best):
            left[j, k] = left[k, j] = 0
    return found or [next(iter(paths.values()))]


def path_back(scenario: SumoScenario, path: Path) -> Path:
    """The one that passes the most of its signals in the other order, if any passes two."""
    signals = [j for j, _, _ in scenario.signals_along(path)]
    place_of, pairs = {j: place for place, j in enumerate(signals)}, set(pairwise(signals[::-1]))

    def shared(own: tuple[int, ...]) -> int:
        places = [place_of[j] for j in own if j in place_of]
        return len(pairs.intersection(pairwise(own))) * (places == sorted(places, reverse=True))

    paths = _by_signals(scenario)
    best = max(paths, key=shared)
    return paths[best] if shared(best) else ()


def path_through(scenario: SumoScenario, signals: list[int]) -> Path:
    """From just after the signal before the first of these, up to the one after the last; or empty."""
    for own, path in _by_signals(scenario).items():
        places = [-1, *(at for _, at, _ in scenario.signals_along(path)), len(path)]
        for first in range(len(own) if signals else 0):
            if list(own[first : first + len(signals)]) == signals:
                return path[places[first] + 1 : places[first + len(signals) + 1] + 1]
    return ()


def _by_signals(scenario: SumoScenario) -> dict[tuple[int, ...], Path]:
    """The busiest route through each series of signals, busiest first. One is cut before it meets a signal again."""
    found: dict[tuple[int, ...], Path] = {}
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
