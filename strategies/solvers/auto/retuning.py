"""A good plan, tuned to other traffic or other limits. It spares the first look that `auto` takes."""

import numpy as np
from threadpoolctl import threadpool_limits

from blackbox.control import PlanBatch
from strategies.search import Search
from strategies.search.stretches import WHOLE
from strategies.solvers.auto.evolve import BOLD, SETTLING, evolve, race
from strategies.solvers.auto.pacing import RUNS, affordable, plans_left
from strategies.solvers.auto.polish import polish
from strategies.solvers.auto.settings import scan_settings
from strategies.solvers.auto.solver import FEW_VARIABLES, LEAST_BUDGET
from strategies.solvers.auto.steering import steer
from strategies.solvers.neighbourhoods import Neighbourhoods

CYCLE_SHARES = (0.85, 1, 1.15)
# The shares of the budget for the other cycles together, and for what comes before the steering.
FOR_CYCLES, UNSTEERED = 0.4, 0.3
SAMPLES = 32


def retune(search: Search, plan: PlanBatch) -> None:
    space, near = search.space, Neighbourhoods(search.space)
    best = space.encode(plan)[0].astype(float)
    search.evaluate([best])
    if search.budget.limits.plans() < LEAST_BUDGET or len(space) <= FEW_VARIABLES:
        polish(search, near)
        return
    with threadpool_limits(1):
        with search.stage(UNSTEERED if search.aim.n_goals > 1 else 1):
            cycles = space.rings.cycle(plan.split)[0, 0]
            rivals = np.unique([space.with_cycles(best, np.rint(cycles * share)) for share in CYCLE_SHARES], axis=0)
            if len(rivals) > 1 and (generations := int(FOR_CYCLES * plans_left(search) / RUNS / len(rivals))):
                tuned = [evolve(search, near, rival, generations, BOLD) for rival in rivals]
                best = race(search, [best, *tuned], 1, SAMPLES, WHOLE)[0]
            best = scan_settings(search, near, best)
            search.evaluate([best])
            best = evolve(search, near, best, affordable(search, int(plans_left(search) / RUNS) + 1), SETTLING)
            search.evaluate([best])
        if search.aim.n_goals > 1:
            steer(search, near, best)
