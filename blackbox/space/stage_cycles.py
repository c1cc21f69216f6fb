"""The variables for the cycles of stage programs: a common one, and by how much each controller departs from it.

Such programs often have cycles of their own, and either way may be the better. So all that keep time form one zone.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np

from blackbox.arrays import Ints
from blackbox.control import PlanBatch, Rings
from blackbox.errors import InputError
from blackbox.scenario import Scenario
from blackbox.space.allowed import ANY, Allowed
from blackbox.space.cycles import Cycles, Zone
from blackbox.space.variables import Columns

CYCLES_S = (20, 150)


class StageCycles(Cycles):
    """`steps` has the common cycles. A controller that runs free has none: the sum of its maximum greens varies."""

    def __init__(self, scenario: Scenario, rings: Rings, seed: PlanBatch, allowed: Allowed) -> None:
        super().__init__(scenario, rings, seed, allowed)
        timed = [j for j, controller in enumerate(scenario.controllers) if controller.control != "free"]
        self.zones = [Zone(timed, timed[self._usual(self.own[timed])])] if timed else []
        self.beats = np.isin(np.arange(len(self.own)), timed).astype(int)
        self.zone_of = self.beats - 1
        self.steps, self._common, self._columns = np.zeros(1, dtype=int), -1, dict[int, int]()
        self._zero = 0

    @property
    def can_vary(self) -> bool:
        return not all(c.keeps_cycle or c.hold_splits for c in self._controllers)

    def vary(self, head: Columns, shortest: Ints, needed: Callable[[Ints], Ints], halving: bool) -> None:
        varying = [j for j, c in enumerate(self._controllers) if not (c.keeps_cycle or c.hold_splits or j in self.kept)]
        for j in varying:
            stated = self.own[j]
            allowed = self._allowed if self.beats[j] else ANY
            low_s, high_s = allowed.range_s(CYCLES_S)
            low, high = min(max(shortest[j], 10 * low_s), stated), max(10 * high_s, stated)
            cycles = stated + 10 * np.arange(-((stated - low) // 10), (high - stated) // 10 + 1)
            self.whole[j] = cycles[allowed.takes(cycles)]
            if not len(self.whole[j]):
                raise InputError(allowed.refusal(self._controllers[j].id, shortest[j]))
        if timed := [j for j in varying if self.beats[j]]:
            every = np.concatenate([self.whole[j] for j in timed])
            self.steps = np.arange(every.min() // 10, every.max() // 10 + 1) * 10
            self._common = head.add("cycle", len(self.steps), "cycle", -1)
            self.varied += self.zones * head.free[self._common]
        self._zero = len(self.steps) - 1
        for j in varying if len(timed) != 1 else set(varying) - set(timed):
            size = 2 * self._zero + 1 if self.beats[j] else len(self.whole[j])
            self._columns[j] = head.add(
                f"{self._controllers[j].id}.own_cycle", size, "own_cycle" if self.beats[j] else "barrier", j
            )

    def decode(self, heads: Ints) -> tuple[Ints, Ints]:
        case = np.zeros((len(heads), len(self.own)), dtype=int)
        for j, whole in enumerate(self.whole):
            if self.beats[j] and len(whole) > 1:
                departs = heads[:, self._columns[j]] - self._zero if j in self._columns else 0
                cycle_s = self.steps[heads[:, self._common]] // 10 + departs
                case[:, j] = np.searchsorted(whole // 10, cycle_s).clip(max=len(whole) - 1)
            elif j in self._columns and not self.beats[j]:
                case[:, j] = heads[:, self._columns[j]]
        return case, case

    def encode(self, cycle: Ints, heads: Ints) -> None:
        if self._common >= 0:
            timed = cycle[:, [j for j in self.zones[0].members if len(self.whole[j]) > 1] or self.zones[0].members]
            usual = np.array([row[self._usual(row)] for row in timed])
            heads[:, self._common] = np.clip((usual - self.steps[0]) // 10, 0, self._zero)
        for j, column in self._columns.items():
            if self.beats[j]:
                departs = (cycle[:, j] - self.steps[heads[:, self._common]]) // 10
                heads[:, column] = self._zero + np.clip(departs, -self._zero, self._zero)
            else:
                heads[:, column] = np.abs(cycle[:, [j]] - self.whole[j]).argmin(axis=1)

    @staticmethod
    def _usual(cycles: Ints) -> int:
        """The place of one with the most usual cycle; of the longest among equals."""
        listed, counts = cycles.tolist(), Counter(cycles.tolist())
        return int(listed.index(max(counts, key=lambda cycle: (counts[cycle], cycle))))
