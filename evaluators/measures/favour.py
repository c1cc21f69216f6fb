"""A direction whose through traffic comes first: its time counts for more, and it must not lose."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import PlanBatch
from blackbox.demand.samples import Sample
from blackbox.network import LaneGraph
from blackbox.scenario import Plan
from evaluators.measures.delays import delays_by_move_s
from evaluators.native.simulator import Simulator

FAVOUR = 3


def favoured_moves(graph: LaneGraph, direction: str) -> list[int]:
    """Those that follow a street in that direction, by their places in the graph."""
    courses = (course for street in graph.streets for course in street.courses if course.name.upper() == direction)
    moves = {move for course in courses for move in course.moves}
    return [place for place, move in enumerate(graph.moves) if move in moves]


class AddedDelay(NamedTuple):
    """The delay of a vehicle that goes all the way in a direction, less what it has under the start."""

    direction: str
    start: Plan

    def of(self, simulator: Simulator, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        """Seconds [plan, 1, junction]."""
        places, start = favoured_moves(simulator.graph, self.direction), simulator.rings.batch([self.start])
        by_move_s = delays_by_move_s(simulator, plans, samples) - delays_by_move_s(simulator, start, samples)
        added_s = np.zeros((len(simulator.scenario.nodes), len(plans)))
        np.add.at(added_s, [simulator.graph.moves[place].link.junction for place in places], by_move_s[:, places].T)
        return added_s.T[:, None]
