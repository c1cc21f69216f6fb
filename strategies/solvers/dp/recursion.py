"""The recursion over elapsed time (Ban & Li 2018, eq. 22-24 and 30-33).

The paper's stages are pairs of phases: 2+6, then 2+5 or 1+6, then 1+5, and likewise across the barrier.
A choice of stage lengths is a choice of when each ring changes phase, and the ring that changes first
decides which of the two exclusive stages runs. So the recursion goes ring by ring. That covers the same
plans, keeps each phase's minimum across stages, and suits any other ring-and-barrier signal.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats, Ints


class Problem(NamedTuple):
    """One cycle, in whole seconds. Phases are numbered from 0."""

    barriers: list[list[list[int]]]  # phases in running order, by barrier and ring
    least: Ints  # [phase]
    skippable: Ints  # [phase]
    costs: Floats  # [phase, start, end]

    def spans(self, splits: Ints) -> Ints:
        """[phase, 2] start and end."""
        spans, begin = np.zeros((len(splits), 2), dtype=int), 0
        for barrier in self.barriers:
            for ring in barrier:
                ends = begin + np.cumsum(splits[ring])
                spans[ring] = np.column_stack([ends - splits[ring], ends])
            begin = ends[-1]
        return spans

    def length(self, splits: Ints) -> int:
        return int(sum(splits[barrier[0]].sum() for barrier in self.barriers))

    def cost(self, splits: Ints) -> float:
        return float(self.costs[np.arange(len(splits)), *self.spans(splits).T].sum())

    def stages(self, splits: Ints) -> list[tuple[int, int, Ints]]:
        """The start, the end and the running phases of each stage that is not skipped."""
        spans = self.spans(splits)
        return [(a, b, (spans[:, 0] <= a) & (b <= spans[:, 1])) for a, b in pairwise(np.unique(spans).tolist())]


class Solution:
    """`values[s]` is the least cost of a cycle that lasts s seconds (V_8), or infinity."""

    def __init__(self, problem: Problem) -> None:
        self._problem, size = problem, problem.costs.shape[1]
        length = np.arange(size) - np.arange(size)[:, None]
        legal = (length >= problem.least[:, None, None]) | ((length == 0) & (problem.skippable[:, None, None] > 0))
        self._costs = np.where(legal, problem.costs, np.inf).astype(np.float32)
        self.values, self._barrier_starts = np.where(np.arange(size) == 0, 0.0, np.inf), []
        for barrier in problem.barriers:
            starts = np.flatnonzero(np.isfinite(self.values))
            total = self.values[starts, None] + sum(self._ring(ring, starts)[-1] for ring in barrier)
            self._barrier_starts.append(starts[total.argmin(axis=0)])
            self.values = total.min(axis=0)

    def splits(self, length: int) -> Ints:
        splits, end = np.zeros(len(self._costs), dtype=int), length
        for barrier, starts in zip(self._problem.barriers[::-1], self._barrier_starts[::-1]):
            for ring in barrier:
                reached, at = self._ring(ring, starts[[end]]), end
                for phase, before in zip(ring[:0:-1], reached[-2::-1]):
                    splits[phase] = at - (before[0] + self._costs[phase][:, at]).argmin()
                    at -= splits[phase]
                splits[ring[0]] = at - starts[end]
            end = starts[end]
        return splits

    def _ring(self, ring: list[int], starts: Ints) -> list[Floats]:
        """After each phase, the least cost [start of the barrier, elapsed time] (eq. 30)."""
        reached = [self._costs[ring[0]][starts]]
        for phase in ring[1:]:
            reached.append((reached[-1][:, :, None] + self._costs[phase]).min(axis=1))
        return reached


def end_stage_cost(lengths_s: Ints, cycle_s: int, tolerance_s: int, weight: float) -> Floats:
    """Eq. 32."""
    error = np.abs(lengths_s - cycle_s)
    return np.where(error <= tolerance_s, 0.0, weight * error**2)
