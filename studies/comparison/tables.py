"""A comparison's runs as rows: one for each run, and means over the seeds. All use one definition of gain."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from studies.estimates import Estimate
from studies.front import hypervolume
from studies.report.summary import ENDINGS
from studies.result import Result
from studies.varied import count_timings

# With fewer plans than this for each variable, a black-box solver has hardly begun.
PLANS_A_VARIABLE = 10
BEYOND_WORST = 1.1
Key = TypeVar("Key")
Row = dict[str, Any]


def costs_of(run: Result) -> tuple[float, float]:
    """Before and after: the held-out ones, where there are any."""
    return run.held_out_start_cost or run.start_cost, run.held_out_best_cost or run.best_cost


def gain_of(run: Result) -> float:
    before, after = costs_of(run)
    return 100 * (1 - after / before) if before else 0.0


def problem_of(run: Result) -> str:
    """The scenario, at its demand."""
    return run.scenario.name + (f" at demand {run.settings.demand:g}" if run.settings.demand != 1 else "")


def hypervolumes(runs: Sequence[Result]) -> dict[str, float]:
    """By study, as a share of a box from the best costs of any rival or the start to a bit past the worst."""
    found, with_fronts = {}, (run for run in runs if run.settings.objectives[1:])
    for rivals in grouped(with_fronts, lambda run: (problem_of(run), run.settings.seed)).values():
        fronts = [
            np.reshape([point.costs for point in run.front], (-1, len(run.settings.objectives))) for run in rivals
        ]
        every = np.concatenate([*fronts, [rivals[0].details["start_costs"]]])
        size = BEYOND_WORST * np.maximum(np.ptp(every, axis=0), 1e-9)
        for run, costs in zip(rivals, fronts):
            found[run.study] = hypervolume((costs - every.min(axis=0)) / size, np.ones(len(size)))
    return found


def is_starved(run: Result) -> bool:
    """Whether its limits, and not its solver, ended a search that had tried few plans for its variables."""
    limits = run.settings.limits
    is_spent = run.evaluations >= limits.budget or run.seconds >= limits.seconds
    is_spent |= run.simulated_runs + run.settings.samples > limits.runs
    return is_spent and run.settings.entry.black_box and run.evaluations < PLANS_A_VARIABLE * run.variables


def grouped(runs: Iterable[Result], key: Callable[[Result], Key]) -> dict[Key, list[Result]]:
    groups: dict[Key, list[Result]] = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return dict(groups)


def run_row(run: Result) -> Row:
    """The gain's interval is over the run's held-out samples."""
    settings, (before, after), gain = run.settings, costs_of(run), run.evidence.objective
    return {
        "scenario": run.scenario.name,
        "demand": settings.demand,
        "solver": settings.label,
        "update_every": settings.update_every,
        "penetration": settings.penetration,
        "seed": settings.seed,
        **_searched([run]),
        "start_cost": before,
        "cost": after,
        "gain_percent": gain_of(run),
        "gain_low": gain.low,
        "gain_high": gain.high,
        **_on_other_arrivals([run]),
        "search_cost": run.best_cost,
        **_constraints_met([run]),
        "evaluations": run.evaluations,
        "simulated_runs": run.simulated_runs,
        "seconds": run.seconds,
        "ended": run.details.get("iterations_ended"),
        "study": run.study,
    }


def over_seeds(runs: Sequence[Result]) -> Row:
    """Means. The gain's interval and the cost's standard deviation are over the seeds."""
    before, after = np.array([costs_of(run) for run in runs]).T
    gain = Estimate.of([gain_of(run) for run in runs])
    endings = Counter(run.details["iterations_ended"] for run in runs if "iterations_ended" in run.details)
    return {
        **_searched(runs),
        "start_cost": float(before.mean()),
        "cost": float(after.mean()),
        "cost_sd": float(after.std(ddof=1)) if len(runs) > 1 else None,
        "gain_percent": gain.mean,
        "gain_low": gain.low,
        "gain_high": gain.high,
        **_on_other_arrivals(runs),
        **_constraints_met(runs),
        "evaluations": round(np.mean([run.evaluations for run in runs])),
        "simulated_runs": round(np.mean([run.simulated_runs for run in runs])),
        "seconds": float(np.mean([run.seconds for run in runs])),
        "seeds": len(runs),
        "starved": any(map(is_starved, runs)),
        "ended": ", ".join(f"{count} {ENDINGS[ending]}" for ending, count in endings.items()) or None,
    }


def _searched(runs: Sequence[Result]) -> Row:
    settings = runs[0].settings
    arrivals = "known" if settings.known_arrivals else "held out" if settings.held_out else "seen live"
    return {
        "arrivals": arrivals,
        "varied": runs[0].details["varied"],
        "variables": runs[0].variables,
        "timings": max(count_timings(run.plan) for run in runs),
    }


def _constraints_met(runs: Sequence[Result]) -> Row:
    """In how many of the runs."""
    if not runs[0].settings.constraints:
        return {}
    return {"constraints_met": sum(all(check.met for check in run.constraints) for run in runs)}


def _on_other_arrivals(runs: Sequence[Result]) -> Row:
    if not all(gains := [run.evidence.other_arrivals for run in runs]):
        return {}
    return {
        "other_cost": float(np.mean([run.details["other_arrivals"]["cost"] for run in runs])),
        "other_gain_percent": float(np.mean([gain.percent for gain in gains if gain])),
    }


def against_actuated(runs: Sequence[Result], costs: Sequence[float]) -> dict[str, float]:
    """`costs` are those of the actuated baseline on each run's arrivals."""
    before, after = float(np.mean(costs)), float(np.mean([run.best_cost for run in runs]))
    return {"actuated_cost": before, "actuated_gain_percent": 100 * (1 - after / before) if before else 0.0}
