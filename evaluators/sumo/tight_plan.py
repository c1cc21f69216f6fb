"""A plan whose greens are short, under which the simulators are compared too.

Generous greens hide a line's true capacity. A search cuts them, and would count on whatever we give too much.
"""

import numpy as np

from blackbox.demand.samples import Stream, samples
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.objective.readings import Quantity, Request
from blackbox.scenario import Plan
from blackbox.space import Space
from evaluators.native.simulator import Simulator

# Of the scenario's own cycles. The first is taken under which we have at most so many times the delay.
CYCLE_SHARES, MOST_DELAY = (0.6, 0.7, 0.8), 1.25
SAMPLES = 2


def tight_plan(scenario: SumoScenario) -> Plan | None:
    """None if the cycles cannot be cut, or if that would jam the streets so that no search would do it."""
    is_free = [controller.control == "free" for controller in scenario.controllers]
    space, simulator = Space(scenario, scenario.own_plan, ["cycle"]), Simulator(scenario, 1)
    cycles = space.rings.cycle(space.seed.split)[0, 0]
    shorter = [np.where(is_free, cycles, np.rint(share * cycles / 10).astype(int) * 10) for share in CYCLE_SHARES]
    plans = space.decode([space.start, *(space.with_cycles(space.start.astype(float), cut) for cut in shorter)])
    simulator.compile()
    found = simulator.run(plans, samples(0, Stream.FITTING, SAMPLES), Request((Quantity.DELAY,))).values
    delays_s, keys = found.reshape(len(plans), -1).sum(axis=1), plans.keys()
    fitting = (n for n, key in enumerate(keys) if key != keys[0] and delays_s[n] <= MOST_DELAY * delays_s[0])
    return next((space.rings.plan(plans, number) for number in fitting), None)
