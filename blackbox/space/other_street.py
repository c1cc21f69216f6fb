"""Coordinating a signal's other street.

A coordinated phase keeps its green although its traffic has gone, and gets what the others leave. Where two busy
streets cross, it is better that the one which is short of green gets what the other leaves.
"""

import numpy as np

from blackbox.arrays import Bools, Ints
from blackbox.control import Rings
from blackbox.network import Link


def through_phases(rings: Rings, links: list[Link]) -> Bools:
    """[phase] whether it gives way to nobody and serves through traffic."""
    found = np.zeros(len(rings.index), dtype=bool)
    for move in (move for link in links for move in link.moves if move.turn == "T" and move.volume_vph):
        found[[rings.index[move.link.controller, number] for number in move.protected]] = True
    return found


def other_street(rings: Rings, j: int, split: Ints, is_coordinated: Bools, is_through: Bools) -> list[int]:
    """Each ring's longest through phase, in the longest barrier that has such phases and no coordinated one."""
    others = [barrier for barrier in rings.barriers[j] if not any(is_coordinated[ring].any() for ring in barrier)]
    for barrier in sorted(others, key=lambda barrier: -split[barrier[0]].sum()):
        by_ring = [[p for p in ring if is_through[p] and not rings.optional[p]] for ring in barrier]
        if all(by_ring) and len(by_ring) <= 2:
            return [max(phases, key=split.item) for phases in by_ring]
    return []
