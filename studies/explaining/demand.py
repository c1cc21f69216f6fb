"""Whether a gain holds with more and less traffic."""

import numpy as np

from blackbox.demand.samples import Sample
from blackbox.demand.trips import scaled
from blackbox.scenario import Plan
from evaluators.native.simulator import Simulator
from studies.estimates import Gain


def gains_by_demand(
    simulator: Simulator, start: Plan, plan: Plan, arrivals: list[Sample], percents: list[int]
) -> dict[int, Gain]:
    """By the percent of more traffic. Each sample takes its added vehicles from the next."""
    batches, at_once = [simulator.rings.batch([timed]) for timed in (start, plan)], simulator.samples_at_once
    costs: dict[int, list[list[float]]] = {percent: [[], []] for percent in percents}
    pairs = list(zip(arrivals, [*arrivals[1:], arrivals[0]]))
    for first in range(0, len(pairs), at_once):
        group = [
            (sample, simulator.traffic(sample).trips, simulator.traffic(other).trips)
            for sample, other in pairs[first : first + at_once]
        ]
        for percent, both in costs.items():
            traffic = [
                simulator.builder.build(scaled(trips, spare, 1 + percent / 100, np.random.default_rng([*sample, 1])))
                for sample, trips, spare in group
            ]
            for batch, found in zip(batches, both):
                found += simulator.costs_from(batch, traffic)[0].sum(axis=1).tolist()
    return {percent: Gain.between(*both) for percent, both in costs.items()}
