"""A look at all offsets at once. A signal's cost depends mostly on its offset from its near neighbours,
so a few hundred random plans fit a model whose best points can be found by trying."""

import numpy as np

from blackbox.arrays import Floats, Ints
from strategies.chain import Chain
from strategies.search import Search, finite

# Waves in the difference of two offsets, by how many signals apart they are.
HARMONICS = {1: 3, 2: 2, 3: 1}
GRID = 48
RESTARTS = 64
GROUP = 64


def survey(search: Search, chain: Chain, base: Floats, n_plans: int, count: int) -> list[Floats]:
    """Up to `count` vectors like `base`, with distinct and promising offsets."""
    space, rng, columns = search.space, search.rng, chain.offsets[0]
    if not len(columns):
        return []
    vectors = np.tile(base, (n_plans, 1))
    vectors[:, columns] = rng.random((n_plans, len(columns))) * space.sizes[columns]
    groups = [finite(search.probe(vectors[i : i + GROUP])) for i in range(0, n_plans, GROUP)]
    costs = np.concatenate([group - group.mean(axis=0) for group in groups])  # each group met its own arrivals
    # Angles on the common cycle. A held controller stays at 0.
    movable = chain.controller[columns]
    turn = 2 * np.pi / (space.sizes[columns] * space.beats[movable])
    angles = np.zeros((n_plans, len(space.beats)))
    angles[:, movable] = vectors[:, columns] * turn
    first, second, harmonic, weight = _fit(chain, angles, costs)

    points = angles[rng.integers(0, n_plans, RESTARTS)]
    steps = np.arange(GRID) * 2 * np.pi / GRID
    for _ in range(6):
        for shift in (*chain.shifts, *np.eye(len(columns))):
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


def _fit(chain: Chain, angles: Floats, costs: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    """The total cost as a sum of waves: two controllers, a harmonic and a complex weight for each."""
    of_signal, beats = chain.of_signal, chain.space.beats
    terms = [
        (a, a + apart, k * max(beats[of_signal[a]], beats[of_signal[a + apart]]))
        for apart, most in HARMONICS.items()
        for a in range(len(of_signal) - apart)
        for k in range(1, most + 1)
        if of_signal[a] != of_signal[a + apart] and beats[of_signal[a]] and beats[of_signal[a + apart]]
    ]
    low, high, harmonic = np.array(terms, dtype=int).reshape(-1, 3).T
    waves = np.exp(1j * harmonic * (angles[:, of_signal[low]] - angles[:, of_signal[high]]))
    weight = np.zeros(len(terms), dtype=complex)
    for signal, cost in enumerate(costs.T):
        near = ((low - 1 <= signal) & (signal <= high + 1)) | (costs.shape[1] == 1)
        design = np.column_stack([waves[:, near].real, -waves[:, near].imag])
        fitted = np.linalg.solve(design.T @ design + 4 * np.eye(design.shape[1]), design.T @ cost)
        weight[near] += fitted[: near.sum()] + 1j * fitted[near.sum() :]
    return of_signal[low], of_signal[high], harmonic, weight
