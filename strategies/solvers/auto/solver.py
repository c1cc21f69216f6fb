"""Rounds of survey, evolution and racing, each longer than the last; on fixed arrivals, a polish."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from blackbox.arrays import Floats, Ints
from blackbox.features import Feature
from blackbox.space.stage_cycles import StageCycles
from strategies.search import Search
from strategies.search.stretches import FULL, HALF, WHOLE, stretch_for
from strategies.solvers.auto.areas import AREA_ROUNDS, is_large, search_areas
from strategies.solvers.auto.cycles import scan_cycles, try_halves
from strategies.solvers.auto.evolve import BOLD, BRISK, FINE, GENERATIONS, QUICK, SETTLING, evolve, race
from strategies.solvers.auto.pacing import affordable, can_afford_more, plans_left
from strategies.solvers.auto.polish import polish
from strategies.solvers.auto.settings import scan_settings, try_free, try_other_streets
from strategies.solvers.auto.stages import choose_cycles, try_near_cycles, try_own_cycles
from strategies.solvers.auto.steering import steer
from strategies.solvers.auto.survey import survey
from strategies.solvers.baselines import classical_plan
from strategies.solvers.dp.solver import dp
from strategies.solvers.neighbourhoods import Neighbourhoods

# With fewer plans than this to spend, or fewer variables, local search alone does better.
LEAST_BUDGET = 1000
FEW_VARIABLES = 4
# Up to this update interval, the DP's plan is a better start than any unchanging one.
DP_UP_TO = 2
# The generations of each round's evolution. With time for fewer than the least, it takes only small steps.
ROUNDS, LEAST_GENERATIONS = (30, 90, 90, 180, 240), 15
# After each of so many rounds, the controllers try to coordinate their other streets.
# What one street leaves to another matters most late in a jam, so the search closes with generations of long runs.
STREET_ROUNDS, CLOSING = 2, 120
# With fewer plans than this left, the first round may be the last, so the other streets are tried before it too.
FEW_PLANS = 3000
# A search that may stop by itself opens with one evolution of this length, whose halves are its first two rounds,
# after a survey of so many plans.
OPENING, OPENING_SURVEY = 84, 128
# Another round is worth its time if the last added this share of the gain. Rounds in areas do not grow longer.
# The opening's second half always adds something, as it brings the first to rest.
WORTH, WORTH_AREAS, WORTH_OPENING = 0.04, 0.02, 0.12
# The fresh samples on which the results of rounds meet, and those on which starts do.
SAMPLES, START_SAMPLES = 32, 8
# The shares of the limits by which the rounds end, before a front or constraints are steered for, and by which the
# steering ends where a polish follows.
UNSTEERED, UNCONSTRAINED, STEERED = 0.25, 0.5, 0.8


def auto(search: Search) -> None:
    space, near = search.space, Neighbourhoods(search.space)
    search.state.pop("stopped_early", None)  # of a study that now goes on
    classical = space.encode(space.rings.batch([classical_plan(space)]))[0]
    search.evaluate([classical])
    fixed_arrivals = search.options.known_arrivals or len(space) <= FEW_VARIABLES
    can_evolve = search.budget.limits.plans() >= LEAST_BUDGET and not (fixed_arrivals and space.n_periods > 1)
    # A generation waits for its slowest run, which matters with a slow simulator. The polish need not wait.
    evaluator = search.scorer.evaluator
    if search.options.asynchronous and evaluator.parallel > 1 and Feature.STATE not in evaluator.offers:
        can_evolve = False
    if can_evolve and search.aim.n_goals > 1:
        with threadpool_limits(1):
            _for_several_goals(search, near, classical.astype(float), fixed_arrivals)
    elif can_evolve:
        with threadpool_limits(1), search.stage(0.5 if fixed_arrivals else 1):
            _rounds(search, near, classical.astype(float))
        if fixed_arrivals:  # the polish is still to come
            search.state.pop("stopped_early", None)
        elif "stopped_early" in search.state:
            return
    changes_often = space.n_periods > 1 and space.update_every <= DP_UP_TO
    if changes_often and search.options.known_arrivals and Feature.STATE in evaluator.offers:
        dp(search)
        search.evaluate(space.encode(search.history.best_plan))
    search.budget.check()
    polish(search, near)


def _for_several_goals(search: Search, near: Neighbourhoods, classical: Floats, fixed_arrivals: bool) -> None:
    """First the usual rounds for the sum of the objectives, as if there were no constraint."""
    with search.stage(UNSTEERED if search.seeks_front else UNCONSTRAINED):
        _rounds(search, near, classical)
    with search.stage(STEERED if fixed_arrivals and not search.seeks_front else 1):
        steer(search, near, np.array(_state(search).get("vector", search.best_vector), dtype=float))


def _state(search: Search) -> dict[str, Any]:
    return search.state.setdefault(f"auto_{len(search.space)}", {"round": 0})


def _rounds(search: Search, near: Neighbourhoods, classical: Floats) -> None:
    state = _state(search)
    best, is_steady = np.array(state.get("vector", search.best_vector), dtype=float), search.space.n_periods == 1
    in_areas = is_steady and is_large(search)
    varies_stages = isinstance(search.space.cycles, StageCycles) and "cycle" in near.kind

    def keep(vector: Floats) -> Floats:
        state["vector"] = vector.tolist()
        search.evaluate([vector])
        return vector

    for number in itertools.count(0 if can_afford_more(search) else state["round"]):
        before = search.best_vector
        if number == 0 and is_steady:
            best = best_start(search, near, classical)
            if "actuation" in search.space.vary:  # under a limit, this may be the only scan
                best = keep(scan_settings(search, near, best, free_only=search.options.stops_early))
            if varies_stages:
                best = keep(choose_cycles(search, near, best))
            elif "cycle" in near.kind or not in_areas:  # splits first: offsets mean little while a signal is jammed
                best = evolve(search, near, best, affordable(search, GENERATIONS // 2), BOLD)
                best = best if _is_opening(search, number) else keep(best)
                best = keep(scan_cycles(search, near, best)) if "cycle" in near.kind else best
            if "street" in near.kind and plans_left(search) < FEW_PLANS:
                best = keep(try_other_streets(search, near, best))
            if "half" in near.kind:
                best = keep(try_halves(search, near, best))
        if varies_stages:
            best = keep(try_near_cycles(search, best))
        if "own_cycle" in near.kind:
            best = keep(try_own_cycles(search, near, best))
        best = keep(search_areas(search, near, best, number)) if in_areas else _round(search, near, best, number, keep)
        if number == 0 and "control" in near.kind:  # only now is the coordination that it must beat a good one
            best = keep(try_free(search, near, best))
        if number < STREET_ROUNDS and "street" in near.kind:
            best = keep(try_other_streets(search, near, best))
        if number == 0 and "actuation" in search.space.vary:
            best = keep(scan_settings(search, near, best, confirm=True))
        state["round"] = number + 1
        may_stop = search.options.stops_early and number >= (AREA_ROUNDS - 1 if in_areas else 1)
        worth = WORTH_AREAS if in_areas else WORTH_OPENING if _is_opening(search, number) else WORTH
        if may_stop and _saving(search, before) < worth:
            if "street" in near.kind and not in_areas:
                best = keep(
                    evolve(search, near, best, affordable(search, CLOSING), SETTLING._replace(length=(WHOLE, FULL)))
                )
                keep(try_other_streets(search, near, best))
            search.state["stopped_early"] = True
            return


def best_start(search: Search, near: Neighbourhoods, classical: Floats) -> Floats:
    """Webster's splits beat a file's at some signals and lose at others, so each takes its better ones."""
    best, stated = search.best_vector.astype(float), search.space.start
    is_split = np.isin(near.kind, ("barrier", "split"))
    if not search.scorer.is_by_junction or (stated == classical)[is_split].all():
        return race(search, [best, classical], 1, START_SAMPLES)[0]
    theirs, ours = (np.where(is_split, splits, best) for splits in (classical, stated))
    by_junction = search.probe(np.array([theirs, ours]), START_SAMPLES)
    gains = np.bincount(near.owner, by_junction[1] - by_junction[0], len(search.space.beats))
    mixed = np.where(gains[near.controller] > 0, theirs, ours)
    return np.array([best, mixed][search.evaluate([best, mixed]).argmin()])


def _is_opening(search: Search, number: int) -> bool:
    """Only where runs can be cut short, and no setting has to be looked at again between rounds."""
    space = search.space
    if not (search.options.stops_early and number < 2 and space.vary <= {"offsets", "splits"}):
        return False
    return stretch_for(space.scenario, space.rings, space.seed, HALF) is not None


def _round(search: Search, near: Neighbourhoods, best: Floats, number: int, keep: Callable[[Floats], Floats]) -> Floats:
    space, start = search.space, best
    if space.n_periods > 1:  # long steps in every cycle at once would only lose the unchanging plan's gain
        for pace in (QUICK, FINE, FINE):
            best = keep(evolve(search, near, best, affordable(search, GENERATIONS * min(2**number, 8)), pace))
        return best
    wanted, pace = ROUNDS[min(number, len(ROUNDS) - 1)], SETTLING
    if is_opening := _is_opening(search, number):
        wanted, pace = OPENING // 2, BRISK.between(number / 2, (number + 1) / 2)
    elif number > 2:
        pace = SETTLING._replace(length=(HALF, FULL))
    if affordable(search, wanted) < LEAST_GENERATIONS:
        return keep(evolve(search, near, best, affordable(search, wanted), FINE))
    if number % 2 == 0 and affordable(search, wanted) >= wanted:  # later, this is a second start beside the best
        rivals = survey(search, near, best, OPENING_SURVEY if is_opening else 512 if number > 2 else 256, 8)
        start = race(search, rivals if number and rivals else [best, *rivals], 1, 16, HALF)[0]
    found = evolve(search, near, start, affordable(search, wanted), pace, after=4 * SAMPLES if number else 0)
    if is_opening or not number:
        return keep(found)
    # Two plans from one valley have their own errors, which partly cancel.
    best = keep(race(search, [best, found, space.between(best, found)], 1, SAMPLES, WHOLE if number <= 2 else FULL)[0])
    return keep(evolve(search, near, best, affordable(search, wanted // 4), FINE)) if number > 2 else best


def _saving(search: Search, before: Ints) -> float:
    """Of the best plan over this one, on fresh arrivals, as a share of all that the search has gained."""
    if (before == search.best_vector).all():
        return 0
    old, new = search.probe(np.array([before, search.best_vector]), SAMPLES, length=WHOLE).sum(axis=1)
    return float((old - new) / max(search.history.kept[0].cost - search.best_cost, 1e-9))
