"""A few runs of a slow simulator, spent on what a search with ours has found.

First they choose among its best plans, and the same at other cycles. Then they try every signal's splits at once, and
step the way that paid. Last they race the outcomes on new seeds.
"""

import hashlib
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from blackbox.arrays import Floats
from blackbox.demand.samples import Stream, samples
from evaluators.protocol import Evaluator
from strategies.search import Limits, Search, StopSearch, finite
from strategies.solvers.auto.evolve import QUICK, evolve
from strategies.solvers.neighbourhoods import Neighbourhoods

CHOOSING, RACING = 0.28, 0.32  # shares of the runs
CYCLE_FACTORS = (1.15, 0.88, 1.35, 1.6)
RETIMING_GENERATIONS = 10
STEP, STRIDES, LEAST_PAIRS = 0.07, (1, 2.2), 3


class _Judge:
    """Every run is kept in the search's state, so that a study which was cut off repeats none."""

    def __init__(self, search: Search, evaluator: Evaluator, runs: int) -> None:
        self._search, self._evaluator, self.left, self._seed = search, evaluator, runs, 0
        self._known: dict[str, list[float] | None] = search.state.setdefault("refining", {})

    def costs(self, vectors: list[Floats], together: int | None = None) -> Floats:
        """[plan, part], with a new seed for each `together` plans. A failure costs infinity."""
        space, size, found = self._search.space, together or len(vectors), []
        for first in range(0, len(vectors), size):
            plans = space.decode(vectors[first : first + size])
            arrivals = samples(self._search.options.seed, Stream.REFINING, 1, self._seed)
            keys = [f"{self._seed}:{hashlib.sha256(key).hexdigest()[:16]}" for key in plans.keys()]  # noqa: SIM118
            new = [index for index, key in enumerate(keys) if key not in self._known]
            at_once = self._evaluator.parallel * self._evaluator.width
            for part in (new[i : i + at_once] for i in range(0, len(new), at_once)):
                for index, parts in zip(part, self._evaluator.costs(plans[part], arrivals)[:, 0]):
                    self._known[keys[index]] = parts.tolist() if np.isfinite(parts).all() else None
                self._search.budget.charge(runs=len(part))
                self._search.report()
            found += [self._known[key] for key in keys]
            self._seed, self.left = self._seed + 1, self.left - len(keys)
        width = max((len(parts) for parts in found if parts), default=1)
        return np.array([parts or [np.inf] * width for parts in found])


def refine(search: Search, evaluator: Evaluator, runs: int) -> None:
    """The winner becomes the search's best plan, whatever our simulation makes of it."""
    space, judge = search.space, _Judge(search, evaluator, runs)
    near, searched = Neighbourhoods(space), search.best_vector.astype(float)
    choosing = round(CHOOSING * runs) if runs >= 2 * LEAST_PAIRS / (1 - CHOOSING - RACING) else 0
    first_runs = max(choosing or runs // 2, 2)
    rivals = _rivals(search, searched, count=first_runs * 2 // 3 + 1)
    if choosing:
        best = rivals[_race(judge, rivals, choosing)[0]]
        stepped = _stepped(search, near, judge, best, pairs=(judge.left - round(RACING * runs)) // 2)
        rivals = _distinct(search, [searched, best, *stepped])
    winner, costs = _race(judge, rivals[: judge.left], judge.left, keep_first=True)
    if np.isfinite(costs[winner]):
        searched_cost = min(costs[0], 1e300)  # JSON has no infinity
        search.state["refine"] = {"runs": runs - judge.left, "cost": costs[winner], "searched_cost": searched_cost}
    if winner:
        plan = space.decode([rivals[winner]])
        search.history.choose(plan, float(search.scorer.totals(plan).sum()))


def _rivals(search: Search, best: Floats, count: int) -> list[Floats]:
    """The best plan, the start, and then the best at other cycles and earlier bests in turn."""
    space, (vectors, scores) = search.space, search.tried()
    earlier = [vectors[index].astype(float) for index in np.argsort(scores.costs, kind="stable")[:count]]
    others, runs = at_other_cycles(search, search.scorer.evaluator, CYCLE_FACTORS[: max(count - 2, 0)])
    search.budget.charge(runs=runs)
    return _distinct(search, [best, space.start.astype(float), *others, *earlier])[:count]


def at_other_cycles(search: Search, evaluator: Evaluator, factors: Sequence[float]) -> tuple[list[Floats], float]:
    """The best vector, briefly retimed at each multiple of its cycles if the cycle varies, and the runs that took."""
    space, best, found = search.space, search.best_vector.astype(float), []
    near, cycles = Neighbourhoods(space), space.rings.cycle(space.decode([best]).split)[0, 0]
    aside = Search(space, evaluator, search.scorer.arrivals, Limits(), search.options)
    for factor in factors if "cycle" in near.kind else ():
        with suppress(StopSearch):
            vector = space.with_cycles(best, np.rint(cycles * factor / 20).astype(int) * 20)
            found.append(evolve(aside, near, vector, RETIMING_GENERATIONS, QUICK))
    return found, aside.runs


def _distinct(search: Search, vectors: list[Floats]) -> list[Floats]:
    found: dict[bytes, Floats] = {}
    for key, vector in zip(search.space.decode(vectors).keys(), vectors):
        found.setdefault(key, vector)
    return list(found.values())


def _race(judge: _Judge, vectors: list[Floats], runs: int, keep_first: bool = False) -> tuple[int, list[float]]:
    """The winner, and each one's mean cost. The worst drop out after each seed, down to two."""
    totals: list[list[float]] = [[] for _ in vectors]
    racing = list(range(len(vectors)))
    while len(racing) <= runs and (len(racing) > 1 or not totals[0]):
        for index, parts in zip(racing, judge.costs([vectors[index] for index in racing])):
            totals[index].append(parts.sum())
        runs -= len(racing)
        racing.sort(key=lambda index: sum(totals[index]))
        if len(totals[0]) >= (2 if keep_first else 1):
            kept = racing[: max((len(racing) + 1) // 2, 2)]
            racing = [*kept, 0] if keep_first and 0 not in kept else kept
    return racing[0], [float(np.mean(costs)) if costs else np.inf for costs in totals]


def _stepped(search: Search, near: Neighbourhoods, judge: _Judge, mean: Floats, pairs: int) -> list[Floats]:
    """Our simulation is surer of offsets than of capacities, so only splits are tried, if they vary."""
    space, rng = search.space, np.random.default_rng([search.options.seed, int(Stream.REFINING)])
    tried = np.isin(near.kind, ("split", "barrier"))
    sigma = np.maximum(STEP * space.sizes, 1) * (tried if tried.any() else space.periodic)
    signs = rng.choice([-1.0, 1.0], (pairs, len(space)))
    costs = finite(judge.costs([mean + side * sigma * row for row in signs for side in (1, -1)], together=2))
    rise: Floats = costs[::2] - costs[1::2]
    owned = near.controller[:, None] == near.owner if rise.shape[1] == len(near.owner) and tried.any() else None
    rise = near.blame(rise) if owned is None else rise @ owned.T
    slope = (signs * rise).mean(axis=0) / (np.sqrt(np.square(rise).mean(axis=0)) + 1e-12)
    return [mean - stride * sigma * slope for stride in STRIDES]
