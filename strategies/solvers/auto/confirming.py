"""Which controllers' changes pay, where each is small beside the chances of a jam."""

import numpy as np

from blackbox.arrays import Floats
from strategies.search import Search, finite
from strategies.solvers.auto.evolve import signs_apart
from strategies.solvers.neighbourhoods import Neighbourhoods

# Each trial has so many opposite pairs of plans, on samples of its own.
TRIALS, PAIRS, SAMPLES = 8, 4, 8
# Nobody should key in a setting that saves less than this share of the cost around its signal.
LEAST_SAVING = 0.001


def confirmed(search: Search, near: Neighbourhoods, base: Floats, proposed: Floats) -> Floats:
    """The base, with each controller's proposed variables where those save a standard error more than the least.

    Each controller has its change in half of a trial's plans. Its neighbours have theirs in other halves, which cancel.
    """
    differing = np.flatnonzero(proposed != base)
    controllers, firsts = np.unique(near.controller[differing], return_index=True)
    if not len(controllers):
        return base

    def taking(is_taken: Floats) -> Floats:
        return np.where(np.isin(near.controller, controllers[is_taken > 0]), proposed, base)

    variables, rises = differing[firsts], []
    for _ in range(TRIALS):
        signs = signs_apart(near.reach[variables], PAIRS, search.rng) * search.rng.choice([-1, 1], len(variables))
        signs = np.concatenate([signs, -signs])
        costs = near.blame(finite(search.probe(np.array([*map(taking, signs)]), SAMPLES)))[:, variables]
        rises.append(2 * (signs * costs).mean(axis=0) + LEAST_SAVING * np.abs(costs).mean(axis=0))
    return taking(np.mean(rises, axis=0) + np.std(rises, axis=0, ddof=1) / TRIALS**0.5 < 0)
