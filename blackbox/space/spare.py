"""Spare time belongs to the coordinated phases.

An actuated phase ends when its traffic has gone, so the simulation hardly sees a split that is far too long. But when
a detector fails, the phase runs for all of it in every cycle, and the main street pays.
"""

from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control import PlanBatch, Rings
from blackbox.space.bounds import UNBOUNDED
from blackbox.space.margins import in_proportion

# A green is long enough once it clears this many times a cycle's mean arrivals, and so many deviations more.
GROWTH, DEVIATIONS = 1.2, 2
HEADWAY_S, START_UP_S = 2, 4


def longest_splits(rings: Rings, seed: PlanBatch, cycles: Ints, loads: Floats) -> Ints:
    """[case, phase] for `cycles` [case, controller] and flow ratios [phase]. A phase may always keep its share."""
    split = seed.split[0, 0]
    busy_s = loads * cycles[:, rings.controller] / 10
    green_s = START_UP_S + GROWTH * busy_s + DEVIATIONS * np.sqrt(busy_s * HEADWAY_S)
    seconds = np.ceil(green_s - (split - rings.clearance) / 10).astype(int)
    longest = split + 10 * np.maximum(seconds, in_proportion(rings, seed, cycles))
    # The simulation shows all the harm of a phase that is on maximum recall.
    never_gaps_out = [rings.controllers[j].phases[number].recall == "max" for j, number in rings.index]
    return np.where(never_gaps_out, UNBOUNDED, longest)


class _Ring(NamedTuple):
    main: int  # its coordinated phase, or else its busiest
    others: list[int]


class SpareTime:
    """For one coordinated, actuated controller. `longest` is [case, phase]."""

    def __init__(self, rings: Rings, j: int, longest: Ints, loads: Floats) -> None:
        coordinated = {rings.index[j, number] for number in rings.controllers[j].coordinated}
        self._longest, self._side, self._main = longest, list[list[_Ring]](), list[list[_Ring]]()
        for barrier in rings.barriers[j]:
            mains = [
                max(ring, key=lambda phase: (phase in coordinated, not rings.optional[phase], loads[phase]))
                for ring in barrier
            ]
            parts = [
                _Ring(main, [p for p in ring if p != main and p not in coordinated])
                for main, ring in zip(mains, barrier)
            ]
            (self._main if coordinated.intersection(mains) else self._side).append(parts)

    def hand_back(self, split: Ints, case: Ints) -> None:
        """In `split` [plan, period, phase], for `case` [plan, 1]."""
        for ring in (ring for barrier in self._main + self._side for ring in barrier):
            for phase in ring.others:
                spare = self._spare(split, case, phase)
                split[..., phase] -= spare
                split[..., ring.main] += spare
        for barrier in self._side:
            spare = np.min([self._spare(split, case, ring.main) for ring in barrier], axis=0)
            for ring in barrier:
                split[..., ring.main] -= spare
            for ring in self._main[0]:
                split[..., ring.main] += spare

    def _spare(self, split: Ints, case: Ints, phase: int) -> Ints:
        return np.maximum(split[..., phase] - self._longest[case, phase], 0)
