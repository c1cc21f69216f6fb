"""Limits on the delay of each group of lanes, as the least delay in all may starve a slow movement."""

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.network import LaneGraph
from blackbox.scenario.graph import groups

# A lane group may have so many times its delay under the actuated plan, and this much in any case.
PLAN_TIMES, ALLOWED_S = 1.3, 60.0
# A second beyond the limit counts as so many more.
EXCESS_WEIGHT = 2.0
# The delay of the last minutes fades with this time constant.
MEMORY_S = 240.0
# A price rises by so much for each whole limit that is exceeded, up to the most.
PRICE_SLOPE, MOST_PRICE = 8.0, 5.0
LEAST_VPH = 20.0


class LaneGroups:
    """The lanes of a link that share a movement. `of_lane` has each lane's group, and `volume_vph` each group's."""

    def __init__(self, graph: LaneGraph) -> None:
        lanes_of = [graph.first_lane[move.link.index] + np.array(move.lanes) for move in graph.moves]
        sharing = [list[int]() for _ in graph.link_of_lane]
        for lanes in lanes_of:
            for lane in lanes:
                sharing[lane] += lanes.tolist()
        self.of_lane: Ints = np.zeros(len(sharing), dtype=int)
        for number, group in enumerate(groups(range(len(sharing)), sharing.__getitem__)):
            self.of_lane[group] = number
        of_move = self.of_lane[[lanes[0] for lanes in lanes_of]]
        self.volume_vph = np.bincount(of_move, [move.volume_vph for move in graph.moves], len(self.of_lane))

    def each_s(self, standing: Floats) -> Floats:
        """By lane, its group's delay a vehicle, from the seconds lost in each lane in a second (Little's law)."""
        each_s = 3600 * np.bincount(self.of_lane, standing, len(self.of_lane)) / np.maximum(self.volume_vph, LEAST_VPH)
        return np.where(self.volume_vph > 0, each_s, 0)[self.of_lane]


class Limits:
    """`under_plan` has the seconds lost in each lane in a second under the actuated plan."""

    def __init__(self, groups: LaneGroups, under_plan: Floats) -> None:
        self._groups, self._limits_s = groups, np.maximum(PLAN_TIMES * groups.each_s(under_plan), ALLOWED_S)

    def load(self, standing: Floats) -> Floats:
        """By lane, its group's delay over the limit."""
        return self._groups.each_s(standing) / self._limits_s

    def charged(self, standing: Floats) -> Floats:
        """By lane, its delay with the surcharge for the part beyond the limit."""
        return standing * (1 + EXCESS_WEIGHT * (1 - 1 / np.maximum(self.load(standing), 1)))


class Prices:
    """What a second of delay counts for in each lane now. It rises while the lane's group is beyond its limit."""

    def __init__(self, limits: Limits, n_lanes: int) -> None:
        self._limits, self._standing, self.of_lane = limits, np.zeros(n_lanes), np.ones(n_lanes)

    def note(self, lost_s: Floats, elapsed_s: float) -> None:
        if elapsed_s:
            self._standing += (lost_s / elapsed_s - self._standing) * -np.expm1(-elapsed_s / MEMORY_S)
            self.of_lane = np.clip(1 + PRICE_SLOPE * (self._limits.load(self._standing) - 1), 1, MOST_PRICE)
