"""The variables for one controller's splits.

Its spare time (its cycle less its minimums) is divided among the barriers by sorted cut points, and each
barrier's among the phases of its rings in the same way. Steps are whole seconds from the seed plan, so a
file's tenths survive.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Floats, Ints
from blackbox.control import Rings
from blackbox.space.bounds import Bounds
from blackbox.space.variables import Columns


class Cuts(NamedTuple):
    """Points from 0 to `grid` that divide some spare seconds into one more part than there are columns."""

    columns: list[int]
    grid: int

    def divide(self, rows: Ints, spare: Ints) -> list[Ints]:
        if not self.columns:
            return [spare]
        points = np.sort(rows[..., self.columns], axis=-1) if len(self.columns) > 1 else rows[..., self.columns]
        cuts = [(2 * points[..., k] * spare + self.grid) // max(2 * self.grid, 1) for k in range(len(self.columns))]
        return [high - low for low, high in zip([0, *cuts], [*cuts, spare])]

    def locate(self, rows: Ints, extras: list[Ints]) -> None:
        """The inverse of `divide`, for parts given in tenths."""
        if self.columns:
            cumulative = np.cumsum(np.maximum(extras, 0), axis=0)
            for column, cut in zip(self.columns, cumulative):
                rows[..., column] = np.rint(cut * self.grid / np.maximum(cumulative[-1], 1))


def barrier_lengths(rings: Rings, j: int, splits: Ints) -> Ints:
    """[barrier, ...] from splits [..., phase]: each lasts as long as its longest ring."""
    return np.array([np.max([splits[..., r].sum(axis=-1) for r in barrier], axis=0) for barrier in rings.barriers[j]])


class Splits:
    """`cycles` is [case], and `floors` [case, phase], in tenths. A `skippable` phase may go below its floor, to 0."""

    def __init__(self, rings: Rings, j: int, cycles: Ints, floors: Ints, skippable: Bools) -> None:
        self._j, self._id, self._barriers, self._number = j, rings.controllers[j].id, rings.barriers[j], rings.number
        self._least = barrier_lengths(rings, j, floors)  # [barrier, case]
        self._spare = (cycles - self._least.sum(axis=0)) // 10
        phases = [phase for barrier in self._barriers for ring in barrier for phase in ring]
        self._kept = rings.kept
        self._low = {phase: floors[:, phase] * ~skippable[phase] for phase in phases}
        # By a ring's first phase: the seconds by which its barrier's least exceeds its own, and its cuts.
        self._slack = {
            ring[0]: (least - sum(self._low[phase] for phase in ring)) // 10
            for barrier, least in zip(self._barriers, self._least)
            for ring in barrier
        }
        self._ring_cuts: dict[int, Cuts] = {}
        self._cuts = Cuts([], int(self._spare.max()))

    def add_barriers(self, row: Columns, free: bool) -> None:
        for place in range(1, len(self._barriers)):
            self._cuts.columns.append(
                row.add(f"{self._id}.barrier{place}", self._cuts.grid + 1, "barrier", self._j, free)
            )

    def add_ring(self, row: Columns, ring: list[int], free: bool) -> None:
        grid = self._cuts.grid + int(self._slack[ring[0]].max())
        names = [f"{self._id}.phase{self._number[phase]}" for phase in self._open(ring)[:-1]]
        self._ring_cuts[ring[0]] = Cuts([row.add(name, grid + 1, "split", self._j, free) for name in names], grid)

    def decode(self, rows: Ints, case: Ints, split: Ints) -> None:
        """Fill in its phases of `split` [plan, period, phase], for `case` [plan, 1]."""
        for ring, cuts, spare in self._rings(rows, case):
            for phase in ring:
                split[..., phase] = self._low[phase][case]
            for phase, share in zip(self._open(ring), cuts.divide(rows, spare)):
                split[..., phase] += 10 * share

    def _open(self, ring: list[int]) -> list[int]:
        """Its phases that may take spare time."""
        return [phase for phase in ring if not self._kept[phase]] or ring

    def grain(self, rows: Ints, case: Ints, steps: Floats) -> None:
        """Fill in, for its columns, how many steps move a second. That is many where little time is left to divide."""
        for cuts, spare in [(self._cuts, self._spare[case]), *(ring[1:] for ring in self._rings(rows, case))]:
            steps[..., cuts.columns] = (cuts.grid / np.maximum(spare, 1))[..., None]

    def _rings(self, rows: Ints, case: Ints) -> Iterator[tuple[list[int], Cuts, Ints]]:
        """Each ring's phases, its cuts, and the seconds that those divide."""
        for barrier, extra in zip(self._barriers, self._cuts.divide(rows, self._spare[case])):
            for ring in barrier:
                yield ring, self._ring_cuts[ring[0]], extra + self._slack[ring[0]][case]

    def encode(self, split: Ints, case: Ints, rows: Ints) -> None:
        lengths = [split[..., barrier[0]].sum(axis=-1) for barrier in self._barriers]
        self._cuts.locate(rows, [length - least[case] for length, least in zip(lengths, self._least)])
        for ring in (ring for barrier in self._barriers for ring in barrier):
            above_least = [split[..., phase] - self._low[phase][case] for phase in self._open(ring)]
            self._ring_cuts[ring[0]].locate(rows, above_least)


class Skips:
    """The phases that a plan which `changes` every few cycles may leave out."""

    def __init__(self, rings: Rings, bounds: Bounds, split: Ints, changes: bool) -> None:
        self._floor = bounds.floor
        self.skippable = np.zeros(len(split), dtype=bool)
        self._mates: dict[int, int] = {}
        for ring in (ring for barriers in rings.barriers for barrier in barriers for ring in barrier if changes):
            # A skipped phase hands its time to a required one.
            if len(ring) == 2 and rings.optional[ring].sum() == 1:
                self.skippable[ring] = bounds.optional[ring] & (split[ring] % 10 == 0)
                self._mates |= {phase: mate for phase, mate in zip(ring, ring[::-1]) if self.skippable[phase]}

    def settle(self, split: Ints) -> None:
        """Round a split below its minimum up to it, or down to a skip. The last period repeats, so it skips none."""
        for phase, mate in self._mates.items():
            drawn = split[..., phase]
            settled = np.maximum(drawn, self._floor[phase])
            settled[:, :-1] *= 2 * drawn[:, :-1] >= self._floor[phase]
            split[..., mate] += drawn - settled
            split[..., phase] = settled
