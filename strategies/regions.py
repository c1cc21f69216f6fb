"""Trust regions: a few neighbouring variables around the best plan, for solvers that get lost in a whole corridor."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blackbox.rings import Floats, Ints
from strategies.chain import Chain
from strategies.search import Search

VARIABLES = 4
# How far a region reaches at first, as a share of each variable's range.
FIRST_REACH = 0.15
# Its reach is multiplied by these: where the best point lay at its edge, inside it, or at its centre.
AT_EDGE, INSIDE, AT_CENTRE = 1.5, 0.85, 0.5
EDGE = 0.7
# The space counts as exhausted after this many regions in a row without a new plan.
MAX_STALE = 10


class Region(NamedTuple):
    """Its points are whole steps from `low` to `high` along the `directions` [variable, whole vector]."""

    centre: Ints
    cost: float
    directions: Floats
    low: Ints
    high: Ints

    def vectors(self, steps: Ints) -> Floats:
        return self.centre + np.asarray(steps) @ self.directions


def regions(search: Search) -> Iterator[Region]:
    """Sweeps along the street. Each region is laid out once the one before it has been searched."""
    space, chain, stale = search.space, Chain(search.space), 0
    first_reach = np.maximum(FIRST_REACH * space.sizes, 1)
    reach = first_reach.copy()
    while True:
        for chosen, by_link in _sweep(search, chain):
            centre, before = search.best_vector, search.evaluations
            sizes, periodic = space.sizes[chosen], space.periodic[chosen]
            most = sizes if stale else np.ceil(reach[chosen]).astype(int)
            low = -np.minimum(most, np.where(periodic, sizes // 2, centre[chosen]))
            high = np.minimum(most, np.where(periodic, sizes // 2, sizes - 1 - centre[chosen]))
            steps = (chosen[:, None] == np.arange(len(space))).astype(float)
            yield Region(centre, search.evaluate([centre])[0], chain.spread(steps) if by_link else steps, low, high)
            if (stale := (stale + 1) * (search.evaluations == before)) >= MAX_STALE:
                return
            moved = np.abs(search.best_vector - centre)[chosen]
            at_edge = np.where(periodic, np.minimum(moved, sizes - moved), moved) > EDGE * reach[chosen]
            factor = np.where(at_edge, AT_EDGE, INSIDE) if moved.any() else AT_CENTRE
            reach[chosen] = np.minimum(factor * reach[chosen], sizes / 2)
            reach = np.where(reach < 0.5, 2 * first_reach, reach)  # it has settled, so look further again


def _sweep(search: Search, chain: Chain) -> Iterator[tuple[Ints, bool]]:
    """The variables of each region, and whether an offset's step takes the signals beyond it along.

    What sets the progression comes first, link by link. Then come all variables, signal by signal.
    """
    progression = np.flatnonzero(np.isin(chain.kind, ["offset", "barrier", "cycle"]))
    for own, by_link in ((progression, True), (np.arange(len(chain.kind)), False)):
        if len(own):
            parts = np.array_split(np.roll(own, -search.rng.integers(VARIABLES)), -(-len(own) // VARIABLES))
            for index in search.rng.permutation(len(parts)):
                yield parts[index], by_link
