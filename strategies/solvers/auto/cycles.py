"""Cycles are tried one by one, each with a brief retiming, since a new cycle spoils the old offsets."""

import numpy as np

from blackbox.arrays import Floats
from strategies.search import Search
from strategies.solvers.auto.evolve import BOLD, GENERATIONS, QUICK, evolve, race
from strategies.solvers.auto.pacing import ration
from strategies.solvers.auto.survey import survey
from strategies.solvers.neighbourhoods import Neighbourhoods

CYCLES_TRIED = 9
SAMPLES = 32
# About what a retiming spends.
PLANS_EACH = 1100


def scan_cycles(search: Search, near: Neighbourhoods, base: Floats) -> Floats:
    """All zones go through their cycles together, and each keeps its best. The largest one's costs are recorded."""
    space, zones = search.space, search.space.cycles.varied
    shares = np.linspace(0, 1, CYCLES_TRIED)[:, None] ** 1.5
    cycle_steps = np.unique(np.rint((space.sizes[: len(zones)] - 1) * shares), axis=0)
    tried = [np.concatenate([steps, base[len(zones) :]]) for steps in cycle_steps]
    count, effort = ration(search, len(tried), PLANS_EACH)
    if not count:
        return base
    if count < len(tried):  # those that do best as they are
        tried = race(search, tried, count, 4)
    tried = [_retimed(search, near, vector, effort) for vector in tried]
    costs = search.evaluate(tried)
    cycles_s = space.rings.cycle(space.decode(tried).split)[:, 0, zones[0].leader] / 10
    search.state["cycle_scan"] = sorted(zip(cycles_s.tolist(), costs.tolist()))
    if len(zones) == 1:
        return race(search, [base, *tried], 1, SAMPLES)[0]
    vectors = np.array([base, *tried])
    best_for = near.blame(search.probe(vectors, SAMPLES)).argmin(axis=0)
    mixed = base.copy()
    for column, zone in enumerate(zones):
        in_zone = np.isin(near.controller, zone.members) | (np.arange(len(space)) == column)
        mixed[in_zone] = vectors[best_for[column], in_zone]
    return race(search, [base, mixed], 1, SAMPLES)[0]


def try_halves(search: Search, near: Neighbourhoods, base: Floats) -> Floats:
    """Halve every cycle that can be, and then only where that paid."""
    space, is_half = search.space, near.kind == "half"
    fitting = is_half & (space.encode(space.decode([np.where(is_half, 1, base)]))[0] == 1)
    count, effort = ration(search, 1, 3 * PLANS_EACH)
    if not (fitting.any() and count):
        return base
    generations = round(effort * GENERATIONS / 2)
    kept, halved = (evolve(search, near, vector, generations, BOLD) for vector in (base, np.where(fitting, 1, base)))
    before, after = near.blame(search.probe(np.array([kept, halved]), SAMPLES))
    paid = np.isin(near.controller, near.controller[fitting & (after < before)])
    rivals = [halved, np.where(paid, halved, kept)] if paid.any() else [halved]
    return race(search, [base, kept, *(_retimed(search, near, rival, effort) for rival in rivals)], 1, SAMPLES)[0]


def _retimed(search: Search, near: Neighbourhoods, vector: Floats, effort: float) -> Floats:
    """The result is scored at once, in case the search ends before the others are retimed."""
    vector = race(search, survey(search, near, vector, round(128 * effort), 4) or [vector], 1, 8)[0]
    for share, pace in ((0.5, BOLD), (1, QUICK)):
        vector = evolve(search, near, vector, round(effort * share * GENERATIONS), pace)
    search.evaluate([vector])
    return vector
