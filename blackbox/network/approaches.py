"""A SUMO network's edges, grouped by the line that their traffic next has to wait at."""

import math
from collections import Counter
from typing import NamedTuple

from blackbox.scenario.sumo import SumoScenario

NO_LINE = -1


class Approaches(NamedTuple):
    """By edge: the edge that ends at that signal or give-way line, and how far its own end is from there."""

    line: list[int]
    before_m: list[float]


def approaches(scenario: SumoScenario) -> Approaches:
    """An edge whose traffic goes several ways counts for the line that most of it meets."""
    waits = {(way.edge, way.to) for way in scenario.connections if way.signal is not None or way.yields_to}
    votes = [Counter[int]() for _ in scenario.edges]
    before_m: dict[tuple[int, int], float] = {}
    for index, count in Counter(scenario.fleet.route).items():
        route, line, metres = scenario.fleet.routes[index], NO_LINE, math.inf
        for edge, following in list(zip(route, [*route[1:], None]))[::-1]:
            if (edge, following) in waits:
                line, metres = edge, 0
            votes[edge][line] += count
            before_m[edge, line] = min(before_m.get((edge, line), math.inf), metres)
            metres += scenario.edges[edge].length_m
    lines = [max(own, key=own.__getitem__, default=NO_LINE) for own in votes]
    return Approaches(lines, [before_m.get(pair, math.inf) for pair in enumerate(lines)])
