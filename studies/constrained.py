"""A search's constraints on arrivals that it has not seen."""

from itertools import pairwise

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import PlanBatch
from blackbox.demand.samples import Sample, Stream, samples
from strategies.search import BROKEN, Search, plan_of, undominated
from studies.estimates import Estimate
from studies.evidence import ConstraintCheck
from studies.goals import shown
from studies.settings import Settings

GROUPS = 8
# A plan has a margin if each constraint is met by this share of its 95% interval. So many plans are tried for one.
MARGIN, MOST_TRIED = 1.2, 10
WITH_MARGIN = "The search's best plan only just met the constraints, so a costlier one was taken that has more margin."


def in_groups(search: Search, plan: PlanBatch, arrivals: list[Sample]) -> Floats:
    """[group, goal], whose mean is each goal's value on all the arrivals.

    A function of the measures has no value for one sample, so its spread comes from groups of them.
    """
    whole, count = search.scorer.totals(plan, arrivals), min(GROUPS, len(arrivals))
    if count == 1 or not np.isfinite(whole).all():
        return whole
    ends = [len(arrivals) * group // count for group in range(count + 1)]  # opposite days stay together
    groups = np.concatenate([search.scorer.totals(plan, arrivals[first:end]) for first, end in pairwise(ends)])
    return groups - groups.mean(axis=0) + whole if np.isfinite(groups).all() else whole


def constraint_checks(
    search: Search, settings: Settings, plan: PlanBatch, start_values: Floats
) -> tuple[ConstraintCheck, ...]:
    """`start_values` are the start's, for each constraint."""
    values = in_groups(search, plan, settings.judging)[:, len(settings.objectives) :].clip(max=BROKEN)
    estimates, was_met = map(Estimate.of, values.T), search.best_cost < BROKEN
    return tuple(
        ConstraintCheck(shown(name), value, value <= 0, low, high, float(min(before, BROKEN)), was_met)
        for name, (value, low, high), before in zip(settings.constraints, estimates, start_values)
    )


def choose_with_margin(search: Search, settings: Settings) -> bool:
    """A search ends at the very edge of a constraint, where other arrivals break it half the time. So the cheapest
    plan that has a margin on fresh arrivals becomes its best, or else the cheapest that meets them there.

    Returns whether that is another plan.
    """
    met = sorted((kept for kept in search.history.kept[1:] if kept.cost < BROKEN), key=lambda kept: kept.cost)
    if not met or met[0].cost > search.best_cost:
        return False
    rivals = [kept for kept, is_kept in zip(met, undominated(np.array([kept.values for kept in met]))) if is_kept]
    arrivals, chosen = samples(settings.seed, Stream.MARGIN, settings.held_out), None
    for place in np.unique(np.geomspace(1, len(rivals), MOST_TRIED).round().astype(int)) - 1:
        values = in_groups(search, plan_of(rivals[place], search.history.space), arrivals)[:, 1:]
        estimates = [Estimate.of(of_constraint) for of_constraint in values.T]
        if all(estimate.mean + MARGIN * estimate.margin <= 0 for estimate in estimates):
            chosen = rivals[place]
            break
        if chosen is None and all(estimate.mean <= 0 for estimate in estimates):
            chosen = rivals[place]
    if chosen is None or chosen is rivals[0]:
        return False
    search.history.choose(plan_of(chosen, search.history.space), chosen.cost)
    return True
