"""Bayesian optimization with scikit-optimize: a Gaussian process, or a forest where that is too slow."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from skopt.acquisition import gaussian_ei
from skopt.learning import ExtraTreesRegressor, GaussianProcessRegressor
from skopt.learning.gaussian_process.kernels import ConstantKernel, Matern
from threadpoolctl import threadpool_limits

from blackbox.arrays import Floats, Ints
from blackbox.space import Space
from strategies.search import Search, finite
from strategies.solvers.regions import Proposals, Region, search_regions

BATCH = 8
FIRST_POINTS = 16
REGION_FITS = 3
# A fit takes time in the cube of the number of points.
GP_POINTS = 400
CANDIDATES = 250


def features(space: Space, vectors: Ints) -> Floats:
    """Offsets go on a circle, so that the surrogate sees the last second of the cycle next to the first."""
    share = vectors / space.sizes
    angle = 2 * np.pi * share[:, space.periodic]
    return np.column_stack([share[:, ~space.periodic], np.cos(angle) / np.pi, np.sin(angle) / np.pi])


def bayes(search: Search) -> None:
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # scikit-learn warns whenever a length scale meets its bound
        if search.options.plain:
            return _in_whole_space(search)
        search_regions(search, partial(_in_region, search))


def _in_region(search: Search, region: Region) -> Proposals:
    """The first points come in opposite pairs, which show a slope and a curvature at once."""
    rng, scale = search.rng, np.maximum(-region.low, region.high)
    batch = region.sweep.points // (REGION_FITS + 2)
    half = rng.integers(-scale, scale + 1, ((region.sweep.points - REGION_FITS * batch - 1) // 2, len(scale)))
    steps = np.unique(np.clip([0 * scale, *half, *-half], region.low, region.high), axis=0)
    costs = yield steps
    for _ in range(REGION_FITS):
        values, best = _values(costs), steps[costs.argmin()]
        model = _surrogate(search, len(costs)).fit(steps / scale, values)
        spreads = [reach * scale + 0.3 for reach in np.geomspace(0.7, 0.1, batch)]
        drawn = (np.rint(rng.normal(best, spread, (CANDIDATES, len(scale)))) for spread in spreads)
        groups = (np.clip(points, region.low, region.high).astype(int) for points in drawn)
        if not (chosen := _most_promising(model, values, steps, groups, lambda step: step / scale)):
            return
        steps, costs = np.vstack([steps, chosen]), np.append(costs, (yield np.array(chosen)))


def _in_whole_space(search: Search) -> None:
    while True:
        vectors, costs = search.tried()
        if len(costs) < FIRST_POINTS:
            search.evaluate(_around_best(search, FIRST_POINTS - len(costs), 0.15))
            continue
        values, encode = _values(costs), partial(features, search.space)
        model = _surrogate(search, len(costs)).fit(encode(vectors), values)
        search.budget.check()
        groups = (_around_best(search, CANDIDATES, reach) for reach in np.geomspace(0.02, 0.5, BATCH))
        if not (chosen := _most_promising(model, values, vectors, groups, encode)):
            return
        search.evaluate(chosen)


def _values(costs: Floats) -> Floats:
    """A jammed plan costs many times a good one; the logarithm keeps it from ruling the fit."""
    excess = finite(costs) - finite(costs).min()
    return np.log(excess + np.median(excess) + 1e-9)


def _most_promising(
    model: Any, values: Floats, tried: Ints, groups: Iterable[Ints], encode: Callable[[Ints], Floats]
) -> list[Ints]:
    """One fit serves a batch: from each group of candidates, the new one of greatest expected improvement."""
    seen, chosen = {point.tobytes() for point in tried}, []
    for candidates in groups:
        order = np.argsort(-gaussian_ei(encode(candidates), model, values.min(), xi=0), kind="stable")
        unseen = (candidate for candidate in candidates[order] if candidate.tobytes() not in seen)
        if (point := next(unseen, None)) is not None:
            seen.add(point.tobytes())
            chosen.append(point)
    return chosen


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
