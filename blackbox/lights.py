"""What each movement's signal head shows, second by second."""

from enum import IntEnum

import numpy as np

from blackbox.network import Link, Move
from blackbox.rings import Ints, PlanBatch, Rings
from blackbox.scenario import Scenario
from blackbox.schedule import phase_times, unroll
from blackbox.units import tenths


class Light(IntEnum):
    """Where a movement's phases disagree, the higher value shows."""

    RED = 0
    ALL_RED = 1  # after a permitted green: turners who wait in the junction may still leave
    YELLOW = 2
    PERMITTED_YELLOW = 3
    PERMITTED = 4
    PROTECTED = 5


def movement_lights(
    scenario: Scenario, links: list[Link], plan: PlanBatch, until_s: int, per_second: int = 1
) -> dict[Move, Ints]:
    """Lights from time 0, sampled `per_second` (1 or 10) times a second."""
    rings = Rings(scenario)
    times = phase_times(rings, unroll(rings, plan), until_s)
    step = 10 // per_second
    lights: dict[Move, Ints] = {}
    for move in (move for link in links for move in link.moves):
        j = scenario.controller_index(scenario.signals[move.link.signal])
        spans = []
        for numbers, green, yellow, all_red in (
            (move.protected, Light.PROTECTED, Light.YELLOW, Light.RED),
            (move.permitted, Light.PERMITTED, Light.PERMITTED_YELLOW, Light.ALL_RED),
        ):
            for number in numbers:
                others = {start for n in numbers if n != number for start in times[rings.index[j, n]][:, 0]}
                yellow_time = tenths(scenario.controllers[j].phases[number].yellow_s)
                for start, ends_green, end in times[rings.index[j, number]]:
                    # An overlap stays green when another of its phases comes next.
                    spans.append((green, start, end if end in others else ends_green))
                    spans.append((yellow, ends_green, ends_green + yellow_time))
                    spans.append((all_red, ends_green + yellow_time, end))
        shown = np.zeros(until_s * per_second, dtype=np.int8)
        for light, start, end in sorted(spans):
            shown[max(-(-start // step), 0) : max(-(-end // step), 0)] = light
        lights[move] = shown
    return lights
