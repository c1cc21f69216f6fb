"""Where junctions and roads are drawn, in metres east and north.

Lengths are stated, so a drawing without coordinates only has to leave room and keep the angles.
"""

import cmath
import math
from functools import singledispatch
from itertools import accumulate, pairwise
from typing import NamedTuple

from blackbox.network.links import Link
from blackbox.scenario import HEADINGS, Scenario, groups
from blackbox.scenario.graph import Arc

CLEAR_M = 40.0
# Coordinates are stretched by at most this much, to part junctions that lie close together.
MOST_STRETCH = 5
LANE_M = 3.4
# From a stop line to the middle of its junction.
SET_BACK_M = 14.0


def unit(heading: str) -> complex:
    return cmath.rect(1, math.radians(HEADINGS[heading]))


def centres(scenario: Scenario) -> list[complex]:
    """From a network's coordinates, or else by following its links from a first junction."""
    graph, arcs = scenario.graph, list(scenario.graph.arriving.values())
    known = [node.place for node in scenario.nodes if node.place is not None]
    if not scenario.is_corridor and len(known) == len(scenario.nodes):
        shortest_m = min((abs(known[arc.to] - known[arc.origin]) for arc in arcs), default=math.inf)
        if shortest_m * MOST_STRETCH >= 3 * CLEAR_M:
            return [(place - known[0]) * max(3 * CLEAR_M / shortest_m, 1) for place in known]
    between = {(arc.origin, arc.to): arc for arc in [*(arc.back for arc in arcs), *arcs]}
    placed: dict[int, complex] = {}
    for first, *others in groups(range(len(graph.nodes)), graph.neighbours.__getitem__):
        placed[first] = complex(max((place.real + 2000 for place in placed.values()), default=0))
        for index in others:
            arc = between[min(graph.neighbours[index] & placed.keys()), index]
            half_m = max(arc.length_m, 3 * CLEAR_M) / 2
            placed[index] = placed[arc.origin] + half_m * unit(arc.leaving) + half_m * unit(arc.heading)
    return [placed[index] for index in range(len(graph.nodes))]


class Line:
    """A road's centre line, with each point's distance before its end."""

    def __init__(self, *points: complex) -> None:
        self._points = [points[0], *(after for before, after in pairwise(points) if abs(after - before) > 0.01)]
        steps_m = [abs(after - before) for before, after in pairwise(self._points)]
        self._before_m = [0.0, *accumulate(steps_m[::-1])][::-1]
        self.length_m = self._before_m[0]

    @staticmethod
    def of(arc: Arc, start: complex, end: complex) -> "Line":
        """It leaves and arrives on the link's headings, with one bend if that is enough."""
        out, into = unit(arc.leaving), unit(arc.heading)
        stub_m = max(arc.length_m, 3 * CLEAR_M) / 2
        if abs(start + stub_m * (out + into) - end) > 0.01:
            stub_m = max(abs(end - start), 3 * CLEAR_M) / 3
        return Line(start, start + stub_m * out, end - stub_m * into, end)

    def point(self, before_m: float) -> complex:
        for (far, far_m), (near, near_m) in pairwise(zip(self._points, self._before_m)):
            if before_m >= near_m:
                return near + (far - near) * (before_m - near_m) / (far_m - near_m)
        return self._points[-1]

    def stretch(self, from_m: float, to_m: float) -> list[complex]:
        bends = [point for point, at_m in zip(self._points, self._before_m) if from_m > at_m > to_m]
        return [self.point(from_m), *bends, self.point(to_m)]


class MapRoad(NamedTuple):
    """A link's line, up to its stop line, and how far to the right of that each of its lanes runs."""

    points: list[complex]
    lanes_m: list[float]


def has_coordinates(scenario: Scenario) -> bool:
    places = [node.place for node in scenario.nodes]
    return None not in places and (len(set(places)) > 1 or len(places) == 1)


def places_of(scenario: Scenario) -> list[complex]:
    """Of the junctions: the file's own, or else as the links' headings and lengths imply."""
    return [node.place or 0j for node in scenario.nodes] if has_coordinates(scenario) else centres(scenario)


@singledispatch
def roads_on_map(scenario: Scenario, links: list[Link]) -> list[MapRoad]:
    places, found = places_of(scenario), []
    for link in links:
        here, reach = places[link.junction], link.length_m * unit(link.heading)
        start, end = (here, here + reach) if link.kind == "exit" else (here - reach, here)
        start = start if link.origin is None or places[link.origin] == here else places[link.origin]
        back = (end - start) * min(SET_BACK_M / abs(end - start), 0.4)
        found.append(MapRoad([start - back, end - back], [(lane + 0.6) * LANE_M for lane in range(len(link.lanes))]))
    return found
