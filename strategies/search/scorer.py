"""Scores from an evaluator, in chunks that fit the limits, and the scores that are known already."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control import PlanBatch
from blackbox.demand.samples import Sample
from blackbox.features import Feature
from blackbox.log import log
from blackbox.objective.readings import mean_over_samples
from evaluators.goals import Goals, Scored, Task, cost_of, score
from evaluators.protocol import Evaluator, Stream, Stretch
from strategies.search.aim import Aim
from strategies.search.budget import Budget

# Large batches are cut to about this much work, so that limits hold and results are stored in time.
CHUNK_S = 0.8
MAX_KNOWN = 500_000


class Scorer:
    """`arrivals` are the study's samples. `runs_per_s` is the rate that it has seen, or 0.

    Without `goals`, the evaluator's cost is the one objective. Values are arrays [plan, goal, part].
    """

    def __init__(
        self,
        evaluator: Evaluator,
        arrivals: Sequence[Sample],
        budget: Budget,
        report: Callable[[], None] = lambda: None,
        goals: Goals | None = None,
    ) -> None:
        self.evaluator, self.arrivals, self._budget, self._report = evaluator, list(arrivals), budget, report
        self.goals, self.even_aim = goals, Aim.even(*map(len, goals)) if goals else Aim.even(1, 0)
        self.runs_per_s, self.is_waiting, self._has_warned = 0.0, False, False
        self._known: dict[int, Sequence[float]] = {}

    @property
    def is_by_junction(self) -> bool:
        """Whether the parts are the junctions of our simulation."""
        return Feature.STATE in self.evaluator.offers and (self.goals is None or self.goals.are_by_junction)

    def remember(self, values: Iterable[tuple[int, Sequence[float]]]) -> None:
        self._known.update(values)

    def knows(self, key: int) -> bool:
        return key in self._known

    def known(self, keys: list[int]) -> Floats:
        """[plan, goal], which is infinite for a plan that has not been scored."""
        missing = [math.inf] * self.even_aim.n_goals
        return np.array([self._known.get(key, missing) for key in keys]).reshape(len(keys), len(missing))

    def unknown(self, keys: list[int]) -> Ints:
        """The first place of each plan that has not been scored."""
        if len(self._known) > MAX_KNOWN:
            self._known.clear()
        first_places = {key: place for place, key in reversed(list(enumerate(keys))) if key not in self._known}
        return np.sort(list(first_places.values()))

    def filling(self, n_samples: int) -> int:
        """The fewest plans that keep every worker busy."""
        return math.ceil(self.evaluator.parallel * self.evaluator.width / n_samples)

    def values(
        self,
        plans: PlanBatch,
        arrivals: list[Sample] | None = None,
        constrained: bool = True,
        stretch: Stretch | None = None,
    ) -> Floats:
        """Outside the budget. A failure costs infinity. The constraints are left out unless it is `constrained`.

        With a `stretch`, the evaluator's cost is only estimated. Goals need whole runs.
        """
        arrivals, self.is_waiting = arrivals or self.arrivals, True
        try:
            if self.goals is None and stretch:
                estimates = self.evaluator.estimates(plans, arrivals, stretch)
                return self.received(Scored(mean_over_samples(estimates)[:, None]))
            if self.goals is None:
                return self.received(cost_of(self.evaluator, (plans, arrivals)))
            goals = self.goals if constrained else self.goals._replace(constraints=())
            shares = np.array_split(np.arange(len(plans)), min(self.evaluator.parallel, len(plans)))
            found = self.evaluator.map(score, [Task(goals, plans[share], arrivals) for share in shares])
            return np.concatenate([self.received(scored) for scored in found])
        finally:
            self.is_waiting = False

    def totals(self, plans: PlanBatch, arrivals: list[Sample] | None = None) -> Floats:
        """[plan, goal], outside the budget."""
        return self.values(plans, arrivals).sum(axis=2)

    def send(self, stream: Stream, key: int, plan: PlanBatch) -> None:
        """What comes back is for `received`."""
        if self.goals is None:
            stream.send(key, cost_of, (plan, self.arrivals))
        else:
            stream.send(key, score, Task(self.goals, plan, self.arrivals))

    def received(self, scored: Scored) -> Floats:
        if scored.fault and not self._has_warned:
            log.warning("%s. Plans for which it does so count as failed.", scored.fault)
            self._has_warned = True
        return np.where(np.isfinite(scored.values), scored.values, np.inf)

    def in_chunks(
        self,
        plans: PlanBatch,
        wanted: Ints,
        arrivals: list[Sample],
        constrained: bool = True,
        stretch: Stretch | None = None,
    ) -> Iterator[tuple[Ints, Floats]]:
        """The places and values of the wanted plans, up to the limits. It charges runs, and the caller plans."""
        while len(wanted):
            self._budget.check(len(arrivals))
            began, least = time.perf_counter(), self.filling(len(arrivals))
            fitting = min(CHUNK_S, self._budget.seconds_left) * self.runs_per_s / len(arrivals)
            whole = self.filling(1) if fitting >= self.filling(1) else least
            # However slow the objective, every worker gets its fill.
            size = int(min(max(fitting // whole * whole, least), self._budget.plans_left(len(arrivals))))
            part, wanted = wanted[:size], wanted[size:]
            values = self.values(plans[part], arrivals, constrained, stretch)
            self._budget.charge(runs=len(part) * len(arrivals))
            yield part, values
            self._report()
            rate = len(part) * len(arrivals) / (time.perf_counter() - began)
            # A small batch says little about the rate, unless it was slow.
            self.runs_per_s = rate if rate * CHUNK_S < len(part) * len(arrivals) else max(rate, self.runs_per_s)
