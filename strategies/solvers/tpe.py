"""Optuna's tree-structured Parzen estimator."""

from functools import partial

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

from blackbox.arrays import Floats, Ints
from blackbox.space import Space
from strategies.search import Search, finite
from strategies.solvers.regions import Proposals, Region, search_regions

BATCH = 4
FIRST_POINTS = 4
# The plain form ends after this many batches in a row without a new plan.
MAX_STALE = 20


def tpe(search: Search) -> None:
    """The sampler has studies of its own, in memory."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    if search.options.plain:
        return _in_whole_space(search)
    search_regions(search, partial(_in_region, search))


def _in_region(search: Search, region: Region) -> Proposals:
    ranges = enumerate(zip(region.low.tolist(), region.high.tolist()))
    distributions: dict[str, BaseDistribution] = {str(index): IntDistribution(*ends) for index, ends in ranges}
    sampler = optuna.samplers.TPESampler(n_startup_trials=FIRST_POINTS + 1, seed=int(search.rng.integers(2**31)))
    study, centre = optuna.create_study(sampler=sampler), dict.fromkeys(distributions, 0)
    study.add_trial(optuna.trial.create_trial(params=centre, distributions=distributions, value=region.cost))
    for _ in range(region.sweep.points // BATCH):
        trials = [study.ask(distributions) for _ in range(BATCH)]
        steps = np.array([[trial.params[name] for name in distributions] for trial in trials])
        for trial, cost in zip(trials, (yield steps)):
            study.tell(trial, float(cost))


def _in_whole_space(search: Search) -> None:
    """An offset is the angle of a point (x, y).

    As a plain number, its kernels would end at the cycle's ends instead of wrapping round.
    """
    space, stale = search.space, 0
    distributions: dict[str, BaseDistribution] = {}
    for index, variable in enumerate(space.variables):
        if variable.periodic:
            distributions |= {f"{axis}{index}": FloatDistribution(-1, 1) for axis in "xy"}
        else:
            distributions[str(index)] = IntDistribution(0, variable.size - 1)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=int(search.rng.integers(2**31))))
    vectors, costs = search.tried()
    for vector, cost in zip(vectors, finite(costs)):
        params = to_params(space, vector)
        study.add_trial(optuna.trial.create_trial(params=params, distributions=distributions, value=cost))
    while stale < MAX_STALE:
        trials, before = [], search.evaluations
        for _ in range(BATCH):
            search.budget.check()
            trials.append(study.ask(distributions))
        for trial, cost in zip(trials, search.evaluate([from_params(space, trial.params) for trial in trials])):
            study.tell(trial, float(cost))
        stale = stale + 1 if search.evaluations == before else 0


def to_params(space: Space, vector: Ints) -> dict[str, float]:
    params: dict[str, float] = {}
    for index, (variable, value) in enumerate(zip(space.variables, vector.tolist())):
        if variable.periodic:
            angle = 2 * np.pi * value / variable.size
            params |= {f"x{index}": 0.75 * float(np.cos(angle)), f"y{index}": 0.75 * float(np.sin(angle))}
        else:
            params[str(index)] = value
    return params


def from_params(space: Space, params: dict[str, float]) -> Floats:
    vector = np.zeros(len(space))
    for index, variable in enumerate(space.variables):
        if variable.periodic:
            vector[index] = np.arctan2(params[f"y{index}"], params[f"x{index}"]) / (2 * np.pi) * variable.size
        else:
            vector[index] = params[str(index)]
    return vector
