"""Charts of a grid of runs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from blackbox.arrays import Floats
from studies.comparison.tables import gain_of, grouped, is_starved, problem_of
from studies.comparison.words import heading, level
from studies.estimates import Estimate
from studies.goals import shown
from studies.report.charts import Chart, Panel, Series
from studies.result import Result

PROFILE_TOLERANCES = (0.5, 0.1)


def _method(run: Result) -> tuple[str, int | None]:
    return run.settings.label, run.settings.update_every


def _by_scenario(runs: Sequence[Result]) -> dict[str, list[Result]]:
    return grouped(runs, problem_of)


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
    solvers = list(grouped(runs, lambda run: run.settings.label))
    intervals = sorted({run.settings.update_every for run in runs}, key=lambda interval: interval or np.inf)

    def line(group: list[Result], index: int, solver: str) -> Series:
        cells = grouped((run for run in group if run.settings.label == solver), lambda run: run.settings.update_every)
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
    """The best cost after so many "evaluations", "simulated_runs" or "seconds"."""
    evaluations, seconds, costs = np.array(run.convergence).T
    reached = {"evaluations": evaluations, "simulated_runs": np.array(run.convergence_runs), "seconds": seconds}[axis]
    return costs[np.maximum(np.searchsorted(reached, points, "right") - 1, 0)]


def by_demand(runs: Sequence[Result]) -> Chart:
    def line(group: list[Result]) -> Series:
        demands = sorted(grouped(group, lambda run: run.settings.demand).items())
        means = [Estimate.of([*map(gain_of, seeds)]) for _, seeds in demands]
        places, margins = [demand for demand, _ in demands], [mean.margin for mean in means]
        return Series("line", places, [mean.mean for mean in means], margins=margins, **_look(runs, *_method(group[0])))

    scenarios = grouped(runs, lambda run: run.scenario.name)
    series = {name: [*map(line, grouped(group, _method).values())] for name, group in scenarios.items()}
    return Chart([Panel(lines, heading("demand"), heading("gain_percent"), name) for name, lines in series.items()])


def fronts(runs: Sequence[Result]) -> Chart:
    """Of the first seed, in the first two objectives."""

    def points(run: Result) -> Series:
        across, up = ([point.costs[place] for point in run.front] for place in (0, 1))
        return Series("points", across, up, **_look(runs, *_method(run)))

    first = [run for run in runs if run.settings.seed == runs[0].settings.seed]
    across, up, *_ = map(shown, runs[0].settings.objectives)
    return Chart([Panel([*map(points, group)], across, up, name) for name, group in _by_scenario(first).items()])


def convergence(runs: Sequence[Result], axis: str) -> Chart:
    def line(seeds: list[Result]) -> Series:
        last = max(getattr(run, axis) for run in seeds)
        first = {"evaluations": 1, "simulated_runs": seeds[0].settings.samples, "seconds": last / 300}[axis]
        points = np.geomspace(first, last, 200)
        costs = np.mean([best_at(run, axis, points) for run in seeds], axis=0)
        return Series("line", points, costs, **_look(runs, *_method(seeds[0])))

    labels = heading(axis), "Best cost, mean of the seeds ($)"
    series = {name: [*map(line, grouped(group, _method).values())] for name, group in _by_scenario(runs).items()}
    return Chart([Panel(of_scenario, *labels, name, log=True) for name, of_scenario in series.items()])


def data_profiles(runs: Sequence[Result]) -> Chart:
    """The share of problems (scenario and seed) on which a method has made most of the best gain that any made."""
    problems = grouped(runs, lambda run: (problem_of(run), run.settings.seed))
    least = {key: min(run.best_cost for run in group) for key, group in problems.items()}
    points = np.geomspace(1, max(max(run.evaluations for run in runs), 2), 200)

    def steps(group: list[Result], tolerance: float) -> Series:
        goals = [tolerance * r.start_cost + (1 - tolerance) * least[problem_of(r), r.settings.seed] for r in group]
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
            "arrivals known in advance": [run.best_cost for run in known if problem_of(run) == name],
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
