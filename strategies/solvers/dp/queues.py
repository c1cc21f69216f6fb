"""The vehicles that one phase serves on one approach, and what each green would cost them."""

from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats, Ints
from strategies.solvers.dp.speeds import Rates


class Queue(NamedTuple):
    """Seconds count from the cycle's start. Later cycles give the green from `next_green_s` for `next_length_s`."""

    phase: int
    arrives_s: Floats  # in order, at the stop line, if nothing held them up
    rates: Rates  # by vehicle
    spacing_s: float
    lost_s: float  # before the first departure of a green
    unused_s: float  # at the end of a split
    next_green_s: float
    next_length_s: float
    cycle_s: float

    def departures(self, green_s: Floats) -> Floats:
        """[green, vehicle] under a green that begins then and never ends."""
        turn = self.spacing_s * np.arange(len(self.arrives_s))
        return turn + np.maximum(green_s[:, None] + self.lost_s, np.maximum.accumulate(self.arrives_s - turn))

    def later_delays(self) -> Floats:
        """[number served now, vehicle] for those left to the following cycles."""
        place = np.arange(len(self.arrives_s)) - np.arange(len(self.arrives_s) + 1)[:, None]
        ready = np.maximum.accumulate(np.where(place >= 0, self.arrives_s - self.spacing_s * place, -np.inf), axis=1)
        opens = self.next_green_s + self.lost_s
        usable = max(self.next_length_s - self.lost_s - self.unused_s, self.spacing_s)
        green_needed = np.maximum(ready - opens, 0) + self.spacing_s * place
        departs = opens + green_needed + green_needed // usable * (self.cycle_s - usable)
        return np.where(place >= 0, departs - self.arrives_s, 0)

    def delays(self, green_s: float, end_s: float) -> Floats:
        departs = self.departures(np.array([green_s]))[0]
        served = int((departs <= end_s - self.unused_s).sum()) if end_s > green_s else 0
        return np.concatenate([(departs - self.arrives_s)[:served], self.later_delays()[served, served:]])

    def table(self, size: int) -> Floats:
        """Dollars [start, end] for the phase's split, in whole seconds below `size`. Equal ones skip it."""
        seconds = np.arange(size, dtype=float)
        departs = self.departures(seconds)
        now = np.zeros((size, len(self.arrives_s) + 1))
        np.cumsum(self.rates.cost(departs - self.arrives_s), axis=1, out=now[:, 1:])
        by_served = now + self.rates.cost(self.later_delays()).sum(axis=1)
        first_end: Ints = np.ceil(departs + self.unused_s).clip(0, size).astype(int)
        ends = np.bincount((first_end + (size + 1) * np.arange(size)[:, None]).ravel(), minlength=size * (size + 1))
        served = np.triu(ends.reshape(size, -1).cumsum(axis=1)[:, :size], 1)
        return np.take_along_axis(by_served, served, axis=1)
