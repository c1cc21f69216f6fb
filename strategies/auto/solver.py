"""Rounds of survey, evolution and racing, each longer than the last; on fixed arrivals, a polish."""

import itertools
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from blackbox.arrays import Floats
from blackbox.space.stage_cycles import StageCycles
from strategies.auto.areas import is_large, search_areas
from strategies.auto.cycles import scan_cycles, try_halves
from strategies.auto.evolve import BOLD, FINE, GENERATIONS, QUICK, WIDE, evolve, race
from strategies.auto.polish import polish
from strategies.auto.stages import choose_cycles, try_own_cycles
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
    best, is_steady = np.array(state.get("vector", search.best_vector), dtype=float), search.space.n_periods == 1
    in_areas = is_steady and is_large(search)

    def keep(vector: Floats) -> Floats:
        state["vector"] = vector.tolist()
        search.evaluate([vector])
        return vector

    for number in itertools.count(state["round"]):
        if number == 0 and is_steady:
            best = race(search, [best, classical], 1, 8)[0]
            if isinstance(search.space.cycles, StageCycles) and "cycle" in near.kind:
                best = keep(choose_cycles(search, near, best))
            elif "cycle" in near.kind or not in_areas:  # splits first: offsets mean little while a signal is jammed
                best = keep(evolve(search, near, best, GENERATIONS // 2, BOLD))
                best = keep(scan_cycles(search, near, best)) if "cycle" in near.kind else best
            if "half" in near.kind:
                best = keep(try_halves(search, near, best))
        if "own_cycle" in near.kind:
            best = keep(try_own_cycles(search, near, best))
        best = keep(search_areas(search, near, best, number)) if in_areas else _round(search, near, best, number, keep)
        state["round"] = number + 1


def _round(search: Search, near: Neighbourhoods, best: Floats, number: int, keep: Callable[[Floats], Floats]) -> Floats:
    effort, is_corridor = min(2**number, 8), search.space.scenario.is_corridor
    generations, samples = GENERATIONS * min(effort, 2), 16 * min(effort, 4)
    if search.space.n_periods == 1:
        rivals = survey(search, near, best, 256 * min(effort, 2), 8)
        rivals = race(search, rivals, min(1 + number, 3) if is_corridor else 1, 16)
        best = keep(
            race(search, [best, *(evolve(search, near, one, generations, QUICK) for one in rivals)], 1, samples)[0]
        )
    if not is_corridor:
        best = keep(race(search, [best, evolve(search, near, best, 3 * generations, WIDE)], 1, samples)[0])
    for pace in (QUICK, FINE, FINE) if is_corridor else (FINE,):
        best = keep(evolve(search, near, best, GENERATIONS * effort, pace))
    return best
