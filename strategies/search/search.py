"""The one object that a solver talks to."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control import PlanBatch
from blackbox.demand.samples import Sample, Stream
from blackbox.errors import OffsetlabError
from blackbox.space.space import Space
from evaluators.protocol import Evaluator
from strategies.search.budget import Budget, Limits, StopSearch
from strategies.search.history import History, Progress
from strategies.search.options import Options
from strategies.search.scorer import Scorer

MAX_IDLE_CALLS, MAX_KEPT_BY_JUNCTION = 200, 4
FRESH_WINDOW, PLANS_PER_FRESH_SAMPLE = 96, 128


class Search:
    """A strategy is a function that takes one of these and calls `evaluate` until that stops it.

    For strategies of your own, the public members are `evaluate`, `best_vector`, `best_cost`,
    `evaluations`, `rng` and `space` (with `sizes`, `periodic`, `variables`, `sample` and `plan`).
    """

    def __init__(
        self,
        space: Space,
        evaluator: Evaluator,
        arrivals: Sequence[Sample],
        limits: Limits,
        options: Options,
        report: Callable[["Search"], None] = lambda search: None,
    ) -> None:
        self.space, self.options, self._report = space, options, report
        self.budget = Budget(limits)
        self.history = History(space, lambda: self.budget.seconds, keeps_estimates=options.keep == "all")
        self.scorer = Scorer(evaluator, arrivals, self.budget, self.report)
        self.state: dict[str, Any] = {}  # the JSON values that its solver needs in order to go on
        self.rng = np.random.default_rng([options.seed, 0])
        self._by_junction: deque[tuple[int, Floats]] = deque(maxlen=MAX_KEPT_BY_JUNCTION)
        self._idle_calls, self._turn = 0, 0

    @property
    def evaluations(self) -> int:
        return self.budget.spent

    @property
    def seconds(self) -> float:
        return self.budget.seconds

    @property
    def best_cost(self) -> float:
        return self.history.best_cost

    @property
    def best_vector(self) -> Ints:
        return self._in_current_space(self.history.best_vector[None])[0].copy()

    def evaluate(self, vectors: Any) -> Floats:
        """Costs of a batch of vectors, which are rounded and wrapped into the space. A failure costs infinity.

        A plan that was seen before is free. This raises once the budget or the time is spent.
        """
        given = np.asarray(vectors)
        if given.ndim != 2 or given.shape[1] != len(self.space) or not np.isfinite(given).all():
            raise OffsetlabError(
                f"a strategy must pass rows of {len(self.space)} finite numbers, not shape {given.shape}"
            )
        snapped = self.space.snap(given)
        return self.evaluate_plans(self.space.decode(snapped), snapped) if len(given) else np.zeros(0)

    def evaluate_plans(self, plans: PlanBatch, vectors: Ints | None = None) -> Floats:
        """Like `evaluate`, for plans that need not lie in the space."""
        self.budget.check()
        keys = self.history.keys(plans)
        unknown = self.scorer.unknown(keys)
        self._idle_calls = 0 if len(unknown) else self._idle_calls + 1
        if self._idle_calls > MAX_IDLE_CALLS:  # the solver has nothing new to try
            raise StopSearch
        for part, costs in self.scorer.in_chunks(plans, unknown, self.scorer.arrivals):
            self.scorer.remember(zip((keys[index] for index in part), costs.sum(axis=1).tolist()))
            self._by_junction.append((keys[part[0]], costs[0]))
            self._record(plans[part], costs, None if vectors is None else vectors[part])
        return self.scorer.known(keys)

    def by_junction(self, vector: Floats) -> Floats:
        """Like `evaluate`, for one vector, with the cost at each junction. One just scored is not simulated again."""
        self.evaluate([vector])
        plan = self.space.decode([vector])
        if (costs := dict(self._by_junction).get(self.history.keys(plan)[0])) is None:
            ((_, (costs,)),) = self.scorer.in_chunks(plan, np.arange(1), self.scorer.arrivals)
        return costs

    def probe(self, vectors: Floats | Ints, n_samples: int = 1, charge: int = 1) -> Floats:
        """Costs [plan, signal] on other arrivals than the study's, unless those are known in advance.

        Drawing arrivals takes time, so they come in turn from a window that slides on. The budget pays `charge` a plan.
        """
        snapped = self.space.snap(vectors)
        plans, found = self.space.decode(snapped), []
        first = self.evaluations // PLANS_PER_FRESH_SAMPLE
        numbers = (self._turn + np.arange(n_samples) - first) % FRESH_WINDOW + first
        self._turn += n_samples
        fresh = [(self.options.seed, int(Stream.FRESH), number) for number in numbers.tolist()]
        if self.options.known_arrivals:
            for part, costs in self.scorer.in_chunks(plans, np.arange(len(plans)), self.scorer.arrivals):
                self._record(plans[part], costs, snapped[part])
                found.append(costs)
        else:
            found.append(self.estimate(plans, fresh))
        self.budget.charge(int(min((charge - 1) * len(plans), self.budget.remaining)))
        return np.concatenate(found)

    def estimate(self, plans: PlanBatch, arrivals: list[Sample]) -> Floats:
        """Costs [plan, signal] on any arrivals. None of these plans can become the best."""
        found = []
        for part, costs in self.scorer.in_chunks(plans, np.arange(len(plans)), arrivals):
            self.history.note(plans[part], costs.sum(axis=1), self.evaluations)
            self.budget.charge(len(part))
            found.append(costs)
        return np.concatenate(found)

    def tried(self) -> tuple[Ints, Floats]:
        """The vectors of the kept evaluations, and their costs."""
        inside = [kept for kept in self.history.kept if kept.plan is None and kept.estimate is None]
        vectors = np.array([kept.vector for kept in inside]).reshape(len(inside), -1)
        return self._in_current_space(vectors), np.array([kept.cost for kept in inside])

    @contextmanager
    def stage(self, until: float = 1.0, space: Space | None = None) -> Iterator[None]:
        """Run a block until a share of the limits is spent, perhaps in a coarser space."""
        before, self.space, self._idle_calls = self.space, space or self.space, 0
        try:
            with self.budget.within(self.budget.share(until)):
                yield
        finally:
            self.space, self._idle_calls = before, 0

    def report(self) -> None:
        self._report(self)

    def progress(self) -> Progress:
        history = self.history
        state = deepcopy(self.state)
        return Progress(history.kept, self.evaluations, self.seconds, state, self.best_cost, history.best_plan)

    def restore(self, earlier: Progress) -> None:
        """Go on from stored work. A new random stream keeps solvers from proposing the same plans again."""
        self.adopt(earlier)
        self.budget.resume(earlier.evaluations, earlier.seconds)
        self.state, self.rng = deepcopy(earlier.state), np.random.default_rng([self.options.seed, self.evaluations])

    def adopt(self, shared: Progress) -> None:
        """Take these evaluations for all that have been made, as when other processes have added theirs."""
        self.scorer.remember(self.history.adopt(shared.kept).items())
        self.budget.resume(shared.evaluations)

    def rescore(self, plan: PlanBatch) -> None:
        """Score a plan that the budget has paid for already."""
        if len(self.scorer.unknown(keys := self.history.keys(plan))):
            costs = self.scorer.mean_costs(plan).sum(axis=1)
            self.scorer.remember(zip(keys, costs.tolist()))
            self.history.record(plan, costs, self.evaluations - 1)

    def _record(self, plans: PlanBatch, costs: Floats, vectors: Ints | None) -> None:
        at_hand = vectors if self.space is self.history.space else None
        self.history.record(plans, costs.sum(axis=1), self.evaluations, are_inside=vectors is not None, vectors=at_hand)
        self.budget.charge(len(costs))

    def _in_current_space(self, vectors: Ints) -> Ints:
        whole = self.history.space
        return vectors if self.space is whole else self.space.encode(whole.decode(vectors))


def report_through(outer: Search, inner: Search) -> None:
    """For a search that spends another's budget. Other processes may have spent some of that too."""
    outer.budget.resume(inner.evaluations)
    outer.report()
    inner.budget.resume(outer.evaluations)
