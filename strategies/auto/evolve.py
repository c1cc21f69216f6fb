"""An evolution strategy that moves every signal at once, and blames each step only for the cost near it."""

from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats
from strategies.neighbourhoods import Neighbourhoods
from strategies.search import Search, finite

PAIRS = 16
GENERATIONS = 20
# The size of a trial step, as a share of the variable's range.
STEP = {"offset": 0.03, "barrier": 0.03, "split": 0.05, "cycle": 0.01, "sequence": 0.2, "half": 0, "own_cycle": 0}
LEAST_STEP = 0.4


class Pace(NamedTuple):
    """Trial steps shrink from the first scale to the last. The mean moves `rate` times the estimated slope."""

    first: float
    last: float
    rate: float


# A green that just lets one more vehicle through makes the cost a saw. Only small steps find its teeth.
BOLD, QUICK, FINE = Pace(2, 1, 1.5), Pace(0.5, 0.25, 2), Pace(0.35, 0.2, 0.8)
# Loops pull an offset several ways and leave many shallow valleys, which only long steps get past.
WIDE = Pace(3, 0.6, 1.5)


def evolve(search: Search, near: Neighbourhoods, mean: Floats, generations: int, pace: Pace) -> Floats:
    """Returns the mean of the last third of the path.

    Each generation meets other arrivals, so the path cannot fit the noise of any.
    """
    space = search.space
    unit = space.sizes * np.array([STEP[kind] for kind in near.kind])
    path = []
    for factor in np.geomspace(pace.first, pace.last, generations):
        sigma = np.where(near.kind == "sequence", 0.35, np.maximum(unit * factor, LEAST_STEP))
        sigma *= unit > 0  # too large a step to learn a slope from
        noise = search.rng.standard_normal((PAIRS, len(space)))
        change = near.spread(noise * sigma)
        costs = finite(search.probe(np.concatenate([mean + change, mean - change])))
        rise = near.blame(costs[:PAIRS] - costs[PAIRS:])
        rise /= np.sqrt(np.square(rise).mean(axis=0)) + 1e-12
        mean = mean - near.spread(pace.rate * sigma * (noise * rise).mean(axis=0))
        mean = np.where(space.periodic, mean, np.clip(mean, -sigma / 2, space.sizes - 1 + sigma / 2))
        path.append(mean)
    return np.mean(path[2 * generations // 3 :], axis=0)


def race(search: Search, vectors: list[Floats], keep: int, n_samples: int) -> list[Floats]:
    """The best few, best first. A few samples drop the poor ones, and more decide among the rest."""
    for most, count in ((max(2 * keep, 4), n_samples // 4), (keep, n_samples)):
        if len(vectors) > most or (most == keep and len(vectors) > 1):
            order = np.argsort(search.probe(np.array(vectors), count).sum(axis=1), kind="stable")
            vectors = [vectors[index] for index in order[:most]]
    return vectors
