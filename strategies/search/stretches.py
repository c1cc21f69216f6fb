"""Runs that are cut short, for the first looks of a search.

A jam makes chance differences between two runs grow, so a part of a run tells more about a step, for its time, than the
whole does. It also gives the jam too little weight. So a search lengthens its stretches as its steps shrink.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import FREE, PlanBatch, Rings
from blackbox.demand.samples import Sample
from blackbox.scenario import Scenario
from evaluators.protocol import Stretch

if TYPE_CHECKING:
    from evaluators.native.simulator import Simulator

# Lengths, as shares of the time in which traffic arrives. Any above 1 stands for a full run.
SHORT, HALF, WHOLE, FULL = 0.35, 0.55, 1.0, 2.0
# After this share of the warm-up, the streets are about as full as they will be, apart from any jam.
LEAD = 0.7
LEAST_CYCLES = 2


def stretch_for(scenario: Scenario, rings: Rings, plans: PlanBatch, length: float) -> Stretch | None:
    """It has whole cycles, as any part of one would favour some offsets. So the plans must have the same cycles.

    There is none unless a part of the run can stand for the rest: the plans and the demand must be steady.
    """
    period = scenario.simulation
    is_steady = plans.n_periods == 1 and scenario.is_steady
    if length > WHOLE or not (is_steady and period.warm_up_s):
        return None
    cycles = np.where(rings.modes(plans) == FREE, 0, rings.cycle(plans.split)[:, 0])
    if not cycles.any() or (cycles != cycles[0]).any():
        return None
    cycle_s, lead_s = int(cycles.max()) // 10, max(round(LEAD * period.warm_up_s), 1)
    fitting = (period.demand_end_s - lead_s) // cycle_s
    if fitting < LEAST_CYCLES:
        return None
    count = max(round(length * fitting), LEAST_CYCLES)
    to_s = period.demand_end_s if count == fitting else lead_s + count * cycle_s
    return Stretch(to_s - count * cycle_s, to_s)


def rough_costs(simulator: "Simulator", plans: PlanBatch, samples: Sequence[Sample], length: float) -> Floats:
    """[plan, sample, junction], for choosing among plans outside a search."""
    stretch = stretch_for(simulator.scenario, simulator.rings, plans, length)
    return simulator.estimates(plans, samples, stretch) if stretch else simulator.costs(plans, samples)
