"""The corridor as a SUMO network. A link is cut into edges wherever a bay begins."""

import cmath
import math
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from blackbox.network import Link, Move, build_links
from blackbox.scenario import Scenario
from blackbox.street import HEADINGS, opposite
from evaluators.sumo.programs import add, run, write_xml

NETWORK = "corridor.net.xml"
# Lengths are stated, so the drawing only has to leave room for the junctions and keep their angles.
CLEAR_M = 40.0
SHORTEST_EDGE_M = 8.0


class Edge(NamedTuple):
    id: str
    from_m: float  # before the stop line
    to_m: float
    lanes: list[int]

    def number(self, lane: int) -> int:
        """SUMO counts lanes from the right."""
        return self.lanes[::-1].index(lane)


def signal_name(index: int) -> str:
    """Users' ids can hold anything, and SUMO's cannot."""
    return f"signal{index + 1}"


def _unit(heading: str) -> complex:
    return cmath.rect(1, math.radians(HEADINGS[heading]))


class Roads:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.links = scenario, build_links(scenario)
        self.edges = {link: _cut(link) for link in self.links}
        # Each signal's connections, in the order of the letters of its state.
        self.connections: list[list[tuple[Move, int]]] = [
            [(move, lane) for link in self.links if link.signal == index for move in link.moves for lane in move.lanes]
            for index in range(len(scenario.signals))
        ]
        self.length_m = {edge.id: edge.from_m - edge.to_m for edges in self.edges.values() for edge in edges}
        self._centres, self._bends = [0j], [0j]
        for before, signal in pairwise(scenario.signals):
            half = max(signal.distance_m or 0, 3 * CLEAR_M) / 2
            self._bends.append(self._centres[-1] - half * _unit(before.arterial[1]))
            self._centres.append(self._bends[-1] + half * _unit(signal.forward))

    def write(self, folder: Path, signal_programs: Element) -> None:
        """Build the network twice: distances run between centres, so each junction's own length comes off."""
        logics = Element("tlLogics")
        logics.extend(signal_programs)
        connections = Element("connections")
        for edges in self.edges.values():
            for before, after in pairwise(edges):
                for lane in after.lanes:
                    source = min(before.lanes, key=lambda other: abs(other - lane))
                    lanes = {"fromLane": before.number(source), "toLane": after.number(lane)}
                    add(connections, "connection", from_=before.id, to=after.id, **lanes)
        for index, own in enumerate(self.connections):
            for place, (move, lane) in enumerate(own):
                before, after = self.edges[move.link][-1], self.edges[move.to][0]
                ends = {
                    "from_": before.id,
                    "to": after.id,
                    "fromLane": before.number(lane),
                    "toLane": after.number(move.targets[lane]),
                }
                add(connections, "connection", **ends)
                add(logics, "connection", **ends, tl=signal_name(index), linkIndex=place)
        write_xml(folder / "corridor.con.xml", connections)
        write_xml(folder / "corridor.tll.xml", logics)
        self._convert(folder)
        network = ElementTree.parse(folder / NETWORK).getroot()
        inside = {lane.get("id"): float(lane.attrib["length"]) for lane in network.iter("lane")}
        across = {
            c.get("to"): inside[c.get("via")] for c in network.iter("connection") if c.get("tl") and c.get("dir") == "s"
        }
        for first in (edges[0] for link, edges in self.edges.items() if link.kind == "inner"):
            stated = first.from_m - first.to_m
            self.length_m[first.id] = max(stated - across.get(first.id, 0), min(stated, SHORTEST_EDGE_M))
        self._convert(folder)

    def _convert(self, folder: Path) -> None:
        nodes, edges = Element("nodes"), Element("edges")
        for index, (centre, own) in enumerate(zip(self._centres, self.connections)):
            add(
                nodes,
                "node",
                id=signal_name(index),
                x=centre.real,
                y=centre.imag,
                type="traffic_light" if own else "priority",
            )
        for link in self.links:
            self._draw(link, nodes, edges)
        write_xml(folder / "corridor.nod.xml", nodes)
        write_xml(folder / "corridor.edg.xml", edges)
        files = [
            part
            for flag, kind in zip("nexi", ("nod", "edg", "con", "tll"))
            for part in (f"-{flag}", f"corridor.{kind}.xml")
        ]
        run("netconvert", folder, *files, "-o", NETWORK, "--no-turnarounds", "--xml-validation", "never")

    def _draw(self, link: Link, nodes: Element, edges: Element) -> None:
        centre, own, size = self._centres[link.signal], signal_name(link.signal), link.length_m + 2 * CLEAR_M
        if link.kind == "inner":
            other = link.signal + (-1 if link.heading == self.scenario.signals[link.signal].forward else 1)
            line = [self._centres[other], self._bends[max(other, link.signal)], centre]
            names = [signal_name(other), own]
        else:
            leg = link.heading if link.kind == "exit" else opposite(link.heading)
            line = [centre + share * size * _unit(leg) for share in (0, 0.5, 1)]
            names = [own, f"{self.edges[link][0].id}.end"]
            add(nodes, "node", id=names[1], x=line[2].real, y=line[2].imag)
            if link.kind == "entry":
                line, names = line[::-1], names[::-1]
        half = abs(line[2] - line[1])
        start, start_name, start_m = line[0], names[0], 2 * half
        for edge in self.edges[link]:
            drawn_m = CLEAR_M + edge.to_m / link.length_m * (2 * half - 2 * CLEAR_M) if edge.to_m else 0
            end = line[1] + (line[0 if drawn_m > half else 2] - line[1]) * abs(drawn_m / half - 1)
            end_name = f"{edge.id}.to" if edge.to_m else names[1]
            if edge.to_m:
                add(nodes, "node", id=end_name, x=end.real, y=end.imag, type="priority", radius=0)
            shape = [start, line[1], end] if start_m > half > drawn_m else [start, end]
            add(
                edges,
                "edge",
                id=edge.id,
                from_=start_name,
                to=end_name,
                numLanes=len(edge.lanes),
                speed=float(link.speed_mps),
                length=float(self.length_m[edge.id]),
                priority=2 if link.main_street else 1,
                shape=" ".join(f"{point.real:.2f},{point.imag:.2f}" for point in shape),
            )
            start, start_name, start_m = end, end_name, drawn_m

    def locate(self, link: Link, before_line_m: float) -> tuple[int, float]:
        """The edge of a link that holds a point, and the position on it."""
        place, edge = next((i, edge) for i, edge in enumerate(self.edges[link]) if edge.to_m < before_line_m)
        return place, max(self.length_m[edge.id] - (before_line_m - edge.to_m), 0.0)


def _cut(link: Link) -> list[Edge]:
    """Bays of nearly one length begin together, as SUMO handles very short edges badly."""
    cuts = [link.length_m]
    for storage_m in sorted({link.storage_m(lane) for lane in range(len(link.lanes))}, reverse=True):
        if cuts[-1] - storage_m >= SHORTEST_EDGE_M:
            cuts.append(storage_m)
    name = f"{link.signal + 1}{link.heading}{'out' if link.kind == 'exit' else ''}"
    return [
        Edge(f"{name}.{i}", start, end, [lane for lane in range(len(link.lanes)) if link.storage_m(lane) > end])
        for i, (start, end) in enumerate(pairwise([*cuts, 0.0]))
    ]
