"""The cycles that the signals have run and are about to run, and which changes to them are still legal."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blackbox.arrays import Ints
from blackbox.control import PRETIMED, Schedule
from blackbox.space import Space
from blackbox.units import MAX_CYCLE_S, NEVER

# The running cycle and the next one may change. The third is the fixed plan's, and repeats.
WINDOW = 3
LONGEST_CYCLE_SHARE = 1.6


class Timeline:
    """Windows are splits [..., WINDOW, phase] in tenths, from each controller's running cycle on."""

    def __init__(self, space: Space) -> None:
        self._space, self._rings, self._fixed = space, space.rings, space.rings.commanding(space.seed)
        self._rows = np.repeat(space.seed.split[0], WINDOW, axis=0)
        self._cycle = self._rings.cycle(space.seed.split)[0, 0]
        self.row = np.zeros(len(self._cycle), dtype=int)
        self.begin: Ints = -(-space.seed.start[0, 0] % self._cycle)
        self._first_phase = np.searchsorted(self._rings.controller, np.arange(len(self._cycle)))
        # A plan holds one timing for two cycles of a half-cycle signal, so those stay as they are.
        self.adapts: NDArray[np.bool_] = space.splittable & ~np.isin(2 * self._cycle, self._cycle)

    @property
    def window(self) -> Ints:
        return self._rows[self._places()]

    def commit(self, window: Ints) -> None:
        self._rows[self._places()] = window

    def move_to(self, now_s: int) -> None:
        while (ended := self.begin + (lengths := self._rings.cycle(self.window[0])) <= 10 * now_s).any():
            self.begin, self.row = self.begin + lengths * ended, self.row + ended
            if self.row.max() + WINDOW > len(self._rows):
                self._rows = np.concatenate([self._rows, self._fixed.split[0]])

    def schedule(self, windows: Ints) -> Schedule:
        starts = self._rings.local_start(windows, self._fixed.position)
        parts = np.tile(self.begin, (len(windows), 1)), self._rings.cycle(windows), starts, windows
        mode, unread = np.full_like(parts[0], PRETIMED), np.zeros((len(windows), 0, 0), dtype=int)
        return Schedule.unchanging(*parts, mode, unread)

    def first_change(self, windows: Ints) -> Ints:
        """[window, controller] the earliest moment, in tenths, at which the lights would differ from now planned."""
        new, old = self._events(windows), self._events(self.window[None])
        earliest = np.where(new != old, np.minimum(new, old), np.iinfo(np.int32).max).min(axis=(0, 2))
        return np.minimum.reduceat(earliest, self._first_phase, axis=1)

    def legal(self, windows: Ints, now_s: int) -> NDArray[Any]:
        """[window, controller] whether they are as safe as the fixed plan, and the past is left alone."""
        lengths = self._rings.cycle(windows)
        longest = np.minimum(LONGEST_CYCLE_SHARE * self._cycle, 10 * MAX_CYCLE_S)
        # A plan's first cycle says where in it the run begins, so it keeps its length.
        kept = ((lengths > 0) & (lengths <= longest)).all(axis=1) & ((self.row > 0) | (lengths[:, 0] == self._cycle))
        return self._space.bounds.holds(windows).all(axis=1) & kept & (self.first_change(windows) >= 10 * now_s)

    def repeat_last(self, j: int, row: int) -> None:
        """A controller's cycle in this row of the window gets the splits of the one before it."""
        phases = self._rings.phases_of(j)
        self._rows[self.row[j] + row, phases] = self._rows[max(self.row[j] + row - 1, 0), phases]

    def phases_wanted(self, now_s: int) -> list[frozenset[int]]:
        """By controller, the numbers of the phases that are to be green, or that the next change leads to."""
        green, yellow, end = self._events(self.window[None])[:, 0]
        # A green ends at the nearest second, and all of a barrier's end with the first.
        left = np.where((end > green) & (yellow >= 10 * now_s + 5), yellow, NEVER).tolist()

        def first_stage(barriers: list[list[list[int]]]) -> frozenset[int]:
            for ends, rings in product(left, barriers):
                phases = [min(ring, key=ends.__getitem__) for ring in rings]
                if all(ends[p] < NEVER for p in phases):
                    return frozenset(self._rings.number[p] for p in phases)
            return frozenset()

        return [first_stage(barriers) for barriers in self._rings.barriers]

    def _places(self) -> tuple[Ints, Ints]:
        owner = self._rings.controller
        return self.row[owner] + np.arange(WINDOW)[:, None], np.arange(len(owner))

    def _events(self, windows: Ints) -> Ints:
        """[3, window, cycle, phase] when each green, yellow and split ends or begins."""
        begin, lengths, starts, splits, *_ = self.schedule(windows)
        green = (begin[:, None] + np.cumsum(lengths, axis=1) - lengths)[..., self._rings.controller] + starts
        return np.stack([green, np.maximum(green + splits - self._rings.clearance, green), green + splits])
