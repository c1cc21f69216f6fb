"""Trust regions: a few neighbouring variables around the best plan, for solvers that get lost in a whole corridor."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from blackbox.arrays import Floats, Ints
from blackbox.control import PRETIMED
from blackbox.record import Record, parse
from strategies.search import Errand, Scores, Search, side_by_side, without_waiting
from strategies.solvers.neighbourhoods import Neighbourhoods

# A region's reach is multiplied by these: where the best point lay at its edge, inside it, or at its centre.
AT_EDGE, INSIDE, AT_CENTRE = 1.5, 0.85, 0.5
EDGE, FIRST_STEP = 0.7, 0.6  # as shares of the reach
# An actuated split only bounds its green, so it takes a longer step to tell. At an actuated signal, steps below the
# second share of the first reach would mostly find chance in the samples.
ACTUATED_REACH, LEAST_ACTUATED_REACH = 3.0, 0.25
# A link's cost has more than one valley round the cycle, and a small region would stay in the first.
LOOK_AROUND_EVERY, LOOK_AROUND_PLANS = 3, 8
# From this pass on, every second one has regions of twice the size, as some gains need variables to move together.
LARGER_FROM, LARGER_PLANS = 3, 2.5
# The space counts as exhausted after this many rounds in a row without a new plan.
MAX_STALE = 10
MOST_SIDE_BY_SIDE = 16


class Style(Record):
    """The size of the regions. Their reach is the first one, as a share of each variable's range.

    Every library does best with one variable and an opposite pair of steps, after which it chooses a third. In four
    variables, NOMAD's quadratic model needs fourteen plans, and TPE's kernels stay nearly as wide as the region.
    """

    region_variables: int = Field(default=1, ge=1, le=50)
    region_plans: int = Field(default=3, ge=1, le=10_000)
    region_reach: float = Field(default=0.15, gt=0, le=1)


def style_in(options: Mapping[str, Any]) -> Style:
    return parse(Style, {name: options[name] for name in Style.model_fields if name in options}, "solver_options")


def of_library(options: Mapping[str, Any]) -> dict[str, Any]:
    """The solver's options that are not about its regions."""
    return {name: value for name, value in options.items() if name not in Style.model_fields}


class Sweep(NamedTuple):
    size: int  # variables in a region
    plans: int  # about how many a region gets
    is_wide: bool = False  # whether a region is one offset's whole range


class Region(NamedTuple):
    """Its points are whole steps from `low` to `high` along the `directions` [variable, whole vector].

    `scores` are those of the centre. An offset's step takes the signals beyond it along, so that it changes one link.
    """

    variables: Ints
    centre: Ints
    scores: Scores
    directions: Floats
    low: Ints
    high: Ints
    sweep: Sweep

    def first_steps(self, rng: np.random.Generator, count: int | None = None) -> Ints:
        """For a model to begin with: the centre, and `count` random steps or else a design.

        An opposite pair along each variable shows its slope and its curvature at once.
        """
        low, high = self.low, self.high
        if count is not None:
            steps: Any = rng.integers(low, high + 1, (count, len(low)))
        elif self.sweep.is_wide:
            steps = np.linspace(low, high, self.sweep.plans - 2, endpoint=False)
        else:
            along = np.diag(np.ceil(FIRST_STEP * np.maximum(-low, high)))
            steps = np.vstack([along, -along])
        return np.unique(np.clip(np.rint([0 * low, *steps]).astype(int), low, high), axis=0)


# A library at work in a region: it yields steps [point, variable], and is sent their scores.
Proposer = Callable[[Region], Errand]


def search_regions(search: Search, propose: Proposer) -> None:
    """Sweeps along the street. Regions that lie apart are searched side by side, so that their plans make one batch."""
    regions = _Regions(search, style_in(search.options.solver_options), propose)
    if not without_waiting(search, regions.one_by_one().__next__):
        regions.round_by_round()


class _Regions:
    def __init__(self, search: Search, style: Style, propose: Proposer) -> None:
        self._search, self._style, self._propose, self._stale = search, style, propose, 0
        space, self._near = search.space, Neighbourhoods(search.space)
        is_actuated = space.rings.modes(space.seed)[0, self._near.controller] != PRETIMED
        factor = np.where(is_actuated & np.isin(self._near.kind, ("barrier", "split")), ACTUATED_REACH, 1)
        self._first_reach = np.maximum(style.region_reach * factor * space.sizes, 1)
        self._least_reach = np.maximum(LEAST_ACTUATED_REACH * self._first_reach * is_actuated, 0.5)
        self._reach = self._first_reach.copy()

    def round_by_round(self) -> None:
        """After a round, its regions' best steps are tried together: the best two, the best three, and so on."""
        search = self._search
        for parts, sweep in self._rounds():
            before, centre = search.evaluations, search.best_vector
            scores = search.scores([centre])
            found = side_by_side(search, [self._explored(self._region(part, sweep, centre, scores)) for part in parts])
            changes = [change for _, change in sorted(found, key=lambda best: best[0])]
            search.evaluate(centre + np.cumsum(changes, axis=0))
            self._stale = self._stale + 1 if search.evaluations == before else 0
            if self._stale >= MAX_STALE:
                return

    def one_by_one(self) -> Iterator[Errand]:
        """Each region's best step is tried on whatever plan is the best by then."""

        def errand(part: Ints, sweep: Sweep) -> Errand:
            centre = self._search.best_vector
            _, change = yield from self._explored(self._region(part, sweep, centre, (yield [centre])))
            yield [self._search.best_vector + change]

        return (errand(part, sweep) for parts, sweep in self._rounds() for part in parts)

    def _region(self, part: Ints, sweep: Sweep, centre: Ints, scores: Scores) -> Region:
        space = self._search.space
        sizes, periodic = space.sizes[part], space.periodic[part]
        most = sizes if self._stale or sweep.is_wide else np.ceil(self._reach[part]).astype(int)
        low = -np.minimum(most, np.where(periodic, sizes // 2, centre[part]))
        high = np.minimum(most, np.where(periodic, sizes // 2, sizes - 1 - centre[part]))
        directions = self._near.spread((part[:, None] == np.arange(len(space))).astype(float))
        return Region(part, centre, scores, directions, low, high, sweep)

    def _explored(self, region: Region) -> Errand:
        """Returns the least cost in the region, and the change of the vector that leads there."""
        best, least = 0 * region.low, region.scores.costs[0]
        with closing(self._propose(region)) as library, suppress(StopIteration):
            steps = next(library)
            while True:
                scores = yield region.centre + steps @ region.directions
                if scores.costs.min() < least:
                    best, least = steps[scores.costs.argmin()], scores.costs.min()
                steps = library.send(scores)
        if not region.sweep.is_wide:
            self._resize(region.variables, best)
        return least, best @ region.directions

    def _resize(self, part: Ints, best: Ints) -> None:
        reach = self._reach[part]
        factor = np.where(np.abs(best) > EDGE * reach, AT_EDGE, INSIDE) if best.any() else AT_CENTRE
        reach = np.minimum(factor * reach, self._search.space.sizes[part] / 2)
        # A variable that has settled looks further again.
        self._reach[part] = np.where(reach < self._least_reach[part], 2 * self._first_reach[part], reach)

    def _sweeps(self) -> Iterator[Sweep]:
        usual = Sweep(self._style.region_variables, self._style.region_plans)
        for number in itertools.count():
            # At an update interval, the unchanging plan has had that look.
            if number % LOOK_AROUND_EVERY == 0 and self._search.space.n_periods == 1:
                yield Sweep(1, LOOK_AROUND_PLANS, is_wide=True)
            is_larger = number >= LARGER_FROM and number % 2 == 1
            yield Sweep(2 * usual.size, round(LARGER_PLANS * usual.plans)) if is_larger else usual

    def _rounds(self) -> Iterator[tuple[list[Ints], Sweep]]:
        """The variables of each round's regions."""
        search = self._search
        for sweep in self._sweeps():
            if not len(columns := np.flatnonzero(search.space.periodic | (not sweep.is_wide))):
                continue
            rolled: Ints = np.roll(columns, -search.rng.integers(sweep.size))
            parts = np.array_split(rolled, -(-len(columns) // sweep.size))
            apart = max(1 if sweep.is_wide else 2, -(-len(parts) // MOST_SIDE_BY_SIDE))
            for first in search.rng.permutation(min(apart, len(parts))):
                left = [parts[index] for index in search.rng.permutation(np.arange(first, len(parts), apart))]
                while left:  # a round that the budget cut off would lose all but one region's gain
                    count = int(np.clip(min(search.plans_left, 10**6) // (sweep.plans + 1), 1, len(left)))
                    search.turn()
                    yield left[:count], sweep
                    left = left[count:]
