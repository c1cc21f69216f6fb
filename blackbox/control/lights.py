"""What each movement's signal head shows, second by second."""

from collections.abc import Hashable, Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Ints
from blackbox.control.actuated import Timer
from blackbox.control.rings import PlanBatch, Rings
from blackbox.control.schedule import phase_times, unroll
from blackbox.network import Link, Move
from blackbox.scenario import Movement, Scenario
from blackbox.units import tenths


class Light(IntEnum):
    """Where a movement's phases disagree, the higher value shows."""

    RED = 0
    ALL_RED = 1  # after a permitted green: turners who wait in the junction may still leave
    YELLOW = 2
    PERMITTED_YELLOW = 3
    PERMITTED = 4
    PROTECTED = 5


# SUMO's, apart from those for red.
_LETTERS = (
    dict.fromkeys("GO", Light.PROTECTED) | dict.fromkeys("go", Light.PERMITTED) | dict.fromkeys("yY", Light.YELLOW)
)


class Service(NamedTuple):
    """A phase's latest green, when its next one begins, and how long its yellow lasts, in tenths of a second."""

    green: int
    yellow: int
    end: int
    next_green: int
    yellow_time: int
    lead: int  # of its pedestrians


def _ways(move: Move | Movement) -> list[tuple[tuple[int, ...], Light, Light, Light]]:
    """Its phases, with what it shows in their green, yellow and all-red."""
    return [
        (move.protected, Light.PROTECTED, Light.YELLOW, Light.RED),
        (move.permitted, Light.PERMITTED, Light.PERMITTED_YELLOW, Light.ALL_RED),
    ]


def light_of(
    move: Move | Movement, timers: Mapping[int, Timer | Service], now: int, coming: Mapping[int, int] | None = None
) -> Light:
    """At one moment, from its phases by number. `coming` has their next starts, if those are fixed."""
    shown = Light.RED
    for numbers, green, yellow, all_red in _ways(move):
        for number in numbers:
            timer = timers[number]
            if timer.green + timer.lead <= now < timer.end:
                bridged = any(timer.end in (timers[n].green, (coming or {}).get(n)) for n in numbers if n != number)
                is_yellow = now < timer.yellow + timer.yellow_time
                shown = max(shown, green if now < timer.yellow or bridged else yellow if is_yellow else all_red)
    return shown


def movement_lights(
    scenario: Scenario, links: list[Link], plan: PlanBatch, until_s: int, per_second: int = 1
) -> dict[Move, Ints]:
    """The programmed lights from time 0, sampled `per_second` (1 or 10) times a second."""
    rings = Rings(scenario)
    return lights_from(links, rings, phase_times(rings, unroll(rings, plan), until_s), until_s, per_second)


def lights_from(
    links: list[Link], rings: Rings, times: list[Ints], until_s: int, per_second: int = 1
) -> dict[Move, Ints]:
    """The same from each phase's services, as rows of (green, yellow, end) times in tenths."""
    moves = [move for link in links for move in link.moves]
    keys = {move: driven_by(move) for move in moves}
    shown = {
        key: (_staged if move.windows else _shown)(move, rings, times, until_s * per_second, 10 // per_second)
        for key, move in {key: move for move, key in keys.items()}.items()
    }
    return {move: shown[key] for move, key in keys.items()}


def driven_by(move: Move) -> Hashable:
    """It is equal for moves that are shown the same lights."""
    return move.link.controller, move.protected, move.permitted, move.windows


def _staged(move: Move, rings: Rings, times: list[Ints], count: int, step: int) -> Ints:
    changes = np.zeros((len(Light), count + 1), dtype=int)
    for number, span, letter in move.windows:
        start, ends_green, _ = times[rings.index[move.link.controller, number]].T.astype(int)
        opens, closes = (ends_green + span[0], ends_green + span[1]) if span else (start, ends_green)
        for change, moments in ((1, opens), (-1, closes)):
            np.add.at(changes[_LETTERS.get(letter, Light.RED)], (-(-moments // step)).clip(0, count), change)
    return ((changes.cumsum(axis=1)[:, :count] > 0) * np.arange(len(Light))[:, None]).max(axis=0).astype(np.int8)


def _shown(move: Move, rings: Rings, times: list[Ints], count: int, step: int) -> Ints:
    """At `count` moments, `step` tenths apart."""
    j, shown = move.link.controller, np.zeros(count, dtype=np.int8)
    for numbers, green, yellow, all_red in _ways(move):
        for number in numbers:
            start, ends_green, end = times[rings.index[j, number]].T
            start = np.minimum(start + tenths(rings.controllers[j].phases[number].lead_s), ends_green)
            red = np.minimum(ends_green + tenths(rings.controllers[j].phases[number].yellow_s), end)
            if others := [times[rings.index[j, other]][:, 0] for other in numbers if other != number]:
                bridged = np.isin(end, np.concatenate(others))  # an overlap stays green into its next phase
                ends_green, red = np.where(bridged, end, ends_green), np.where(bridged, end, red)
            moments = -(-np.array([start, ends_green, red, end]).T.ravel() // step)
            changes = np.maximum.accumulate(moments).clip(0, count)
            lights = np.array([Light.RED, *[green, yellow, all_red, Light.RED] * len(start)], dtype=np.int8)
            np.maximum(shown, np.repeat(lights, np.diff([0, *changes.tolist(), count])), out=shown)
    return shown
