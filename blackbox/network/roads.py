"""Where junctions and links lie on a map, in metres east and north."""

from functools import singledispatch
from typing import NamedTuple

from blackbox.network.drawing import centres, unit
from blackbox.network.links import Link
from blackbox.scenario import Scenario

LANE_M = 3.4
# From a stop line to the middle of its junction.
SET_BACK_M = 14.0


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
