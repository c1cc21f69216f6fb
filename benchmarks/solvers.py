"""Solvers at equal wall time, each on one core, by the median held-out cost of five seeds."""

import math
from argparse import Namespace

import numpy as np
from common import REAL, table
from solver_record import Run
from solver_runs import BRIEF, BRIEF_S, IN_SUMO, LIMIT_S, MARKS_S, RIVALS, held_out, parser_for
from solver_samples import best_samples

from strategies.solvers.registry import SOLVERS

PROBLEMS = {
    "corridors": (*(f"corridor-{case}" for case in range(1, 7)), *REAL),
    "grids": ("Downtown", "Broadway and Southern"),
    "SUMO scenarios": (f"{IN_SUMO}cologne8", f"{IN_SUMO}ingolstadt7"),
}
SEEDS = 5
# Costs this close count as tied. It is about the error of a mean over the held-out samples.
TIED = 0.002
SLACKS = {"reaches": 0, "ties": TIED}
SOLVERS_COMPARED = ("auto", *RIVALS)
Medians = dict[str, dict[int, float]]


def medians(problem: str, samples: dict[str, int], arguments: Namespace) -> Medians:
    """By solver and time. Solvers take turns, so that a busy spell of the machine hits all alike."""
    runs = [Run(problem, solver, count, seed) for seed in range(SEEDS) for solver, count in samples.items()]
    found = held_out(runs, arguments)
    return {
        solver: {mark: float(np.median([run[mark] for run in found[i :: len(samples)]])) for mark in found[i]}
        for i, solver in enumerate(samples)
    }


def goal(costs: Medians, slack: float) -> float:
    """The best rival's last cost, plus this share of it."""
    return (1 + slack) * min(costs[rival][LIMIT_S] for rival in RIVALS)


def reached_s(costs: Medians, slack: float) -> float:
    """The first mark at which the minute's run of `auto` is down to the goal."""
    return next((mark for mark in MARKS_S if costs["auto"][mark] <= goal(costs, slack)), math.inf)


def show(found: dict[str, Medians]) -> None:
    table(
        {
            f"Dollars at {LIMIT_S} s": problem,
            "Start": f"{costs['auto'][0]:,.1f}",
            **{solver: f"{by_mark[max(by_mark)]:,.1f}" for solver, by_mark in costs.items()},
            **{f"auto {name} the best by": _time(reached_s(costs, slack)) for name, slack in SLACKS.items()},
        }
        for problem, costs in found.items()
    )
    for solver in SOLVERS_COMPARED:
        wins = sum(
            costs[solver][LIMIT_S] <= (1 + TIED) * min(costs[other][LIMIT_S] for other in SOLVERS_COMPARED)
            for costs in found.values()
        )
        print(f"{solver} is best or tied on {wins} of {len(found)}.")
    for name, slack in SLACKS.items():
        median_s = np.median([reached_s(costs, slack) for costs in found.values()])
        briefly = sum(costs[BRIEF][BRIEF_S] <= goal(costs, slack) for costs in found.values())
        print(f"On the median problem auto {name} the best rival by: {_time(median_s)}. {BRIEF} does on {briefly}.")


def _time(seconds: float) -> str:
    return f"{seconds:g} s" if seconds < math.inf else "never"


def main() -> None:
    parser, everything = parser_for(__doc__), [problem for of_kind in PROBLEMS.values() for problem in of_kind]
    parser.add_argument("--only", nargs="+", choices=everything, default=everything, help="these problems alone")
    arguments, found = parser.parse_args(), {}
    for kind, problems in PROBLEMS.items():
        if chosen := [problem for problem in problems if problem in arguments.only]:
            samples = dict.fromkeys((BRIEF, "auto"), SOLVERS["auto"].samples) | best_samples(kind, arguments)
            found |= {problem: medians(problem, samples, arguments) for problem in chosen}
    show(found)


if __name__ == "__main__":
    main()
