"""The rule that makes one cost of a plan's objectives and constraints, and the plans that no other beats."""

from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Floats

# A plan that breaks a constraint costs this, times one plus the sum of the excesses. So it loses to any plan that meets
# them all, and beats those that are further off.
BROKEN = 1e12


class Scores(NamedTuple):
    """Of a batch: `costs` [plan] as `evaluate` returns them, `objectives` [plan, objective], and `constraints`
    [plan, constraint], which are met at 0 or less. A plan that failed has infinity in each.
    """

    costs: Floats
    objectives: Floats
    constraints: Floats

    def part(self, rows: slice) -> "Scores":
        return Scores(*(values[rows] for values in self))


class Aim(NamedTuple):
    """The `weights` of the objectives, and the `prices` of the constraints where a solver needs a smooth cost."""

    weights: Floats
    prices: Floats

    @staticmethod
    def even(n_objectives: int, n_constraints: int) -> "Aim":
        return Aim(np.ones(n_objectives), np.zeros(n_constraints))

    @property
    def n_goals(self) -> int:
        return len(self.weights) + len(self.prices)

    def scores(self, values: Floats) -> Scores:
        """From [plan, goal], with the objectives first."""
        values = np.where(np.isfinite(values).all(axis=1, keepdims=True), values, np.inf)
        objectives, constraints = np.split(values, [len(self.weights)], axis=1)
        excess = np.maximum(constraints, 0).sum(axis=1)
        costs = np.where(excess > 0, BROKEN * (1 + excess), (objectives * self.weights).sum(axis=1))
        return Scores(costs, objectives, constraints)

    def by_part(self, values: Floats) -> Floats:
        """[plan, part] from [plan, goal, part], which may leave out the constraints."""
        factors = np.concatenate([self.weights, self.prices])[: values.shape[1], None]
        has_failed = ~np.isfinite(values)
        return np.where(has_failed.any(axis=1), np.inf, (np.where(has_failed, 0, values) * factors).sum(axis=1))


def undominated(objectives: Floats) -> Bools:
    """For rows [plan, objective]: whether no other is as good in all. Of equal rows, the first counts."""
    is_kept = np.ones(len(objectives), dtype=bool)
    for index, row in enumerate(objectives):
        if is_kept[index]:
            is_kept &= (objectives < row).any(axis=1)
            is_kept[index] = True
    return is_kept


def finite(costs: Floats) -> Floats:
    """For solvers that fit a model: a failure counts as the worst cost seen, and a broken constraint as a bit worse."""
    is_broken = np.isfinite(costs) & (costs >= BROKEN)
    if is_broken.any():
        met = costs[costs < BROKEN]
        worst, spread = (met.max(), np.ptp(met) or 1.0) if len(met) else (0.0, 1.0)
        excess = np.where(is_broken, costs / BROKEN - 1, 0)
        costs = np.where(is_broken, worst + spread * excess / (excess.max() or 1.0), costs)
    good = np.isfinite(costs)
    return np.where(good, costs, costs[good].max() if good.any() else 0.0)
