"""Green bands: the times at which a vehicle at the speed limit meets no red along a route."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from blackbox.control.lights import Light, movement_lights
from blackbox.control.rings import PlanBatch
from blackbox.network import Course, Move
from blackbox.scenario import Scenario


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and length of each stretch of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - edges[::2]).tolist()))


def is_green(move: Move, lights: NDArray[Any]) -> NDArray[np.bool_]:
    return (lights >= Light.PERMITTED) | (move.on_red == "free")


def green_bands(
    scenario: Scenario, courses: list[Course], plan: PlanBatch, until_s: int
) -> list[list[tuple[float, float]]]:
    """For each course, the start at its first signal and the width of every programmed band, in seconds."""
    links = [move.link for course in courses for move in course.moves]
    longest_s = max(time_s for course in courses for time_s in [0, *course.times_s])
    lights = movement_lights(scenario, links, plan, until_s + int(longest_s) + 2, per_second=10)
    bands = []
    for course in courses:
        clear = np.full(10 * until_s, bool(course.moves))
        for move, time_s in zip(course.moves, course.times_s):
            clear &= is_green(move, lights[move])[round(10 * time_s) :][: len(clear)]
        bands.append([(start / 10, width / 10) for start, width in runs(clear)])
    return bands
