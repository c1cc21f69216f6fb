"""The objectives. Each asks a run for some readings, and turns those into dollars [plan, sample, junction]."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from blackbox.arrays import Floats
from blackbox.objective.readings import Quantity, Readings, Request
from blackbox.scenario.vehicles import Prices


class Cost(Protocol):
    request: ClassVar[Request]

    def __call__(self, readings: Readings) -> Floats: ...


@dataclass(frozen=True)
class TravelCost:
    """Travel time plus fuel: of everybody, or of the main street alone."""

    prices: Prices
    main_street: bool = False
    request: ClassVar = Request((Quantity.TIME, Quantity.FUEL), "street")

    def __call__(self, readings: Readings) -> Floats:
        """The sums are written out, because a matrix product may round differently with the size of the batch."""
        dollars = self.parts(readings)
        return (dollars[..., 0, 0] + dollars[..., 0, 1]) + (dollars[..., 1, 0] + dollars[..., 1, 1])

    def parts(self, readings: Readings) -> Floats:
        """[plan, sample, junction, main or side street, time or fuel]"""
        prices = np.array([self.prices.time_usd_per_s, self.prices.fuel_usd_per_gal])
        by_street = np.array([prices, np.zeros(2) if self.main_street else prices])
        return readings.values.reshape(*readings.values.shape[:2], -1, 2, 2) * by_street


@dataclass(frozen=True)
class DelayCost:
    """Everybody's delay, at the value of time."""

    prices: Prices
    request: ClassVar = Request((Quantity.DELAY,), "street")

    def __call__(self, readings: Readings) -> Floats:
        delay_s = readings.of(Quantity.DELAY)
        return (delay_s[..., ::2] + delay_s[..., 1::2]) * self.prices.time_usd_per_s
