"""Scenarios x solvers x update intervals x seeds, with equal budgets and the same arrivals."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from statistics import fmean
from typing import Any

from blackbox.scenario import Scenario
from strategies.search import FIXED_PLAN_SEED
from studies.comparison import figures
from studies.comparison.cells import Runner
from studies.comparison.conclusion import Entry, conclude
from studies.comparison.design import Design, require_size
from studies.comparison.outcome import Comparison
from studies.comparison.remarks import entries_of
from studies.comparison.tables import Row, against_actuated, grouped, hypervolumes, over_seeds, problem_of
from studies.job import Job, as_scenario, at_demand
from studies.result import Result
from studies.settings import Settings, settle


def grid_of(design: Design) -> list[Settings]:
    """The settings of one scenario's cells."""
    axes = design.demand or [1], design.solvers, design.update_every or [None], design.penetration or [None]
    places = list(product(*axes))
    require_size(design.stages[-1].seeds, len(places) * len(design.scenarios))
    return [
        settle(
            **_options(design) | design.settings_of(solver),
            demand=demand,
            update_every=interval,
            penetration=share,
            seed=seed,
        )
        for demand, solver, interval, share in places
        for seed in design.seeds
    ]


def jobs_of(scenario: Scenario, grid: Sequence[Settings], start: Any = None) -> list[Job]:
    """The start is worked out once for each demand."""
    firsts: dict[float, Job] = {}
    for settings in grid:
        if settings.demand not in firsts:
            firsts[settings.demand] = Job.new(at_demand(scenario, settings.demand), settings, start)
    jobs = [replace(firsts[settings.demand], settings=settings) for settings in grid]
    for job in {(job.settings.demand, job.settings.update_every, job.settings.label): job for job in jobs}.values():
        len(job.space)  # settings that cannot be used are refused before any work
    return jobs


def run_grid(cells: Runner, scenarios: Sequence[Scenario]) -> Comparison:
    grid = grid_of(cells.design)
    if cells.design.penetration:
        return _closed_loops(cells, scenarios, grid)
    runs = [run for run in cells.run([job for scenario in scenarios for job in jobs_of(scenario, grid)]) if run]
    return Comparison(runs, _table(runs), _charts(runs), conclusion=_conclusion(cells.design, runs))


def entries_in_grid(runs: Sequence[Result]) -> list[Entry]:
    return entries_of((run, _levels(run)) for run in runs)


def _levels(run: Result) -> dict[str, Any]:
    """Demand is no level that could win, so it counts as a part of the scenario."""
    settings = run.settings
    return {"solver": settings.label, "update_every": settings.update_every, "penetration": settings.penetration}


def _options(design: Design) -> dict[str, Any]:
    return design.options | {design.limit_name: design.limit}


def _charts(runs: list[Result]) -> dict[str, Any]:
    if not runs:
        return {}
    return {
        "gain": figures.gains(runs),
        "convergence-evaluations": figures.convergence(runs, "evaluations"),
        "convergence-runs": figures.convergence(runs, "simulated_runs"),
        "convergence-seconds": figures.convergence(runs, "seconds"),
        "data-profiles": figures.data_profiles(runs),
        "time-spent": figures.time_spent(runs),
        **({"demand": figures.by_demand(runs)} if len({run.settings.demand for run in runs}) > 1 else {}),
        **({"fronts": figures.fronts(runs)} if any(run.front for run in runs) else {}),
    }


def _table(runs: list[Result]) -> list[Row]:
    has_loops = any(run.settings.penetration is not None for run in runs)
    has_demand = any(run.settings.demand != 1 for run in runs)
    volumes, rows = hypervolumes(runs), []
    for group in grouped(runs, lambda run: (problem_of(run), *_levels(run).values())).values():
        place = {"scenario": group[0].scenario.name} | ({"demand": group[0].settings.demand} if has_demand else {})
        place |= {axis: level for axis, level in _levels(group[0]).items() if has_loops or axis != "penetration"}
        rows.append(place | over_seeds(group))
        if volumes:
            rows[-1]["front_plans"] = fmean(len(run.front) for run in group)
            rows[-1]["hypervolume"] = fmean(volumes[run.study] for run in group)
        if "live" in group[0].details:
            rows[-1] |= against_actuated(group, [run.details["live"]["actuated_cost"] for run in group])
    return rows


def _conclusion(design: Design, runs: list[Result]) -> list[str]:
    return conclude(entries_in_grid(runs), design.has_added_seeds)


def _closed_loops(cells: Runner, scenarios: Sequence[Scenario], grid: list[Settings]) -> Comparison:
    """Every loop of a scenario starts from one optimized fixed plan. So does the plan that knows the arrivals."""
    options = _options(cells.design)
    problems = list(product(scenarios, cells.design.demand or [1]))
    pretimed = [
        jobs_of(as_scenario(scenario, "pretimed"), [settle(**options, demand=demand, seed=FIXED_PLAN_SEED)])[0]
        for scenario, demand in problems
    ]
    knowing = {**options, "samples": None, "known_arrivals": True, "update_every": 1, "cold_start": True}
    jobs = []
    for (scenario, demand), first in zip(problems, cells.run(pretimed)):
        if first:
            known = [settle(**knowing, demand=demand, seed=seed) for seed in cells.design.seeds]
            jobs += jobs_of(scenario, [settings for settings in grid if settings.demand == demand], first.plan)
            jobs += jobs_of(as_scenario(scenario, "pretimed"), known, first.plan)
    done = [run for run in cells.run(jobs, grows=False) if run]  # a larger budget gives them another start
    runs, references = ([run for run in done if run.settings.known_arrivals == wanted] for wanted in (False, True))
    table = _table(runs) + [row | {"solver": "known arrivals"} for row in _table(references)]
    drawn: dict[str, Any] = {"penetration": figures.penetration(runs, references)} if runs else {}
    return Comparison(runs, table, drawn, references=references, conclusion=_conclusion(cells.design, runs))
