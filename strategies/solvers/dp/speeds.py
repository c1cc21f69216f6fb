"""A vehicle's speed and cost from its delay alone (Ban & Li 2018, eq. 25-29).

It runs at the free speed, at half of it while it slows down and speeds up, and stands in between.
The four cases differ only in the delay: none on a clear green, or else the wait for the queue ahead,
for the green, or for both.
"""

from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.scenario import VehicleType
from blackbox.scenario.vehicles import Prices
from blackbox.units import MPH_MPS

SLOWING_M = 100.0  # l_d


class Rates(NamedTuple):
    """Dollars for a second of delay, spent at half speed or standing, and the delays of slowing and speeding up."""

    slow: Floats
    standing: Floats
    slowing_s: float
    speeding_s: float

    def cost(self, delay_s: Floats) -> Floats:
        """Over that of a free run."""
        slow_s = np.minimum(delay_s, self.slowing_s + self.speeding_s)
        return slow_s * self.slow + (delay_s - slow_s) * self.standing

    def speed_share(self, arrives_s: Floats, delay_s: Floats, time_s: Floats) -> Floats:
        """[second, vehicle] 1, 1/2 or 0 (eq. 28). `arrives_s` is when a free run would pass the stop line."""
        share = np.minimum(delay_s / (self.slowing_s + self.speeding_s), 1)  # a short delay needs no full stop
        slows = arrives_s - share * self.slowing_s  # t_d
        stops = slows + 2 * share * self.slowing_s  # t_0
        starts = arrives_s + delay_s - share * self.speeding_s  # t_ac
        free = starts + 2 * share * self.speeding_s  # t_l
        t = time_s[:, None]
        return np.select([(t <= slows) | (t > free), (t <= stops) | (t > starts)], [1.0, 0.5], 0.0)


def rates(kinds: list[VehicleType], prices: Prices, speed_mps: float, acceleration_mps2: float) -> Rates:
    """For each kind of vehicle. A second of delay takes two at half speed, in place of one at full speed."""
    free, half, idle = (
        np.array([kind.fuel_gal_per_h(share * speed_mps / MPH_MPS) for kind in kinds]) * prices.fuel_usd_per_gal / 3600
        for share in (1, 0.5, 0)
    )
    time = prices.time_usd_per_s
    return Rates(time + 2 * half - free, time + idle, SLOWING_M / speed_mps, speed_mps / (2 * acceleration_mps2))
