"""Means over paired samples, with their confidence intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats


class Estimate(NamedTuple):
    """A mean over samples, with its confidence interval if there are two."""

    mean: float
    low: float | None = None
    high: float | None = None

    @staticmethod
    def of(values: Sequence[float] | Floats, confidence: float = 0.95) -> "Estimate":
        mean = float(np.mean(values))
        if len(values) < 2:
            return Estimate(mean)
        from scipy.special import stdtrit

        margin = float(stdtrit(len(values) - 1, (1 + confidence) / 2) * np.std(values, ddof=1) / len(values) ** 0.5)
        return Estimate(mean, mean - margin, mean + margin)

    @property
    def margin(self) -> float:
        return 0.0 if self.high is None else self.high - self.mean


class Gain(NamedTuple):
    """A saving in percent of the mean before, with its paired 95% confidence interval if there are two samples."""

    percent: float
    low: float | None = None
    high: float | None = None

    @staticmethod
    def between(before: Sequence[float] | Floats, after: Sequence[float] | Floats) -> "Gain":
        return Gain(*Estimate.of(100 * np.subtract(before, after) / (abs(float(np.mean(before))) or 1)))

    @property
    def is_shown(self) -> bool:
        return (self.percent if self.low is None else self.low) > 0

    @property
    def is_loss(self) -> bool:
        return (self.percent if self.high is None else self.high) < 0

    def __str__(self) -> str:
        interval = "" if self.low is None else f" (95% interval {self.low:.1f}% to {self.high:.1f}%)"
        return f"{self.percent:.1f}%{interval}"
