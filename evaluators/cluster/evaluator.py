"""Evaluations spread over a dask cluster."""

import math
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from distributed import Client, get_worker

from blackbox.arrays import Floats
from blackbox.control import PlanBatch
from blackbox.demand.samples import Sample
from blackbox.errors import OffsetlabError
from blackbox.features import SIMULATORS
from evaluators.cluster.cutting import TASK_S, cut
from evaluators.cluster.worker_pool import RECOUNT_S, Task, WorkerPool
from evaluators.protocol import Evaluator, Stream, Stretch
from evaluators.recipe import Recipe

# A worker keeps an evaluator until it has not been used for this long, since a client may die without a word.
IDLE_S = 30


@dataclass
class _Kept:
    evaluator: Evaluator
    running: int = 0  # tasks
    was_used: bool = True  # since the last look


_kept: dict[str, _Kept] = {}
_keeping = threading.Lock()


def _forget_when_idle(name: str, kept: _Kept) -> None:
    while True:
        time.sleep(IDLE_S)
        with _keeping:
            if not (kept.running or kept.was_used):
                del _kept[name]
                return
            kept.was_used = False


def _call(name: str, recipe: Recipe | None, work: Callable[[Any], Any]) -> tuple[Any, float] | str:
    """The result and its seconds, or else the address of a worker that needs the recipe."""
    with _keeping:
        if (kept := _kept.get(name)) is None:
            if recipe is None:
                return get_worker().address
            kept = _kept[name] = _Kept(recipe.build())
            threading.Thread(target=_forget_when_idle, args=(name, kept), daemon=True).start()
        kept.running += 1
    began = time.perf_counter()
    try:
        return work(kept.evaluator), time.perf_counter() - began
    finally:
        with _keeping:
            kept.running, kept.was_used = kept.running - 1, True


def _apply(function: Callable[[Any, Any], Any], argument: Any, evaluator: Evaluator) -> Any:
    return function(evaluator, argument)


def _costs(evaluator: Evaluator, batch: tuple[PlanBatch, Sequence[Sample]]) -> Floats:
    return evaluator.costs(*batch)


def _estimates(stretch: Stretch, evaluator: Evaluator, batch: tuple[PlanBatch, Sequence[Sample]]) -> Floats:
    return evaluator.estimates(*batch, stretch)


class _Stream:
    def __init__(self, pool: WorkerPool, name: str, recipe: Recipe) -> None:
        self._pool, self._name, self._recipe = pool, name, recipe
        self._unsent: list[tuple[Any, Callable[[Any], Any]]] = []  # tags with their work
        self._sent: dict[Task, tuple[Any, Callable[[Any], Any]]] = {}

    def send(self, tag: Any, function: Callable[[Any, Any], Any], argument: Any) -> None:
        self._unsent.append((tag, partial(_apply, function, argument)))

    def take(self) -> list[tuple[Any, Any]]:
        tasks = self._pool.submit([partial(_call, self._name, None, work) for _, work in self._unsent])
        self._sent.update(zip(tasks, self._unsent))
        self._unsent, found = [], []
        messages = [self._pool.message_within(RECOUNT_S)]
        messages += [self._pool.message_within(0) for _ in range(self._pool.inbox.qsize())]
        for task, result in self._pool.collect([task for task in messages if task in self._sent]).items():
            tag, work = self._sent.pop(task)
            if isinstance(result, str):  # the address of a worker that needs the recipe
                (again,) = self._pool.submit([partial(_call, self._name, self._recipe, work)], [result])
                self._sent[again] = tag, work
            else:
                found.append((tag, result[0]))
        return found

    def close(self) -> None:
        self._pool.cancel(self._sent)


class ClusterEvaluator:
    """Costs do not depend on how a batch is cut, so neither do they on the workers."""

    def __init__(self, client: Client, recipe: Recipe) -> None:
        self._pool, self._recipe, self._name = WorkerPool(client), recipe, uuid.uuid4().hex
        self.offers, self._vector_s = SIMULATORS[recipe.simulator], TASK_S
        # No search is charged for the start. With no worker yet, the task is what makes an adaptive cluster grow.
        places = [[address] for address in self._pool.workers] or [[]]
        self.width: int = self._with_recipe([attrgetter("width")] * len(places), places)[0][0]

    @property
    def parallel(self) -> int:
        return self._pool.threads

    def close(self) -> None:
        with suppress(OffsetlabError):
            self._pool.recount(at_once=True)  # to tell of a worker that was lost at the very end

    def map(self, function: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> list[Any]:
        """`function(simulator, argument)` for each argument, on the workers."""
        return [result for result, _ in self._timed(function, arguments)]

    def stream(self) -> Stream:
        """It has a pool of its own, so that other calls meanwhile do not take its messages."""
        return _Stream(WorkerPool(self._pool.client), self._name, self._recipe)

    def costs(self, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        return self._spread(_costs, plans, samples)

    def estimates(self, plans: PlanBatch, samples: Sequence[Sample], stretch: Stretch) -> Floats:
        return self._spread(partial(_estimates, stretch), plans, samples)

    def _spread(self, function: Callable[[Any, Any], Floats], plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        parts = cut(len(plans), len(samples), self.width, self.parallel, self._vector_s)
        results = self._timed(function, [(plans[rows], samples[arrivals]) for rows, arrivals in parts])
        vectors = sum(math.ceil(costs.shape[0] * costs.shape[1] / self.width) for costs, _ in results)
        self._vector_s = sum(seconds for _, seconds in results) / vectors
        joined = np.empty((len(plans), len(samples), results[0][0].shape[2]))
        for part, (costs, _) in zip(parts, results):
            joined[part] = costs
        return joined

    def _timed(self, function: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> list[tuple[Any, float]]:
        works = [partial(_apply, function, argument) for argument in arguments]
        results = self._pool.results(self._pool.submit([partial(_call, self._name, None, work) for work in works]))
        missed = [index for index, result in enumerate(results) if isinstance(result, str)]
        again = self._with_recipe([works[index] for index in missed], [[results[index]] for index in missed])
        for index, result in zip(missed, again):
            results[index] = result
        return results

    def _with_recipe(self, works: Sequence[Callable[[Any], Any]], places: Sequence[list[str]]) -> list[Any]:
        calls = [partial(_call, self._name, self._recipe, work) for work in works]
        return self._pool.results([self._pool.submit([call], at)[0] for call, at in zip(calls, places)])
