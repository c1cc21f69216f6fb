"""A look at all offsets at once. A signal's cost depends mostly on its offset from its near neighbours,
so a few hundred random plans fit a model whose best points can be found by trying."""

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.network import lane_graph
from strategies.search import Search, finite
from strategies.search.stretches import HALF
from strategies.solvers.neighbourhoods import Neighbourhoods

# Waves in the difference of two offsets, by how many signals apart they are on a street.
HARMONICS = {1: 3, 2: 2, 3: 1}
GRID = 48
RESTARTS = 64
GROUP = 64


def survey(search: Search, near: Neighbourhoods, base: Floats, n_plans: int, count: int) -> list[Floats]:
    """Up to `count` vectors like `base`, with distinct and promising offsets."""
    space, rng, columns = search.space, search.rng, near.offsets[0]
    if not len(columns):
        return []
    vectors = np.tile(base, (n_plans, 1))
    vectors[:, columns] = rng.random((n_plans, len(columns))) * space.sizes[columns]
    groups = [finite(search.probe(vectors[i : i + GROUP], length=HALF)) for i in range(0, n_plans, GROUP)]
    costs = np.concatenate([group - group.mean(axis=0) for group in groups])  # each group met its own arrivals
    # Angles on the common cycle. A held controller stays at 0.
    movable = near.controller[columns]
    turn = 2 * np.pi / (space.sizes[columns] * space.beats[movable])
    angles = np.zeros((n_plans, len(space.beats)))
    angles[:, movable] = vectors[:, columns] * turn
    first, second, harmonic, weight = _fit(near, angles, costs)

    points = angles[rng.integers(0, n_plans, RESTARTS)]
    steps = np.arange(GRID) * 2 * np.pi / GRID
    for _ in range(6):
        for shift in (*near.subtrees, *np.eye(len(columns))):
            moved = np.zeros(len(space.beats))
            moved[movable] = shift
            rate = harmonic * (moved[first] - moved[second])
            on = rate != 0
            waves = weight[on] * np.exp(1j * harmonic[on] * (points[:, first[on]] - points[:, second[on]]))
            along = (waves @ np.exp(1j * rate[on, None] * steps)).real
            points += steps[along.argmin(axis=1), None] * moved
    values = (weight * np.exp(1j * harmonic * (points[:, first] - points[:, second]))).real.sum(axis=1)
    found: list[Floats] = []
    for point in points[np.argsort(values, kind="stable")][:, movable]:
        if len(found) < count and all(np.cos((point - other) * space.beats[movable]).min() < 0.7 for other in found):
            found.append(point)
    proposals = np.tile(base, (len(found), 1))
    proposals[:, columns] = np.array(found) / turn % space.sizes[columns]
    return list(proposals)


def _fit(near: Neighbourhoods, angles: Floats, costs: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    """The total cost as a sum of waves: two controllers, a harmonic and a complex weight for each."""
    space, terms, spans = near.space, [], []
    zone_of, beats = space.cycles.zone_of, space.beats
    for route in lane_graph(space.scenario).streets:
        signals = [index for index in route.junctions if index < len(space.scenario.signals)]
        for apart, most in HARMONICS.items():
            for place, (j, k) in enumerate(zip(near.owner[signals], near.owner[signals[apart:]])):
                if j != k and zone_of[j] == zone_of[k] >= 0:
                    terms += [(j, k, wave * max(beats[j], beats[k])) for wave in range(1, most + 1)]
                    spans += [signals[max(place - 1, 0) : place + apart + 2]] * most
    first, second, harmonic = np.array(terms, dtype=int).reshape(-1, 3).T
    felt = np.full((len(near.owner), len(terms)), costs.shape[1] == 1)  # [junction, term]
    for term, span in enumerate(spans):
        felt[span, term] = True
    waves = np.exp(1j * harmonic * (angles[:, first] - angles[:, second]))
    weight = np.zeros(len(terms), dtype=complex)
    for terms_felt, cost in zip(felt, costs.T):
        design = np.column_stack([waves[:, terms_felt].real, -waves[:, terms_felt].imag])
        fitted = np.linalg.solve(design.T @ design + 4 * np.eye(design.shape[1]), design.T @ cost)
        weight[terms_felt] += fitted[: terms_felt.sum()] + 1j * fitted[terms_felt.sum() :]
    return first, second, harmonic, weight
