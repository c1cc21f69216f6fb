"""What each movement's signal head shows, second by second."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from blackbox.arrays import Ints
from blackbox.network.links import Link, Move
from blackbox.scenario import Scenario
from blackbox.scenario.junctions import Movement
from blackbox.signals.actuated import Timer
from blackbox.signals.rings import PlanBatch, Rings
from blackbox.signals.schedule import phase_times, unroll
from blackbox.units import tenths


class Light(IntEnum):
    """Where a movement's phases disagree, the higher value shows."""

    RED = 0
    ALL_RED = 1  # after a permitted green: turners who wait in the junction may still leave
    YELLOW = 2
    PERMITTED_YELLOW = 3
    PERMITTED = 4
    PROTECTED = 5


def _ways(move: Move | Movement) -> list[tuple[tuple[int, ...], Light, Light, Light]]:
    """Its phases, with what it shows in their green, yellow and all-red."""
    return [
        (move.protected, Light.PROTECTED, Light.YELLOW, Light.RED),
        (move.permitted, Light.PERMITTED, Light.PERMITTED_YELLOW, Light.ALL_RED),
    ]


def light_of(
    move: Move | Movement, timers: Mapping[int, Timer], now: int, coming: Mapping[int, int] | None = None
) -> Light:
    """At one moment, from its phases by number. `coming` has their next starts, if those are fixed."""
    shown = Light.RED
    for numbers, green, yellow, all_red in _ways(move):
        for number in numbers:
            timer = timers[number]
            if timer.green <= now < timer.end:
                bridged = any(timer.end in (timers[n].green, (coming or {}).get(n)) for n in numbers if n != number)
                is_yellow = now < timer.yellow + tenths(timer.settings.yellow_s)
                shown = max(shown, green if now < timer.yellow or bridged else yellow if is_yellow else all_red)
    return shown


def movement_lights(
    scenario: Scenario, links: list[Link], plan: PlanBatch, until_s: int, per_second: int = 1
) -> dict[Move, Ints]:
    """The programmed lights from time 0, sampled `per_second` (1 or 10) times a second."""
    rings = Rings(scenario)
    return lights_from(scenario, links, rings, phase_times(rings, unroll(rings, plan), until_s), until_s, per_second)


def lights_from(
    scenario: Scenario, links: list[Link], rings: Rings, times: list[Ints], until_s: int, per_second: int = 1
) -> dict[Move, Ints]:
    """The same from each phase's services, as rows of (green, yellow, end) times in tenths."""
    step = 10 // per_second
    lights: dict[Move, Ints] = {}
    for move in (move for link in links for move in link.moves):
        j = scenario.controller_index(scenario.signals[move.link.signal])
        spans = []
        for numbers, green, yellow, all_red in _ways(move):
            for number in numbers:
                others = {start for n in numbers if n != number for start in times[rings.index[j, n]][:, 0].tolist()}
                yellow_time = tenths(scenario.controllers[j].phases[number].yellow_s)
                for start, ends_green, end in times[rings.index[j, number]].tolist():
                    # An overlap stays green when another of its phases comes next.
                    spans.append((green, start, end if end in others else ends_green))
                    spans.append((yellow, ends_green, min(ends_green + yellow_time, end)))
                    spans.append((all_red, ends_green + yellow_time, end))
        shown = np.zeros(until_s * per_second, dtype=np.int8)
        for light, start, end in sorted(spans):
            shown[max(-(-start // step), 0) : max(-(-end // step), 0)] = light
        lights[move] = shown
    return lights
