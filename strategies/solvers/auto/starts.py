"""Where to begin. Webster's splits beat a file's at some signals and lose at others, so each takes its better ones."""

import numpy as np

from blackbox.arrays import Floats
from blackbox.features import Feature
from strategies.search.search import Search
from strategies.solvers.auto.evolve import race
from strategies.solvers.neighbourhoods import Neighbourhoods

SAMPLES = 8


def best_start(search: Search, near: Neighbourhoods, classical: Floats) -> Floats:
    best, stated = search.best_vector.astype(float), search.space.start
    is_split = np.isin(near.kind, ("barrier", "split"))
    if Feature.STATE not in search.scorer.evaluator.offers or (stated == classical)[is_split].all():
        return race(search, [best, classical], 1, SAMPLES)[0]
    theirs, ours = (np.where(is_split, splits, best) for splits in (classical, stated))
    by_junction = search.probe(np.array([theirs, ours]), SAMPLES)
    gains = np.bincount(near.owner, by_junction[1] - by_junction[0], len(search.space.beats))
    mixed = np.where(gains[near.controller] > 0, theirs, ours)
    return np.array([best, mixed][search.evaluate([best, mixed]).argmin()])
