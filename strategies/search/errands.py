"""Pieces of a solver's work that do not depend on each other, so that they can share the workers."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from blackbox.arrays import Ints
from blackbox.control import PlanBatch
from evaluators.protocol import Stream
from strategies.search.aim import Scores
from strategies.search.budget import StopSearch
from strategies.search.search import Search

# It yields batches of vectors, and is sent the scores of each.
Errand = Generator[Any, Scores, Any]
# Plans under way for each worker. With more than one, a worker finds its next plan waiting.
PLANS_A_WORKER = 2


def side_by_side(search: Search, errands: Sequence[Errand]) -> list[Any]:
    """Their batches are scored as one, round after round. Returns what each returned."""
    results: list[Any] = [None] * len(errands)
    answers: dict[int, Any] = dict.fromkeys(range(len(errands)))
    with ExitStack() as stack:
        for errand in errands:
            stack.callback(errand.close)
        while True:
            asked: dict[int, Ints] = {}
            for index, answer in answers.items():
                try:
                    asked[index] = search.checked(errands[index].send(answer))
                except StopIteration as end:
                    results[index] = end.value
            if not asked:
                return results
            scores, ends = search.scores(np.concatenate([*asked.values()])), np.cumsum([*map(len, asked.values())])
            answers = {index: scores.part(slice(end - len(asked[index]), end)) for index, end in zip(asked, ends)}


def keep_going(search: Search, new_errand: Callable[[bool], Errand]) -> None:
    """Run errands until the search stops. `new_errand` is told whether others may be under way meanwhile."""
    if not without_waiting(search, lambda: new_errand(True)):
        while True:
            side_by_side(search, [new_errand(False)])


def without_waiting(search: Search, new_errand: Callable[[], Errand]) -> bool:
    """If the search is asynchronous, start an errand whenever a worker needs one, until the search stops.

    Returns False at once if it is not, or has no workers.
    """
    if (stream := search.stream()) is None:
        return False
    with closing(stream), closing(_UnderWay(search, stream)) as under_way:
        while True:
            under_way.fill(new_errand)
            under_way.take_in()


class _UnderWay:
    """Each errand goes on as soon as its own batch is back."""

    def __init__(self, search: Search, stream: Stream) -> None:
        self._search, self._stream, self._is_idle = search, stream, False
        self._plans: dict[int, tuple[PlanBatch, Ints]] = {}  # those that are not back yet, by their keys
        self._unsent: deque[int] = deque()
        self._waiting: dict[Errand, list[int]] = {}

    def fill(self, new_errand: Callable[[], Errand]) -> None:
        search, self._is_idle = self._search, False
        search.budget.check(len(search.scorer.arrivals))
        wanted = min(PLANS_A_WORKER * search.scorer.evaluator.parallel, search.plans_left)
        # Making plans may be slow, so the workers get the first ones before all are made.
        for _ in range(search.scorer.evaluator.parallel):
            if len(self._plans) < wanted and not self._is_idle:
                self._advance(new_errand(), None)
        while self._unsent and len(self._plans) - len(self._unsent) < wanted:
            key = self._unsent.popleft()
            search.scorer.send(self._stream, key, self._plans[key][0])
        if self._is_idle and not self._plans:
            raise StopSearch

    def take_in(self) -> None:
        search, scorer = self._search, self._search.scorer
        scorer.is_waiting = True
        landed = self._stream.take() if self._plans else []
        scorer.is_waiting = False
        for key, scored in landed:
            if search.plans_left > 0:  # another process may have spent the budget meanwhile
                plan, vector = self._plans.pop(key)
                search.budget.charge(runs=len(scorer.arrivals))
                search.accept([key], plan, scorer.received(scored), vector)
        search.report()
        search.budget.check(len(scorer.arrivals))
        for errand, keys in list(self._waiting.items()):
            if self._plans.keys().isdisjoint(keys):
                del self._waiting[errand]
                self._advance(errand, search.aim.scores(scorer.known(keys)))

    def close(self) -> None:
        for errand in self._waiting:
            errand.close()

    def _advance(self, errand: Errand, answer: Any) -> None:
        """Up to its next batch that has to be waited for."""
        search = self._search
        while True:
            try:
                vectors = search.checked(errand.send(answer))
            except StopIteration:
                self._is_idle = self._is_idle or (answer is None and search.is_idle(0))
                return
            plans = search.space.decode(vectors)
            keys, before = search.history.keys(plans), len(self._plans)
            for index, key in enumerate(keys):
                if not (search.scorer.knows(key) or key in self._plans):
                    self._plans[key] = plans[[index]], vectors[[index]]
                    self._unsent.append(key)
            self._is_idle = search.is_idle(len(self._plans) - before)
            if self._is_idle or not self._plans.keys().isdisjoint(keys):
                self._waiting[errand] = keys
                return
            answer = search.aim.scores(search.scorer.known(keys))
