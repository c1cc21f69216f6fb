"""The roads, drawn and joined into a SUMO network by netconvert."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from blackbox.formats.sumo.binaries import run
from blackbox.formats.sumo.elements import add, write_xml
from blackbox.network.drawing import CLEAR_M, Line, centres, unit
from blackbox.scenario import Scenario, is_left, opposite
from evaluators.sumo.roads import SHORTEST_EDGE_M, Road, roads_of

NETWORK = "corridor.net.xml"


class Connection(NamedTuple):
    """From a lane of the stop line, counted from the left, to a lane beyond, in SUMO's count."""

    road: Road
    turn: str
    lane: int
    to: Road
    to_lane: int


def signal_name(index: int) -> str:
    """Users' ids can hold anything, and SUMO's cannot."""
    return f"signal{index + 1}"


class Network:
    """The scenario says which lane serves which turn, and where bays lie. The rest is netconvert's choice."""

    def __init__(self, scenario: Scenario, folder: Path) -> None:
        self.scenario, self.folder, self.roads = scenario, folder, roads_of(scenario)
        self.length_m = {edge.id: edge.from_m - edge.to_m for road in self.roads for edge in road.edges}
        self._centres = centres(scenario)
        draft = self._draft()
        self._shorten(draft)
        proposed = defaultdict(set)
        for way in draft.iter("connection"):
            proposed[way.get("from"), way.get("to")].add(int(way.attrib["toLane"]))
        # Each junction's connections, in the order of the letters of its state.
        self.connections: list[list[Connection]] = [[] for _ in scenario.nodes]
        for road in self.roads:
            for turn, (_, to) in road.turns.items():
                self.connections[road.junction] += _connected(road, turn, proposed[road.edges[-1].id, to.edges[0].id])

    def write(self, programs: Element, name: str = NETWORK) -> None:
        logics, connections = Element("tlLogics"), self._bays()
        logics.extend(programs)
        for index, ways in enumerate(self.connections):
            for place, way in enumerate(ways):
                before, after = way.road.edges[-1], way.to.edges[0]
                ends = {"from_": before.id, "to": after.id, "fromLane": before.number(way.lane), "toLane": way.to_lane}
                add(connections, "connection", **ends)
                if index < len(self.scenario.signals):
                    add(logics, "connection", **ends, tl=signal_name(index), linkIndex=place)
        self._convert(connections, logics, name)

    def locate(self, road: Road, before_line_m: float) -> tuple[int, float]:
        """The edge of a road that holds a point, and the position on it."""
        place, edge = next((i, edge) for i, edge in enumerate(road.edges) if edge.to_m < before_line_m)
        return place, max(self.length_m[edge.id] - (before_line_m - edge.to_m), 0.0)

    def _draft(self) -> Element:
        connections = self._bays()
        for road in self.roads:
            for _, to in road.turns.values():
                add(connections, "connection", from_=road.edges[-1].id, to=to.edges[0].id)
        self._convert(connections, Element("tlLogics"), NETWORK)
        return ElementTree.parse(self.folder / NETWORK).getroot()

    def _shorten(self, draft: Element) -> None:
        """Distances run between centres, so each junction's own length comes off."""
        inside = {lane.get("id"): float(lane.attrib["length"]) for lane in draft.iter("lane")}
        straight = [way for way in draft.iter("connection") if way.get("tl") and way.get("dir") == "s"]
        across = {way.get("to"): inside[way.get("via")] for way in straight}
        for first in (road.edges[0] for road in self.roads if road.origin is not None and not road.is_exit):
            stated = first.from_m - first.to_m
            self.length_m[first.id] = max(stated - across.get(first.id, 0), min(stated, SHORTEST_EDGE_M))

    def _bays(self) -> Element:
        """Each opens from the lane beside it. Left to itself, netconvert often guesses the other side."""
        connections = Element("connections")
        for before, after in (pair for road in self.roads for pair in pairwise(road.edges)):
            if before.lanes != after.lanes:
                pairs = [(lane, lane) for lane in range(after.extra)]
                for lane in after.lanes:
                    source = before.number(min(before.lanes, key=lambda other: abs(other - lane)))
                    from_dropped = before.extra > after.extra and lane > before.lanes[-1]
                    pairs.append((source - 1 if from_dropped else source, after.number(lane)))
                for source, target in pairs:
                    add(connections, "connection", from_=before.id, to=after.id, fromLane=source, toLane=target)
        return connections

    def _convert(self, connections: Element, logics: Element, name: str) -> None:
        nodes, edges = Element("nodes"), Element("edges")
        signalled = {road.junction for road in self.roads if road.turns and road.junction < len(self.scenario.signals)}
        for index, centre in enumerate(self._centres):
            kind = "traffic_light" if index in signalled else "priority"
            add(nodes, "node", id=signal_name(index), x=centre.real, y=centre.imag, type=kind)
        for road in self.roads:
            self._draw(road, nodes, edges)
        files = []
        for flag, kind, root in zip("nexi", ("nod", "edg", "con", "tll"), (nodes, edges, connections, logics)):
            write_xml(self.folder / f"corridor.{kind}.xml", root)
            files += [f"-{flag}", f"corridor.{kind}.xml"]
        run("netconvert", self.folder, *files, "-o", name, "--no-turnarounds", "--xml-validation", "never")

    def _draw(self, road: Road, nodes: Element, edges: Element) -> None:
        centre, node_id, size = self._centres[road.junction], signal_name(road.junction), road.length_m + 2 * CLEAR_M
        if arc := None if road.is_exit else self.scenario.graph.arriving.get((road.junction, road.heading)):
            line, names = Line.of(arc, self._centres[arc.origin], centre), [signal_name(arc.origin), node_id]
        else:
            leg = road.heading if road.is_exit else opposite(road.heading)
            points = [centre + share * size * unit(leg) for share in (0, 0.5, 1)]
            names = [node_id, f"{road.edges[0].id}.end"]
            add(nodes, "node", id=names[1], x=points[2].real, y=points[2].imag)
            line, names = (Line(*points), names) if road.is_exit else (Line(*points[::-1]), names[::-1])
        approach = opposite(road.heading) if road.is_exit else road.heading
        is_main = approach in self.scenario.nodes[road.junction].arterial
        start_name, start_m = names[0], line.length_m
        for edge in road.edges:
            drawn_m = CLEAR_M + edge.to_m / road.length_m * (line.length_m - 2 * CLEAR_M) if edge.to_m else 0
            shape, end_name = line.stretch(start_m, drawn_m), f"{edge.id}.to" if edge.to_m else names[1]
            if edge.to_m:
                add(nodes, "node", id=end_name, x=shape[-1].real, y=shape[-1].imag, type="priority", radius=0)
            add(
                edges,
                "edge",
                id=edge.id,
                from_=start_name,
                to=end_name,
                numLanes=edge.width,
                speed=float(road.speed_mps),
                length=float(self.length_m[edge.id]),
                priority=2 if is_main else 1,
                shape=" ".join(f"{point.real:.2f},{point.imag:.2f}" for point in shape),
            )
            start_name, start_m = end_name, drawn_m


def _connected(road: Road, turn: str, proposed: set[int]) -> list[Connection]:
    """To the lanes that netconvert proposes, but to one that only turns, or ends, only if there is no other."""
    movement, to = road.turns[turn]
    first, wanted = to.edges[0], "R" if to.is_exit and movement.on_red == "free" else "T"
    fitting = {first.number(lane) for lane in first.lanes if wanted in to.lanes[lane].turns}
    side, lanes = -1 if is_left(turn) else 1, road.serving(turn)
    best = sorted(range(first.width), key=lambda n: (n not in fitting, n not in proposed, side * n))[: len(lanes)]
    return [Connection(road, turn, lane, to, n) for lane, n in zip(lanes, sorted(best, reverse=True))]
