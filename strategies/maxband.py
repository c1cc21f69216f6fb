"""MAXBAND (Little, Kelson & Gartner 1981): the offsets with the widest two-way green band, as a MILP."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.network.links import Link
from blackbox.signals.bands import is_green, progressions, runs
from blackbox.signals.lights import movement_lights
from blackbox.signals.rings import PlanBatch
from blackbox.space import Space

# A limit on work, rather than on time, keeps the answer the same on every machine.
NODE_LIMIT = 2000


class _Window(NamedTuple):
    """A through green, in seconds after its controller's start, less the time to drive there."""

    controller: int
    direction: int
    opens_s: float
    length_s: float


def maxband_starts(space: Space, links: list[Link], plan: PlanBatch) -> Ints:
    """Each controller's start, in tenths. Those that may move do so by whole seconds."""
    cycles, starts = space.rings.cycle(plan.split)[0, 0], plan.start[0, 0].copy()
    lights = movement_lights(space.scenario, links, replace(plan, start=0 * plan.start), cycles.max() // 5 + 1, 10)
    windows, volumes = [], []
    for direction, (moves, times_s) in enumerate(progressions(space.scenario, links)):
        volumes.append(sum(move.volume_vph for move in moves))
        for move, time_s in zip(moves, times_s):
            j = space.scenario.controller_index(space.scenario.signals[move.link.signal])
            opens, length = max(runs(is_green(move, lights[move])), key=lambda run: run[1], default=(0, 0))
            if space.beats[j] and 0 < length < cycles[j]:
                windows.append(_Window(j, direction, (opens / 10 - time_s) % (cycles[j] / 10), length / 10))
    if not windows or (bands := _solve(space, windows, volumes, cycles / 10, starts / 10)) is None:
        return starts
    # The bands fix only the critical signals. Centre every signal's greens on them.
    for j in np.flatnonzero(space.movable).tolist():
        cycle_s, options = cycles[j] / 10, starts[j] + np.arange(0, cycles[j], 10)
        margins = []
        for window in (window for window in windows if window.controller == j):
            begins_s, width_s = bands[window.direction]
            off_centre = options / 10 + window.opens_s + window.length_s / 2 - begins_s - width_s / 2
            margins.append((window.length_s - width_s) / 2 - np.abs((off_centre + cycle_s / 2) % cycle_s - cycle_s / 2))
        if margins:
            starts[j] = options[np.min(margins, axis=0).argmax()] % cycles[j]
    return starts


def _solve(
    space: Space, windows: list[_Window], volumes: list[float], cycles_s: Floats, starts_s: Floats
) -> Floats | None:
    """Each direction's band as (begins, width). Variables: those four, the starts, and a cycle count a window."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    cycle_s, n_starts = space.cycle_s, len(cycles_s)
    size = 4 + n_starts + len(windows)
    # A negative width measures how far a direction is from having a band, so there is always a solution.
    low = np.array([0, -cycle_s] * 2 + [*np.where(space.movable, -2 * cycle_s, starts_s)] + [-6] * len(windows))
    high = np.array([cycle_s] * 4 + [*np.where(space.movable, 2 * cycle_s, starts_s)] + [6] * len(windows))
    rows, limits, seen = [], [], set()
    for index, (j, direction, opens_s, length_s) in enumerate(windows, 4 + n_starts):
        after_opening = np.zeros(size)
        after_opening[[2 * direction, 4 + j, index]] = 1, -1, -cycles_s[j]
        rows += [-after_opening, after_opening + np.eye(1, size, 2 * direction + 1)[0]]
        limits += [-opens_s, opens_s + length_s]
        if space.movable[j] and j not in seen:  # its start can absorb one of its counts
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
