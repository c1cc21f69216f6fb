"""Work cut to fit what is left of the budget and the time. A step that a limit cuts short is lost."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from strategies.search import Search

# A generation's runs: opposite pairs of plans, each on two samples, or twice as many on arrivals that are known.
RUNS = 32
# A comparison of cycles takes at most this share of what is left. Below the least effort, it compares fewer.
SCAN_SHARE, LEAST_EFFORT = 0.45, 0.4


class Ration(NamedTuple):
    """`effort` is the share of its usual retiming that each of the `rivals` gets."""

    rivals: int
    effort: float


def plans_left(search: Search) -> float:
    """As the budget counts them."""
    runs_each = len(search.scorer.arrivals) if search.options.known_arrivals else 1
    runs_per_s = search.scorer.runs_per_s
    in_time = search.budget.seconds_left * runs_per_s / runs_each if runs_per_s else math.inf
    in_runs = (search.budget.runs_left - 2 * len(search.scorer.arrivals)) / runs_each  # the outcome must be scored
    return max(min(search.budget.remaining, in_time, in_runs), 0)


def affordable(search: Search, generations: int) -> int:
    """So many, or all that are left if the rest would be too few for another evolution."""
    most = max((plans_left(search) - 8) / RUNS, 1)
    return int(most) if most < 1.3 * generations else generations


def ration(search: Search, rivals: int, plans_each: int) -> Ration:
    fitting = min(SCAN_SHARE * plans_left(search) / (rivals * plans_each), 1)
    if fitting < 1:
        search.state["rationed"] = True
    if fitting >= LEAST_EFFORT:
        return Ration(rivals, fitting)
    return Ration(int(rivals * fitting / LEAST_EFFORT), LEAST_EFFORT)


def can_afford_more(search: Search) -> bool:
    """Whether a study that was rationed now goes on with over twice what it has spent."""
    budget = search.budget
    left, spent = (budget.remaining, budget.runs_left, budget.seconds_left), (budget.spent, budget.runs, budget.seconds)
    has_more = all(more > 2 * so_far for more, so_far in zip(left, spent))
    return has_more and search.state.pop("rationed", False)


def in_time(search: Search, generations: int, runs_after: int) -> Iterator[int]:
    """Their numbers. If time is short some are left out, so that the last ones run, and so many runs after them."""
    began_s, number = search.seconds, 0
    while number < generations:
        yield number
        spare_s = search.budget.limits.seconds - began_s - (RUNS + runs_after) / search.scorer.runs_per_s
        if spare_s <= 0 or search.budget.runs_left < RUNS + runs_after:
            return
        number = max(number + 1, math.ceil((generations - 1) * (search.seconds - began_s) / spare_s))
