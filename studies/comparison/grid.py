"""Scenarios x solvers x update intervals x seeds, with equal budgets and the same arrivals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from blackbox.errors import InputError
from blackbox.scenario import Scenario
from strategies.options import FIXED_PLAN_SEED
from strategies.registry import CLOSED_LOOP, solver_named
from studies.api import DEFAULT_STORAGE
from studies.comparison import figures
from studies.comparison.cells import Runner, runner
from studies.comparison.outcome import Comparison, against_actuated, conclusion_of, grouped, over_seeds
from studies.job import Job, ScenarioLike, as_scenario
from studies.result import Result
from studies.running import Machines
from studies.settings import CUSTOM_BUDGET, Settings, settings_among, settle, settle_for

SEEDS, SAMPLES = 3, 8
SOLVERS = ("auto", "cmaes", "random")
MAX_CELLS = 100_000


def compare(
    scenarios: ScenarioLike | Sequence[ScenarioLike],
    *,
    solvers: Sequence[str] | None = None,
    update_every: Sequence[int | None] | None = None,
    penetration: Sequence[float] | None = None,
    seeds: int | None = None,
    seed: int = 0,
    storage: str | Path = DEFAULT_STORAGE,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    cluster: str | None = None,
    progress: Callable[[str], None] | None = None,
    control: str = "file",
    exact_counts: bool = False,
    objective: str | None = None,
    vary: str | Sequence[str] | None = None,
    budget: int | None = None,
    time_limit: float | None = None,
    samples: int | None = None,
    known_arrivals: bool | None = None,
    cold_start: bool | None = None,
    plain: bool | None = None,
    start_from: str | None = None,
    surrogate: str | None = None,
    dp_cycle: str | None = None,
    dp_tolerance_s: int | None = None,
    dp_weight: float | None = None,
    corridor_solver: str | None = None,
    range_m: float | None = None,
    simulator: str | None = None,
    refine: int | None = None,
    max_changes: int | None = None,
) -> Comparison:
    """Run a grid of scenarios, solvers, update intervals and seeds.

    Each cell is a stored study, and a finished one is not run again.

    `solvers`, `update_every` and `penetration` are the axes of the grid, with `seeds` seeds counted from `seed`.
    The other keywords are those of `optimize`. The default budget is the least of the solvers' own.
    """
    options = settings_among(locals(), but=("update_every", "penetration", "seed"))
    given = [scenarios] if isinstance(scenarios, ScenarioLike) else scenarios
    listed = _distinct([as_scenario(one, control, exact_counts) for one in given])
    names = [solvers] if isinstance(solvers, str) else solvers or (CLOSED_LOOP if penetration else SOLVERS)
    if not penetration:
        entries, in_sumo = [solver_named(name) for name in names], settle(simulator=simulator).simulator == "sumo"
        if not any(update_every or ()):
            options.setdefault("vary", settle_for(listed).vary)
        if "time_limit" not in options:
            budgets = [entry.budget_for(bool(options.get("plain"))) for entry in entries if entry.black_box]
            budgets += [CUSTOM_BUDGET] * in_sumo
            options.setdefault("budget", min(budgets or [max(entry.budget for entry in entries)]))
        if not (options.get("known_arrivals") or in_sumo):
            options.setdefault("samples", SAMPLES)
    axes: list[list[Any]] = [list(dict.fromkeys(axis or ())) or [None] for axis in (names, update_every, penetration)]
    numbers = seed_range(seed, SEEDS if seeds is None else seeds, len(listed) * math.prod(map(len, axes)))
    grid = [
        settle(solver=name, update_every=interval, penetration=rate, seed=number, **options)
        for name, interval, rate, number in product(*axes, numbers)
    ]
    if penetration:
        with runner(storage, Machines(threads, workers, scheduler, client, cluster), progress) as cells:
            return _closed_loops(cells, listed, grid, options)
    jobs = [job.fitted() for scenario in listed for job in jobs_of(scenario, grid)]
    with runner(storage, Machines(threads, workers, scheduler, client, cluster), progress) as cells:
        runs = [run for run in cells.run(jobs) if run]
    table = _table(runs)
    return Comparison(runs, table, _charts(runs), cells.failures, conclusion=_conclusion(runs, table))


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


def seed_range(first: int, count: int, cells_each: int = 1) -> range:
    if not 1 <= count <= MAX_CELLS / cells_each:
        raise InputError(f"{count} seeds make {count * cells_each:,} cells; keep to between 1 and {MAX_CELLS:,}")
    return range(first, first + count)


def jobs_of(scenario: Scenario, grid: Sequence[Settings], start: Any = None) -> list[Job]:
    """The start is worked out once."""
    first = Job.new(scenario, grid[0], start)
    jobs = [replace(first, settings=settings) for settings in grid]
    for job in jobs:
        len(job.space)  # settings that cannot be used are refused before any work
    return jobs


def _distinct(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """Tables go by name, so two scenarios may not share one."""
    found: list[Scenario] = []
    for scenario in scenarios:
        if scenario not in found:
            taken = any(other.name == scenario.name for other in found)
            found.append(scenario.replace(name=f"{scenario.name} ({len(found) + 1})") if taken else scenario)
    if not found:
        raise InputError("there is nothing to compare; name a scenario")
    return found


def _table(runs: list[Result]) -> list[dict[str, Any]]:
    axes = ["solver", "update_every"] + ["penetration"] * any(run.settings.penetration is not None for run in runs)
    groups = grouped(runs, lambda run: (run.scenario.name, *(getattr(run.settings, axis) for axis in axes)))
    rows = []
    for key, own in groups.items():
        rows.append({**dict(zip(["scenario", *axes], key)), **over_seeds(own)})
        if "live" in own[0].details:
            rows[-1] |= against_actuated(own, [run.details["live"]["actuated_cost"] for run in own])
    return rows


def _conclusion(runs: list[Result], table: list[dict[str, Any]]) -> list[str]:
    axes = "solver", "update_every", "penetration"
    return conclusion_of([(run, {axis: getattr(run.settings, axis) for axis in axes}) for run in runs], table)


def _closed_loops(
    cells: Runner, scenarios: list[Scenario], grid: list[Settings], options: dict[str, Any]
) -> Comparison:
    """Every loop of a scenario starts from one optimized fixed plan. So does the plan that knows the arrivals."""
    pretimed = settle(**options, seed=FIXED_PLAN_SEED)
    fixed = cells.run([Job.new(as_scenario(scenario, "pretimed"), pretimed) for scenario in scenarios])
    knowing = {**options, "samples": None, "known_arrivals": True, "update_every": 1, "cold_start": True}
    known = [settle(**knowing, seed=seed) for seed in dict.fromkeys(settings.seed for settings in grid)]
    jobs = []
    for scenario, one in zip(scenarios, fixed):
        jobs += jobs_of(scenario, grid, one.plan) + jobs_of(one.scenario, known, one.plan) if one else []
    done = [run for run in cells.run(jobs) if run]
    runs, references = ([run for run in done if run.settings.known_arrivals == wanted] for wanted in (False, True))
    table = _table(runs) + [row | {"solver": "known arrivals"} for row in _table(references)]
    drawn: dict[str, Any] = {"penetration": figures.penetration(runs, references)} if runs else {}
    return Comparison(runs, table, drawn, cells.failures, references, _conclusion(runs, table))
