"""NOMAD's mesh adaptive direct search, with block evaluation, restarts and wrapped offsets."""

from collections.abc import Mapping
from contextlib import closing, suppress
from functools import partial
from typing import Any

import numpy as np

from blackbox.arrays import Ints
from strategies.search import Errand, Search, keep_going
from strategies.solvers.nomad_runs import Runs, check_parameters
from strategies.solvers.regions import FIRST_STEP, Region, Style, of_library, search_regions, style_in

# A poll costs twice the number of variables. Beyond this many, NOMAD takes a few at a time, as PSD-MADS does.
WHOLE_UP_TO = 40
PART = 6
# With a budget for fewer polls of the whole space than this, it searches trust regions, unless there are few variables.
LEAST_POLLS, FEW_VARIABLES = 15, 4


def nomad(search: Search) -> None:
    n, options = len(search.space), search.options
    budget = search.budget.limits.plans(len(search.scorer.arrivals))
    is_short = n > FEW_VARIABLES and budget < 2 * n * LEAST_POLLS and search.space.n_periods == 1
    is_spread = options.asynchronous and search.scorer.evaluator.parallel > 1
    states_regions = options.solver_options != of_library(options.solver_options)
    wants_regions = is_short or is_spread or search.seeks_front or states_regions
    with closing(Runs(*map(len, search.aim))) as runs:
        if wants_regions and not options.plain:
            search_regions(search, partial(_in_region, search, runs))
        keep_going(search, partial(_descent, search, runs, []))


def _run(search: Search, runs: Runs, start: Ints, low: Ints, high: Ints, frame: Ints, **parameters: Any) -> Errand:
    parameters["SEED"] = int(search.rng.integers(1, 10_000))  # seeding takes time in proportion to the seed
    parameters["INITIAL_FRAME_SIZE"] = ["(", *frame.tolist(), ")"]
    return runs.run(start, low, high, parameters, of_library(search.options.solver_options))


def _in_region(search: Search, runs: Runs, region: Region) -> Errand:
    """A poll finds the nearest valley, so in a wide region NOMAD starts from the best of some steps round the cycle."""
    low, high, plans = region.low, region.high, region.sweep.plans
    start, frame = 0 * low, np.ceil(FIRST_STEP * np.maximum(-low, high)).astype(int)
    if region.sweep.is_wide:
        steps = region.first_steps(search.rng)
        start, frame, plans = (
            steps[(yield steps).costs.argmin()],
            (high - low) // (2 * len(steps)) + 1,
            Style().region_plans,
        )
    yield from _run(search, runs, start, low, high, frame, MAX_EVAL=plans + 1, QUAD_MODEL_SEARCH=True)


def _descent(search: Search, runs: Runs, began_at: list[float], is_one_of_many: bool) -> Errand:
    """One run of NOMAD, from the best plan or, after a run that gained nothing, from a shaken one."""
    search.turn()
    space, rng, start = search.space, search.rng, search.best_vector
    n, has_stalled = len(space), search.best_cost in began_at
    began_at[:] = [search.best_cost]
    if search.options.plain or (n <= WHOLE_UP_TO and space.n_periods == 1):
        chosen: Ints = np.arange(n)
        if has_stalled:
            start = np.where(rng.random(n) < 2 / n, space.sample(rng, 1)[0], start)
    else:
        chosen = np.arange(n)[max(first := rng.integers(1 - PART, n), 0) : first + PART]
    sizes, periodic = space.sizes[chosen], space.periodic[chosen]
    # NOMAD has no periodic variables: an offset may go a cycle either way, and the space wraps it.
    low, high = np.where(periodic, start[chosen] - sizes, 0), np.where(periodic, start[chosen] + sizes, sizes - 1)
    frame = np.maximum(np.rint(sizes * rng.uniform(0.05, 0.25)), 1).astype(int)
    most = (100 if len(chosen) == n else 8) * len(chosen)
    parameters = {"MAX_EVAL": most, "QUAD_MODEL_SEARCH": False, "MEGA_SEARCH_POLL": True}
    with closing(_run(search, runs, start[chosen], low, high, frame, **parameters)) as run, suppress(StopIteration):
        points = next(run)
        while True:
            vectors = np.tile(start, (len(points), 1))
            vectors[:, chosen] = points
            points = run.send((yield vectors))


def check_options(options: Mapping[str, Any]) -> None:
    style_in(options)
    check_parameters(of_library(options))
