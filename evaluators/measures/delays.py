"""Each movement's delay under many plans at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import PlanBatch
from blackbox.demand.samples import Sample
from blackbox.objective.readings import Quantity, Request, mean_over_samples


def delays_by_move_s(simulator: Any, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
    """[plan, move of the lane graph], for each vehicle."""
    request = Request((Quantity.DELAY, Quantity.VEHICLES))
    readings = simulator.run(plans, samples, request)
    lost_s, served = (mean_over_samples(readings.of(quantity)) for quantity in request.quantities)
    return (lost_s / np.maximum(served, 1e-9))[:, :-1]
