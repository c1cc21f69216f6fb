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


# By an objective's name, how often it counts the main street's time and fuel, and then those of the side streets.
TRAVEL_COSTS = {
    "all": (1, 1, 1, 1),
    "main-street": (1, 1, 0, 0),
    "side-streets": (0, 0, 1, 1),
    "time": (1, 0, 1, 0),
    "fuel": (0, 1, 0, 1),
}


@dataclass(frozen=True)
class TravelCost:
    """Travel time plus fuel, or a part of that. The `weights` are as in TRAVEL_COSTS."""

    prices: Prices
    weights: tuple[int, ...] = TRAVEL_COSTS["all"]
    request: ClassVar = Request((Quantity.TIME, Quantity.FUEL), "street")

    def __call__(self, readings: Readings) -> Floats:
        """The sums are written out, because a matrix product may round differently with the size of the batch."""
        dollars = self.parts(readings)
        return (dollars[..., 0, 0] + dollars[..., 0, 1]) + (dollars[..., 1, 0] + dollars[..., 1, 1])

    @property
    def street_weights(self) -> tuple[int, int]:
        """How much delay counts on a main street, and on a side street. It costs both time and fuel."""
        return max(self.weights[:2]), max(self.weights[2:])

    def prices_on(self, is_main_street: bool) -> Prices:
        time_weight, fuel_weight = self.weights[:2] if is_main_street else self.weights[2:]
        time_usd, fuel_usd = time_weight * self.prices.time_usd_per_s, fuel_weight * self.prices.fuel_usd_per_gal
        return Prices.model_construct(time_usd_per_s=time_usd, fuel_usd_per_gal=fuel_usd)

    def parts(self, readings: Readings) -> Floats:
        """[plan, sample, junction, main or side street, time or fuel]"""
        prices = np.array([self.prices.time_usd_per_s, self.prices.fuel_usd_per_gal])
        by_street = prices * np.reshape(self.weights, (2, 2))
        return readings.values.reshape(*readings.values.shape[:2], -1, 2, 2) * by_street


@dataclass(frozen=True)
class DelayCost:
    """Everybody's delay, at the value of time."""

    prices: Prices
    request: ClassVar = Request((Quantity.DELAY,), "street")

    def __call__(self, readings: Readings) -> Floats:
        delay_s = readings.of(Quantity.DELAY)
        return (delay_s[..., ::2] + delay_s[..., 1::2]) * self.prices.time_usd_per_s
