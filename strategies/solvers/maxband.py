"""MAXBAND (Little, Kelson & Gartner 1981): the offsets with the widest two-way green band, as a MILP."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Floats, Ints
from blackbox.control import PlanBatch
from blackbox.control.bands import is_green, runs
from blackbox.control.lights import movement_lights
from blackbox.network import Course, Link, Move, lane_graph
from blackbox.space import Space

# A limit on work, rather than on time, keeps the answer the same on every machine.
NODE_LIMIT = 2000


class _Window(NamedTuple):
    """A through green, in seconds after its controller's start, less the time to drive there."""

    controller: int
    direction: int
    opens_s: float
    length_s: float


class _Street(NamedTuple):
    """Within one zone. `volumes` are by direction."""

    windows: list[_Window]
    volumes: list[float]
    controllers: set[int]


def maxband_starts(space: Space, links: list[Link], plan: PlanBatch) -> Ints:
    """Each controller's start, in tenths. Those that may move do so by whole seconds.

    In each zone, streets take their turn by traffic, outwards from the busiest. A crossing keeps its first offset.
    """
    scenario, cycles, starts = space.scenario, space.rings.cycle(plan.split)[0, 0], plan.start[0, 0].copy()
    lights = movement_lights(scenario, links, replace(plan, start=0 * plan.start), cycles.max() // 5 + 1, 10)
    along = [route.courses for route in lane_graph(scenario).streets]
    for members, leader in space.cycles.zones:
        left = [in_zone for ways in along if (in_zone := _street(ways, lights, cycles, set(members))).windows]
        movable, done = space.movable.copy(), set[int]()
        held = {j for j in members if not movable[j]}
        while left:
            street = next((other for other in left if other.controllers & (done or held)), left[0])
            left.remove(street)
            if movable[list(street.controllers)].any():
                _set_starts(street, movable, cycles, cycles[leader] / 10, starts)
            done |= street.controllers
            movable[list(done)] = False
    return starts


def _street(ways: list[Course], lights: dict[Move, Ints], cycles: Ints, members: set[int]) -> _Street:
    windows = []
    for direction, course in enumerate(ways):
        for move, time_s in ((m, t) for m, t in zip(course.moves, course.times_s) if m.link.controller in members):
            j = move.link.controller
            opens, length = max(runs(is_green(move, lights[move])), key=lambda run: run[1], default=(0, 0))
            if 0 < length < cycles[j]:
                windows.append(_Window(j, direction, (opens / 10 - time_s) % (cycles[j] / 10), length / 10))
    volumes = [sum(move.volume_vph for move in way.moves) for way in ways]
    return _Street(windows, volumes, {window.controller for window in windows})


def _set_starts(street: _Street, movable: Bools, cycles: Ints, zone_s: float, starts: Ints) -> None:
    if (bands := _solve(street, movable, zone_s, cycles / 10, starts / 10)) is None:
        return
    # The bands fix only the critical signals. Centre every signal's greens on them.
    for j in np.flatnonzero(movable).tolist():
        cycle_s, options = cycles[j] / 10, starts[j] + np.arange(0, cycles[j], 10)
        margins = []
        for window in (window for window in street.windows if window.controller == j):
            begins_s, width_s = bands[window.direction]
            off_centre = options / 10 + window.opens_s + window.length_s / 2 - begins_s - width_s / 2
            margins.append((window.length_s - width_s) / 2 - np.abs((off_centre + cycle_s / 2) % cycle_s - cycle_s / 2))
        if margins:
            starts[j] = options[np.min(margins, axis=0).argmax()] % cycles[j]


def _solve(street: _Street, movable: Bools, cycle_s: float, cycles_s: Floats, starts_s: Floats) -> Floats | None:
    """Each direction's band as (begins, width). Variables: those four, the starts, and a cycle count a window."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    windows, volumes, n_starts = street.windows, street.volumes, len(cycles_s)
    size = 4 + n_starts + len(windows)
    # A negative width measures how far a direction is from having a band, so there is always a solution.
    low = np.array([0, -cycle_s] * 2 + [*np.where(movable, -2 * cycle_s, starts_s)] + [-6] * len(windows))
    high = np.array([cycle_s] * 4 + [*np.where(movable, 2 * cycle_s, starts_s)] + [6] * len(windows))
    rows, limits, seen = [], [], set()
    for index, (j, direction, opens_s, length_s) in enumerate(windows, 4 + n_starts):
        after_opening = np.zeros(size)
        after_opening[[2 * direction, 4 + j, index]] = 1, -1, -cycles_s[j]
        rows += [-after_opening, after_opening + np.eye(1, size, 2 * direction + 1)[0]]
        limits += [-opens_s, opens_s + length_s]
        if movable[j] and j not in seen:  # its start can absorb one of its counts
            low[index] = high[index] = 0
        seen.add(j)
    heavy = int(np.argmax(volumes))
    ratio = volumes[1 - heavy] / volumes[heavy]
    gain = np.zeros(size)
    gain[[2 * heavy + 1, 3 - 2 * heavy]] = 1, ratio
    balance = np.zeros(size)  # the lighter direction gets at least its share
    balance[[2 * heavy + 1, 3 - 2 * heavy]] = ratio, -1
    result = milp(
        -gain,
        constraints=LinearConstraint([*rows, balance], ub=[*limits, 0]),
        integrality=np.arange(size) >= 4 + n_starts,
        bounds=Bounds(low, high),
        options={"node_limit": NODE_LIMIT},
    )
    return None if result.x is None else result.x[:4].reshape(2, 2)
