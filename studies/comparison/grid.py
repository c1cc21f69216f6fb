"""Scenarios x solvers x update intervals x seeds, with equal budgets and the same arrivals."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from blackbox.scenario import Scenario
from strategies.search import FIXED_PLAN_SEED
from studies.comparison import figures
from studies.comparison.cells import Runner
from studies.comparison.conclusion import Entry, conclude
from studies.comparison.design import Design, require_size
from studies.comparison.outcome import Comparison
from studies.comparison.remarks import entries_of
from studies.comparison.tables import Row, against_actuated, grouped, over_seeds
from studies.job import Job, as_scenario
from studies.result import Result
from studies.settings import Settings, settle

AXES = "solver", "update_every", "penetration"


def grid_of(design: Design) -> list[Settings]:
    """The settings of one scenario's cells."""
    places = list(product(design.solvers, design.update_every or [None], design.penetration or [None]))
    require_size(design.stages[-1].seeds, len(places) * len(design.scenarios))
    options = _options(design)
    return [settle(**dict(zip(AXES, place)), seed=seed, **options) for place in places for seed in design.seeds]


def jobs_of(scenario: Scenario, grid: Sequence[Settings], start: Any = None) -> list[Job]:
    """The start is worked out once."""
    first = Job.new(scenario, grid[0], start)
    jobs = [replace(first, settings=settings) for settings in grid]
    for job in {job.settings.replace(seed=0): job for job in jobs}.values():
        len(job.space)  # settings that cannot be used are refused before any work
    return jobs


def run_grid(cells: Runner, scenarios: Sequence[Scenario]) -> Comparison:
    grid = grid_of(cells.design)
    if cells.design.penetration:
        return _closed_loops(cells, scenarios, grid)
    runs = [run for run in cells.run([job for scenario in scenarios for job in jobs_of(scenario, grid)]) if run]
    return Comparison(runs, _table(runs), _charts(runs), conclusion=_conclusion(cells.design, runs))


def entries_in_grid(runs: Sequence[Result]) -> list[Entry]:
    return entries_of((run, {axis: getattr(run.settings, axis) for axis in AXES}) for run in runs)


def _options(design: Design) -> dict[str, Any]:
    return design.options | {design.limit_name: design.limit}


def _charts(runs: list[Result]) -> dict[str, Any]:
    if not runs:
        return {}
    return {
        "gain": figures.gains(runs),
        "convergence-evaluations": figures.convergence(runs, "evaluations"),
        "convergence-seconds": figures.convergence(runs, "seconds"),
        "data-profiles": figures.data_profiles(runs),
        "time-spent": figures.time_spent(runs),
    }


def _table(runs: list[Result]) -> list[Row]:
    axes = AXES if any(run.settings.penetration is not None for run in runs) else AXES[:2]
    groups = grouped(runs, lambda run: (run.scenario.name, *(getattr(run.settings, axis) for axis in axes)))
    rows = []
    for key, group in groups.items():
        rows.append({**dict(zip(["scenario", *axes], key)), **over_seeds(group)})
        if "live" in group[0].details:
            rows[-1] |= against_actuated(group, [run.details["live"]["actuated_cost"] for run in group])
    return rows


def _conclusion(design: Design, runs: list[Result]) -> list[str]:
    return conclude(entries_in_grid(runs), design.has_added_seeds)


def _closed_loops(cells: Runner, scenarios: Sequence[Scenario], grid: list[Settings]) -> Comparison:
    """Every loop of a scenario starts from one optimized fixed plan. So does the plan that knows the arrivals."""
    options = _options(cells.design)
    pretimed = settle(**options, seed=FIXED_PLAN_SEED)
    fixed = cells.run([Job.new(as_scenario(scenario, "pretimed"), pretimed) for scenario in scenarios])
    knowing = {**options, "samples": None, "known_arrivals": True, "update_every": 1, "cold_start": True}
    known = [settle(**knowing, seed=seed) for seed in cells.design.seeds]
    jobs = []
    for scenario, first in zip(scenarios, fixed):
        jobs += jobs_of(scenario, grid, first.plan) + jobs_of(first.scenario, known, first.plan) if first else []
    done = [run for run in cells.run(jobs, grows=False) if run]  # a larger budget gives them another start
    runs, references = ([run for run in done if run.settings.known_arrivals == wanted] for wanted in (False, True))
    table = _table(runs) + [row | {"solver": "known arrivals"} for row in _table(references)]
    drawn: dict[str, Any] = {"penetration": figures.penetration(runs, references)} if runs else {}
    return Comparison(runs, table, drawn, references=references, conclusion=_conclusion(cells.design, runs))
