"""Small changes to the next few phases: hold a green, end it early, or skip it."""

from itertools import pairwise, product

import numpy as np

from blackbox.arrays import Ints
from blackbox.space import Space
from strategies.controllers.timeline import WINDOW, Timeline

STEPS_S = np.array([1, 2, 3, 4, 6, 8, 11, 15])
DRAWN = 384
SKIP_SHARE = 0.15
# Later changes can wait for a later decision, so the sooner ones are preferred, within this many seconds.
BLUR_S = 15


class Moves:
    """What one barrier gains, another loses, so a signal keeps its place in the corridor."""

    def __init__(self, space: Space, timeline: Timeline) -> None:
        self._rings, self._timeline = space.rings, timeline
        self._directions = {j: self._lay_directions(j) for j in np.flatnonzero(timeline.adapts).tolist()}

    def _lay_directions(self, j: int) -> Ints:
        turns = [(row, barrier) for row in range(WINDOW - 1) for barrier in self._rings.barriers[j]]
        first = self._rings.barriers[j][0][0][0]
        size = WINDOW, int((self._rings.controller == j).sum())

        def green(row: int, phases: tuple[int, ...]) -> Ints:
            unit = np.zeros(size, dtype=int)
            unit[row, np.array(phases) - first] = 1
            return unit

        found: list[Ints] = [
            green(row, (first,)) - green(row, (other,))
            for row, barrier in turns
            for ring in barrier
            for first, other in list(pairwise(ring)) * 3  # as likely as the many moves across a barrier
        ]
        # With a barrier between the two, that one moves whole: the only move left if it is at its minimum.
        for (row, barrier), (next_row, following) in (*pairwise(turns), *zip(turns, turns[2:])):
            found += [green(row, a) - green(next_row, b) for a in product(*barrier) for b in product(*following)]
        if len(self._rings.barriers) == 1:  # a signal on its own has no place to keep
            found += [green(row, phases) for row, barrier in turns for phases in product(*barrier)] * 4
        return np.array(found)

    def draw(self, rng: np.random.Generator, now_s: int, count: int) -> Ints:
        """Changes [count, WINDOW, phase], each with a legal move, or none, at every controller."""
        timeline, owner = self._timeline, self._rings.controller
        window = timeline.window
        changes = np.zeros((DRAWN, *window.shape), dtype=int)
        for j, directions in self._directions.items():
            unit = directions[rng.integers(len(directions), size=DRAWN)] * rng.choice([-1, 1], (DRAWN, 1, 1))
            whole = (window[:, owner == j] * (unit < 0)).max(axis=(1, 2))
            steps = np.where(rng.random(DRAWN) < SKIP_SHARE, whole, 10 * rng.choice(STEPS_S, DRAWN))
            changes[..., owner == j] = unit * steps[:, None, None]
        legal = timeline.legal(window + changes, now_s)
        urgency = timeline.first_change(window + changes) + 10 * BLUR_S * rng.random(legal.shape)
        chosen = np.argsort(np.where(legal, urgency, np.inf), axis=0, kind="stable")[:count]
        kept = np.take_along_axis(legal, chosen, axis=0)[:, None, owner]
        return np.take_along_axis(changes, chosen[:, None, owner], axis=0) * kept
