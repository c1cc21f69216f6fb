"""How many samples a plan each rival should have, for each kind of problem, on problems that solvers.py leaves out."""

import argparse

import numpy as np
from common import table
from solver_record import Run
from solver_runs import IN_SUMO, LIMIT_S, RIVALS, held_out

PROBLEMS = {
    "corridors": ("Broadway Road", "arterial"),
    "grids": ("Baseline to Elliot", "grid"),
    "SUMO scenarios": (f"{IN_SUMO}cologne3", f"{IN_SUMO}grid"),
}
CHOICES = (1, 4, 16, 64, 256)
FIRST_TRIED = {"corridors": (4, 16, 64), "grids": (1, 4, 16), "SUMO scenarios": (1, 4, 16)}


def gains(kind: str, solver: str, arguments: argparse.Namespace) -> dict[int, float]:
    """The mean held-out gain in percent, by samples. More are tried until the best has a worse one on each side."""
    found, counts = dict[int, float](), set(FIRST_TRIED[kind])
    while counts != set(found):
        runs = [Run(problem, solver, count, 0) for count in sorted(counts) for problem in PROBLEMS[kind]]
        each = [100 * (1 - costs[LIMIT_S] / costs[0]) for costs in held_out(runs, arguments)]
        found = dict(zip(sorted(counts), np.reshape(each, (len(counts), -1)).mean(axis=1)))
        place = CHOICES.index(max(found, key=found.__getitem__))
        counts |= set(CHOICES[max(place - 1, 0) : place + 2])
    return found


def best_samples(kind: str, arguments: argparse.Namespace) -> dict[str, int]:
    """By rival. This prints what each gained."""
    found = {solver: gains(kind, solver, arguments) for solver in RIVALS}
    table(
        {
            f"Gain (%) on {kind}, by samples": solver,
            **{str(n): f"{by_samples[n]:.2f}" if n in by_samples else "" for n in CHOICES},
        }
        for solver, by_samples in found.items()
    )
    return {solver: max(by_samples, key=by_samples.__getitem__) for solver, by_samples in found.items()}
