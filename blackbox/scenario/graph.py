"""Which junctions are joined, by which approaches, and how far apart."""

import cmath
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from pydantic import Field

from blackbox.record import Record
from blackbox.scenario.junctions import Heading, Junction, opposite, turned
from blackbox.units import MAX_LINK_M

if TYPE_CHECKING:
    import networkx as nx

MIN_LINK_M = 10
MOST_NAMED = 12
Node = TypeVar("Node")


class StatedLink(Record):
    """Traffic from the first junction arrives at the second on `heading`, and left the first on `leaving`.

    `leaving` defaults to `heading`. That and the length default to the straight line between the two.
    """

    between: tuple[str, str]
    heading: Heading | None = None
    leaving: Heading | None = None
    length_m: float | None = Field(default=None, ge=MIN_LINK_M, le=MAX_LINK_M)
    one_way: bool = False


class Arc(NamedTuple):
    """One direction of a link, between junctions by their index."""

    origin: int
    leaving: str
    to: int
    heading: str
    length_m: float

    @property
    def back(self) -> "Arc":
        return Arc(self.to, opposite(self.heading), self.origin, opposite(self.leaving), self.length_m)


class Flow(NamedTuple):
    """The traffic from one junction to the next, by their index."""

    origin: int
    to: int
    volume_vph: float
    length_m: float


class Graph:
    """`arriving` and `leaving` hold the arcs by junction and heading. `faults` says which links could not be laid."""

    def __init__(
        self, signals: Sequence[Junction], unsignalized: Sequence[Junction], links: Iterable[StatedLink]
    ) -> None:
        self.nodes = (*signals, *unsignalized)
        self.index = {node.id: index for index, node in enumerate(self.nodes)}
        self.arriving: dict[tuple[int, str], Arc] = {}
        self.leaving: dict[tuple[int, str], Arc] = {}
        self.neighbours: list[set[int]] = [set() for _ in self.nodes]
        self.faults: list[str] = []
        for index, (before, signal) in enumerate(pairwise(signals), 1):
            if signal.distance_m:
                self._add(arc := Arc(index - 1, opposite(before.arterial[1]), index, signal.forward, signal.distance_m))
                self._add(arc.back)
        for link in links:
            if stated := self._arc(link):
                for way in [stated] if link.one_way else [stated, stated.back]:
                    self._add(way)

    def onward(self, index: int, heading: str) -> tuple[int, str] | None:
        """The approach that traffic reaches when it leaves a junction on a heading."""
        arc = self.leaving.get((index, heading))
        return (arc.to, arc.heading) if arc else None

    def trapping(self) -> list[tuple[int, str]]:
        """The approaches from which no series of turns leads out of the network."""
        feeders: dict[tuple[int, str], set[tuple[int, str]]] = {}
        moves = [(i, h, turn) for i, node in enumerate(self.nodes) for h, turn, m in node.movements() if m.volume_vph]
        used, outside = dict.fromkeys(move[:2] for move in moves), (-1, "")
        for index, heading, turn in moves:
            to = self.onward(index, self.nodes[index].path(heading, turn)[1])
            feeders.setdefault(to if to and to in used else outside, set()).add((index, heading))
        free = set(within(graph_of([outside, *used], lambda approach: feeders.get(approach, ())), [outside]))
        return [approach for approach in used if approach not in free]

    def _arc(self, link: StatedLink) -> Arc | None:
        fault, (first, second) = "", link.between
        if unknown := [id_ for id_ in link.between if id_ not in self.index]:
            fault = f"there is no junction {unknown[0]}; check the id, or add it under signals or junctions"
        elif first == second:
            fault = "it joins a junction to itself; name two"
        else:
            start, end = (self.nodes[self.index[id_]].place for id_ in link.between)
            line = None if start is None or end is None else end - start
            heading = link.heading or (line and turned("EB", 45 * round(math.degrees(cmath.phase(line)) / 45)))
            length_m = link.length_m or abs(line or 0)
            if heading and MIN_LINK_M <= length_m <= MAX_LINK_M:
                return Arc(self.index[first], link.leaving or heading, self.index[second], heading, length_m)
            fault = f"give its heading and length_m, or x_m and y_m that are {MIN_LINK_M} to {MAX_LINK_M:,} m apart"
        self.faults.append(f"the link between {first} and {second}: {fault}")
        return None

    def _add(self, arc: Arc) -> None:
        for arcs, end, verb in (
            (self.arriving, (arc.to, arc.heading), "arrive at"),
            (self.leaving, (arc.origin, arc.leaving), "leave"),
        ):
            if end in arcs:
                self.faults.append(
                    f"two links {verb} junction {self.nodes[end[0]].id} heading {end[1]}; remove one, or give it "
                    "another heading (a link is two-way unless one_way = true)"
                )
            arcs[end] = arc
        self.neighbours[arc.origin].add(arc.to)
        self.neighbours[arc.to].add(arc.origin)


def graph_of(nodes: Iterable[Node], beside: Callable[[Node], Iterable[Node]]) -> "nx.DiGraph":
    """These nodes, with the steps from each to the others."""
    import networkx as nx

    known = dict.fromkeys(nodes)
    return nx.DiGraph({node: [other for other in beside(node) if other in known] for node in known})


def within(graph: "nx.DiGraph", starts: Iterable[Node]) -> list[Node]:
    """All that can be reached from some nodes, nearest first."""
    import networkx as nx

    return [node for layer in nx.bfs_layers(graph, list(starts)) for node in layer]


def groups(nodes: Iterable[Node], beside: Callable[[Node], Iterable[Node]]) -> list[list[Node]]:
    """The connected sets among these, largest first, each from its first node outwards."""
    import networkx as nx

    graph = graph_of(nodes, beside)
    place = {node: index for index, node in enumerate(graph)}
    found = (within(graph, [min(group, key=place.__getitem__)]) for group in nx.weakly_connected_components(graph))
    return sorted(found, key=len, reverse=True)


def straight_chains(
    joined: Mapping[tuple[Node, str], tuple[Node, str]], across: Callable[[Node, str], str]
) -> list[list[tuple[Node, str, str]]]:
    """Streets that go straight on, as junctions with their approaches from the one before and from the next.

    `joined` pairs the two ends of each road, each a junction with the approach that arrives along the road.
    """
    used: set[tuple[Node, str]] = set()
    found = []
    # Ends first, so that a chain is walked whole; west and south ends before east and north ones.
    for end in sorted(joined, key=lambda e: ((e[0], across(*e)) in joined, e[1] not in ("WB", "SB", "SW", "NW"))):
        chain = [(end[0], across(*end), end[1])]
        while (other := joined.get(end)) and end not in used and all(other[0] != stop[0] for stop in chain):
            used |= {end, other}
            end = other[0], across(*other)
            chain.append((*other, end[1]))
        found.append(chain)
    return [chain for chain in found if len(chain) > 1]


def named(ids: Collection[str]) -> str:
    """A list of ids that stays readable in a message."""
    first = ", ".join(list(ids)[:MOST_NAMED])
    return f"{first} and {len(ids) - MOST_NAMED} more" if len(ids) > MOST_NAMED else first
