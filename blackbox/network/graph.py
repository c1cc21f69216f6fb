"""The lane graph: all that a simulator knows of a scenario's streets, whichever file they came from."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blackbox.arrays import Ints
from blackbox.network.links import Link, Move


class Course(NamedTuple):
    """One direction of a route: the movements that follow it, in the order of travel, and where they lie."""

    name: str
    moves: list[Move]
    positions_m: list[float]
    ends_m: dict[int, float]  # where each of its links ends, by the link's index

    @property
    def times_s(self) -> list[float]:
        """From the first movement to each, at the speed limits."""
        metres = np.abs(np.diff(self.positions_m, prepend=self.positions_m[:1]))
        return np.cumsum(metres / [move.link.speed_mps for move in self.moves]).tolist()


class Route(NamedTuple):
    """A path along which green bands run and time-space diagrams are drawn. Each pair is forward, then backward."""

    name: str
    junctions: list[int]
    approaches: list[tuple[str, str]]  # the headings of the links that lead to each junction
    positions_m: list[float]
    courses: list[Course]


@dataclass(frozen=True, eq=False)
class LaneGraph:
    """It is shared, so nothing may change it. The lanes of all links are numbered link by link, and so are the moves.

    `streets` has the main routes, the busiest first. `clearing_s` is how long a jam may take to clear.
    """

    links: list[Link]
    streets: list[Route]
    clearing_s: int
    _columns: dict[str, NDArray[Any]] = field(default_factory=dict)

    @cached_property
    def moves(self) -> list[Move]:
        return [move for link in self.links for move in link.moves]

    @cached_property
    def first_lane(self) -> Ints:
        """By link, and then the number of lanes."""
        return np.array([0, *accumulate(len(link.lanes) for link in self.links)])

    @cached_property
    def first_move(self) -> Ints:
        return np.array([0, *accumulate(len(link.moves) for link in self.links)])

    @cached_property
    def run_on_s(self) -> int:
        """How long a run may go on after its period: for a jam to clear, and to drive the longest street."""
        inner = [link for link in self.links if link.kind == "inner"]
        times_s = {(link.junction, link.heading): link.length_m / link.speed_mps for link in inner}
        both_ways_s = []
        for route in self.streets:
            stops = zip(route.junctions, route.approaches)
            both_ways_s.append(sum(times_s.get((junction, way), 0) for junction, ways in stops for way in ways))
        return self.clearing_s + round(max(both_ways_s) / 2)

    @cached_property
    def link_of_lane(self) -> Ints:
        return np.repeat(np.arange(len(self.links)), np.diff(self.first_lane))

    @property
    def junction_of_lane(self) -> NDArray[Any]:
        return self.column("junction")[self.link_of_lane]

    def column(self, name: str) -> NDArray[Any]:
        """One field of every link."""
        if name not in self._columns:
            self._columns[name] = np.array([getattr(link, name) for link in self.links])
        return self._columns[name]
