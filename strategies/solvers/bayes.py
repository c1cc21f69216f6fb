"""Bayesian optimization with scikit-optimize: a Gaussian process, or a forest where that is too slow."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field
from skopt.acquisition import gaussian_ei, gaussian_lcb, gaussian_pi
from skopt.learning import ExtraTreesRegressor, GaussianProcessRegressor, RandomForestRegressor
from skopt.learning.gaussian_process.kernels import RBF, ConstantKernel, Matern
from threadpoolctl import threadpool_limits

from blackbox.arrays import Floats, Ints
from blackbox.errors import InputError
from blackbox.record import Record, parse
from blackbox.space import Space
from strategies.search import Errand, Search, finite
from strategies.solvers.options import refuse_unknown
from strategies.solvers.regions import Region, Style, of_library, search_regions, style_in

BATCH = 8
FIRST_POINTS = 16
# A fit takes time in the cube of the number of points.
GP_POINTS = 400
# A region has too few points to learn a length scale or the noise from. These are in its reaches, and in variances.
REGION_SCALE, WIDE_SCALE, REGION_NOISE = 1.5, 0.35, 0.01
_AnyCase = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


class Acquisition(Record):
    xi: float = Field(default=0, ge=0)
    kappa: float = Field(default=1.96, ge=0)


class Library(Acquisition):
    """By the names that `skopt.Optimizer` and `skopt.gp_minimize` have for them."""

    base_estimator: Annotated[Literal["gp", "et", "rf"] | None, _AnyCase] = None
    acq_func: Literal["ei", "pi", "lcb"] = "ei"
    acq_func_kwargs: Acquisition | None = None
    n_initial_points: int | None = Field(default=None, ge=1)
    n_points: int = Field(default=250, ge=1, le=100_000)
    noise: float | None = Field(default=None, gt=0)

    def promise(self, model: Any, points: Floats, least: float) -> Floats:
        if self.acq_func == "lcb":
            return -gaussian_lcb(points, model, self.kappa)
        return (gaussian_ei if self.acq_func == "ei" else gaussian_pi)(points, model, least, self.xi)


def check_options(options: Mapping[str, Any]) -> Library:
    refuse_unknown("bayes", options, [*Library.model_fields, *Style.model_fields])
    style_in(options)
    library = parse(Library, of_library(options), "solver_options")
    nested = library.acq_func_kwargs.model_dump(exclude_unset=True) if library.acq_func_kwargs else {}
    if twice := sorted(nested.keys() & options.keys()):
        raise InputError(f"solver_options: {twice[0]} is given both alone and in acq_func_kwargs; give it once")
    unused = "xi" if library.acq_func == "lcb" else "kappa"
    if unused in nested or unused in options:
        remedy = "leave it out, or choose another acq_func"
        raise InputError(f"solver_options: acq_func {library.acq_func.upper()} does not use {unused}; {remedy}")
    return library.replace(**nested)


def features(space: Space, vectors: Ints) -> Floats:
    """Offsets go on a circle, so that the surrogate sees the last second of the cycle next to the first."""
    share = vectors / space.sizes
    angle = 2 * np.pi * share[:, space.periodic]
    return np.column_stack([share[:, ~space.periodic], np.cos(angle) / np.pi, np.sin(angle) / np.pi])


def bayes(search: Search) -> None:
    library = check_options(search.options.solver_options)
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # scikit-learn warns whenever a length scale meets its bound
        if search.options.plain:
            return _in_whole_space(search, library)
        search_regions(search, partial(_in_region, search, library))


def _in_region(search: Search, library: Library, region: Region) -> Errand:
    scale, sweep = np.maximum(-region.low, region.high), region.sweep
    steps = region.first_steps(search.rng, library.n_initial_points)
    costs = (yield steps).costs
    kernel = ConstantKernel(3.0, "fixed") * RBF(WIDE_SCALE if sweep.is_wide else REGION_SCALE, "fixed")
    process = GaussianProcessRegressor(kernel, library.noise or REGION_NOISE, optimizer=None, normalize_y=True)
    while len(steps) <= sweep.plans:
        values = _values(costs)
        model = _surrogate(search, library, process, len(costs)).fit(steps / scale, values)
        candidates = np.unique(search.rng.integers(region.low, region.high + 1, (library.n_points, len(scale))), axis=0)
        if not (chosen := _most_promising(library, model, values, steps, [candidates], lambda step: step / scale)):
            return
        steps, costs = np.vstack([steps, chosen]), np.append(costs, (yield np.array(chosen)).costs)


def _in_whole_space(search: Search, library: Library) -> None:
    kernel = ConstantKernel(1.0, (0.01, 100)) * Matern(1.0, (0.02, 100), nu=2.5)
    while True:
        search.turn()
        vectors, (costs, *_) = search.tried()
        if (missing := (library.n_initial_points or FIRST_POINTS) - len(costs)) > 0:
            search.evaluate(_around_best(search, missing, 0.15))
            continue
        values, encode, seed = _values(costs), partial(features, search.space), int(search.rng.integers(2**31))
        process = GaussianProcessRegressor(
            kernel, normalize_y=True, noise=library.noise or "gaussian", random_state=seed
        )
        model = _surrogate(search, library, process, len(costs)).fit(encode(vectors), values)
        search.budget.check()
        groups = (_around_best(search, library.n_points, reach) for reach in np.geomspace(0.02, 0.5, BATCH))
        if not (chosen := _most_promising(library, model, values, vectors, groups, encode)):
            return
        search.evaluate(chosen)


def _values(costs: Floats) -> Floats:
    """A jammed plan costs many times a good one; the logarithm keeps it from ruling the fit."""
    excess = finite(costs) - finite(costs).min()
    return np.log(excess + np.median(excess) + 1e-9)


def _most_promising(
    library: Library, model: Any, values: Floats, tried: Ints, groups: Iterable[Ints], encode: Callable[[Ints], Floats]
) -> list[Ints]:
    """One fit serves a batch: from each group of candidates, the new one that promises most."""
    seen, chosen = {point.tobytes() for point in tried}, []
    for candidates in groups:
        order = np.argsort(-library.promise(model, encode(candidates), values.min()), kind="stable")
        unseen = (candidate for candidate in candidates[order] if candidate.tobytes() not in seen)
        if (point := next(unseen, None)) is not None:
            seen.add(point.tobytes())
            chosen.append(point)
    return chosen


def _surrogate(search: Search, library: Library, process: GaussianProcessRegressor, n_points: int) -> Any:
    usual = {"gp": "gp", "forest": "et", "auto": "gp" if n_points <= GP_POINTS else "et"}[search.options.surrogate]
    if (choice := library.base_estimator or usual) == "gp":
        return process
    kind, seed = ExtraTreesRegressor if choice == "et" else RandomForestRegressor, int(search.rng.integers(2**31))
    leaf = 3 if n_points > FIRST_POINTS else 1
    return kind(n_estimators=40, min_samples_leaf=leaf, max_features=0.5, random_state=seed)


def _around_best(search: Search, count: int, reach: float) -> Ints:
    """The best vector with about six of its variables moved."""
    space, rng = search.space, search.rng
    moved = rng.random((count, len(space))) < 6 / len(space)
    return space.snap(search.best_vector + moved * rng.normal(0, np.maximum(reach * space.sizes, 0.7), moved.shape))
