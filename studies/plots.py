"""Figures for a paper or a notebook, by Matplotlib. These four functions are public."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING

from blackbox.errors import InputError
from blackbox.network import lane_graph
from blackbox.network.routes import route_named
from studies.findings import Findings
from studies.job import PlanLike, ScenarioLike, as_plan, as_scenario, as_simulated
from studies.report import searching
from studies.report.rings import boxes
from studies.report.style import GREEN, VERMILION, YELLOW, literal, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["convergence", "cycle_scan", "ring_barrier", "time_space"]


def time_space(
    scenario: ScenarioLike,
    plans: Mapping[str, PlanLike | None],
    *,
    directions: Sequence[str] = ("forward", "backward"),
    cycles: int = 3,
    seed: int = 0,
    route: str | Sequence[str | int] | None = None,
) -> "Figure":
    """Signal bars, green bands and trajectories, with a column for each titled plan. None is the scenario's own.

    `route` is a street's name, or the ids of any linked junctions in order. The default is the busiest street.
    """
    from studies.report.time_space import draw

    scenario = as_scenario(scenario)
    if not plans or not directions or set(directions) - {"forward", "backward"} or cycles < 1:
        raise InputError("give at least one plan and one cycle, and forward, backward or both as directions")
    chosen = {title: as_plan(scenario, plan) for title, plan in plans.items()}
    graph = lane_graph(scenario := as_simulated(scenario))
    along = graph.streets[0] if route is None else route_named(scenario, graph, route)
    return draw(scenario, along, chosen, [("forward", "backward").index(way) for way in directions], cycles, seed)


def ring_barrier(scenario: ScenarioLike, plans: Mapping[str, PlanLike | None], controller: str) -> "Figure":
    """One controller's first timing under each titled plan, from the start of its first barrier."""
    scenario = as_scenario(scenario)
    chosen = next((other for other in scenario.controllers if other.id == str(controller)), None)
    if chosen is None:
        raise InputError(f"{scenario.name} has no controller {controller}; see its `controllers`")
    figure, (axes,) = panels(1, size=(9, 0.7 + 0.4 * len(plans) * max(map(len, chosen.sequence))))
    for row, plan in enumerate(plans.values()):
        timing = as_plan(scenario, plan).timings[chosen.id][0]
        for box in boxes(scenario, chosen, timing):
            top, height = row - 0.42 + 0.84 * box.top, 0.84 * box.height
            if box.opens_barrier:
                axes.vlines(box.start_s, row - 0.47, row + 0.47, color="black", linewidth=2.5)
            spans = list(zip(accumulate(box.lights_s, initial=box.start_s), box.lights_s))
            axes.broken_barh(spans, (top, height), facecolors=[f"{GREEN}55", YELLOW, VERMILION], edgecolor="white")
            axes.text(box.start_s + 0.004 * timing.cycle_s, top + height / 2, box.label, va="center", fontsize=8)
    axes.set_yticks(range(len(plans)), map(literal, plans))
    axes.invert_yaxis()
    axes.margins(x=0.005)
    axes.set_xlabel("Seconds into the cycle; each phase with its split", fontsize=8)
    return figure


def convergence(result: Findings) -> "Figure":
    """The best cost so far, on the search's own arrivals."""
    return searching.convergence(result)()


def cycle_scan(result: Findings) -> "Figure":
    """Cost against the common cycle, each after a brief retiming."""
    if "cycle_scan" not in result.details:
        settings = result.settings
        remedy = f"its search ended before that, after {result.evaluations:,} plans; give it more budget or time"
        if "cycle" not in settings.vary or settings.solver != "auto" or settings.penetration is not None:
            remedy = "run auto for a fixed plan, with cycle among `vary`"
        raise InputError(f"this result has no scan of the cycle; {remedy}")
    return searching.cycle_scan(result)()
