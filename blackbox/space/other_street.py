"""Coordinating a signal's other street.

A coordinated phase keeps its green although its traffic has gone, and gets what the others leave. Where two busy
streets cross, it is better that the one which is short of green gets what the other leaves.
"""

import numpy as np

from blackbox.arrays import Bools, Ints
from blackbox.control import PlanBatch, Rings
from blackbox.control.rings import COORDINATED
from blackbox.control.settings import FORCE_OFFS, MAX_RECALL, MIN_RECALL, PED_RECALL, Setting
from blackbox.network import Link


class OtherStreets:
    """`phases` has, by controller, those that may be coordinated in place of the seed's."""

    def __init__(self, rings: Rings, seed: PlanBatch) -> None:
        self._rings, self._seed, base = rings, seed, rings.settings(seed)[0]
        self._is_coordinated = base[:, Setting.COORDINATED] == 1
        self._keeps_walk = base[:, Setting.RECALL] == PED_RECALL
        self.phases: dict[int, list[int]] = {}

    def find(self, links: list[Link], is_open: Bools, is_extended: Bools, fits_walk: Bools) -> None:
        """Among the controllers that are open. The street that is let go needs detectors, and both fit their walks."""
        rings = self._rings
        is_through = np.zeros(len(rings.index), dtype=bool)
        for move in (move for link in links for move in link.moves if move.turn == "T" and move.volume_vph):
            is_through[[rings.index[move.link.controller, number] for number in move.protected]] = True
        may_change = is_open & (rings.modes(self._seed)[0] == COORDINATED)
        may_change[rings.controller[rings.kept | (self._is_coordinated & ~(is_extended & fits_walk))]] = False
        for j in np.flatnonzero(may_change).tolist():
            controller = rings.controllers[j]
            if controller.takes_other_street and controller.control == "actuated" and not controller.master:
                phases = self._longest(j, is_through & ~rings.optional)
                if phases and fits_walk[phases].all():
                    self.phases[j] = phases

    def _longest(self, j: int, is_through: Bools) -> list[int]:
        """Each ring's longest through phase, in the longest barrier that has such phases and no coordinated one."""
        split = self._seed.split[0, 0]
        others = [rings for rings in self._rings.barriers[j] if not any(self._is_coordinated[r].any() for r in rings)]
        for barrier in sorted(others, key=lambda barrier: -split[barrier[0]].sum()):
            by_ring = [[p for p in ring if is_through[p]] for ring in barrier]
            if all(by_ring) and len(by_ring) <= 2:
                return [max(phases, key=split.item) for phases in by_ring]
        return []

    def settle(self, settings: Ints, is_free: Bools) -> Bools:
        """Give controllers that take the other street all that goes with it. Returns the coordinated [plan, phase]."""
        is_taken = (settings[..., Setting.COORDINATED] == 1) & ~self._is_coordinated & ~is_free
        changes, recall = np.zeros_like(is_taken), settings[..., Setting.RECALL]
        for j, phases in self.phases.items():
            changes[:, self._rings.phases_of(j)] = is_taken[:, phases[:1]]
        recall[is_taken & ~self._keeps_walk] = MAX_RECALL
        recall[changes & self._is_coordinated & ~self._keeps_walk] = MIN_RECALL
        settings[changes, Setting.FORCE_OFF] = FORCE_OFFS.index("fixed")  # or the time let go would reach nobody
        settings[..., Setting.COORDINATED] = is_coordinated = np.where(changes, is_taken, self._is_coordinated)
        return is_coordinated
