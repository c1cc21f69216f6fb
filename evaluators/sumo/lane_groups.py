"""The movements that share lanes at a signal or a give-way line, and the delay that is owed to each such group."""

import numpy as np

from blackbox.arrays import Floats
from blackbox.network import NO_LINE, LaneGraph, Link, Move
from blackbox.objective.readings import Journeys, Quantity
from blackbox.scenario import groups

# The links that end this near a line set its capacity. Further back, a longer headway would make a new bottleneck.
NEAR_M = 40.0


class LaneGroups:
    """`of_lane` has the group whose capacity each lane sets. A last group has all that belongs to no other."""

    def __init__(self, graph: LaneGraph) -> None:
        self._graph = graph
        self.moves = [group for link in graph.links if link.owed != "behind" for group in _sharing(link)]
        self._of_move, self.of_lane = (
            np.full(len(graph.moves), len(self.moves)),
            np.full(graph.first_lane[-1], len(self.moves)),
        )
        busiest: dict[int, int] = {}
        for index, moves in sorted(enumerate(self.moves), key=lambda group: sum(move.volume_vph for move in group[1])):
            busiest[moves[0].link.index] = index
            for move in moves:
                self._of_move[graph.first_move[move.link.index] + move.link.moves.index(move)] = index
                self.of_lane[graph.first_lane[move.link.index] + np.array(move.lanes)] = index
                if move.to.owed == "behind":
                    self._set_all(move.to, index)
        for link in graph.links:
            if link.line not in (NO_LINE, link.index) and link.index not in busiest and link.before_line_m < NEAR_M:
                self._set_all(link, busiest.get(link.line, len(self.moves)))

    def __len__(self) -> int:
        return len(self.moves) + 1

    def _set_all(self, link: Link, index: int) -> None:
        self.of_lane[self._graph.first_lane[link.index] : self._graph.first_lane[link.index + 1]] = index

    def tally(self, journeys: Journeys) -> tuple[Floats, Floats]:
        """Each group's seconds of delay, and its vehicles. A leg is owed to the next line, or to that just behind."""
        goes_on = journeys.move >= 0
        flat = np.where(goes_on, self._graph.first_move[journeys.link] + journeys.move, 0)
        group = np.where(goes_on, self._of_move[flat], len(self.moves))
        is_end = (group < len(self.moves)) | ~goes_on
        owed = np.flatnonzero(is_end)[np.cumsum(is_end) - is_end]
        is_behind = (self._graph.column("owed") == "behind")[journeys.link]
        owed[is_behind] = np.flatnonzero(is_behind) - 1
        delays_s = np.bincount(group[owed], journeys.measured[Quantity.DELAY], len(self))
        return delays_s.astype(float), np.bincount(group[is_end], minlength=len(self)).astype(float)


def _sharing(link: Link) -> list[list[Move]]:
    waiting = [move for move in link.moves if move.windows or move.foes]
    return groups(waiting, lambda move: [other for other in waiting if set(other.lanes) & set(move.lanes)])
