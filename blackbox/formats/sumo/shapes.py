"""Where the links of a SUMO scenario lie on a map."""

import gzip
from collections import defaultdict

from defusedxml.ElementTree import fromstring

from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.network import Link
from blackbox.network.drawing import LANE_M, Line, MapRoad, roads_on_map


@roads_on_map.register
def _of_edges(scenario: SumoScenario, links: list[Link]) -> list[MapRoad]:
    """An edge's link takes in the way across the junction before it, which is drawn from its busiest feeder."""
    net = fromstring(gzip.decompress(next(file for file in scenario.files if file.option == "net-file").gzipped))
    shapes = {edge.get("id"): lane.get("shape") for edge in net.iter("edge") for lane in edge.findall("lane")[-1:]}
    points = (shapes[edge.id].split() for edge in scenario.edges)
    lines = [[complex(*map(float, point.split(",")[:2])) for point in of_edge] for of_edge in points]
    feeders = defaultdict(list)
    for move in (move for link in links for move in link.moves):
        feeders[move.to.index].append((move.volume_vph, move.link.index))
    for place in links[len(lines) :]:  # where drivers wait within a junction
        across = Line(lines[max(feeders[place.index])[1]][-1], lines[place.moves[0].to.index][0])
        lines.append(across.stretch(across.length_m, max(across.length_m - place.length_m, across.length_m / 2)))
    side_m = -LANE_M if net.get("lefthand") == "true" else LANE_M
    roads = []
    for link, line in zip(links, lines):
        from_feeder = [lines[max(feeders[link.index])[1]][-1]] if link.index in feeders else []
        roads.append(MapRoad(from_feeder + line, [side_m * lane for lane in range(len(link.lanes))]))
    return roads
