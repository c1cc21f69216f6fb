"""The cheapest schedule, by dynamic programming over the quarter-hours. Shapes use M plans and Q quarter-hours."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Floats, Ints

Subset = tuple[int, ...]


class Costs(NamedTuple):
    """A switch from plan a to plan b before quarter-hour q costs `switching[a, b] * traffic[q]`."""

    running: Floats  # [M, Q]
    switching: Floats  # [M, M]
    traffic: Floats  # [Q]


class Rules(NamedTuple):
    """If the day `wraps`, its last plan must hand over to its first."""

    shortest: int  # quarter-hours in a period
    may_switch: Bools  # [Q] before each
    wraps: bool


class Choice(NamedTuple):
    cost: float
    plan_of: Ints  # [Q]

    @property
    def periods(self) -> list[tuple[int, range]]:
        """Each one's plan and quarter-hours."""
        runs = ((plan, list(run)) for plan, run in groupby(range(len(self.plan_of)), self.plan_of.item))
        return [(plan, range(run[0], run[-1] + 1)) for plan, run in runs]

    @property
    def quarters(self) -> dict[int, list[int]]:
        """Of each plan, in the order in which they first run."""
        return {plan: np.flatnonzero(self.plan_of == plan).tolist() for plan, _ in self.periods}


def cheapest(costs: Costs, rules: Rules, most: int) -> Choice:
    """With at most so many plans. Those are added one by one, and swapped while that pays. Their times are exact."""
    every, chosen = range(len(costs.running)), Subset()
    for _ in range(min(most, len(every))):
        cost, chosen = _best_of(costs, rules, [(*chosen, plan) for plan in every if plan not in chosen])
        while swaps := [
            (*chosen[:i], p, *chosen[i + 1 :]) for i in range(len(chosen)) for p in every if p not in chosen
        ]:
            if (swapped := _best_of(costs, rules, swaps))[0] >= cost - 1e-9:
                break
            cost, chosen = swapped
    return _traced(costs, rules, np.array(chosen))


def _best_of(costs: Costs, rules: Rules, subsets: list[Subset]) -> tuple[float, Subset]:
    totals = _recursion(costs, rules, np.array(subsets))[2].min(axis=(1, 2))
    return float(totals.min()), subsets[int(totals.argmin())]


def _recursion(costs: Costs, rules: Rules, subsets: Ints) -> tuple[Floats, Floats, Floats]:
    """The least costs [Q + 1, subset, first plan, plan] up to each time, if the plan's period may end then, and if it
    begins then; and those of the whole day."""
    (n_subsets, size), n_quarters = subsets.shape, len(costs.traffic)
    running, shortest = costs.running[subsets][:, None], min(rules.shortest, n_quarters)
    so_far = np.concatenate([np.zeros((n_subsets, 1, size, 1)), running.cumsum(axis=-1)], axis=-1)
    switching, is_same = costs.switching[subsets[:, :, None], subsets[:, None, :]], np.eye(size, dtype=bool)
    ending, beginning = np.full((2, n_quarters + 1, n_subsets, size, size), np.inf)
    beginning[0][:, is_same] = 0
    for quarter in range(shortest, n_quarters + 1):
        just_long_enough = beginning[quarter - shortest] + so_far[..., quarter] - so_far[..., quarter - shortest]
        ending[quarter] = np.minimum(ending[quarter - 1] + running[..., quarter - 1], just_long_enough)
        if quarter < n_quarters and rules.may_switch[quarter]:
            price = np.where(is_same, np.inf, switching * costs.traffic[quarter])
            beginning[quarter] = (ending[quarter][..., None] + price[:, None]).min(axis=2)
    back_to_first = np.where(is_same, 0, switching.swapaxes(1, 2) * costs.traffic[0]) if rules.wraps else 0
    return ending, beginning, ending[-1] + back_to_first


def _traced(costs: Costs, rules: Rules, subset: Ints) -> Choice:
    ending, beginning, totals = _recursion(costs, rules, subset[None])
    first, place = np.unravel_index(totals[0].argmin(), totals[0].shape)
    plan_of, quarter = np.zeros(len(costs.traffic), dtype=int), len(costs.traffic)
    while quarter:
        so_far = np.cumsum(costs.running[subset[place], :quarter][::-1])[::-1]
        starts = max(quarter - rules.shortest, 0) + 1
        start = int((beginning[:starts, 0, first, place] + so_far[:starts]).argmin())
        plan_of[start:quarter], quarter = subset[place], start
        before = ending[start, 0, first] + costs.switching[subset, subset[place]] * costs.traffic[start]
        place = np.where(np.arange(len(subset)) == place, np.inf, before).argmin()
    return Choice(float(totals.min()), plan_of)
