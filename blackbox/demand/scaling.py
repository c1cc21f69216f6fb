"""The same sample with more or less traffic."""

from dataclasses import replace
from typing import Any

import numpy as np

from blackbox.demand.trips import Trips

_BY_VEHICLE, _BY_LEG = ("time_s", "kind", "first_lanes"), ("link", "move", "lanes", "side", "pace")


def scaled(trips: Trips, spare: Trips, factor: float, rng: np.random.Generator) -> Trips:
    """Vehicles are left out at random, or some of another sample's are added. Poisson arrivals stay so.

    From the same seed, more traffic takes in all of less.
    """
    wanted = rng.random(len(trips) + len(spare)) < np.repeat([factor, factor - 1], [len(trips), len(spare)])
    vehicle = np.concatenate([trips.vehicle, spare.vehicle + len(trips)])
    legs, fields = wanted[vehicle], dict[str, Any]()
    for names, mask in ((_BY_VEHICLE, wanted), (_BY_LEG, legs)):
        for name in names:
            fields[name] = np.concatenate([getattr(trips, name), getattr(spare, name)])[mask]
    vehicle = (np.cumsum(wanted) - 1)[vehicle[legs]]
    return replace(trips, **fields, vehicle=vehicle, first_leg=np.searchsorted(vehicle, np.arange(wanted.sum())))
