"""Delay by link, for each sample."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.objective import Sample
from blackbox.signals.rings import PlanBatch
from evaluators.kernel.layout import CHARGED
from evaluators.simulator import Simulator, new_watch


class LinkDelays(NamedTuple):
    """Of charged vehicles, [sample, link]. `costs` is [sample], in dollars."""

    lost_s: Floats
    vehicles: Floats
    costs: Floats


def link_delays(simulator: Simulator, plan: PlanBatch, samples: Sequence[Sample]) -> LinkDelays:
    rows, size = [], len(simulator.model.links)
    for first in range(0, len(samples), simulator.samples_at_once):
        group = [simulator.traffic(sample) for sample in samples[first : first + simulator.samples_at_once]]
        ends = np.cumsum([len(traffic.legs) for traffic in group])
        watch = new_watch(ends[-1])
        costs = simulator.dollars(simulator.totals(plan, group, watch=watch))[0].sum(axis=1)
        for traffic, seen, cost in zip(group, np.split(watch.legs, ends[:-1]), costs):
            counted = ((traffic.legs["tag"] & CHARGED) != 0) & (seen["entered_s"] >= 0)
            rows.append(
                [*(np.bincount(traffic.trips.link, own, size) for own in (seen["lost_s"] * counted, counted)), cost]
            )
    return LinkDelays(*map(np.array, zip(*rows)))
