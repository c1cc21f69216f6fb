"""The report's figures, as Matplotlib figures."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from blackbox.errors import InputError
from blackbox.network.routes import route_named, streets
from blackbox.scenario.controllers import phase_starts_s
from studies.findings import Findings
from studies.job import PlanLike, ScenarioLike, as_plan, as_scenario, as_simulated
from studies.report.style import BLUE, GREEN, ORANGE, VERMILION, YELLOW, literal, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    along = streets(scenario)[0] if route is None else route_named(scenario, route)
    return draw(as_simulated(scenario), along, chosen, [int(way == "backward") for way in directions], cycles, seed)


def ring_barrier(scenario: ScenarioLike, plans: Mapping[str, PlanLike | None], controller: str) -> "Figure":
    """One controller's first timing under each titled plan, from the start of its first barrier."""
    scenario = as_scenario(scenario)
    own = next((one for one in scenario.controllers if one.id == str(controller)), None)
    if own is None:
        raise InputError(f"{scenario.name} has no controller {controller}; see its `controllers`")
    movements = [(h + turn, m) for signal in scenario.signals_of(own) for h, turn, m in signal.movements()]
    figure, (axes,) = panels(1, size=(9, 0.5 + 0.4 * len(plans) * max(map(len, own.sequence))))
    for row, plan in enumerate(plans.values()):
        timing = as_plan(scenario, plan).timings[own.id][0]
        starts = phase_starts_s(timing.sequence, timing.splits_s)
        for rings in timing.sequence:
            height = 0.84 / len(rings)
            axes.vlines(starts[rings[0][0]], row - 0.47, row + 0.47, color="black", linewidth=2.5)
            for place, number in ((place, n) for place, ring in enumerate(rings) for n in ring if timing.splits_s[n]):
                phase, start, split = own.phases[number], starts[number], timing.splits_s[number]
                green, top = split - phase.clearance_s, row - 0.42 + place * height
                spans = [
                    (start, green),
                    (start + green, phase.yellow_s),
                    (start + green + phase.yellow_s, phase.all_red_s),
                ]
                axes.broken_barh(spans, (top, height), facecolors=[f"{GREEN}55", YELLOW, VERMILION], edgecolor="white")
                served = next((name for name, m in movements if number in m.protected and "R" not in name[2:]), "")
                label = f"{number} {served}: {split:g}" if split > 0.11 * timing.cycle_s else f"{number}: {split:g}"
                axes.text(start + 0.004 * timing.cycle_s, top + height / 2, label, va="center", fontsize=8)
    axes.set_yticks(range(len(plans)), map(literal, plans))
    figure.set_layout_engine("none")  # a report has many of these, and measuring their labels doubles the time
    inches = figure.get_figheight()
    left = min(0.025 + 0.011 * max(map(len, plans)), 0.5)
    axes.set_position((left, 0.45 / inches, 0.995 - left, 1 - 0.5 / inches))
    axes.invert_yaxis()
    axes.margins(x=0.005)
    axes.set_xlabel("Seconds into the cycle; each phase with its split", fontsize=8)
    return figure


def convergence(result: Findings) -> "Figure":
    """The best cost so far, on the search's own arrivals."""
    figure, axes = panels(2, sharey=True, size=(4.5, 2.8))
    *steps, costs = zip(*result.convergence, (result.evaluations, result.seconds, result.best_cost))
    for one, across, label in zip(axes, steps, ("Plans scored", "Seconds")):
        one.plot(across, costs, color=BLUE, drawstyle="steps-post")
        one.set_xlabel(label)
    axes[0].set_ylabel(r"Best cost (\$)")
    return figure


def cycle_scan(result: Findings) -> "Figure":
    """Cost against the common cycle, each after a brief retiming."""
    if "cycle_scan" not in result.details:
        settings = result.settings
        remedy = f"its search ended before that, after {result.evaluations:,} plans; give it more budget or time"
        if "cycle" not in settings.vary or settings.solver != "auto" or settings.penetration is not None:
            remedy = "run auto for a fixed plan, with cycle among `vary`"
        raise InputError(f"this result has no scan of the cycle; {remedy}")
    figure, (axes,) = panels(1, size=(6, 2.8))
    axes.plot(*zip(*result.details["cycle_scan"]), color=BLUE, marker="o", label="briefly retimed")
    chosen_s = max(timings[0].cycle_s for timings in result.plan.timings.values())
    axes.plot(chosen_s, result.best_cost, "*", color=ORANGE, markersize=13, label="this plan")
    axes.set(xlabel="Cycle (s)", ylabel=r"Cost (\$)")
    axes.legend(frameon=False)
    return figure
