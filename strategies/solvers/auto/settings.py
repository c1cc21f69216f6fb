"""The first look at actuation: every controller tries each value of a setting at once, and keeps its best."""

from typing import get_args

import numpy as np

from blackbox.arrays import Bools, Floats
from blackbox.space import ActuationKind
from strategies.search import Search
from strategies.solvers.auto.confirming import confirmed
from strategies.solvers.auto.evolve import BOLD, GENERATIONS, evolve, race
from strategies.solvers.auto.pacing import ration
from strategies.solvers.neighbourhoods import Neighbourhoods

LEVELS, SAMPLES = 5, 16
# About what a retiming spends.
PLANS_EACH = 1100
# Nobody should key in a setting that saves less than this share of the cost around its signal.
LEAST_SAVING = 0.002


def scan_settings(
    search: Search, near: Neighbourhoods, base: Floats, *, free_only: bool = False, confirm: bool = False
) -> Floats:
    """Once a coordinated signal has good splits, its settings gain little beside chance. `confirm` is for then."""
    is_free, most = near.runs_free(base), search.space.sizes - 1
    is_open = is_free | (not free_only)
    for kind in sorted(set(get_args(ActuationKind)).intersection(near.kind[is_open]), reverse=True):
        is_kind = (near.kind == kind) & is_open
        levels = np.linspace(0, 1, min(LEVELS, most[is_kind].max() + 1))
        rivals = [np.where(is_kind, np.rint(level * most), base) for level in levels]
        proposed = _mixed(search, near, [base, *rivals], is_kind)
        base = confirmed(search, near, np.where(is_free, proposed, base), proposed) if confirm else proposed
    return base


def try_other_streets(search: Search, near: Neighbourhoods, base: Floats) -> Floats:
    """Each controller coordinates the street that it does not coordinate now, if that pays."""
    may_change = (near.kind == "street") & ~near.runs_free(base)
    return confirmed(search, near, base, np.where(may_change, 1 - search.space.snap(base), base))


def try_free(search: Search, near: Neighbourhoods, base: Floats) -> Floats:
    """All that can run free do, with settings of their own. Then only those do for which that paid."""
    is_control, (count, effort) = near.kind == "control", ration(search, 1, PLANS_EACH)
    free = np.where(is_control, 1, base)
    if count:
        free = evolve(
            search, near, scan_settings(search, near, free, free_only=True), round(effort * GENERATIONS), BOLD
        )
    of_those = np.isin(near.controller, near.controller[is_control])
    alone = [np.where(near.controller == j, free, base) for j in near.controller[is_control]]
    costs = search.probe(np.array([base, *alone]), SAMPLES).sum(axis=1)
    paid = np.isin(near.controller, near.controller[is_control][costs[1:] < costs[0]])
    rivals = [base, free, np.where(paid, free, base), alone[costs[1:].argmin()]]
    return race(search, [*rivals, _mixed(search, near, [base, free], of_those)], 1, 2 * SAMPLES)[0]


def _mixed(search: Search, near: Neighbourhoods, rivals: list[Floats], among: Bools) -> Floats:
    """The first of the rivals, the best, or each controller's variables from the one that does best around it."""
    vectors = np.array(rivals)
    costs = search.probe(vectors, SAMPLES)
    costs[0] *= 1 - LEAST_SAVING
    best_for = near.blame(costs).argmin(axis=0)
    mixed = np.where(among, vectors[best_for, np.arange(len(among))], rivals[0])
    return race(search, [rivals[0], rivals[costs.sum(axis=1).argmin()], mixed], 1, SAMPLES)[0]
