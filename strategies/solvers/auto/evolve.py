"""An evolution strategy that moves every signal at once, and blames each step only for the cost near it."""

from typing import NamedTuple, get_args

import numpy as np
from scipy.linalg import hadamard

from blackbox.arrays import Floats, Ints
from blackbox.control import PRETIMED
from blackbox.space import ActuationKind
from strategies.search import Search, finite
from strategies.search.stretches import FULL, HALF, SHORT, WHOLE
from strategies.solvers.auto.pacing import RUNS, in_time
from strategies.solvers.neighbourhoods import Neighbourhoods

GENERATIONS = 20
# The size of a trial step, as a share of the variable's range.
STEP = {"offset": 0.03, "barrier": 0.03, "split": 0.05, "cycle": 0.01, "sequence": 0.2, "half": 0, "own_cycle": 0}
STEP |= {"min_green": 0.1, "max_green": 0.1, "passage": 0.1, "detector": 0.1}
STEP |= {"recall": 0, "force_off": 0, "control": 0, "street": 0}
# An actuated split only bounds its green, so it takes a longer step to tell.
ACTUATED = {"barrier": 3, "split": 5}
MOST_STEP = 0.25
# The spread of the costs is remembered, so that a sample that jams counts for more than one that flows.
MEMORY = 0.95
# A difference counts for at most this many times that spread, as the largest are mostly the chances of a jam.
MOST_SPREADS = 1.5


class Pace(NamedTuple):
    """Each goes from its first value to its last. The mean moves `rate` times the estimated slope."""

    step: tuple[float, float]
    rate: tuple[float, float]
    offsets: tuple[float, float] = (1, 1)  # times the step
    least: tuple[float, float] = (0.5, 0.5)  # times the step that changes the plan. Below a half, splits come to rest
    length: tuple[float, float] = (FULL, FULL)  # of the runs

    def between(self, start: float, end: float) -> "Pace":
        """The part between two shares of the way."""
        return Pace(*((first * (last / first) ** start, first * (last / first) ** end) for first, last in self))


# A green that just lets one more vehicle through makes the cost a saw. Only small steps find its teeth.
BOLD, QUICK = Pace((2, 1), (1, 1), length=(SHORT, HALF)), Pace((0.5, 0.25), (1.4, 1.4), length=(HALF, WHOLE))
FINE = Pace((0.25, 0.15), (0.55, 0.35), least=(0.45, 0.3))
# Offsets are pulled several ways and leave many shallow valleys, which only long steps get past.
WIDE, SETTLING = Pace((3, 0.6), (1, 1)), Pace((1.2, 0.15), (1.5, 0.5), (3.5, 1.5), (0.7, 0.3), (HALF, WHOLE))
# With few generations, longer steps stand out better against chance. The last sixth or so are full runs.
BRISK = Pace((2, 0.25), (1.5, 0.65), (2, 1.5), (0.7, 0.3), (HALF, 1.15))


def evolve(search: Search, near: Neighbourhoods, mean: Floats, generations: int, pace: Pace, after: int = 0) -> Floats:
    """Returns the mean of the last two fifths of the path. It leaves the time to score that, and `after` more runs.

    Each generation meets other arrivals, so the path cannot fit the noise of any.
    """
    space, rng, n_samples = search.space, search.rng, 1 if search.options.known_arrivals else 2
    pairs, is_actuated = RUNS // n_samples // 2, space.rings.modes(space.seed)[0, near.controller] != PRETIMED
    unit = space.sizes * [STEP[kind] * (ACTUATED.get(kind, 1) if on else 1) for kind, on in zip(near.kind, is_actuated)]
    # Beside a coordinated signal's splits, its settings tell so little that their steps would only add noise.
    unit[~near.runs_free(mean) & np.isin(near.kind, get_args(ActuationKind))] = 0
    signs, path, variance = signs_apart(near.reach, pairs, rng), [], None
    paces = np.transpose([np.geomspace(*ends, generations) for ends in pace])
    for number in in_time(search, generations, after + 2 * len(search.scorer.arrivals)):
        step, rate, offsets, least, length = paces[number]
        sigma = np.minimum(unit * step * np.where(space.periodic, offsets, 1), MOST_STEP * space.sizes)
        sigma = np.maximum(sigma, np.where(is_actuated, max(least, 0.5), least) * space.grain(mean))
        sigma = np.where(near.kind == "sequence", 0.5, sigma) * (unit > 0)  # the others have no slope to learn
        noise = signs * rng.choice([-1, 1], len(space)) * rng.uniform(0.5, 1.5, len(space))
        change = near.spread(noise * sigma)
        trials = np.concatenate([mean + change, mean - change])
        costs = finite(search.probe(trials, n_samples, charge=n_samples, length=length))
        rise = near.blame(costs[:pairs] - costs[pairs:])
        latest = np.square(rise).mean(axis=0)
        variance = latest if variance is None else MEMORY * variance + (1 - MEMORY) * latest
        spreads = np.clip(rise / (np.sqrt(variance) + 1e-12), -MOST_SPREADS, MOST_SPREADS)
        mean = mean - near.spread(rate * sigma * (noise * spreads).mean(axis=0))
        mean = np.where(space.periodic, mean, np.clip(mean, -sigma / 2, space.sizes - 1 + sigma / 2))
        path.append(mean)
    return np.mean(path[3 * len(path) // 5 :], axis=0)


def signs_apart(reaches: Floats, pairs: int, rng: np.random.Generator) -> Ints:
    """[pair, variable] from a Hadamard matrix. Its columns cancel out, so neighbours get different ones."""
    chosen, blamed = np.zeros(len(reaches), dtype=int), np.zeros((pairs, reaches.shape[1]))
    for variable in rng.permutation(len(chosen)):
        reach = reaches[variable]
        chosen[variable] = np.argmin((blamed * reach).sum(axis=1) + rng.random(pairs))
        blamed[chosen[variable]] += reach
    return hadamard(pairs)[:, chosen]


def race(search: Search, vectors: list[Floats], keep: int, n_samples: int, length: float = FULL) -> list[Floats]:
    """The best few, best first. A few samples drop the poor ones, and more decide among the rest."""
    for most, count in ((max(2 * keep, 4), n_samples // 4), (keep, n_samples)):
        if len(vectors) > most or (most == keep and len(vectors) > 1):
            order = np.argsort(search.probe(np.array(vectors), count, length=length).sum(axis=1), kind="stable")
            vectors = [vectors[index] for index in order[:most]]
    return vectors
