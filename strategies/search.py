"""The one object that a solver talks to. It owns the budget, the cache and the history."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control.rings import PlanBatch
from blackbox.demand.samples import Sample, Stream
from blackbox.errors import OffsetlabError
from blackbox.space import Space
from evaluators.protocol import Evaluator
from strategies.options import Options

# Large batches are cut to about this much work, so that limits hold and results are stored in time.
CHUNK_S = 0.8
MAX_CACHED, MAX_CACHED_BY_JUNCTION = 500_000, 4
MAX_IDLE_CALLS = 200
DECODED_AT_ONCE = 2048
FRESH_WINDOW, PLANS_PER_FRESH_SAMPLE = 96, 128


class StopSearch(BaseException):
    """The budget or the time is spent. A solver's `except Exception` must not swallow it."""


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


@dataclass
class Limits:
    budget: float = math.inf
    seconds: float = math.inf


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
        self.space = self.full_space = space
        self.evaluator, self.arrivals, self.limits, self.options = evaluator, list(arrivals), limits, options
        self.keeps_all = True
        self.kept: list[Evaluation] = []
        self.evaluations, self.best_cost, self.best_plan = 0, math.inf, space.seed
        self.state: dict[str, Any] = {}
        self.rng = np.random.default_rng([options.seed, 0])
        self._report, self._began, self._earlier_s = report, time.perf_counter(), 0.0
        self._best_in_space = math.inf, space.start
        self._cache: dict[int, float] = {}
        self._by_junction: deque[tuple[int, Floats]] = deque(maxlen=MAX_CACHED_BY_JUNCTION)
        self.runs_per_s, self._idle_calls, self._turn = 0.0, 0, 0

    @property
    def seconds(self) -> float:
        return self._earlier_s + time.perf_counter() - self._began

    @property
    def remaining(self) -> float:
        return self.limits.budget - self.evaluations

    @property
    def best_vector(self) -> Ints:
        return self._in_current_space(self._best_in_space[1][None])[0].copy()

    @property
    def seconds_left(self) -> float:
        return self.limits.seconds - self.seconds

    @property
    def least_batch(self) -> int:
        """The fewest plans that keep every worker busy."""
        return self._filling(len(self.arrivals))

    def history(self) -> tuple[Ints, Floats]:
        """The vectors of the kept evaluations, and their costs."""
        inside = [one for one in self.kept if one.plan is None and one.estimate is None]
        vectors = np.array([one.vector for one in inside]).reshape(len(inside), -1)
        return self._in_current_space(vectors), np.array([one.cost for one in inside])

    def progress(self) -> Progress:
        return Progress(self.kept, self.evaluations, self.seconds, deepcopy(self.state), self.best_cost, self.best_plan)

    def report(self) -> None:
        self._report(self)

    def restore(self, earlier: Progress) -> None:
        """Go on from stored work. A new random stream keeps solvers from proposing the same plans again."""
        self.adopt(earlier)
        self._earlier_s, self.state = earlier.seconds, deepcopy(earlier.state)
        self._began, self.rng = time.perf_counter(), np.random.default_rng([self.options.seed, self.evaluations])

    def adopt(self, shared: Progress) -> None:
        """Take these evaluations for all that have been made, as when other processes have added theirs."""
        known, space = set(map(id, self.kept)), self.full_space
        scored = [one for one in shared.kept if one.estimate is None]
        inside = [one for one in scored if one.plan is None]
        unseen = [one for one in inside if id(one) not in known]
        for first in range(0, len(unseen), DECODED_AT_ONCE):
            part = unseen[first : first + DECODED_AT_ONCE]
            plans = space.decode(np.array([one.vector for one in part]))
            self._cache.update(zip(self._keys(plans), (one.cost for one in part)))
        self._cache.update((self._keys(one.plan)[0], one.cost) for one in scored if one.plan is not None)
        self.kept, self.evaluations = list(shared.kept), shared.evaluations
        if (best := cheapest(scored)) is not None:
            self.best_cost, self.best_plan = best.cost, plan_of(best, space)
        if (best := cheapest(inside)) is not None:
            self._best_in_space = best.cost, best.vector

    def cost_of(self, plan: PlanBatch) -> float:
        """On the study's arrivals, outside the budget and the history."""
        return float(self._mean_costs(plan, self.arrivals).sum(axis=1)[0])

    def rescore(self, plans: Sequence[PlanBatch]) -> None:
        """Score plans that the budget has paid for already."""
        for plan in plans:
            if (key := self._keys(plan)[0]) not in self._cache:
                mean = self._mean_costs(plan, self.arrivals)
                self._cache[key], self.evaluations = float(mean.sum()), self.evaluations - 1
                self._record(plan, None, mean.sum(axis=1))

    def check(self) -> None:
        if self.remaining <= 0 or (self.seconds >= self.limits.seconds and self.evaluations):
            raise StopSearch

    @contextmanager
    def stage(self, until: float = 1.0, space: Space | None = None) -> Iterator[None]:
        """Run a block until a share of the limits is spent, perhaps in a coarser space."""
        before = self.limits, self.space
        self.limits = self._share(until)
        self.space, self._idle_calls = space or self.space, 0
        try:
            yield
        except StopSearch:
            pass
        finally:
            self.limits, self.space = before
            self._idle_calls = 0

    def aside(self, space: Space, state: dict[str, Any], until: float = 1.0, adopts: bool = False) -> "Search":
        """A search of another space, up to a share of this one's limits. With `adopts`, its best plans are ours too.

        It knows the start's cost. Its best vector is kept in `state`, and it goes on from that.
        """

        n_seen = 1  # the start

        def report(own: Search) -> None:
            nonlocal n_seen
            state["best_vector"] = own.best_vector.tolist()
            for one in own.kept[n_seen:] if self.options.keep == "all" else ():
                self.evaluations = one.number - 1
                if adopts and one.estimate is None:
                    self._record(plan_of(one, space), None, np.array([one.cost]))
                else:
                    self._note(plan_of(one, space), np.array([one.cost if one.estimate is None else one.estimate]))
            if adopts and own.best_cost < self.best_cost:
                self.evaluations = own.evaluations - 1
                self._record(own.best_plan, None, np.array([own.best_cost]))
            self.evaluations, n_seen = own.evaluations, len(own.kept)
            self.report()
            own.evaluations = self.evaluations  # other processes may have spent some

        own = Search(space, self.evaluator, self.arrivals, self._share(until), self.options, report)
        own.restore(Progress([], self.evaluations, self.seconds, {}))
        own.state, start = state, self.kept[0]
        plan = plan_of(start, self.full_space)
        own._cache[own._keys(plan)[0]] = start.cost
        own._keep(start._replace(vector=space.start, plan=plan), plan)
        if "best_vector" in state:
            own.rescore([space.decode([state["best_vector"]])])
        n_seen = len(own.kept)
        return own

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
        self.check()
        if len(self._cache) > MAX_CACHED:
            self._cache.clear()
        keys = self._keys(plans)
        first = {key: index for index, key in reversed(list(enumerate(keys))) if key not in self._cache}
        self._idle_calls = 0 if first else self._idle_calls + 1
        if self._idle_calls > MAX_IDLE_CALLS:  # the solver has nothing new to try
            raise StopSearch
        for part, costs in self._score(plans, np.sort(list(first.values())), self.arrivals):
            totals = costs.sum(axis=1)
            self._cache.update(zip((keys[index] for index in part), totals.tolist()))
            self._by_junction.append((keys[part[0]], costs[0]))
            self._record(plans[part], None if vectors is None else vectors[part], totals)
        return np.array([self._cache[key] for key in keys])

    def known_costs(self, plans: PlanBatch) -> Floats:
        """Infinite for a plan that has not been scored."""
        return np.array([self._cache.get(key, math.inf) for key in self._keys(plans)])

    def by_junction(self, vector: Floats) -> Floats:
        """Like `evaluate`, for one vector, with the cost at each junction. One just scored is not simulated again."""
        self.evaluate([vector])
        plan = self.space.decode([vector])
        if (costs := dict(self._by_junction).get(self._keys(plan)[0])) is None:
            ((_, (costs,)),) = self._score(plan, np.arange(1), self.arrivals)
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
        arrivals = self.arrivals if self.options.known_arrivals else fresh
        for part, costs in self._score(plans, np.arange(len(plans)), arrivals):
            if self.options.known_arrivals:
                self._record(plans[part], snapped[part], costs.sum(axis=1))
            else:
                self._note(plans[part], costs.sum(axis=1))
            found.append(costs)
        self.evaluations += int(min((charge - 1) * len(plans), self.remaining))
        return np.concatenate(found)

    def probe_plans(self, plans: PlanBatch, n_samples: int) -> Floats:
        """Costs [plan, signal] on the first of the study's arrivals. None of these plans can become the best."""
        found = []
        for part, costs in self._score(plans, np.arange(len(plans)), self.arrivals[:n_samples]):
            self._note(plans[part], costs.sum(axis=1))
            found.append(costs)
        return np.concatenate(found)

    def _share(self, until: float) -> Limits:
        budget, seconds = (until * most if until else 0 for most in (self.limits.budget, self.limits.seconds))
        return Limits(float(np.ceil(budget)), seconds)

    def _score(self, plans: PlanBatch, wanted: Ints, arrivals: list[Sample]) -> Iterator[tuple[Ints, Floats]]:
        while len(wanted):
            self.check()
            began = time.perf_counter()
            # However slow the objective, every worker gets its fill.
            size, least = (
                min(CHUNK_S, self.seconds_left) * self.runs_per_s / len(arrivals),
                self._filling(len(arrivals)),
            )
            whole = self._filling(1) if size >= self._filling(1) else least
            size = int(min(max(size // whole * whole, least), self.remaining))
            part, wanted = wanted[:size], wanted[size:]
            yield part, self._mean_costs(plans[part], arrivals)
            self.report()
            rate = len(part) * len(arrivals) / (time.perf_counter() - began)
            # A small batch says little about the rate, unless it was slow.
            self.runs_per_s = rate if rate * CHUNK_S < len(part) * len(arrivals) else max(rate, self.runs_per_s)

    def _mean_costs(self, plans: PlanBatch, arrivals: list[Sample]) -> Floats:
        # Unlike `mean`, this adds in an order that the size of the batch does not change.
        mean = np.add.accumulate(self.evaluator.costs(plans, arrivals), axis=1)[:, -1] / len(arrivals)
        return np.where(np.isfinite(mean), mean, np.inf)

    def _filling(self, n_samples: int) -> int:
        return math.ceil(self.evaluator.parallel * self.evaluator.width / n_samples)

    def _record(self, plans: PlanBatch, vectors: Ints | None, costs: Floats) -> None:
        so_far = np.minimum.accumulate([self.best_cost if vectors is None else self._best_in_space[0], *costs])
        wanted = np.flatnonzero((costs < so_far[:-1]) | self.keeps_all)
        if len(wanted):
            own = vectors is not None and self.space is self.full_space
            points = vectors[wanted] if vectors is not None and own else self.full_space.encode(plans[wanted])
            for index, point in zip(wanted.tolist(), points):
                plan = plans[index : index + 1]
                exact = vectors is not None or self._keys(self.full_space.decode([point])) == self._keys(plan)
                one = Evaluation(
                    self.evaluations + index + 1, self.seconds, float(costs[index]), point, None if exact else plan
                )
                self._keep(one, plan)
        self.evaluations += len(costs)

    def _note(self, plans: PlanBatch, estimates: Floats) -> None:
        if self.options.keep == "all":
            vectors = self.full_space.encode(plans)
            are_exact = np.equal(self._keys(self.full_space.decode(vectors)), self._keys(plans))
            for index, (vector, estimate) in enumerate(zip(vectors, estimates.tolist())):
                plan = None if are_exact[index] else plans[index : index + 1]
                self.kept.append(
                    Evaluation(self.evaluations + index + 1, self.seconds, math.inf, vector, plan, estimate)
                )
        self.evaluations += len(estimates)

    def _keep(self, one: Evaluation, plan: PlanBatch) -> None:
        if one.cost < self.best_cost:
            self.best_cost, self.best_plan = one.cost, plan
        if one.plan is None and one.cost < self._best_in_space[0]:
            self._best_in_space = one.cost, one.vector
        self.kept.append(one)

    def _keys(self, plans: PlanBatch) -> list[int]:
        if plans.n_periods == 1 and self.full_space.n_periods > 1:
            plans = plans.respaced(self.full_space.update_every, self.full_space.n_periods)
        return [hash((key, plans.update_every, plans.commanded)) for key in plans.keys()]  # noqa: SIM118

    def _in_current_space(self, vectors: Ints) -> Ints:
        return vectors if self.space is self.full_space else self.space.encode(self.full_space.decode(vectors))


def cheapest(evaluations: Sequence[Evaluation]) -> Evaluation | None:
    """The first of least cost, if any has a cost."""
    best = min(evaluations, key=attrgetter("cost"), default=None)
    return best if best is not None and math.isfinite(best.cost) else None


def plan_of(evaluation: Evaluation, space: Space) -> PlanBatch:
    return space.decode([evaluation.vector]) if evaluation.plan is None else evaluation.plan


def finite(costs: Floats) -> Floats:
    """For solvers that fit a model: a failure counts as the worst cost seen."""
    good = np.isfinite(costs)
    return np.where(good, costs, costs[good].max() if good.any() else 0.0)
