"""Local search on fixed arrivals: many small moves in one batch, and then the good ones together."""

import numpy as np

from blackbox.arrays import Floats, Ints
from strategies.search import Errand, Search, without_waiting
from strategies.solvers.neighbourhoods import Neighbourhoods

PATIENCE, SHAKES = 12, 1


def polish(search: Search, near: Neighbourhoods) -> None:
    """Once stuck, it goes on from a shaken copy of the best plan, unless that has stopped paying and it may end."""
    space, rng = search.space, search.rng
    without_waiting(search, lambda: _one_move(search, near))
    is_short = search.evaluations < 2000 and search.budget.limits.plans(len(search.scorer.arrivals)) < 2000
    batch = int(np.clip(search.plans_left // 160 * 16, 16, 128)) if is_short else 128
    vector, idle = search.best_vector, 0
    cost, stuck_at = search.evaluate([vector])[0], []
    while True:
        if search.seeks_front:
            search.turn()
            cost = search.evaluate([vector := search.best_vector])[0]
        moves = _moves(search, near, batch)
        costs = search.evaluate(vector + moves)
        better = np.argsort(costs, kind="stable")[: min((costs < cost).sum(), 16)]
        if len(better):
            # Moves at different signals or in different cycles hardly interact, so their gains add up.
            merged = np.tile(moves[better[0]], (min(2 * len(better) - 1, batch // 4), 1))
            for row, total in enumerate(merged):
                for move in moves[better[1 : row + 2]]:
                    if row and not (total * move).any() and (row < 4 or rng.random() < 0.7):
                        total += move
            costs = search.evaluate(vector + merged)
            vector, cost, idle = space.snap(vector + merged[costs.argmin()]), costs.min(), 0
        elif (idle := idle + 1) >= min(PATIENCE, 1 + len(space) // 8):
            stuck_at.append(search.best_cost)
            if search.options.stops_early and stuck_at.count(search.best_cost) > SHAKES:
                search.state["stopped_early"] = True
                return
            vector, idle = space.snap(search.best_vector + _moves(search, near, 3).sum(axis=0)), 0
            cost = search.evaluate([vector])[0]


def _one_move(search: Search, near: Neighbourhoods) -> Errand:
    """One that pays is tried again on whatever plan is the best by then."""
    search.turn()
    vector, (move,) = search.best_vector, _moves(search, near, 1)
    before, after = (yield [vector, vector + move]).costs
    if after < before:
        yield [search.best_vector + move]


def _moves(search: Search, near: Neighbourhoods, count: int) -> Ints:
    space, rng = search.space, search.rng
    rows, chosen = np.arange(count), rng.integers(0, len(space), count)

    def lengths(variables: Ints) -> Floats:
        longest = np.maximum(space.sizes[variables] * 0.6, 1.5)
        return np.rint(longest ** rng.random(count)) * rng.choice([-1, 1], count)

    steps = np.zeros((count, len(space)))
    steps[rows, chosen] = lengths(chosen)
    # Some take a second setting of the signal along: green can then change hands while the band stays.
    mate = np.clip(chosen + rng.choice([-3, -2, -1, 1, 2, 3], count), 0, len(space) - 1)
    steps[rows, mate] += lengths(mate) * (rng.random(count) < 0.4)
    # Half of the offset moves shift everything beyond a link.
    steps = np.where(rng.random((count, 1)) < 0.5, near.spread(steps, whole_subtrees=True), steps)
    if space.n_periods > 1:  # some last for the following cycles too
        lasting = rng.random(count) < 0.25
        periods = steps[lasting].reshape(-1, space.n_periods, len(space) // space.n_periods)
        steps[lasting] = periods.cumsum(axis=1).reshape(-1, len(space))
    return steps.astype(int)
