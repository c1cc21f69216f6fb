"""Delay by link, and the totals that a saving is stated in, for each sample."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.control.rings import PlanBatch
from blackbox.demand.samples import Sample
from evaluators.native.kernel.layout import CHARGED
from evaluators.native.simulator import Simulator, new_watch


class LinkDelays(NamedTuple):
    """Of charged vehicles. The first three are [sample, link], and the rest [sample]."""

    lost_s: Floats
    waiting_to_enter_s: Floats
    vehicles: Floats
    costs: Floats  # dollars
    travel_time_h: Floats
    fuel_gal: Floats
    stops: Floats


def link_delays(simulator: Simulator, plan: PlanBatch, samples: Sequence[Sample]) -> LinkDelays:
    rows, size = [], len(simulator.model.links)
    for first in range(0, len(samples), simulator.samples_at_once):
        group = [simulator.traffic(sample) for sample in samples[first : first + simulator.samples_at_once]]
        ends = np.cumsum([len(traffic.legs) for traffic in group])
        watch = new_watch(ends[-1])
        totals = simulator.totals(plan, group, watch=watch)[0]
        for traffic, seen, total in zip(group, np.split(watch.legs, ends[:-1]), totals):
            trips, charged = traffic.trips, (traffic.legs["tag"] & CHARGED) != 0
            counted, waiting_s = charged & (seen["entered_s"] >= 0), np.zeros(len(seen))
            entered_s = seen["entered_s"][trips.first_leg]
            waiting_s[trips.first_leg] = np.where(entered_s >= 0, entered_s, simulator.end_s) - trips.time_s
            by_link = [
                np.bincount(trips.link, own, size) for own in (seen["lost_s"] * counted, waiting_s * charged, counted)
            ]
            seconds, gallons = total.sum(axis=(0, 1))
            rows.append(
                [*by_link, simulator.dollars(total).sum(), seconds / 3600, gallons, seen["stops"][charged].sum()]
            )
    return LinkDelays(*map(np.array, zip(*rows)))
