"""Rounds of survey, evolution and racing, each longer than the last; on fixed arrivals, a polish."""

import itertools

import numpy as np
from threadpoolctl import threadpool_limits

from blackbox.arrays import Floats
from strategies.auto.areas import is_large, search_areas
from strategies.auto.cycles import scan_cycles, try_halves
from strategies.auto.evolve import BOLD, FINE, GENERATIONS, QUICK, evolve, race
from strategies.auto.polish import polish
from strategies.auto.survey import survey
from strategies.baselines import classical_plan
from strategies.dp.solver import dp
from strategies.neighbourhoods import Neighbourhoods
from strategies.search import Search

# With fewer plans than this to spend, or fewer variables, local search alone does better.
LEAST_BUDGET = 1000
FEW_VARIABLES = 4
# Up to this update interval, the DP's plan is a better start than any unchanging one.
DP_UP_TO = 2


def auto(search: Search) -> None:
    space, near = search.space, Neighbourhoods(search.space)
    classical = space.encode(space.rings.batch([classical_plan(space)]))[0]
    search.evaluate([classical])
    fixed_arrivals = search.options.known_arrivals or len(space) <= FEW_VARIABLES
    if search.limits.budget >= LEAST_BUDGET and not (fixed_arrivals and space.n_periods > 1):
        with threadpool_limits(1), search.stage(0.5 if fixed_arrivals else 1):
            _rounds(search, near, classical.astype(float))
    changes_often = space.n_periods > 1 and space.update_every <= DP_UP_TO
    if changes_often and search.options.known_arrivals and search.evaluator.is_ours:
        dp(search)
        search.evaluate(space.encode(search.best_plan))
    search.check()
    polish(search, near)


def _rounds(search: Search, near: Neighbourhoods, classical: Floats) -> None:
    state = search.state.setdefault(f"auto_{len(search.space)}", {"round": 0})
    best = np.array(state.get("vector", search.best_vector), dtype=float)

    def keep(vector: Floats) -> Floats:
        state["vector"] = vector.tolist()
        search.evaluate([vector])
        return vector

    for number in itertools.count(state["round"]):
        effort = min(2**number, 8)
        if search.space.n_periods == 1:
            if number == 0:
                # Splits first: offsets mean little while a signal is jammed.
                best = keep(evolve(search, near, race(search, [best, classical], 1, 8)[0], GENERATIONS // 2, BOLD))
                if "cycle" in near.kind:
                    best = keep(scan_cycles(search, near, best))
                if "half" in near.kind:
                    best = keep(try_halves(search, near, best))
            if is_large(search):
                best = keep(search_areas(search, near, best, number))
                state["round"] = number + 1
                continue
            rivals = race(search, survey(search, near, best, 256 * min(effort, 2), 8), min(1 + number, 3), 16)
            rivals = [evolve(search, near, rival, GENERATIONS * min(effort, 2), QUICK) for rival in rivals]
            best = keep(race(search, [best, *rivals], 1, 16 * min(effort, 4))[0])
        for pace in (QUICK, FINE, FINE):
            best = keep(evolve(search, near, best, GENERATIONS * effort, pace))
        state["round"] = number + 1
