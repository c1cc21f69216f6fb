"""Green bands: the times at which a vehicle at the speed limit meets no red along a route."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blackbox.control.lights import Light, movement_lights
from blackbox.control.rings import PlanBatch
from blackbox.network.links import Link, Move
from blackbox.network.routes import Route, moves_along
from blackbox.scenario import Scenario


class Progression(NamedTuple):
    """One direction's movements in the order of travel, where they lie, and the seconds from the first to each."""

    moves: list[Move]
    positions_m: list[float]
    times_s: list[float]


def progressions(scenario: Scenario, links: list[Link], route: Route) -> list[Progression]:
    """Forward, then backward."""
    found = []
    for direction in (0, 1):
        along = moves_along(scenario, links, route, direction)
        moves, metres = [move for move, _ in along], [position_m for _, position_m in along]
        legs_s = np.abs(np.diff(metres, prepend=metres[:1])) / [move.link.speed_mps for move in moves]
        found.append(Progression(moves, metres, np.cumsum(legs_s).tolist()))
    return found


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and length of each stretch of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - edges[::2]).tolist()))


def is_green(move: Move, lights: NDArray[Any]) -> NDArray[np.bool_]:
    return (lights >= Light.PERMITTED) | (move.on_red == "free")


def green_bands(
    scenario: Scenario, links: list[Link], route: Route, plan: PlanBatch, until_s: int
) -> list[list[tuple[float, float]]]:
    """For each direction, the start at its first signal and the width of every programmed band, in seconds."""
    return bands_along(scenario, progressions(scenario, links, route), plan, until_s)


def bands_along(
    scenario: Scenario, directions: list[Progression], plan: PlanBatch, until_s: int
) -> list[list[tuple[float, float]]]:
    """The same for the directions of any routes."""
    links = [move.link for direction in directions for move in direction.moves]
    longest_s = max(time_s for direction in directions for time_s in [0, *direction.times_s])
    lights = movement_lights(scenario, links, plan, until_s + int(longest_s) + 2, per_second=10)
    bands = []
    for moves, _, times_s in directions:
        clear = np.full(10 * until_s, bool(moves))
        for move, time_s in zip(moves, times_s):
            clear &= is_green(move, lights[move])[round(10 * time_s) :][: len(clear)]
        bands.append([(start / 10, width / 10) for start, width in runs(clear)])
    return bands
