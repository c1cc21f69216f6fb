"""All that passes from the street to the controller."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blackbox.arrays import Floats, Ints
from blackbox.demand.samples import Sample
from evaluators.native.tables.street import StreetModel
from evaluators.native.tables.traffic import Traffic


class Observation(NamedTuple):
    """The connected vehicles within range, by lane and then from the stop line back."""

    time_s: int
    lane: Ints
    position_m: Floats
    speed_mps: Floats
    kind: Ints


def in_range(model: StreetModel, lane: Ints, position_m: Floats, range_m: float) -> NDArray[Any]:
    """Of the signal ahead, or of the one behind."""
    link = model.tables.lanes["link"][lane]
    kind = np.array([one.kind for one in model.links])[link]
    behind_m = model.tables.links["length"][link] + position_m
    return ((kind != "exit") & (-position_m <= range_m)) | ((kind != "entry") & (behind_m <= range_m))


def connected(street: Traffic, sample: Sample, penetration: float) -> NDArray[np.bool_]:
    """By vehicle. One that is connected at some rate is so at every higher one."""
    return np.random.default_rng([*sample, 1]).random(len(street.trips)) < penetration


def observe(model: StreetModel, street: Traffic, is_connected: NDArray[np.bool_], range_m: float) -> Observation:
    vehicles = street.vehicles
    number = street.trips.vehicle[vehicles["leg"]]
    seen = is_connected[number] & in_range(model, vehicles["lane"], vehicles["x"], range_m)
    own = vehicles[seen]
    return Observation(street.time_s, own["lane"], own["x"], own["v"], street.trips.kind[number[seen]])
