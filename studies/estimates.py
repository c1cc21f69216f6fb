"""Means over paired samples, with their confidence intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats

Values = Sequence[float] | Floats


def by_pairs(values: Values) -> Floats:
    """The mean of each pair of opposite days. Only the pairs are independent, so an interval must rest on those.

    Samples that do not make two whole pairs stay as they are.
    """
    if len(values) < 4 or len(values) % 2:
        return np.asarray(values)
    return np.reshape(values, (-1, 2)).mean(axis=1)


class Estimate(NamedTuple):
    """A mean over samples, with its confidence interval if there are two."""

    mean: float
    low: float | None = None
    high: float | None = None

    @staticmethod
    def of(values: Values, confidence: float = 0.95) -> "Estimate":
        mean = float(np.mean(values))
        if len(values) < 2:
            return Estimate(mean)
        from scipy.special import stdtrit

        margin = float(stdtrit(len(values) - 1, (1 + confidence) / 2) * np.std(values, ddof=1) / len(values) ** 0.5)
        return Estimate(mean, mean - margin, mean + margin)

    @staticmethod
    def on_days(values: Values, confidence: float = 0.95) -> "Estimate":
        """Of samples that come as pairs of opposite days."""
        return Estimate.of(by_pairs(values), confidence)

    def times(self, factor: float) -> "Estimate":
        low, high = (None if end is None else factor * end for end in (self.low, self.high))
        return Estimate(factor * self.mean, low, high)

    @property
    def margin(self) -> float:
        return 0.0 if self.high is None else self.high - self.mean


class Gain(NamedTuple):
    """A saving in percent of the mean before, with its paired 95% confidence interval if there are two samples."""

    percent: float
    low: float | None = None
    high: float | None = None

    @staticmethod
    def between(before: Values, after: Values, *, confidence: float = 0.95) -> "Gain":
        return Gain(*Estimate.of(100 * np.subtract(before, after) / (abs(float(np.mean(before))) or 1), confidence))

    @staticmethod
    def on_days(before: Values, after: Values, *, confidence: float = 0.95) -> "Gain":
        """Of samples that come as pairs of opposite days."""
        return Gain.between(by_pairs(before), by_pairs(after), confidence=confidence)

    @property
    def is_shown(self) -> bool:
        return (self.percent if self.low is None else self.low) > 0

    @property
    def is_loss(self) -> bool:
        return (self.percent if self.high is None else self.high) < 0

    def __str__(self) -> str:
        interval = "" if self.low is None else f" (95% interval {self.low:.1f}% to {self.high:.1f}%)"
        return f"{self.percent:.1f}%{interval}"
