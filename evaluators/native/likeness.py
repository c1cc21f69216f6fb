"""Plans in an order that puts alike ones into one vector, whose runs then keep in step and fill it better."""

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control import Rings, Schedule


def alike_together(rings: Rings, schedule: Schedule, width: int) -> Ints:
    """By when in the first cycle each phase starts. The order changes no result."""
    order = np.arange(len(schedule.begin))
    if len(order) <= 2 * width:
        return order
    start = schedule.begin[:, rings.controller] + schedule.phase_start[:, 0]
    angles = 2 * np.pi * start / schedule.length[:, 0, rings.controller]
    return _halved(np.hstack([np.cos(angles), np.sin(angles)]), order, width)


def _halved(points: Floats, among: Ints, width: int) -> Ints:
    """Cut across the direction in which the points spread most, between two vectors, and again in each half."""
    if len(among) <= width:
        return among
    centred = points[among] - points[among].mean(axis=0)
    along = centred[:, centred.var(axis=0).argmax()]
    for _ in range(3):  # power iteration, without a matrix product, which would start threads of its own
        along = np.einsum("pk,k", centred, np.einsum("pk,p", centred, along / (np.abs(along).max() or 1)))
    halves = np.split(among[np.argsort(along)], [-(-len(among) // (2 * width)) * width])
    return np.concatenate([_halved(points, half, width) for half in halves])
