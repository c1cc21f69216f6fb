"""What sets one sample's day apart from another's: its counts, its saturation flows and its numbers of arrivals."""

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.demand.samples import IN_OPPOSITE_PAIRS, Sample

Shape = int | tuple[int, ...]


class Day:
    """In some streams, samples 0 and 1 are opposite days, and so are 2 and 3: what is high on one is low on the other.

    Each is a fair sample by itself, and the mean of a pair varies less than that of two days that are independent.
    """

    def __init__(self, sample: Sample, purpose: int) -> None:
        """Each `purpose` has its own random numbers, so that turning one thing off leaves the others as they were."""
        seed, stream, number = sample
        self.is_paired = stream in IN_OPPOSITE_PAIRS
        self._is_opposite = self.is_paired and number % 2 == 1
        key = [seed, stream, number - 1 if self._is_opposite else number]
        self._rng = np.random.default_rng(np.random.SeedSequence(key, spawn_key=(purpose,)))

    def shares(self, shape: Shape) -> Floats:
        """Drawn evenly between 0 and 1."""
        drawn = self._rng.random(shape)
        return 1 - drawn if self._is_opposite else drawn

    def factors(self, spread: float, shape: Shape) -> Floats:
        return factors(self._rng, -spread if self._is_opposite else spread, shape)

    def counts(self, means: Floats) -> Ints:
        """Poisson."""
        return poisson_quantiles(self.shares(means.shape), means)


def factors(rng: np.random.Generator, spread: float, shape: Shape) -> Floats:
    """Normal about 1, and cut off at two standard deviations."""
    return 1 + spread * np.clip(rng.standard_normal(shape), -2, 2)


def poisson_quantiles(shares: Floats, means: Floats) -> Ints:
    """As `scipy.stats.poisson.ppf`, which takes longer to import and to run than a whole sample does to draw."""
    from scipy.special import ndtri, pdtr

    shares = shares.clip(1e-12, 1 - 1e-12)
    counts = np.floor(means + ndtri(shares) * np.sqrt(means) - 1).clip(0)  # never above the answer
    while (is_short := pdtr(counts, means) < shares).any():
        counts += is_short
    return counts.astype(int)
