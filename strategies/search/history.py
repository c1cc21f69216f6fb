"""The evaluations that a search keeps, and the best of them."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control import PlanBatch
from blackbox.space.space import Space
from strategies.search.aim import BROKEN, Aim, undominated
from strategies.search.budget import Budget

DECODED_AT_ONCE = 2048


class Evaluation(NamedTuple):
    """`cost` is infinite for a failure. `plan` is set only if `vector` is not exactly the plan.

    A run on other samples than the study's, or of a plan that it may not choose, has an `estimate` and no cost.
    `runs` are those that the search had simulated by then. With several goals, `values` has them, objectives first.
    """

    number: int
    seconds: float
    cost: float
    vector: Ints
    plan: PlanBatch | None = None
    estimate: float | None = None
    runs: float = 0.0
    values: tuple[float, ...] = ()


class Progress(NamedTuple):
    """How far a search has come. `state` holds the JSON values that its solver needs in order to go on."""

    kept: list[Evaluation]
    evaluations: int
    seconds: float
    state: dict[str, Any]
    best_cost: float = math.inf
    best_plan: PlanBatch | None = None
    runs: float = 0.0


class History:
    """Evaluations are numbered on from `after`. The best plan may lie outside the space, and the best vector not.

    `aim` makes an evaluation's cost of its goals.
    """

    def __init__(self, space: Space, budget: Budget, aim: Aim, keeps_estimates: bool) -> None:
        self.space, self._budget, self._aim, self._keeps_estimates = space, budget, aim, keeps_estimates
        self._has_several, self._keeps_all = aim.n_goals > 1, True
        self.kept: list[Evaluation] = []
        self.best_cost, self.best_plan = math.inf, space.seed
        self.best_vector, self._best_vector_cost = space.start, math.inf
        self._front: list[Evaluation] = []
        self._n_in_front = 0  # how many of the kept have been held against it

    def keep_all(self, wanted: bool) -> None:
        """Or else only the improvements. With estimates or several goals, all are kept in any case."""
        self._keeps_all = wanted or self._keeps_estimates or self._has_several

    def front(self) -> list[Evaluation]:
        """Those that meet the constraints, and that no other beats in every objective."""
        new = [kept for kept in self.kept[self._n_in_front :] if kept.values and kept.cost < BROKEN]
        self._n_in_front = len(self.kept)
        if new:
            rivals = self._front + new
            objectives = np.array([rival.values[: len(self._aim.weights)] for rival in rivals])
            self._front = [rival for rival, is_kept in zip(rivals, undominated(objectives)) if is_kept]
        return self._front

    def keys(self, plans: PlanBatch) -> list[int]:
        """Equal for equal plans."""
        if plans.n_periods == 1 and self.space.n_periods > 1:
            plans = plans.respaced(self.space.update_every, self.space.n_periods)
        return [hash((key, plans.update_every, plans.commanded)) for key in plans.keys()]  # noqa: SIM118

    def record(
        self,
        plans: PlanBatch,
        values: Floats,
        after: int,
        *,
        are_inside: bool = False,
        vectors: Ints | None = None,
        runs_each: int = 0,
    ) -> None:
        """`values` is [plan, goal], and its runs have been charged.

        `are_inside` says that the plans lie in the space. Their `vectors` are then given, if they are at hand.
        """
        costs = self._aim.scores(values).costs
        so_far = np.minimum.accumulate([self._best_vector_cost if are_inside else self.best_cost, *costs])
        if not len(wanted := np.flatnonzero((costs < so_far[:-1]) | self._keeps_all)):
            return
        vectors = self.space.encode(plans[wanted]) if vectors is None else vectors[wanted]
        for index, vector in zip(wanted.tolist(), vectors):
            plan, cost = plans[index : index + 1], float(costs[index])
            is_exact = are_inside or self.keys(self.space.decode([vector])) == self.keys(plan)
            evaluation = Evaluation(
                after + index + 1,
                self._budget.seconds,
                cost,
                vector,
                None if is_exact else plan,
                runs=self._budget.runs - (len(plans) - 1 - index) * runs_each,
                values=tuple(values[index].tolist()) if self._has_several and math.isfinite(cost) else (),
            )
            self.keep(evaluation, plan)

    def note(self, plans: PlanBatch, estimates: Floats, after: int) -> None:
        """Estimates can make no plan the best."""
        if self._keeps_estimates:
            vectors = self.space.encode(plans)
            are_exact = np.equal(self.keys(self.space.decode(vectors)), self.keys(plans))
            for index, (vector, estimate) in enumerate(zip(vectors, estimates.tolist())):
                plan = None if are_exact[index] else plans[index : index + 1]
                seconds, runs = self._budget.seconds, self._budget.runs
                self.kept.append(Evaluation(after + index + 1, seconds, math.inf, vector, plan, estimate, runs))

    def keep(self, evaluation: Evaluation, plan: PlanBatch) -> None:
        if evaluation.cost < self.best_cost:
            self.choose(plan, evaluation.cost)
        if evaluation.plan is None and evaluation.cost < self._best_vector_cost:
            self.best_vector, self._best_vector_cost = evaluation.vector, evaluation.cost
        self.kept.append(evaluation)

    def choose(self, plan: PlanBatch, cost: float) -> None:
        """Make a plan the best, whatever it costs."""
        self.best_plan, self.best_cost = plan, cost

    def adopt(self, kept: list[Evaluation]) -> dict[int, Sequence[float]]:
        """Take these for all that have been kept. Returns the values that may be new, by their plans' keys."""
        known, scored = set(map(id, self.kept)), [evaluation for evaluation in kept if evaluation.estimate is None]
        inside = [evaluation for evaluation in scored if evaluation.plan is None]
        unseen = [evaluation for evaluation in inside if id(evaluation) not in known]
        values = {self.keys(outside.plan)[0]: self.values_of(outside) for outside in scored if outside.plan is not None}
        for first in range(0, len(unseen), DECODED_AT_ONCE):
            part = unseen[first : first + DECODED_AT_ONCE]
            plans = self.space.decode(np.array([evaluation.vector for evaluation in part]))
            values.update(zip(self.keys(plans), map(self.values_of, part)))
        self.kept, self._front, self._n_in_front = list(kept), [], 0
        if (best := cheapest(scored)) is not None:
            self.choose(plan_of(best, self.space), best.cost)
        if (best := cheapest(inside)) is not None:
            self.best_vector, self._best_vector_cost = best.vector, best.cost
        return values

    def values_of(self, evaluation: Evaluation) -> Sequence[float]:
        """One for each goal."""
        return evaluation.values or (evaluation.cost,) * self._aim.n_goals

    def objective_of(self, evaluation: Evaluation) -> float:
        """The sum of its objectives, whatever the constraints."""
        return sum(self.values_of(evaluation)[: len(self._aim.weights)])


def cheapest(evaluations: Sequence[Evaluation]) -> Evaluation | None:
    """The first of least cost, if any has a cost."""
    best = min(evaluations, key=attrgetter("cost"), default=None)
    return best if best is not None and math.isfinite(best.cost) else None


def plan_of(evaluation: Evaluation, space: Space) -> PlanBatch:
    return space.decode([evaluation.vector]) if evaluation.plan is None else evaluation.plan
