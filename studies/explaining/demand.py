"""Whether a gain holds with more and less traffic."""

import numpy as np

from blackbox.control import PlanBatch
from blackbox.demand.samples import Sample
from blackbox.demand.trips import scaled
from blackbox.scenario import Plan
from evaluators.native.simulator import Simulator
from evaluators.native.tables.traffic import Traffic
from evaluators.native.threads import ahead
from studies.estimates import Gain


def gains_by_demand(
    simulator: Simulator, start: Plan, plan: Plan, arrivals: list[Sample], percents: list[int]
) -> dict[int, Gain]:
    """By the percent of more traffic. Each sample takes its added vehicles from one of the next pair."""
    batches = [simulator.rings.batch([timed]) for timed in (start, plan)]
    if len({(batch.commanded, batch.n_periods, batch.update_every) for batch in batches}) == 1:
        batches = [PlanBatch.join(batches)]  # two plans on one traffic fill a vector better
    drawn = [simulator.traffic(sample).trips for sample in arrivals]

    def traffic_at(percent: int) -> list[Traffic]:
        return [
            simulator.builder.build(scaled(trips, spare, 1 + percent / 100, np.random.default_rng([*sample, 1])))
            for sample, trips, spare in zip(arrivals, drawn, [*drawn[2:], *drawn[:2]])
        ]

    def gain_on(traffic: list[Traffic]) -> Gain:
        return Gain.on_days(*np.vstack([simulator.costs_from(batch, traffic).sum(axis=2) for batch in batches]))

    return dict(zip(percents, ahead(gain_on, map(traffic_at, percents), simulator.threads, 2)))
