"""Optuna's samplers as solvers. Each has studies of its own, in memory."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution
from optuna.samplers import BaseSampler, NSGAIISampler, TPESampler

from blackbox.arrays import Floats, Ints
from blackbox.space import Space
from strategies.search import Errand, Scores, Search, keep_going
from strategies.solvers.options import keywords_of, refuse_unknown, tried_on
from strategies.solvers.regions import Region, Style, of_library, search_regions, style_in

BATCH = 4
# With its usual 24 candidates, TPE proposes the best plan again, or the one beside it.
CANDIDATES = 4
# A sampler should keep away from plans that fail, and not every one can do sums with infinity.
FAILED = 1e15
Params = dict[str, Any]


class _Study:
    """With each of the search's objectives and constraints."""

    def __init__(self, sampler: BaseSampler, distributions: dict[str, BaseDistribution], n_objectives: int) -> None:
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        self._study = optuna.create_study(sampler=sampler, directions=["minimize"] * n_objectives)
        self._distributions = distributions

    def add(self, params: Sequence[Params], scores: Scores) -> None:
        for point, cost, objectives, constraints in zip(params, *scores):
            if math.isfinite(cost):
                limits = {str(index): value for index, value in enumerate(constraints.tolist())}
                stated: Params = {"params": point, "values": objectives.tolist(), "constraints": limits}
                self._study.add_trial(optuna.trial.create_trial(distributions=self._distributions, **stated))

    def sample(self, count: int, as_vector: Callable[[Params], Any]) -> Errand:
        trials = [self._study.ask(self._distributions) for _ in range(count)]
        scores = yield np.array([as_vector(trial.params) for trial in trials])
        for trial, _, objectives, constraints in zip(trials, *scores):
            for index, value in enumerate(np.minimum(constraints, FAILED).tolist()):
                trial.set_constraint(str(index), value)
            self._study.tell(trial, np.minimum(objectives, FAILED).tolist())


def tpe(search: Search) -> None:
    if search.options.plain:
        return in_whole_space(search, seeded(TPESampler, search), offsets_as_angles=True)
    search_regions(search, partial(_in_region, search))


def nsga2(search: Search) -> None:
    in_whole_space(search, seeded(NSGAIISampler, search))


def seeded(kind: type[BaseSampler], search: Search, **defaults: Any) -> BaseSampler:
    if "seed" in keywords_of(kind):
        defaults["seed"] = int(search.rng.integers(2**31))
    return kind(**defaults | of_library(search.options.solver_options))


def _in_region(search: Search, region: Region) -> Errand:
    ranges = enumerate(zip(region.low.tolist(), region.high.tolist()))
    distributions: dict[str, BaseDistribution] = {str(index): IntDistribution(*ends) for index, ends in ranges}
    sampler = seeded(TPESampler, search, n_startup_trials=1, n_ei_candidates=CANDIDATES)
    study = _Study(sampler, distributions, len(search.aim.weights))
    steps = region.first_steps(search.rng, search.options.solver_options.get("n_startup_trials"))
    study.add([dict(zip(distributions, step)) for step in steps.tolist()], (yield steps))
    for _ in range(region.sweep.plans + 1 - len(steps)):
        yield from study.sample(1, lambda params: [params[name] for name in distributions])


def in_whole_space(search: Search, sampler: BaseSampler, offsets_as_angles: bool = False) -> None:
    """Parameters have the variables' names. As a plain number, an offset's kernels end at the cycle's ends."""
    space = search.space
    angles = space.periodic & offsets_as_angles
    distributions: dict[str, BaseDistribution] = {}
    for variable, is_angle in zip(space.variables, angles):
        if is_angle:
            distributions |= {f"{variable.name}.{axis}": FloatDistribution(-1, 1) for axis in "xy"}
        else:
            distributions[variable.name] = IntDistribution(0, variable.size - 1)
    study, (vectors, scores) = _Study(sampler, distributions, len(search.aim.weights)), search.tried()
    study.add([to_params(space, vector, offsets_as_angles) for vector in vectors], scores)
    keep_going(search, lambda is_one_of_many: study.sample(1 if is_one_of_many else BATCH, partial(from_params, space)))


def to_params(space: Space, vector: Ints, offsets_as_angles: bool = True) -> Params:
    params: Params = {}
    for variable, value in zip(space.variables, vector.tolist()):
        if variable.periodic and offsets_as_angles:
            angle = 2 * np.pi * value / variable.size
            params |= {f"{variable.name}.x": 0.75 * math.cos(angle), f"{variable.name}.y": 0.75 * math.sin(angle)}
        else:
            params[variable.name] = value
    return params


def from_params(space: Space, params: Params) -> Floats:
    vector = np.zeros(len(space))
    for index, (name, size, *_) in enumerate(space.variables):
        if name in params:
            vector[index] = params[name]
        else:
            vector[index] = np.arctan2(params[f"{name}.y"], params[f"{name}.x"]) / (2 * np.pi) * size
    return vector


def check_sampler(kind: type[BaseSampler], options: Mapping[str, Any], *also: str) -> None:
    """`also` names further options, which are not the sampler's."""
    refuse_unknown(kind.__name__, options, [*keywords_of(kind), *also])
    if options:
        with tried_on("Optuna"):
            optuna.logging.set_verbosity(optuna.logging.WARNING)
            study = optuna.create_study(sampler=kind(**of_library(options)))
            for value in range(12):  # beyond the usual random start
                study.tell(study.ask({name: IntDistribution(0, 9) for name in "xy"}), value)


def check_tpe(options: Mapping[str, Any]) -> None:
    check_sampler(TPESampler, options, *Style.model_fields)
    style_in(options)


check_nsga2 = partial(check_sampler, NSGAIISampler)
