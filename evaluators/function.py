"""A user's own simulator as an evaluator."""

import math
from collections.abc import Sequence

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import PlanBatch, Rings
from blackbox.demand.samples import Sample, seed_of
from blackbox.log import log
from blackbox.scenario import Scenario
from evaluators.protocol import Objective, Serial


class FunctionEvaluator(Serial):
    def __init__(self, scenario: Scenario, objective: Objective) -> None:
        self._rings, self._objective, self._warned = Rings(scenario), objective, False

    def costs(self, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        costs = np.full((len(plans), len(samples), 1), math.nan)
        for index in range(len(plans)):
            plan = self._rings.plan(plans, index)
            try:
                costs[index, :, 0] = [float(self._objective(plan, seed_of(sample))) for sample in samples]
            except Exception as error:  # one plan that breaks a simulator should not end a long study
                if not self._warned:
                    log.warning("The objective raised %r. Plans for which it does so count as failed.", error)
                self._warned = True
        return costs
