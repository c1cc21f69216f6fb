"""The variables for offsets, in each controller's own reference. A later period's is a shift from the first.

A step is a second of the longest cycle that the controller can have, and shrinks with its zone's cycle.
"""

import numpy as np

from blackbox.arrays import Ints
from blackbox.control import FOLLOWS_ON, PlanBatch, Rings
from blackbox.space.cycles import Cycles
from blackbox.space.variables import Columns


class Offsets:
    def __init__(self, rings: Rings, cycles: Cycles, seed: PlanBatch, row: Columns, varies: bool) -> None:
        self._rings, self._tenths = rings, rings.offsets(seed)[0, 0] % 10
        self._spans = np.array([whole[-1] for whole in cycles.whole])
        self._sizes, self._columns = -(-self._spans // 10), list[int]()
        is_open = [not (c.locked or c.master) and row.allows(f"{c.id}.offset") for c in rings.controllers]
        self.movable = np.array(is_open) & (cycles.beats > 0) & varies
        # Only differences count, so each zone holds one offset, unless one is held already.
        for members, leader in cycles.zones:
            self.movable[leader] &= not self.movable[members].all()

    def add(self, row: Columns, j: int) -> None:
        self._columns.append(
            row.add(f"{self._rings.controllers[j].id}.offset", self._sizes[j], "offset", j, self.movable[j])
        )

    def decode(self, rows: Ints, whole: Ints, split: Ints, position: Ints) -> Ints:
        """Starts [plan, period, controller]. `whole` [plan, controller] has the cycles before any is halved."""
        shift = 10 * np.rint(rows[..., self._columns] * whole[:, None] / self._spans).astype(int)
        first = shift[:, 0] + self._tenths - self._rings.reference_time(split[:, 0], position[:, 0])
        shift[:, 0] = 0
        return (first[:, None] + shift) % self._rings.cycle(split)

    def encode(self, batch: PlanBatch, halved: Ints, rows: Ints) -> None:
        """`halved` [plan, controller] is 1 where a cycle is."""
        cycle = self._rings.cycle(batch.split)
        shift = (batch.start - batch.start[:, :1]) * (batch.start != FOLLOWS_ON)
        shift[:, 0] = self._rings.offsets(batch)[:, 0] - self._tenths
        turns = np.rint(shift % cycle * self._spans / (cycle * (1 + halved[:, None])) / 10).astype(int)
        rows[..., self._columns] = turns % self._sizes
