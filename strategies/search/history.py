"""The evaluations that a search keeps, and the best of them."""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control import PlanBatch
from blackbox.space.space import Space

DECODED_AT_ONCE = 2048


class Evaluation(NamedTuple):
    """`cost` is infinite for a failure. `plan` is set only if `vector` is not exactly the plan.

    A run on other samples than the study's, or of a plan that it may not choose, has an `estimate` and no cost.
    """

    number: int
    seconds: float
    cost: float
    vector: Ints
    plan: PlanBatch | None = None
    estimate: float | None = None


class Progress(NamedTuple):
    """How far a search has come. `state` holds the JSON values that its solver needs in order to go on."""

    kept: list[Evaluation]
    evaluations: int
    seconds: float
    state: dict[str, Any]
    best_cost: float = math.inf
    best_plan: PlanBatch | None = None


class History:
    """Evaluations are numbered on from `after`. The best plan may lie outside the space, and the best vector not."""

    def __init__(self, space: Space, clock: Callable[[], float], keeps_estimates: bool) -> None:
        self.space, self._clock, self._keeps_estimates, self._keeps_all = space, clock, keeps_estimates, True
        self.kept: list[Evaluation] = []
        self.best_cost, self.best_plan = math.inf, space.seed
        self.best_vector, self._best_vector_cost = space.start, math.inf

    def keep_all(self, wanted: bool) -> None:
        """Or else only the improvements. With estimates, all are kept in any case."""
        self._keeps_all = wanted or self._keeps_estimates

    def keys(self, plans: PlanBatch) -> list[int]:
        """Equal for equal plans."""
        if plans.n_periods == 1 and self.space.n_periods > 1:
            plans = plans.respaced(self.space.update_every, self.space.n_periods)
        return [hash((key, plans.update_every, plans.commanded)) for key in plans.keys()]  # noqa: SIM118

    def record(
        self, plans: PlanBatch, costs: Floats, after: int, *, are_inside: bool = False, vectors: Ints | None = None
    ) -> None:
        """`are_inside` says that the plans lie in the space. Their `vectors` are then given, if they are at hand."""
        so_far = np.minimum.accumulate([self._best_vector_cost if are_inside else self.best_cost, *costs])
        if not len(wanted := np.flatnonzero((costs < so_far[:-1]) | self._keeps_all)):
            return
        vectors = self.space.encode(plans[wanted]) if vectors is None else vectors[wanted]
        for index, vector in zip(wanted.tolist(), vectors):
            plan = plans[index : index + 1]
            is_exact = are_inside or self.keys(self.space.decode([vector])) == self.keys(plan)
            outside = None if is_exact else plan
            self.keep(Evaluation(after + index + 1, self._clock(), float(costs[index]), vector, outside), plan)

    def note(self, plans: PlanBatch, estimates: Floats, after: int) -> None:
        """Estimates can make no plan the best."""
        if self._keeps_estimates:
            vectors = self.space.encode(plans)
            are_exact = np.equal(self.keys(self.space.decode(vectors)), self.keys(plans))
            for index, (vector, estimate) in enumerate(zip(vectors, estimates.tolist())):
                plan = None if are_exact[index] else plans[index : index + 1]
                self.kept.append(Evaluation(after + index + 1, self._clock(), math.inf, vector, plan, estimate))

    def keep(self, evaluation: Evaluation, plan: PlanBatch) -> None:
        if evaluation.cost < self.best_cost:
            self.choose(plan, evaluation.cost)
        if evaluation.plan is None and evaluation.cost < self._best_vector_cost:
            self.best_vector, self._best_vector_cost = evaluation.vector, evaluation.cost
        self.kept.append(evaluation)

    def choose(self, plan: PlanBatch, cost: float) -> None:
        """Make a plan the best, whatever it costs."""
        self.best_plan, self.best_cost = plan, cost

    def adopt(self, kept: list[Evaluation]) -> dict[int, float]:
        """Take these for all that have been kept. Returns the costs that may be new, by their plans' keys."""
        known, scored = set(map(id, self.kept)), [evaluation for evaluation in kept if evaluation.estimate is None]
        inside = [evaluation for evaluation in scored if evaluation.plan is None]
        unseen, costs = [evaluation for evaluation in inside if id(evaluation) not in known], dict[int, float]()
        for first in range(0, len(unseen), DECODED_AT_ONCE):
            part = unseen[first : first + DECODED_AT_ONCE]
            plans = self.space.decode(np.array([evaluation.vector for evaluation in part]))
            costs.update(zip(self.keys(plans), (evaluation.cost for evaluation in part)))
        self.kept = list(kept)
        if (best := cheapest(scored)) is not None:
            self.choose(plan_of(best, self.space), best.cost)
        if (best := cheapest(inside)) is not None:
            self.best_vector, self._best_vector_cost = best.vector, best.cost
        return costs | {self.keys(outside.plan)[0]: outside.cost for outside in scored if outside.plan is not None}


def cheapest(evaluations: Sequence[Evaluation]) -> Evaluation | None:
    """The first of least cost, if any has a cost."""
    best = min(evaluations, key=attrgetter("cost"), default=None)
    return best if best is not None and math.isfinite(best.cost) else None


def plan_of(evaluation: Evaluation, space: Space) -> PlanBatch:
    return space.decode([evaluation.vector]) if evaluation.plan is None else evaluation.plan
