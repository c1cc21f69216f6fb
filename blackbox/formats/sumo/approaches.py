"""A SUMO network's edges, grouped by the line that their traffic next has to wait at."""

import math
from collections import Counter
from typing import NamedTuple

from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.network import NO_LINE, Link
from blackbox.scenario import UNSIGNALIZED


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
    lines = [max(counts, key=counts.__getitem__, default=NO_LINE) for counts in votes]
    return Approaches(lines, [before_m.get(pair, math.inf) for pair in enumerate(lines)])


def mark_roads(scenario: SumoScenario, links: list[Link]) -> None:
    """A queue at a signal has the edges that bring most of its traffic, back to the line before."""
    for link in links[: len(scenario.edges)]:
        line = links[link.line]
        if link.line != NO_LINE and line.controller != UNSIGNALIZED and link.volume_vph >= line.volume_vph / 2:
            line.road_m = max(line.road_m or 0, link.before_line_m + link.length_m)
