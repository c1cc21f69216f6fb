"""Figures of a grid of runs."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from blackbox.arrays import Floats
from studies.comparison.outcome import gain_of, grouped, is_starved
from studies.comparison.words import heading, level
from studies.report.style import COLOURS, DASHES, literal, panels
from studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PROFILE_TOLERANCES = (0.5, 0.1)


def _method(run: Result) -> tuple[str, int | None]:
    return run.settings.solver, run.settings.update_every


def _look(runs: Sequence[Result], solver: str, interval: int | None) -> dict[str, Any]:
    """A colour for each solver, and a dash for each interval."""
    solvers, intervals = (list(dict.fromkeys(axis)) for axis in zip(*map(_method, runs)))
    return {
        "color": COLOURS[solvers.index(solver) % len(COLOURS)],
        "linestyle": DASHES[intervals.index(interval) % len(DASHES)],
        "label": solver if interval is None else f"{solver}, every {interval}",
    }


def _legend(figure: "Figure", axes: Any) -> None:
    figure.set_figwidth(figure.get_figwidth() + 2)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper", frameon=False, fontsize=8)


def gains(runs: Sequence[Result]) -> "Figure":
    return _by_interval(runs, gain_of, heading("gain_percent"))


def time_spent(runs: Sequence[Result]) -> "Figure":
    return _by_interval(runs, lambda run: run.seconds, heading("seconds"))


def _by_interval(runs: Sequence[Result], value: Callable[[Result], float], label: str) -> "Figure":
    """A line for each solver, with 95% intervals over the seeds. With one interval, the solvers stand side by side."""
    from scipy.special import stdtrit

    by_scenario, solvers = grouped(runs, lambda run: run.scenario.name), list(grouped(runs, lambda r: _method(r)[0]))
    intervals = sorted({run.settings.update_every for run in runs}, key=lambda interval: interval or np.inf)
    figure, axes = panels(len(by_scenario))
    for one, (name, own) in zip(axes, by_scenario.items()):
        for index, solver in enumerate(solvers):
            cells = grouped((run for run in own if run.settings.solver == solver), lambda r: r.settings.update_every)
            seeds = [cells.get(interval, []) for interval in intervals]
            values = [np.array([value(run) for run in cell] or [np.nan]) for cell in seeds]
            means = np.array([v.mean() for v in values])
            errors = [stdtrit(len(v) - 1, 0.975) * v.std(ddof=1) / len(v) ** 0.5 if len(v) > 1 else 0 for v in values]
            beside = 0.07 * (index - (len(solvers) - 1) / 2) if len(intervals) > 1 else index
            places, colour = np.arange(len(intervals)) + beside, COLOURS[index % len(COLOURS)]
            one.errorbar(places, means, errors, color=colour, marker="o", capsize=2, elinewidth=0.8, label=solver)
            starved = [any(map(is_starved, cell)) for cell in seeds]
            one.plot(places[starved], means[starved], "o", color=colour, markerfacecolor="white", zorder=3)
        if len(intervals) > 1:
            one.set_xticks(range(len(intervals)), [str(interval or "never") for interval in intervals])
        else:
            one.set_xticks(range(len(solvers)), solvers)
        one.set(title=literal(name), xlabel=heading("update_every" if len(intervals) > 1 else "solver"), ylabel=label)
    if any(map(is_starved, runs)):
        axes[0].plot([], [], "o", color="black", markerfacecolor="white", label="starved of budget")
    _legend(figure, axes[0])
    return figure


def best_at(run: Result, axis: str, points: Floats) -> Floats:
    """The best cost after so many "evaluations" or "seconds"."""
    curve = np.array(run.convergence)
    return curve[np.maximum(np.searchsorted(curve[:, int(axis == "seconds")], points, "right") - 1, 0), 2]


def convergence(runs: Sequence[Result], axis: str) -> "Figure":
    by_scenario = grouped(runs, lambda run: run.scenario.name)
    figure, axes = panels(len(by_scenario))
    for one, (name, own) in zip(axes, by_scenario.items()):
        for method, seeds in grouped(own, _method).items():
            last = max(getattr(run, axis) for run in seeds)
            points = np.geomspace(1 if axis == "evaluations" else last / 300, last, 200)
            one.plot(points, np.mean([best_at(run, axis, points) for run in seeds], axis=0), **_look(runs, *method))
        one.set(title=literal(name), xlabel=heading(axis), ylabel=r"Best cost, mean of the seeds (\$)", xscale="log")
    _legend(figure, axes[0])
    return figure


def data_profiles(runs: Sequence[Result]) -> "Figure":
    """The share of problems (scenario and seed) on which a method has made most of the best gain that any made."""
    problems = grouped(runs, lambda run: (run.scenario.name, run.settings.seed))
    least = {key: min(run.best_cost for run in own) for key, own in problems.items()}
    points = np.geomspace(1, max(max(run.evaluations for run in runs), 2), 200)
    figure, axes = panels(len(PROFILE_TOLERANCES), sharey=True)
    for one, tolerance in zip(axes, PROFILE_TOLERANCES):
        for method, own in grouped(runs, _method).items():
            goals = [tolerance * r.start_cost + (1 - tolerance) * least[r.scenario.name, r.settings.seed] for r in own]
            solved = [best_at(run, "evaluations", points) <= goal + 1e-9 for run, goal in zip(own, goals)]
            one.plot(points, np.mean(solved, axis=0), drawstyle="steps-post", **_look(runs, *method))
        title = f"{1 - tolerance:.0%} of the best gain reached"
        one.set(
            title=title, xlabel=heading("evaluations"), ylabel="Share of problems", xscale="log", ylim=(-0.02, 1.02)
        )
    _legend(figure, axes[0])
    return figure


def penetration(runs: Sequence[Result], known: Sequence[Result]) -> "Figure":
    by_scenario = grouped(runs, lambda run: run.scenario.name)
    figure, axes = panels(len(by_scenario))
    for one, (name, own) in zip(axes, by_scenario.items()):
        for method, seeds in grouped(own, _method).items():
            rates = sorted(grouped(seeds, lambda run: 100 * (run.settings.penetration or 0)).items())
            costs = [np.mean([run.best_cost for run in at_rate]) for _, at_rate in rates]
            one.plot([rate for rate, _ in rates], costs, marker="o", **_look(runs, *method))
        one.axhline(
            np.mean([run.start_cost for run in own]), color="black", linestyle="--", label="optimized fixed plan"
        )
        actuated = np.mean([run.details["live"]["actuated_cost"] for run in own])
        one.axhline(actuated, color="black", linestyle="-.", label="optimized actuated control")
        if knowing := [run.best_cost for run in known if run.scenario.name == name]:
            one.axhline(np.mean(knowing), color="black", linestyle=":", label="arrivals known in advance")
        one.set(title=literal(name), xlabel="Connected vehicles (%)", ylabel=r"Cost, mean of the seeds (\$)")
    _legend(figure, axes[0])
    return figure


def bars(table: Sequence[dict[str, Any]], *values: str) -> "Figure":
    """A panel for each of a table's columns, with a bar for each scenario and method."""
    names, methods = (list(dict.fromkeys(row[key] for row in table)) for key in ("scenario", "method"))
    figure, axes = panels(len(values), size=(6.5, 3.6))
    width = 0.8 / len(methods)
    for one, value in zip(axes, values):
        for index, method in enumerate(methods):
            own = [row for row in table if row["method"] == method]
            places = [names.index(row["scenario"]) - 0.4 + width * (index + 0.5) for row in own]
            one.bar(places, [row[value] for row in own], width, color=COLOURS[index % len(COLOURS)], label=method)
        one.set_xticks(range(len(names)), names, fontsize=8)
        one.set_ylabel(literal(heading(value)))
    _legend(figure, axes[0])
    return figure


def lines(table: Sequence[dict[str, Any]], across: str, by: str | None, *values: str) -> "Figure":
    """A panel for each of a table's columns, with a line for each value of the column `by`."""
    figure, axes = panels(len(values), 2)
    for one, value in zip(axes, values):
        for index, key in enumerate(dict.fromkeys(row.get(by or "") for row in table)):
            points = [(row[across], row[value]) for row in table if row.get(by or "") == key]
            label = level(by, key) if by == "update_every" else f"{by} {key}"
            one.plot(*zip(*points), color=COLOURS[index % len(COLOURS)], marker="." * (len(points) < 25), label=label)
        one.locator_params(axis="x", integer=True)
        one.set(xlabel=heading(across), ylabel=literal(heading(value)))
    if by:
        _legend(figure, axes[0])
    return figure
