"""The time-space diagram, by Matplotlib."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from blackbox.arrays import Ints
from blackbox.control import PlanBatch
from blackbox.control.bands import green_bands, is_green, runs
from blackbox.control.lights import Light
from blackbox.demand.samples import Stream, samples
from blackbox.network import Course, Move, Route
from blackbox.scenario import Plan, Scenario
from evaluators.measures.figures import Trajectories
from evaluators.measures.greens import signals_shown
from evaluators.measures.trajectories import trajectories
from evaluators.native.simulator import Simulator
from studies.report.recording import window
from studies.report.style import SKY, VERMILION, YELLOW, literal, panels
from studies.report.summary import length_unit

MARGIN_M = 120
PATH = "#33333399"


def draw(
    scenario: Scenario, route: Route, plans: dict[str, Plan], directions: list[int], cycles: int, seed: int
) -> Figure:
    signals = [scenario.nodes[index] for index in route.junctions]
    simulator = Simulator(scenario, 1)
    batches = {title: simulator.rings.batch([plan]) for title, plan in plans.items()}
    places_m = np.array(route.positions_m)
    cycle_s = max(simulator.rings.cycle(batch.split)[0, 0].max() for batch in batches.values()) / 10
    from_s, span_s = window(scenario, cycle_s, cycles)
    traffic = simulator.traffic(samples(seed, Stream.SEARCH, 1)[0])
    height = float(np.clip(2.2 + 0.2 * len(signals), 2.8, 6.2))
    figure, axes = panels(len(plans) * len(directions), len(plans), (5.4, height), sharex=True, sharey=True)
    for column, (title, batch) in enumerate(batches.items()):
        paths = trajectories(simulator, batch, traffic, from_s, from_s + span_s)
        lights = signals_shown(simulator, batch, traffic, from_s + span_s, per_second=10).lights
        for plot, direction in zip(axes[column :: len(plans)], directions):
            _paths(plot, route.courses[direction], paths, sign=1 - 2 * direction)
            _signals(plot, scenario, route.courses[direction], batch, lights, from_s + span_s)
            plot.set_title(f"{literal(title)}, {route.courses[direction].name}", fontsize=10)
            plot.set(xlim=(from_s, from_s + span_s), ylim=(-MARGIN_M, places_m[-1] + MARGIN_M))
    unit, per_metre = length_unit(scenario)
    shown = _spaced(places_m, (places_m[-1] + 2 * MARGIN_M) * 0.11 / height)
    labels = [f"{literal(f'{signals[i].id} {signals[i].name}')[:22]}  {places_m[i] * per_metre:,.0f}" for i in shown]
    for plot in axes[:: len(plans)]:
        plot.set_yticks(places_m[shown], labels, fontsize=7)
        plot.set_ylabel(f"Signal, and {unit} along the street", fontsize=9)
    for plot in axes[-len(plans) :]:
        plot.set_xlabel("Time (s)")
    keys = [Line2D([], [], color=colour, linewidth=width) for colour, width in ((VERMILION, 4), (YELLOW, 4), (PATH, 1))]
    names = ["red", "yellow", "vehicle", "programmed green band"]
    figure.legend([*keys, Patch(color=SKY, alpha=0.4)], names, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _spaced(places_m: Any, least_m: float) -> list[int]:
    """The signals whose labels do not overlap."""
    shown = [0]
    for index, place_m in enumerate(places_m):
        if place_m - places_m[shown[-1]] >= least_m:
            shown.append(index)
    return shown


def _paths(axes: Any, course: Course, paths: Trajectories, sign: int) -> None:
    along_m = np.array([course.ends_m.get(link, np.nan) for link in paths.link.tolist()]) + sign * paths.position_m
    on = np.isfinite(along_m)
    points = np.column_stack([paths.time_s, along_m])[on]
    breaks = np.flatnonzero((np.diff(paths.vehicle[on]) != 0) | (np.diff(points[:, 0]) != 1)) + 1
    axes.add_collection(LineCollection(np.split(points, breaks), colors=PATH, linewidths=0.4, rasterized=True))


def _signals(
    axes: Any, scenario: Scenario, course: Course, plan: PlanBatch, lights: dict[Move, Ints], until_s: int
) -> None:
    moves, places_m, times_s = course.moves, course.positions_m, course.times_s
    for move, place_m in zip(moves, places_m):
        closed = ~is_green(move, lights[move])
        is_red = lights[move] < Light.YELLOW
        for colour, shown in ((VERMILION, closed & is_red), (YELLOW, closed & ~is_red)):
            spans = [[(start / 10, place_m), ((start + length) / 10, place_m)] for start, length in runs(shown)]
            axes.add_collection(LineCollection(spans, colors=colour, linewidths=3.5, zorder=3))
    for start_s, width_s in green_bands(scenario, [course], plan, until_s)[0] if len(moves) > 1 else ():
        front = start_s + np.array(times_s)
        axes.fill_betweenx(places_m, front, front + width_s, color=SKY, alpha=0.4, linewidth=0, zorder=0)
