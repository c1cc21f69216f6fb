"""CMA-ES from the `cmaes` package, restarted with a larger population whenever it has converged."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from cmaes import CMA, SepCMA
from threadpoolctl import threadpool_limits

from blackbox.arrays import Floats
from strategies.search import Errand, Search, finite, keep_going
from strategies.solvers.options import keywords_of, refuse_unknown, tried_on

FIRST_POPULATION, LARGEST_POPULATION = 32, 512
FULL_COVARIANCE_UP_TO = 100
STEP = 0.12  # of each variable's range
# With several objectives, it restarts for another part of the front after so many generations.
FRONT_GENERATIONS = 12


def cmaes(search: Search) -> None:
    # One thread keeps the linear algebra, and so the run, the same on any number of cores.
    with threadpool_limits(1):
        keep_going(search, _Restarting(search).errand)


class _Restarting:
    """Its coordinates are shares of the variables' ranges."""

    def __init__(self, search: Search) -> None:
        self._search, self._options = search, dict[str, Any](sigma=STEP) | search.options.solver_options
        self._restart(self._options.pop("population_size", None) or FIRST_POPULATION)

    def errand(self, is_one_of_many: bool) -> Errand:
        """Without waiting, a generation is the next points to come back, whichever generation drew them."""
        optimizer, space = self._optimizer, self._search.space
        points = np.array([optimizer.ask() for _ in range(1 if is_one_of_many else optimizer.population_size)])
        scores = yield points[:, : len(space)] * space.sizes
        if optimizer is self._optimizer:
            self._scored += zip(points, scores.costs)
            if len(self._scored) == optimizer.population_size:
                self._tell(*map(np.array, zip(*self._scored)))

    def _tell(self, points: Floats, costs: Floats) -> None:
        optimizer, space, costs = self._optimizer, self._search.space, finite(costs)
        vectors, self._scored = points[:, : len(space)] * space.sizes, list[tuple[Floats, float]]()
        # Offsets wrap freely. Beyond the other bounds the cost is flat, so a slope leads back.
        outside = (vectors - np.clip(vectors, 0, space.sizes - 1)) / space.sizes * ~space.periodic
        optimizer.tell(list(zip(points, costs + abs(np.median(costs)) * 0.1 * np.square(outside).sum(axis=1))))
        if optimizer.should_stop() or np.median(vectors.std(axis=0)) < 0.2:
            self._restart(min(2 * len(points), max(LARGEST_POPULATION, len(points))))
        elif optimizer.generation >= (FRONT_GENERATIONS if self._search.seeks_front else math.inf):
            self._restart(len(points))

    def _restart(self, population: int) -> None:
        search, n = self._search, len(self._search.space)
        search.turn()
        is_separable = n > FULL_COVARIANCE_UP_TO and set(self._options) <= set(keywords_of(SepCMA))
        mean = np.resize(search.best_vector / search.space.sizes, max(n, 2))  # the package needs two dimensions
        stated = {"seed": int(search.rng.integers(2**31)), "population_size": population} | self._options
        self._optimizer, self._scored = (SepCMA if is_separable else CMA)(mean, **stated), []


def check_options(options: Mapping[str, Any]) -> None:
    # The library gets no bounds, so it never resamples.
    refuse_unknown("cmaes", options, keywords_of(CMA, "mean", "bounds", "n_max_resampling", "cov"))
    with tried_on("cmaes"), np.errstate(all="raise"):
        optimizer = CMA(np.zeros(2), **{"sigma": STEP, **options})
        optimizer.tell([(optimizer.ask(), cost) for cost in range(optimizer.population_size)])
