"""Costs from an evaluator, in chunks that fit the limits, and the costs that are known already."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control import PlanBatch
from blackbox.demand.samples import Sample
from evaluators.protocol import Evaluator
from strategies.search.budget import Budget

# Large batches are cut to about this much work, so that limits hold and results are stored in time.
CHUNK_S = 0.8
MAX_KNOWN = 500_000


class Scorer:
    """`arrivals` are the study's samples. `runs_per_s` is the rate that it has seen, or 0."""

    def __init__(
        self, evaluator: Evaluator, arrivals: Sequence[Sample], budget: Budget, report: Callable[[], None]
    ) -> None:
        self.evaluator, self.arrivals, self._budget, self._report = evaluator, list(arrivals), budget, report
        self.runs_per_s, self._known = 0.0, dict[int, float]()

    def remember(self, costs: Iterable[tuple[int, float]]) -> None:
        self._known.update(costs)

    def known(self, keys: list[int]) -> Floats:
        """Infinite for a plan that has not been scored."""
        return np.array([self._known.get(key, math.inf) for key in keys])

    def unknown(self, keys: list[int]) -> Ints:
        """The first place of each plan that has not been scored."""
        if len(self._known) > MAX_KNOWN:
            self._known.clear()
        first_places = {key: place for place, key in reversed(list(enumerate(keys))) if key not in self._known}
        return np.sort(list(first_places.values()))

    def filling(self, n_samples: int) -> int:
        """The fewest plans that keep every worker busy."""
        return math.ceil(self.evaluator.parallel * self.evaluator.width / n_samples)

    def mean_costs(self, plans: PlanBatch, arrivals: list[Sample] | None = None) -> Floats:
        """[plan, junction], outside the budget. A failure costs infinity."""
        arrivals = arrivals or self.arrivals
        # Unlike `mean`, this adds in an order that the size of the batch does not change.
        mean = np.add.accumulate(self.evaluator.costs(plans, arrivals), axis=1)[:, -1] / len(arrivals)
        return np.where(np.isfinite(mean), mean, np.inf)

    def in_chunks(self, plans: PlanBatch, wanted: Ints, arrivals: list[Sample]) -> Iterator[tuple[Ints, Floats]]:
        """The places and mean costs of the wanted plans, up to the limits. The caller charges for each chunk."""
        while len(wanted):
            self._budget.check()
            began, least = time.perf_counter(), self.filling(len(arrivals))
            fitting = min(CHUNK_S, self._budget.seconds_left) * self.runs_per_s / len(arrivals)
            whole = self.filling(1) if fitting >= self.filling(1) else least
            # However slow the objective, every worker gets its fill.
            size = int(min(max(fitting // whole * whole, least), self._budget.remaining))
            part, wanted = wanted[:size], wanted[size:]
            yield part, self.mean_costs(plans[part], arrivals)
            self._report()
            rate = len(part) * len(arrivals) / (time.perf_counter() - began)
            # A small batch says little about the rate, unless it was slow.
            self.runs_per_s = rate if rate * CHUNK_S < len(part) * len(arrivals) else max(rate, self.runs_per_s)


def finite(costs: Floats) -> Floats:
    """For solvers that fit a model: a failure counts as the worst cost seen."""
    good = np.isfinite(costs)
    return np.where(good, costs, costs[good].max() if good.any() else 0.0)
