"""Setting a coordinated controller free."""

import numpy as np

from blackbox.arrays import Bools, Ints
from blackbox.control import PlanBatch, Rings
from blackbox.control.settings import CONTROLS, MAX_RECALL, MIN_RECALL, NO_RECALL, Setting

RUNS_FREE = CONTROLS.index("free")


class RunningFree:
    """`may` and `must` say for each controller whether it is set free."""

    def __init__(self, rings: Rings, seed: PlanBatch, may: Bools, must: Bools) -> None:
        self._rings, self._split, self._base = rings, seed.split[0, 0], rings.settings(seed)[0]
        self.may, self.must = may | must, must
        self._recalls = np.full(len(rings.index), NO_RECALL)

    def lay_recalls(self, j: int, is_extended: Bools) -> None:
        """A free controller returns to the main street. It also leaves a barrier before it serves a leading left of
        that again, or the oncoming turn would be trapped. So another barrier's longest phase is recalled too."""
        barriers = [[p for ring in barrier for p in ring] for barrier in self._rings.barriers[j]]
        exposed = {exposure.permitted for exposure in self._rings.exposures[j]}
        is_coordinated = self._base[:, Setting.COORDINATED] == 1
        needed = [p for phases in barriers for p in phases if is_coordinated[p]]
        for rings, phases in zip(self._rings.barriers[j], barriers):
            others = [p for other in barriers if other is not phases for p in other]
            can_back_up = len(rings) > 1 and any(len(ring) > 1 and exposed.intersection(ring) for ring in rings)
            if can_back_up and others and not any(p in needed or self._base[p, Setting.RECALL] for p in others):
                needed.append(max(others, key=self._split.item))
        for p in needed:
            self._recalls[p] = MAX_RECALL if is_coordinated[p] and not is_extended[p] else MIN_RECALL

    def settle(self, settings: Ints) -> Bools:
        """Give the controllers that go free their recalls. Returns their [plan, phase].

        With every phase on maximum recall, a controller would keep a cycle of its own. A search could put that in step
        with its neighbours', from which it drifts away in the street. So such a controller stays coordinated.
        """
        control, recall, owner = settings[..., Setting.CONTROL], settings[..., Setting.RECALL], self._rings.controller
        is_asked = (control == RUNS_FREE) & self.may[owner]
        if_free = np.where(recall == NO_RECALL, self._recalls, recall)
        firsts = np.flatnonzero(np.diff(owner, prepend=-1))
        is_rigid = np.logical_and.reduceat(if_free == MAX_RECALL, firsts, axis=1) & ~self.must
        control[:] = np.where(is_asked & is_rigid[:, owner], self._base[:, Setting.CONTROL], control)
        went_free = is_asked & ~is_rigid[:, owner]
        recall[went_free] = if_free[went_free]
        return went_free
