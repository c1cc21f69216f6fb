"""CMA-ES from the `cmaes` package, restarted with a larger population whenever it has converged."""

import numpy as np
from cmaes import CMA, SepCMA
from threadpoolctl import threadpool_limits

from strategies.search import Search, finite

FIRST_POPULATION = 32
FULL_COVARIANCE_UP_TO = 100
STEP = 0.12  # of each variable's range


def cmaes(search: Search) -> None:
    # One thread keeps the linear algebra, and so the run, the same on any number of cores.
    with threadpool_limits(1):
        population = FIRST_POPULATION
        while True:
            _converge(search, population)
            population = min(2 * population, 512)


def _converge(search: Search, population: int) -> None:
    space, n = search.space, len(search.space)
    kind = CMA if n <= FULL_COVARIANCE_UP_TO else SepCMA
    mean = np.resize(search.best_vector / space.sizes, max(n, 2))  # the package needs two dimensions
    optimizer = kind(mean, STEP, seed=int(search.rng.integers(2**31)), population_size=population)
    while not optimizer.should_stop():
        points = np.array([optimizer.ask() for _ in range(population)])
        vectors = points[:, :n] * space.sizes
        costs = finite(search.evaluate(vectors))
        # Offsets wrap freely. Beyond the other bounds the cost is flat, so a slope leads back.
        outside = (vectors - np.clip(vectors, 0, space.sizes - 1)) / space.sizes * ~space.periodic
        optimizer.tell(list(zip(points, costs + abs(np.median(costs)) * 0.1 * np.square(outside).sum(axis=1))))
        if np.median(vectors.std(axis=0)) < 0.2:
            return
