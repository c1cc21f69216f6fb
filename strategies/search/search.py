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
from evaluators import protocol
from evaluators.goals import Goals
from strategies.search.aim import Aim, Scores
from strategies.search.budget import Budget, Limits, StopSearch
from strategies.search.history import History, Progress
from strategies.search.options import Options
from strategies.search.scorer import Scorer
from strategies.search.stretches import FULL, stretch_for

MAX_IDLE_CALLS, MAX_KEPT_BY_JUNCTION = 200, 4
FURTHEST = 1e9  # beyond this, a coordinate would not fit a whole number
LEAST_SHARE = 0.01
FRESH_WINDOW, PLANS_PER_FRESH_SAMPLE = 96, 128


class Search:
    """What a solver works with. A solver that is a function calls `evaluate` until that stops it.

    For solvers of your own, the public members are `evaluate`, `scores`, `best_vector`, `best_cost`, `evaluations`,
    `runs`, `rng` and `space` (with `sizes`, `periodic`, `variables`, `sample` and `plan`).
    """

    def __init__(
        self,
        space: Space,
        evaluator: protocol.Evaluator,
        arrivals: Sequence[Sample],
        limits: Limits,
        options: Options,
        report: Callable[["Search"], None] = lambda search: None,
        goals: Goals | None = None,
    ) -> None:
        self.space, self.options, self.on_report = space, options, report
        self.budget = Budget(limits)
        self.scorer = Scorer(evaluator, arrivals, self.budget, self.report, goals)
        self.aim: Aim = self.scorer.even_aim  # of what a solver sees. The history keeps the even one
        self.history = History(space, self.budget, self.aim, keeps_estimates=options.keep == "all")
        self.state: dict[str, Any] = {}  # the JSON values that its solver needs in order to go on
        self.rng = np.random.default_rng([options.seed, 0])
        self._by_junction: deque[tuple[int, Floats]] = deque(maxlen=MAX_KEPT_BY_JUNCTION)
        self._idle_calls, self._most_idle_calls, self._turn = 0, MAX_IDLE_CALLS, 0

    @property
    def evaluations(self) -> int:
        return self.budget.spent

    @property
    def runs(self) -> float:
        return self.budget.runs

    @property
    def seconds(self) -> float:
        return self.budget.seconds

    @property
    def plans_left(self) -> float:
        """That the budget still allows on the study's samples."""
        return self.budget.plans_left(len(self.scorer.arrivals))

    @property
    def seeks_front(self) -> bool:
        return len(self.aim.weights) > 1

    @property
    def best_cost(self) -> float:
        return self.history.best_cost

    @property
    def best_vector(self) -> Ints:
        best = self.history.best_vector
        if self.seeks_front and (inside := [kept for kept in self.history.front() if kept.plan is None]):
            best = inside[self.aim.scores(np.array([kept.values for kept in inside])).costs.argmin()].vector
        return self._in_current_space(best[None])[0].copy()

    def evaluate(self, vectors: Any) -> Floats:
        """Costs of a batch of vectors, which are rounded and wrapped into the space. A failure costs infinity.

        A plan that was seen before is free. This raises once the budget or the time is spent. Several objectives are
        added up. A plan that breaks a constraint costs 1e12 times one plus the sum of the excesses.
        """
        return self.scores(vectors).costs

    def scores(self, vectors: Any) -> Scores:
        """Like `evaluate`, with each objective and each constraint too."""
        if not len(snapped := self.checked(vectors)):
            if self.is_idle(0):
                raise StopSearch
            return self.aim.scores(self.scorer.known([]))
        return self._scores_of(self.space.decode(snapped), snapped)

    def checked(self, vectors: Any) -> Ints:
        """A solver's proposals as points of the space."""
        wanted = f"a solver must propose rows of {len(self.space)} finite numbers"
        try:
            given = np.asarray(vectors, dtype=float)
        except (TypeError, ValueError):
            raise OffsetlabError(f"{wanted}, not {vectors!r:.60}") from None
        if given.ndim != 2 or given.shape[1] != len(self.space):
            raise OffsetlabError(f"{wanted}, not shape {given.shape}")
        if not np.isfinite(given).all():
            raise OffsetlabError(f"{wanted}, not {given[~np.isfinite(given)][0]}")
        return self.space.snap(given.clip(-FURTHEST, FURTHEST))

    def evaluate_plans(self, plans: PlanBatch) -> Floats:
        """Like `evaluate`, for plans that need not lie in the space."""
        return self._scores_of(plans, None).costs

    def _scores_of(self, plans: PlanBatch, vectors: Ints | None) -> Scores:
        self.budget.check()
        keys = self.history.keys(plans)
        unknown = self.scorer.unknown(keys)
        if self.is_idle(len(unknown)):
            raise StopSearch
        for part, values in self.scorer.in_chunks(plans, unknown, self.scorer.arrivals):
            self.accept(
                [keys[index] for index in part], plans[part], values, None if vectors is None else vectors[part]
            )
        return self.aim.scores(self.scorer.known(keys))

    def stream(self) -> protocol.Stream | None:
        """For calls that do not wait for each other, if the search is asynchronous and has workers."""
        return self.scorer.evaluator.stream() if self.options.asynchronous else None

    def is_idle(self, new_plans: int) -> bool:
        """Note a solver's call. Returns whether it has long had nothing new to try."""
        self._idle_calls = 0 if new_plans else self._idle_calls + 1
        return self._idle_calls > self._most_idle_calls

    def accept(self, keys: list[int], plans: PlanBatch, values: Floats, vectors: Ints | None) -> None:
        """Take in values on the study's samples, whose runs have been charged."""
        self.scorer.remember(zip(keys, values.sum(axis=2).tolist()))
        self._by_junction.append((keys[0], values[:1]))
        self._record(plans, values, vectors)

    def by_junction(self, vector: Floats) -> Floats:
        """Like `evaluate`, for one vector, with the cost at each junction. One just scored is not simulated again."""
        self.evaluate([vector])
        plan = self.space.decode([vector])
        if (values := dict(self._by_junction).get(self.history.keys(plan)[0])) is None:
            ((_, values),) = self.scorer.in_chunks(plan, np.arange(1), self.scorer.arrivals)
        return self.aim.by_part(values)[0]

    def turn(self) -> None:
        """With several objectives, aim at another part of the front. The weights spread ever more finely."""
        if not self.seeks_front:
            return
        from scipy.stats.qmc import Halton

        count, turns = len(self.aim.weights), self.state.get("turns", 0)
        self.state["turns"] = turns + 1
        cuts = np.sort(Halton(count - 1, scramble=False).fast_forward(turns + 1).random()[0])
        shares = np.diff([0, *cuts, 1])
        # An objective counts by its size at the start, as their units may differ.
        sizes = np.abs(self.history.values_of(self.history.kept[0])[:count])
        self.aim = self.aim._replace(weights=np.maximum(shares, LEAST_SHARE) / np.where(sizes > 0, sizes, 1))

    def probe(self, vectors: Floats | Ints, n_samples: int = 1, charge: int = 1, length: float = FULL) -> Floats:
        """Costs [plan, signal] on other arrivals than the study's, unless those are known in advance.

        Drawing arrivals takes time, so they come in turn from a window that slides on. The budget pays `charge` a plan.
        """
        snapped = self.space.snap(vectors)
        plans, found = self.space.decode(snapped), []
        # Both are even, so that opposite days stay together.
        first = self.evaluations // (2 * PLANS_PER_FRESH_SAMPLE) * 2
        self._turn += self._turn % 2 if n_samples > 1 else 0
        numbers = (self._turn + np.arange(n_samples) - first) % FRESH_WINDOW + first
        self._turn += n_samples
        fresh = [(self.options.seed, int(Stream.FRESH), number) for number in numbers.tolist()]
        if self.options.known_arrivals:
            for part, values in self.scorer.in_chunks(plans, np.arange(len(plans)), self.scorer.arrivals):
                self._record(plans[part], values, snapped[part])
                found.append(self.aim.by_part(values))
        else:
            found.append(self.estimate(plans, fresh, length))
        self.budget.charge(int(min((charge - 1) * len(plans), self.budget.remaining)))
        return np.concatenate(found)

    def estimate(self, plans: PlanBatch, arrivals: list[Sample], length: float = FULL) -> Floats:
        """Costs [plan, signal] on any arrivals, from runs of any length. None of these can become the best."""
        stretch = stretch_for(self.space.scenario, self.space.rings, plans, length)
        found, constrained = [], bool(self.aim.prices.any())
        for part, values in self.scorer.in_chunks(plans, np.arange(len(plans)), arrivals, constrained, stretch):
            found.append(self.aim.by_part(values))
            self.history.note(plans[part], values[:, : len(self.aim.weights)].sum(axis=(1, 2)), self.evaluations)
            self.budget.charge(len(part))
        return np.concatenate(found)

    def tried(self) -> tuple[Ints, Scores]:
        """The vectors of the kept evaluations, and their scores."""
        inside = [kept for kept in self.history.kept if kept.plan is None and kept.estimate is None]
        vectors = np.array([kept.vector for kept in inside], dtype=int).reshape(len(inside), len(self.history.space))
        values = np.array([*map(self.history.values_of, inside)]) if inside else self.scorer.known([])
        return self._in_current_space(vectors), self.aim.scores(values)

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
        self.on_report(self)

    def progress(self) -> Progress:
        kept, best_plan, state = self.history.kept, self.history.best_plan, deepcopy(self.state)
        return Progress(kept, self.evaluations, self.seconds, state, self.best_cost, best_plan, self.runs)

    def restore(self, earlier: Progress) -> None:
        """Go on from stored work. A new random stream keeps solvers from proposing the same plans again."""
        self.adopt(earlier)
        self.budget.resume(earlier.evaluations, earlier.runs, earlier.seconds)
        # A solver with a seed of its own first proposes all its earlier plans again.
        self._most_idle_calls = MAX_IDLE_CALLS + earlier.evaluations
        self.state, self.rng = deepcopy(earlier.state), np.random.default_rng([self.options.seed, self.evaluations])

    def adopt(self, shared: Progress) -> None:
        """Take these evaluations for all that have been made, as when other processes have added theirs."""
        self.scorer.remember(self.history.adopt(shared.kept).items())
        self.budget.resume(shared.evaluations, shared.runs)

    def rescore(self, plan: PlanBatch) -> None:
        """Score a plan that the budget has paid for already."""
        if len(self.scorer.unknown(keys := self.history.keys(plan))):
            values = self.scorer.totals(plan)
            self.scorer.remember(zip(keys, values.tolist()))
            self.history.record(plan, values, self.evaluations - 1)

    def _record(self, plans: PlanBatch, values: Floats, vectors: Ints | None) -> None:
        self.history.record(
            plans,
            values.sum(axis=2),
            self.evaluations,
            are_inside=vectors is not None,
            vectors=vectors if self.space is self.history.space else None,
            runs_each=len(self.scorer.arrivals),
        )
        self.budget.charge(len(values))

    def _in_current_space(self, vectors: Ints) -> Ints:
        whole = self.history.space
        return vectors if self.space is whole else self.space.encode(whole.decode(vectors))


def report_through(outer: Search, inner: Search) -> None:
    """For a search that spends another's budget. Other processes may have spent some of that too."""
    outer.budget.resume(inner.evaluations, inner.runs)
    outer.report()
    inner.budget.resume(outer.evaluations, outer.runs)
