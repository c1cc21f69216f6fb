"""NOMAD's mesh adaptive direct search, with block evaluation, restarts and wrapped offsets."""

import json
import math
import subprocess
import sys
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from blackbox.arrays import Ints
from blackbox.errors import OffsetlabError
from strategies.search import Search
from strategies.solvers.regions import VARIABLES, Proposals, Region, search_regions

# Beyond a few variables, NOMAD's models cost far more than our simulation, and gain little on it.
LEAN = [
    "BB_OUTPUT_TYPE OBJ",
    "BB_INPUT_TYPE * I",
    "DISPLAY_DEGREE 0",
    "NM_SEARCH no",
    "DIRECTION_TYPE ORTHO 2N",
    "EVAL_QUEUE_SORT DIR_LAST_SUCCESS",
    "MEGA_SEARCH_POLL yes",
    "BB_MAX_BLOCK_SIZE 256",
]
# A poll costs twice the number of variables. Beyond this many, NOMAD takes a few at a time, as PSD-MADS does.
WHOLE_UP_TO = 40
PART = 6
# With a budget for fewer polls of the whole space than this, it searches trust regions.
LEAST_POLLS = 15
MAX_CRASHES = 3


class _Crashed(Exception):
    pass


class _Nomad:
    def __init__(self) -> None:
        script = Path(__file__).with_name("nomad_process.py")
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(script)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            start_new_session=True,
        )

    def exchange(self, message: Any = None) -> Any:
        assert self.process.stdin and self.process.stdout
        try:
            if message is not None:
                print(json.dumps(message), file=self.process.stdin, flush=True)
            return json.loads(self.process.stdout.readline())
        except (OSError, ValueError):
            raise _Crashed from None

    def close(self) -> None:
        self.process.kill()
        with suppress(OSError, ValueError):
            self.process.communicate()


class _Processes:
    """One for each run of NOMAD that is under way. They are used again, since starting one takes time."""

    def __init__(self) -> None:
        self._all: list[_Nomad] = []
        self._idle: list[_Nomad] = []
        self.finished_runs = 0

    def run(self, seed: int, start: Ints, low: Ints, high: Ints, frame: Ints, most: int, *more: str) -> Proposals:
        if not self._idle:
            self._all.append(_Nomad())
            self._all[-1].exchange()
        child = self._idle.pop() if self._idle else self._all[-1]
        parameters = [f"INITIAL_FRAME_SIZE ( {' '.join(map(str, frame))} )", f"MAX_EVAL {most}", f"SEED {seed}"]
        points = child.exchange([start.tolist(), low.tolist(), high.tolist(), [*LEAN, *parameters, *more]])
        while points is not None:
            costs = yield np.rint(points).astype(int)
            points = child.exchange([cost if math.isfinite(cost) else None for cost in costs.tolist()])
        self._idle.append(child)
        self.finished_runs += 1

    def close(self) -> None:
        for child in self._all:
            child.close()


def nomad(search: Search) -> None:
    crashes, stalled, n = 0, False, len(search.space)
    is_short = n > VARIABLES and search.budget.limits.budget < 2 * n * LEAST_POLLS and search.space.n_periods == 1
    while crashes < MAX_CRASHES:
        with closing(_Processes()) as processes, suppress(_Crashed):
            if is_short and not search.options.plain:
                search_regions(search, partial(_in_region, search, processes))
            while True:
                before = search.best_cost
                _descend(search, processes, stalled)
                stalled = search.best_cost >= before
        crashes = 1 if processes.finished_runs else crashes + 1
    raise OffsetlabError(
        f"NOMAD ended {crashes} times in a row without a result; reinstall PyNomadBBO, or choose another solver"
    )


def _seed(search: Search) -> int:
    return int(search.rng.integers(1, 10_000))  # seeding takes time in proportion to the seed


def _in_region(search: Search, processes: _Processes, region: Region) -> Proposals:
    """A poll finds the nearest valley, so a wide region begins with NOMAD's Latin hypercube search."""
    _, _, _, low, high, sweep = region
    frame = np.maximum(np.maximum(-low, high) // (4 if sweep.is_wide else 2), 1)
    searches = ["QUAD_MODEL_SEARCH yes"] + ([f"LH_SEARCH {sweep.points - 2} 0"] if sweep.is_wide else [])
    points = sweep.points + 1 if sweep.is_wide else sweep.points
    return processes.run(_seed(search), 0 * frame, low, high, frame, points, *searches)


def _descend(search: Search, processes: _Processes, stalled: bool) -> None:
    """One run of NOMAD, from the best plan or, after a run that gained nothing, from a shaken one."""
    space, rng, start = search.space, search.rng, search.best_vector
    n = len(space)
    if search.options.plain or (n <= WHOLE_UP_TO and space.n_periods == 1):
        chosen: Ints = np.arange(n)
        if stalled:
            start = np.where(rng.random(n) < 2 / n, space.sample(rng, 1)[0], start)
    else:
        chosen = np.arange(n)[max(first := rng.integers(1 - PART, n), 0) : first + PART]
    sizes, periodic = space.sizes[chosen], space.periodic[chosen]
    # NOMAD has no periodic variables: an offset may go a cycle either way, and the space wraps it.
    low, high = np.where(periodic, start[chosen] - sizes, 0), np.where(periodic, start[chosen] + sizes, sizes - 1)
    frame = np.maximum(np.rint(sizes * rng.uniform(0.05, 0.25)), 1).astype(int)
    most = (100 if len(chosen) == n else 8) * len(chosen)
    run = processes.run(_seed(search), start[chosen], low, high, frame, most, "QUAD_MODEL_SEARCH no")
    with suppress(StopIteration):
        points = next(run)
        while True:
            vectors = np.tile(start, (len(points), 1))
            vectors[:, chosen] = points
            points = run.send(search.evaluate(vectors))
