"""The first look at stage programs, whose cycles are free: a common one, and then where a signal should leave it."""

import numpy as np

from blackbox.arrays import Floats, Ints
from strategies.search import Search
from strategies.solvers.auto.evolve import BOLD, WIDE, evolve, race
from strategies.solvers.auto.pacing import affordable, ration
from strategies.solvers.auto.survey import survey
from strategies.solvers.neighbourhoods import Neighbourhoods

COMMON_CYCLES = 8
# What all signals may try together, and a signal alone, over the cycle that it has.
NEAR_SHARES = (0.85, 0.9, 0.94, 0.97, 1.03, 1.07, 1.12)
OWN_SHARES = (0.5, 0.67, 0.85, 1.2, 1.5, 2)
# About what the comparison spends, over the number of cycles.
PLANS_EACH = 550


def choose_cycles(search: Search, near: Neighbourhoods, base: Floats) -> Floats:
    """Each round retimes the better half of the cycles for longer. `base` takes part with the cycles that it has.

    A better cycle is often most of the gain, so the leader is scored after each round, in case the search ends there.
    """
    space = search.space
    longest = int(space.rings.cycle(space.decode([np.where(near.kind == "cycle", space.sizes, base)]).split).max())
    shortest = int(np.median([whole[0] for whole in space.cycles.whole]))
    cycles = np.unique(np.rint(np.geomspace(max(shortest, 300), longest, COMMON_CYCLES) / 10).astype(int) * 10)
    rivals = [base, *(_with_cycles(search, base, np.where(space.beats, cycle, 0)) for cycle in cycles)]
    order = np.argsort(search.probe(np.array(rivals), 3).sum(axis=1), kind="stable")
    search.evaluate([rivals[order[0]]])
    count, effort = ration(search, len(rivals), PLANS_EACH)
    leader = evolve(search, near, rivals[order[0]], affordable(search, 6), BOLD)
    if count < 2:
        return leader
    search.evaluate([leader])
    rivals = [leader, *(evolve(search, near, rivals[index], round(6 * effort), BOLD) for index in order[1:count])]
    costs = search.probe(np.array(rivals), 4).sum(axis=1)
    search.state["cycle_scan"] = sorted((int(cycles[i - 1]) / 10, float(cost)) for i, cost in zip(order, costs) if i)
    rivals = [rivals[index] for index in np.argsort(costs, kind="stable")[: count // 2]]
    search.evaluate(rivals[:1])
    rivals = [race(search, [rival, *survey(search, near, rival, round(128 * effort), 3)], 1, 4)[0] for rival in rivals]
    rivals = [evolve(search, near, rival, round(10 * effort), BOLD) for rival in rivals]
    rivals = race(search, rivals, max(count // 4, 1), 8)
    search.evaluate(rivals[:1])
    return race(search, [evolve(search, near, rival, round(20 * effort), WIDE) for rival in rivals], 1, 16)[0]


def try_near_cycles(search: Search, base: Floats) -> Floats:
    """The first comparison is coarse, and an evolution's steps hardly move a cycle."""
    now = search.space.rings.cycle(search.space.decode([base]).split)[0, 0] * search.space.beats
    rivals = [_with_cycles(search, base, 10 * np.rint(now * share / 10).astype(int)) for share in NEAR_SHARES]
    return race(search, [base, *rivals], 1, 16)[0]


def try_own_cycles(search: Search, near: Neighbourhoods, base: Floats) -> Floats:
    """Each signal tries other cycles alone. The changes that paid are then added up, the best first."""
    space, signals = search.space, near.controller[near.kind == "own_cycle"]
    now = space.rings.cycle(space.decode([base]).split)[0, 0]
    cycles_of = {j: {*(10 * round(now[j] * share / 10) for share in OWN_SHARES), *now} - {now[j]} for j in signals}
    trials = [(j, cycle) for j in signals for cycle in cycles_of[j]]
    vectors = [_with_cycles(search, base, np.where(np.arange(len(now)) == j, cycle, now)) for j, cycle in trials]
    costs = search.probe(np.array([base, *vectors]), 4).sum(axis=1)
    rivals, cycles = [base], now.copy()
    for index in np.argsort(costs[1:], kind="stable"):
        j, cycle = trials[index]
        if costs[index + 1] < costs[0] and cycles[j] == now[j]:
            cycles[j] = cycle
            rivals.append(_with_cycles(search, base, cycles))
    return race(search, rivals, 1, 16)[0]


def _with_cycles(search: Search, vector: Floats, cycles: Ints) -> Floats:
    """Splits and offsets keep their shares. A controller whose cycle is given as 0 keeps its own."""
    space = search.space
    now = space.rings.cycle(space.decode([vector]).split)[0, 0]
    return space.with_cycles(vector, np.where(cycles, cycles, now))
