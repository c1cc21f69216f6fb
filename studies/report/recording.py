"""A few cycles of one run, packed for the page. The time-space diagrams and the replay both show it."""

import base64
import gzip
from typing import Any, NamedTuple

import numpy as np

from blackbox.control import PlanBatch
from blackbox.control.lights import Light
from blackbox.scenario import Scenario
from evaluators.measures.greens import signals_shown
from evaluators.measures.measuring import Detail
from evaluators.measures.trajectories import trajectories
from evaluators.native.simulator import Simulator
from evaluators.native.tables.traffic import Traffic

# With more positions than this in a run, only those of every few seconds are kept.
MOST_POSITIONS = 3_500_000
STEPS_A_METRE = 2
# A light is 0 for red, and otherwise one of the first two. The third is added where green comes in some samples only.
YELLOW, GREEN, SOMETIMES = 1, 2, 4
# That is, in more than this share of them, and in less than the rest.
RARE = 0.05


class Span(NamedTuple):
    from_s: int
    to_s: int
    every_s: int


def window(scenario: Scenario, cycle_s: float, cycles: int) -> tuple[int, int]:
    """The first second, and how many. On a street that starts empty, the later cycles show more."""
    period, span_s = scenario.simulation, round(cycles * cycle_s)
    if scenario.departures_s:  # such demand rises and falls: this is just after the most vehicles start
        starts_s = np.sort(scenario.departures_s)
        busiest_s = starts_s[np.argmax(np.searchsorted(starts_s, starts_s + span_s) - np.arange(len(starts_s)))]
        return max(min(int(busiest_s + cycle_s), period.demand_end_s - span_s), 0), span_s
    return period.warm_up_s or max(min(period.duration_s - span_s, round(3 * cycle_s)), 0), span_s


def record(simulator: Simulator, plan: PlanBatch, traffic: Traffic, detail: Detail, span: Span) -> dict[str, Any]:
    """A stretch is one vehicle in one lane. It has a first position, and the moves from each to the next."""
    paths = trajectories(simulator, plan, traffic, *span)
    step, x = (paths.time_s - span.from_s) // span.every_s, np.rint(paths.position_m * STEPS_A_METRE).astype(int)
    begins = (np.diff(paths.vehicle, prepend=-1) != 0) | (np.diff(paths.lane, prepend=-1) != 0)
    first = np.flatnonzero(begins := begins | (np.diff(step, prepend=-2) != 1))
    stretches = paths.vehicle[first], paths.lane[first], step[first], np.diff(first, append=len(x)), x[first]
    return {
        "stretches": _packed(np.array(stretches), "<i4"),
        "moves": _packed(np.where(begins, 0, np.diff(x, prepend=0)), "<i2"),
        "lights": _packed(_lights(simulator, plan, traffic, detail, span), "u1"),
    }


def _lights(simulator: Simulator, plan: PlanBatch, traffic: Traffic, detail: Detail, span: Span) -> Any:
    """[move, second]"""
    shown, seconds = signals_shown(simulator, plan, traffic, span.to_s), slice(span.from_s, span.to_s)
    is_yellow = np.array([shown.lights[move] >= Light.YELLOW for move in simulator.graph.moves])
    lights = np.select([shown.green, is_yellow], [GREEN, YELLOW])[:, seconds]
    share = detail.greens[:, seconds] / len(detail.stops)
    return lights + SOMETIMES * ((share > RARE) & (share < 1 - RARE))


def _packed(values: Any, kind: str) -> str:
    return base64.b64encode(gzip.compress(values.astype(kind).tobytes(), 4, mtime=0)).decode()
