"""Bayesian optimization with scikit-optimize: a Gaussian process, or a forest where that is too slow."""

import warnings
from typing import Any

import numpy as np
from skopt.acquisition import gaussian_ei
from skopt.learning import ExtraTreesRegressor, GaussianProcessRegressor
from skopt.learning.gaussian_process.kernels import ConstantKernel, Matern
from threadpoolctl import threadpool_limits

from blackbox.rings import Floats, Ints
from blackbox.space import Space
from strategies.search import Search, finite

BATCH = 8
FIRST_POINTS = 16
# A fit takes time in the cube of the number of points.
GP_POINTS = 400
CANDIDATES = 250


def features(space: Space, vectors: Ints) -> Floats:
    """Offsets go on a circle, so that the surrogate sees the last second of the cycle next to the first."""
    share = vectors / space.sizes
    angle = 2 * np.pi * share[:, space.periodic]
    return np.column_stack([share[:, ~space.periodic], np.cos(angle) / np.pi, np.sin(angle) / np.pi])


def bayes(search: Search) -> None:
    space = search.space
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # scikit-learn warns whenever a length scale meets its bound
        while True:
            vectors, costs = search.history()
            if len(costs) < FIRST_POINTS:
                search.evaluate(_around_best(search, FIRST_POINTS - len(costs), 0.15))
                continue
            # A jammed plan costs many times a good one; the logarithm keeps it from ruling the fit.
            excess = finite(costs) - finite(costs).min()
            values = np.log(excess + np.median(excess) + 1e-9)
            model = _surrogate(search, len(costs)).fit(features(space, vectors), values)
            search.check()
            # One fit serves a batch: the point of greatest expected improvement at each of several distances.
            seen, chosen = {vector.tobytes() for vector in vectors}, []
            for reach in np.geomspace(0.02, 0.5, BATCH):
                candidates = _around_best(search, CANDIDATES, reach)
                order = np.argsort(-gaussian_ei(features(space, candidates), model, values.min(), xi=0), kind="stable")
                chosen.append(next((c for c in candidates[order] if c.tobytes() not in seen), None))
                seen.add(b"" if chosen[-1] is None else chosen[-1].tobytes())
            if all(vector is None for vector in chosen):
                return
            search.evaluate([vector for vector in chosen if vector is not None])


def _surrogate(search: Search, n_points: int) -> Any:
    seed, choice = int(search.rng.integers(2**31)), search.options.surrogate
    if choice == "gp" or (choice == "auto" and n_points <= GP_POINTS):
        kernel = ConstantKernel(1.0, (0.01, 100)) * Matern(1.0, (0.02, 100), nu=2.5)
        return GaussianProcessRegressor(kernel, normalize_y=True, noise="gaussian", random_state=seed)
    return ExtraTreesRegressor(n_estimators=40, min_samples_leaf=3, max_features=0.5, random_state=seed)


def _around_best(search: Search, count: int, reach: float) -> Ints:
    """The best vector with about six of its variables moved."""
    space, rng = search.space, search.rng
    moved = rng.random((count, len(space))) < 6 / len(space)
    return space.snap(search.best_vector + moved * rng.normal(0, np.maximum(reach * space.sizes, 0.7), moved.shape))
