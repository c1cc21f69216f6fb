"""Trust regions: a few neighbouring variables around the best plan, for solvers that get lost in a whole corridor."""

import itertools
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, suppress
from typing import NamedTuple, get_args

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.space import Kind
from strategies.search import Search
from strategies.solvers.neighbourhoods import Neighbourhoods

VARIABLES = 4
# How far a region reaches at first, as a share of each variable's range.
FIRST_REACH = 0.15
# Its reach is multiplied by these: where the best point lay at its edge, inside it, or at its centre.
AT_EDGE, INSIDE, AT_CENTRE = 1.5, 0.85, 0.5
EDGE = 0.7
# The space counts as exhausted after this many rounds in a row without a new plan.
MAX_STALE = 10
MOST_SIDE_BY_SIDE = 16
# A library at work in a region: it yields steps [point, variable], and is sent their costs.
Proposals = Generator[Ints, Floats, None]


class Sweep(NamedTuple):
    """`by_link`: an offset's step takes the signals beyond it along. `is_wide`: a region spans the whole range."""

    kinds: tuple[str, ...]
    size: int  # variables in a region
    points: int  # about how many plans a region gets
    by_link: bool = False
    is_wide: bool = False


# A link's cost has more than one valley round the cycle, and a small box would stay in the first.
SWEEPS = (
    Sweep(("offset",), 1, 8, by_link=True, is_wide=True),
    Sweep(("offset", "barrier", "cycle"), VARIABLES, 20, by_link=True),
    Sweep(get_args(Kind), VARIABLES, 20),
)
LOOK_AROUND_EVERY = 3


class Region(NamedTuple):
    """Its points are whole steps from `low` to `high` along the `directions` [variable, whole vector]."""

    centre: Ints
    cost: float
    directions: Floats
    low: Ints
    high: Ints
    sweep: Sweep

    def vectors(self, steps: Ints) -> Floats:
        return self.centre + np.asarray(steps) @ self.directions


def search_regions(search: Search, propose: Callable[[Region], Proposals]) -> None:
    """Sweeps along the street. Regions that lie apart are searched side by side, so that their plans make one batch."""
    space, near, stale = search.space, Neighbourhoods(search.space), 0
    first_reach = np.maximum(FIRST_REACH * space.sizes, 1)
    reach = first_reach.copy()

    def region(chosen: Ints, sweep: Sweep) -> Region:
        centre, sizes, periodic = search.best_vector, space.sizes[chosen], space.periodic[chosen]
        most = sizes if stale or sweep.is_wide else np.ceil(reach[chosen]).astype(int)
        low = -np.minimum(most, np.where(periodic, sizes // 2, centre[chosen]))
        high = np.minimum(most, np.where(periodic, sizes // 2, sizes - 1 - centre[chosen]))
        steps = (chosen[:, None] == np.arange(len(space))).astype(float)
        directions = near.spread(steps) if sweep.by_link else steps
        return Region(centre, search.evaluate([centre])[0], directions, low, high, sweep)

    for parts, sweep in _rounds(search, near):
        before = search.evaluations
        bests = _side_by_side(search, [region(chosen, sweep) for chosen in parts], propose)
        stale = stale + 1 if search.evaluations == before else 0
        if stale >= MAX_STALE:
            return
        for chosen, steps in () if sweep.is_wide else zip(parts, bests):
            factor = np.where(np.abs(steps) > EDGE * reach[chosen], AT_EDGE, INSIDE) if steps.any() else AT_CENTRE
            reach[chosen] = np.minimum(factor * reach[chosen], space.sizes[chosen] / 2)
        reach[:] = np.where(reach < 0.5, 2 * first_reach, reach)  # it has settled, so look further again


def _side_by_side(search: Search, regions: list[Region], propose: Callable[[Region], Proposals]) -> list[Ints]:
    """Each region's best steps. At the end they are tried together: the best two, the best three, and so on."""
    bests, least = [0 * region.low for region in regions], [region.cost for region in regions]
    with ExitStack() as stack:
        libraries = [stack.enter_context(closing(propose(region))) for region in regions]
        asked = {index: next(library) for index, library in enumerate(libraries)}
        while asked:
            costs = search.evaluate(np.concatenate([regions[index].vectors(steps) for index, steps in asked.items()]))
            ends = np.cumsum([len(steps) for steps in asked.values()])
            for index, part in zip(list(asked), np.split(costs, ends)):
                steps = asked.pop(index)
                if part.min() < least[index]:
                    bests[index], least[index] = steps[part.argmin()], part.min()
                with suppress(StopIteration):
                    asked[index] = libraries[index].send(part)
    changes = [bests[index] @ regions[index].directions for index in np.argsort(least, kind="stable")]
    search.evaluate(regions[0].centre + np.cumsum(changes, axis=0))
    return bests


def _rounds(search: Search, near: Neighbourhoods) -> Iterator[tuple[list[Ints], Sweep]]:
    """The variables of each round's regions."""
    for number in itertools.count():
        for sweep in SWEEPS[1:] if number % LOOK_AROUND_EVERY else SWEEPS:
            if not len(columns := np.flatnonzero(np.isin(near.kind, sweep.kinds))):
                continue
            if sweep.is_wide and search.space.n_periods > 1:  # the unchanging plan has had that look
                continue
            rolled: Ints = np.roll(columns, -search.rng.integers(sweep.size))
            parts = np.array_split(rolled, -(-len(columns) // sweep.size))
            apart = max(1 if sweep.is_wide else 2, -(-len(parts) // MOST_SIDE_BY_SIDE))
            for first in search.rng.permutation(min(apart, len(parts))):
                left = [parts[index] for index in search.rng.permutation(np.arange(first, len(parts), apart))]
                while left:  # a round that the budget cut off would lose all but one region's gain
                    count = int(np.clip(min(search.budget.remaining, 10**6) // (sweep.points + 1), 1, len(left)))
                    yield left[:count], sweep
                    left = left[count:]
