"""Solvers at equal wall time, each on one core, by the median held-out cost of five seeds."""

import math
from argparse import Namespace

import numpy as np
from common import REAL, table
from solver_runs import IN_SUMO, LIMIT_S, MARKS_S, RIVALS, Run, arguments_for, held_out
from solver_samples import best_samples

from strategies.registry import SOLVERS

PROBLEMS = {
    "corridors": (*(f"corridor-{case}" for case in range(1, 7)), *REAL),
    "grids": ("Downtown", "Broadway and Southern"),
    "SUMO scenarios": (f"{IN_SUMO}cologne8", f"{IN_SUMO}ingolstadt7"),
}
SEEDS, EARLY_S = 5, 3
# Costs this close count as tied. It is about the error of a mean over the held-out samples.
TIED = 0.002
Medians = dict[str, dict[int, float]]


def medians(problem: str, samples: dict[str, int], arguments: Namespace) -> Medians:
    """By solver and time. Solvers take turns, so that a busy spell of the machine hits all alike."""
    runs = [Run(problem, solver, count, seed) for seed in range(SEEDS) for solver, count in samples.items()]
    found = held_out(runs, arguments)
    return {
        solver: {mark: float(np.median([run[mark] for run in found[i :: len(samples)]])) for mark in (0, *MARKS_S)}
        for i, solver in enumerate(samples)
    }


def show(found: dict[str, Medians]) -> None:
    rows, wins, times_s = [], 0, []
    for problem, costs in found.items():
        ours, best_rival = costs["auto"], min(costs[rival][LIMIT_S] for rival in RIVALS)
        wins += ours[LIMIT_S] <= best_rival * (1 + TIED)
        times_s.append(next((mark for mark in MARKS_S if ours[mark] <= best_rival), math.inf))
        rows.append(
            {
                f"Dollars at {LIMIT_S} s": problem,
                "Start": f"{ours[0]:,.1f}",
                f"auto at {EARLY_S} s": f"{ours[EARLY_S]:,.1f}",
                **{solver: f"{own[LIMIT_S]:,.1f}" for solver, own in costs.items()},
                "auto reaches the best rival by (s)": times_s[-1] if times_s[-1] < math.inf else "never",
            }
        )
    table(rows)
    print(f"auto is best or tied on {wins} of {len(found)}.")
    print(f"On the median problem it reaches the best rival by {np.median(times_s):g} s.")


def main() -> None:
    arguments, found = arguments_for(__doc__), {}
    for kind, problems in PROBLEMS.items():
        samples = {"auto": SOLVERS["auto"].samples} | best_samples(kind, arguments)
        found |= {problem: medians(problem, samples, arguments) for problem in problems}
    show(found)


if __name__ == "__main__":
    main()
