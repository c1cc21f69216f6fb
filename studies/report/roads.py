"""Where junctions and links lie on a map, in metres east and north."""

import gzip
from collections import defaultdict
from typing import NamedTuple

from blackbox.network.links import Link
from blackbox.scenario import Scenario
from blackbox.scenario.sumo import SumoScenario
from evaluators.sumo.drawing import Line, centres, unit

LANE_M = 3.4
# From a stop line to the middle of its junction.
SET_BACK_M = 14.0


class Road(NamedTuple):
    """A link's line, up to its stop line, and how far to the right of that each of its lanes runs."""

    points: list[complex]
    lanes_m: list[float]


def has_coordinates(scenario: Scenario) -> bool:
    places = [node.place for node in scenario.nodes]
    return None not in places and (len(set(places)) > 1 or len(places) == 1)


def places_of(scenario: Scenario) -> list[complex]:
    """Of the junctions: the file's own, or else as the links' headings and lengths imply."""
    return [node.place or 0j for node in scenario.nodes] if has_coordinates(scenario) else centres(scenario)


def roads_of(scenario: Scenario, links: list[Link]) -> list[Road]:
    if isinstance(scenario, SumoScenario):
        return _of_edges(scenario, links)
    places, found = places_of(scenario), []
    for link in links:
        here, reach = places[link.junction], link.length_m * unit(link.heading)
        start, end = (here, here + reach) if link.kind == "exit" else (here - reach, here)
        start = start if link.origin is None or places[link.origin] == here else places[link.origin]
        back = (end - start) * min(SET_BACK_M / abs(end - start), 0.4)
        found.append(Road([start - back, end - back], [(lane + 0.6) * LANE_M for lane in range(len(link.lanes))]))
    return found


def _of_edges(scenario: SumoScenario, links: list[Link]) -> list[Road]:
    """An edge's link takes in the way across the junction before it, which is drawn from its busiest feeder."""
    from defusedxml.ElementTree import fromstring

    net = fromstring(gzip.decompress(next(one for one in scenario.files if one.option == "net-file").gzipped))
    shapes = {
        edge.get("id"): edge.findall("lane")[-1].get("shape") for edge in net.iter("edge") if len(edge.findall("lane"))
    }
    lines = [[complex(*map(float, one.split(",")[:2])) for one in shapes[edge.id].split()] for edge in scenario.edges]
    feeders = defaultdict(list)
    for move in (move for link in links for move in link.moves):
        feeders[move.to.index].append((move.volume_vph, move.link.index))
    for place in links[len(lines) :]:  # where drivers wait within a junction
        across = Line(lines[max(feeders[place.index])[1]][-1], lines[place.moves[0].to.index][0])
        lines.append(across.stretch(across.length_m, max(across.length_m - place.length_m, across.length_m / 2)))
    side_m = -LANE_M if net.get("lefthand") == "true" else LANE_M
    return [
        Road(
            [lines[max(feeders[link.index])[1]][-1], *line] if link.index in feeders else line,
            [side_m * lane for lane in range(len(link.lanes))][::-1],
        )
        for link, line in zip(links, lines)
    ]
