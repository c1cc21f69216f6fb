"""Short evolutions, each with other weights on the objectives, and with prices on the constraints that are broken."""

import numpy as np

from blackbox.arrays import Floats
from strategies.search import Search
from strategies.solvers.auto.evolve import Pace, evolve
from strategies.solvers.auto.pacing import RUNS, affordable, plans_left
from strategies.solvers.neighbourhoods import Neighbourhoods

# Each evolution takes this share of what is left at first, within these numbers of generations.
SHARE, GENERATIONS = 1 / 16, (6, 40)
PACE = Pace((1.5, 0.4), (1.6, 0.7), (2, 1.5), (0.7, 0.4))
# A constraint's first price makes its excess weigh this share of the objective. It then rises until the constraint is
# met twice in a row, so that some plan has a margin, and falls from then on.
FIRST_PRICE, RISE, FALL = 0.03, 2.0, 0.7


def steer(search: Search, near: Neighbourhoods, mean: Floats) -> None:
    """The plan half-way is scored too: the edge of a constraint may lie there, or another point of the front."""
    state, space = search.state.setdefault(f"steering_{len(search.space)}", {}), search.space
    generations = int(np.clip(SHARE * min(plans_left(search), 1e9) / RUNS, *GENERATIONS))
    mean = np.array(state.get("vector", mean))
    search.aim = search.aim._replace(prices=np.array(state.get("prices", search.aim.prices)))
    while True:
        if search.seeks_front:
            search.turn()
            mean = search.best_vector.astype(float) if search.history.front() else mean
        before, mean = mean, evolve(search, near, mean, affordable(search, generations), PACE)
        scores = search.scores([mean, space.between(before, mean)])
        if np.isfinite(scores.costs[0]):
            objective = float(scores.objectives[0] @ search.aim.weights)
            worse = np.maximum(scores.constraints[0], state.get("constraints", -np.inf))
            search.aim = search.aim._replace(prices=_repriced(search.aim.prices, objective, worse))
            state["constraints"] = scores.constraints[0].tolist()
        state |= {"vector": mean.tolist(), "prices": search.aim.prices.tolist()}


def _repriced(prices: Floats, objective: float, constraints: Floats) -> Floats:
    is_broken = constraints > 0
    first = FIRST_PRICE * abs(objective) / np.where(is_broken, constraints, np.inf)
    return np.where(prices > 0, prices * np.where(is_broken, RISE, FALL), first)
