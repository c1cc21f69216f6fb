"""Charts of a grid of runs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from blackbox.arrays import Floats
from studies.comparison.tables import gain_of, grouped, is_starved
from studies.comparison.words import heading, level
from studies.estimates import Estimate
from studies.report.charts import Chart, Panel, Series
from studies.result import Result

PROFILE_TOLERANCES = (0.5, 0.1)


def _method(run: Result) -> tuple[str, int | None]:
    return run.settings.solver, run.settings.update_every


def _by_scenario(runs: Sequence[Result]) -> dict[str, list[Result]]:
    return grouped(runs, lambda run: run.scenario.name)


def _look(runs: Sequence[Result], solver: str, interval: int | None) -> dict[str, Any]:
    """A look for each solver, and a dash for each interval."""
    solvers, intervals = (list(dict.fromkeys(axis)) for axis in zip(*map(_method, runs)))
    label = solver if interval is None else f"{solver}, every {interval}"
    return {"look": solvers.index(solver), "dash": intervals.index(interval), "label": label}


def gains(runs: Sequence[Result]) -> Chart:
    return _by_interval(runs, gain_of, heading("gain_percent"))


def time_spent(runs: Sequence[Result]) -> Chart:
    return _by_interval(runs, lambda run: run.seconds, heading("seconds"))


def _by_interval(runs: Sequence[Result], value: Callable[[Result], float], label: str) -> Chart:
    """A line for each solver, with 95% intervals over the seeds. With one interval, the solvers stand side by side."""
    solvers = list(grouped(runs, lambda run: run.settings.solver))
    intervals = sorted({run.settings.update_every for run in runs}, key=lambda interval: interval or np.inf)

    def line(group: list[Result], index: int, solver: str) -> Series:
        cells = grouped((run for run in group if run.settings.solver == solver), lambda run: run.settings.update_every)
        seeds = [cells.get(interval, []) for interval in intervals]
        means = [Estimate.of([value(run) for run in cell] or [np.nan]) for cell in seeds]
        beside = 0.07 * (index - (len(solvers) - 1) / 2) if len(intervals) > 1 else index
        places, hollow = np.arange(len(intervals)) + beside, [any(map(is_starved, cell)) for cell in seeds]
        margins = [mean.margin for mean in means]
        return Series("line", places, [mean.mean for mean in means], solver, index, margins=margins, hollow=hollow)

    across = heading("update_every" if len(intervals) > 1 else "solver")
    across += "; hollow: starved of budget" if any(map(is_starved, runs)) else ""
    ticks = [str(interval or "none") for interval in intervals] if len(intervals) > 1 else solvers
    series = {name: [line(group, *pair) for pair in enumerate(solvers)] for name, group in _by_scenario(runs).items()}
    return Chart([Panel(of_scenario, across, label, name, ticks) for name, of_scenario in series.items()])


def best_at(run: Result, axis: str, points: Floats) -> Floats:
    """The best cost after so many "evaluations" or "seconds"."""
    curve = np.array(run.convergence)
    return curve[np.maximum(np.searchsorted(curve[:, 1 if axis == "seconds" else 0], points, "right") - 1, 0), 2]


def convergence(runs: Sequence[Result], axis: str) -> Chart:
    def line(seeds: list[Result]) -> Series:
        last = max(getattr(run, axis) for run in seeds)
        points = np.geomspace(1 if axis == "evaluations" else last / 300, last, 200)
        costs = np.mean([best_at(run, axis, points) for run in seeds], axis=0)
        return Series("line", points, costs, **_look(runs, *_method(seeds[0])))

    labels = heading(axis), "Best cost, mean of the seeds ($)"
    series = {name: [*map(line, grouped(group, _method).values())] for name, group in _by_scenario(runs).items()}
    return Chart([Panel(of_scenario, *labels, name, log=True) for name, of_scenario in series.items()])


def data_profiles(runs: Sequence[Result]) -> Chart:
    """The share of problems (scenario and seed) on which a method has made most of the best gain that any made."""
    problems = grouped(runs, lambda run: (run.scenario.name, run.settings.seed))
    least = {key: min(run.best_cost for run in group) for key, group in problems.items()}
    points = np.geomspace(1, max(max(run.evaluations for run in runs), 2), 200)

    def steps(group: list[Result], tolerance: float) -> Series:
        goals = [tolerance * r.start_cost + (1 - tolerance) * least[r.scenario.name, r.settings.seed] for r in group]
        solved = [best_at(run, "evaluations", points) <= goal + 1e-9 for run, goal in zip(group, goals)]
        return Series("steps", points, np.mean(solved, axis=0), **_look(runs, *_method(group[0])))

    return Chart(
        [
            Panel(
                [steps(group, tolerance) for group in grouped(runs, _method).values()],
                heading("evaluations"),
                "Share of problems",
                f"{1 - tolerance:.0%} of the best gain reached",
                log=True,
            )
            for tolerance in PROFILE_TOLERANCES
        ]
    )


def penetration(runs: Sequence[Result], known: Sequence[Result]) -> Chart:
    found = []
    for name, group in _by_scenario(runs).items():
        series = []
        for method, seeds in grouped(group, _method).items():
            rates = sorted(grouped(seeds, lambda run: 100 * (run.settings.penetration or 0)).items())
            costs = [float(np.mean([run.best_cost for run in at_rate])) for _, at_rate in rates]
            series.append(Series("line", [rate for rate, _ in rates], costs, **_look(runs, *method)))
        levels = {
            "optimized fixed plan": [run.start_cost for run in group],
            "optimized actuated control": [run.details["live"]["actuated_cost"] for run in group],
            "arrivals known in advance": [run.best_cost for run in known if run.scenario.name == name],
        }
        for dash, (label, costs) in enumerate(levels.items(), 1):
            if costs:
                series.append(Series("level", [], [float(np.mean(costs))], label, dash=dash))
        found.append(Panel(series, "Connected vehicles (%)", "Cost, mean of the seeds ($)", name))
    return Chart(found)


def bars(table: Sequence[dict[str, Any]], *values: str) -> Chart:
    """A panel for each of a table's columns, with a bar for each scenario and method."""
    names, methods = (list(dict.fromkeys(row[key] for row in table)) for key in ("scenario", "method"))

    def of(value: str, index: int, method: str) -> Series:
        rows, width = [row for row in table if row["method"] == method], 0.8 / len(methods)
        places = [names.index(row["scenario"]) - 0.4 + width * (index + 0.5) for row in rows]
        return Series("bars", places, [row[value] for row in rows], method, index, width=width)

    series = {value: [of(value, *pair) for pair in enumerate(methods)] for value in values}
    return Chart([Panel(series[value], "", heading(value), ticks=names) for value in values], size=(6.5, 3.6))


def lines(table: Sequence[dict[str, Any]], across: str, by: str | None, *values: str) -> Chart:
    """A panel for each of a table's columns, with a line for each value of the column `by`."""

    def of(value: str, index: int, key: Any) -> Series:
        rows = [row for row in table if row.get(by or "") == key]
        label = level(by, key) if by == "update_every" else f"{by} {key}" if by else ""
        return Series("line", [row[across] for row in rows], [row[value] for row in rows], label, index)

    keys = dict.fromkeys(row.get(by or "") for row in table)
    series = {value: [of(value, *pair) for pair in enumerate(keys)] for value in values}
    return Chart([Panel(series[value], heading(across), heading(value)) for value in values])
