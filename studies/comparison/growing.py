"""Running a comparison in its storage, up to its limit and its seeds, and adding seeds until its leaders are clear."""

import signal
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from blackbox.errors import InputError
from blackbox.interrupts import handled
from blackbox.scenario import Scenario
from studies.comparison.cells import Runner
from studies.comparison.command import comparison_command, comparison_experiment
from studies.comparison.conclusion import is_clear
from studies.comparison.design import Design
from studies.comparison.grid import entries_in_grid, grid_of, jobs_of, run_grid
from studies.comparison.outcome import Comparison
from studies.comparison.presets import require_preset, run_preset
from studies.comparison.remarks import remarks
from studies.comparison.stored import StoredComparison
from studies.interrupts import ComparisonInterrupted
from studies.machines import Machines
from studies.supplied import Supplied

Teller = Callable[[str], None]


def run_comparison(
    stored: StoredComparison,
    design: Design,
    scenarios: Sequence[Scenario],
    machines: Machines,
    supplied: Supplied,
    *,
    max_seeds: int | None = None,
    progress: Teller | None = None,
) -> Comparison:
    say = progress or (lambda line: None)
    if max_seeds is not None:
        design = replace(design, has_added_seeds=True)
    _require_usable(design, scenarios, supplied, max_seeds)
    try:
        with handled(signal.default_int_handler, signal.SIGTERM), machines.connected() as connected:
            while True:
                found = _run(Runner(design, stored, connected, say, supplied), scenarios)
                count = len(design.seeds)
                if max_seeds is None or count >= max_seeds or found.failures or is_clear(entries_in_grid(found.runs)):
                    return found
                design = design.grown(None, min(count + max(count // 2, 1), max_seeds))
                say(f"No leader is clear after {count} seeds. Going on to {len(design.seeds)}.")
    except KeyboardInterrupt:
        raise ComparisonInterrupted(stored.name, stored.backend.label) from None


def resumed_design(stored: Design, budget: int | None, time_limit: float | None, seeds: int | None) -> Design:
    """As for any study, `budget` is a new total, and `time_limit` gives that many more seconds."""
    if stored.limit_name == "budget" and time_limit is not None:
        raise InputError("this comparison gives each cell a budget of plans; give a larger --budget instead")
    if stored.limit_name == "time_limit" and budget is not None:
        raise InputError("this comparison gives each cell a time; give it more with --time-limit instead")
    if stored.preset:
        require_preset(stored.preset, {"budget": budget, "seeds": seeds})
    return stored.grown(budget if time_limit is None else stored.limit + time_limit, seeds)


def _require_usable(design: Design, scenarios: Sequence[Scenario], supplied: Supplied, max_seeds: int | None) -> None:
    """Before anything is stored, and before any worker is started."""
    if design.preset:
        require_preset(design.preset, {"max_seeds": max_seeds}, design)
        return
    if max_seeds is not None:
        if max_seeds < len(design.seeds):
            raise InputError(f"--max-seeds is {max_seeds}; give at least the comparison's {len(design.seeds)} seeds")
        grid_of(design.grown(None, max_seeds))
    for stage in design.stages:
        grid = grid_of(design.grown(*stage))
    for settings in {settings.label: settings for settings in grid}.values():
        supplied.check(settings, "solvers")
    for scenario in scenarios:
        jobs_of(scenario, grid)


def _run(cells: Runner, scenarios: Sequence[Scenario]) -> Comparison:
    design, stored = cells.design, cells.stored
    stored.begin(design, scenarios)
    found = run_preset(cells) if design.preset else run_grid(cells, scenarios)
    stored.finish(not cells.failures, _costs_of_best_row(design, found))
    return replace(
        found,
        conclusion=[*found.conclusion, *remarks(design, found.runs, found.table, cells.off_course)],
        failures=cells.failures,
        study=stored.name,
        storage=stored.backend.label,
        command=comparison_command(design),
        experiment=partial(comparison_experiment, design, scenarios),
    )


def _costs_of_best_row(design: Design, found: Comparison) -> dict[str, float]:
    """For `list`. Costs of different scenarios say nothing beside each other."""
    if len(design.scenarios) != 1 or design.demand[1:] or not found.table:
        return {}
    best = min(found.table, key=lambda row: row["cost"])
    return {"held_out_cost" if best["arrivals"] == "held out" else "best_cost": best["cost"]}
