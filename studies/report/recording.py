"""A few cycles of one run, packed for the page. The time-space diagrams and the replay both show it."""

import base64
import gzip
from typing import Any, NamedTuple

import numpy as np

from blackbox.control import PlanBatch
from blackbox.control.lights import Light
from blackbox.network import lane_graph
from blackbox.scenario import Scenario
from evaluators.measures.figures import Trajectories
from evaluators.measures.greens import signals_shown
from evaluators.measures.measuring import Detail
from evaluators.measures.trajectories import trajectories
from evaluators.native.simulator import Simulator
from evaluators.native.tables.traffic import Traffic
from evaluators.realtime.world import GREEN, YELLOW, World

# With more positions than this in a run, only those of every few seconds are kept.
MOST_POSITIONS = 3_500_000
MOST_STORED_POSITIONS, USUAL_CYCLE_S, USUAL_DELAY_S = 600_000, 90, 10
STEPS_A_METRE = 2
# This is added to a light where green comes in some samples only.
SOMETIMES = 4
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


def span_for_control(scenario: Scenario) -> Span:
    """Each live controller stores a recording, so it is short."""
    from_s, span_s = window(scenario, USUAL_CYCLE_S, 2)
    present = (
        sum(link.volume_vph * (link.length_m / link.speed_mps + USUAL_DELAY_S) for link in lane_graph(scenario).links)
        / 3600
    )
    return Span(from_s, from_s + span_s, int(present * span_s // MOST_STORED_POSITIONS) + 1)


class Recorder:
    """It is shown a live run after each second, and keeps those of its span."""

    def __init__(self, span: Span) -> None:
        self._span, self._lights, self._marks = span, list[Any](), [np.zeros((5, 0))]

    def __call__(self, world: World) -> None:
        from_s, to_s, every_s = self._span
        if from_s <= world.time_s < to_s:
            self._lights.append(world.lights())
            if (world.time_s - from_s) % every_s == 0:
                _, lane, position_m, speed_mps, *_, draw = world.vehicles()
                number = np.floor(draw * 2**30)  # unlike its number in a run, this is the same under every controller
                self._marks.append(np.array([np.full(len(lane), world.time_s), number, lane, position_m, speed_mps]))

    def packed(self, n_moves: int) -> dict[str, Any]:
        marks = np.concatenate(self._marks, axis=1)
        second, number, lane, position_m, speed_mps = marks[:, np.argsort(marks[1], kind="stable")]
        second, number, lane = (values.astype(int) for values in (second, number, lane))
        lights, first = np.zeros((n_moves, self._span.to_s - self._span.from_s), dtype=int), int(not self._span.from_s)
        lights[:, first : first + len(self._lights)] = np.reshape(self._lights, (-1, n_moves)).T
        return packed(Trajectories(second, number, 0 * lane, lane, position_m, speed_mps), lights, self._span)


def record(simulator: Simulator, plan: PlanBatch, traffic: Traffic, detail: Detail, span: Span) -> dict[str, Any]:
    return packed(trajectories(simulator, plan, traffic, *span), _lights(simulator, plan, traffic, detail, span), span)


def packed(paths: Trajectories, lights: Any, span: Span) -> dict[str, Any]:
    """`lights` is [move, second]. A stretch is one vehicle in one lane: a first position, and the moves from there."""
    step, x = (paths.time_s - span.from_s) // span.every_s, np.rint(paths.position_m * STEPS_A_METRE).astype(int)
    begins = (np.diff(paths.vehicle, prepend=-1) != 0) | (np.diff(paths.lane, prepend=-1) != 0)
    first = np.flatnonzero(begins := begins | (np.diff(step, prepend=-2) != 1))
    stretches = paths.vehicle[first], paths.lane[first], step[first], np.diff(first, append=len(x)), x[first]
    return {
        "stretches": _packed(np.array(stretches), "<i4"),
        "moves": _packed(np.where(begins, 0, np.diff(x, prepend=0)), "<i2"),
        "lights": _packed(lights, "u1"),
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
