"""By how much a plan passes a limit on every movement, at the junctions where it does.

The worst movement alone would show a search one fault at a time, and not where it is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import PlanBatch
from blackbox.demand.samples import Sample
from evaluators.measures.delays import delays_by_move_s
from evaluators.measures.measuring import QUEUE_PERCENTILE, listed_moves, queues_by_cycle_m, storage_m
from evaluators.native.journeys import journeys_of
from evaluators.native.simulator import Simulator
from evaluators.native.tables.traffic import Traffic


class DelayExcess(NamedTuple):
    limit_s: float

    def of(self, simulator: Simulator, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        """Seconds [plan, 1, junction]."""
        return _by_junction(simulator, delays_by_move_s(simulator, plans, samples) - self.limit_s)


class QueueExcess(NamedTuple):
    def of(self, simulator: Simulator, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        """Shares of the storage [plan, 1, junction]."""
        schedule, cycles_s = simulator.schedule(plans), simulator.rings.cycle(plans.split)[:, 0].max(axis=1) / 10

        def queues(traffic: list[Traffic]) -> list[tuple[int, Floats]]:
            return [
                (
                    place,
                    queues_by_cycle_m(simulator, run, journeys_of(simulator, run.traffic, run.legs), cycles_s[place]),
                )
                for place, run in simulator.record_each(schedule, traffic)
            ]

        by_plan: list[list[Floats]] = [[] for _ in range(len(plans))]
        for group in simulator.in_groups(samples, 1, queues):
            for place, queues_m in group:
                by_plan[place].append(queues_m[:-1])
        reach_m = np.array([np.percentile(runs, QUEUE_PERCENTILE, axis=(0, 2)) for runs in by_plan])
        return _by_junction(simulator, reach_m / [max(storage_m(move), 1) for move in simulator.graph.moves] - 1)


def _by_junction(simulator: Simulator, by_move: Floats) -> Floats:
    """The sum of what is above 0. Where nothing is, the movement that comes nearest counts alone."""
    listed = listed_moves(simulator.graph)
    excess, found = by_move[:, listed], np.zeros((len(simulator.scenario.nodes), len(by_move)))
    is_worst = np.arange(len(listed)) == excess.argmax(axis=1)[:, None]
    junctions = [simulator.graph.moves[place].link.junction for place in listed]
    np.add.at(found, junctions, np.where((excess > 0) | is_worst, excess, 0).T)
    return found.T[:, None]
