"""NOMAD's mesh adaptive direct search, with block evaluation, restarts and wrapped offsets."""

import json
import math
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from blackbox.errors import OffsetlabError
from blackbox.rings import Ints
from strategies.regions import VARIABLES, Region, regions
from strategies.search import Search

# NOMAD's models cost far more than our simulation, and gain little on it.
LEAN = [
    "BB_OUTPUT_TYPE OBJ",
    "BB_INPUT_TYPE * I",
    "DISPLAY_DEGREE 0",
    "QUAD_MODEL_SEARCH no",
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
REGION_POINTS = 24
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


def nomad(search: Search) -> None:
    crashes, stalled, n = 0, False, len(search.space)
    is_short = n > VARIABLES and search.limits.budget < 2 * n * LEAST_POLLS and search.space.n_periods == 1
    local = regions(search) if is_short and not search.options.plain else None
    while crashes < MAX_CRASHES:
        child = _Nomad()
        try:
            child.exchange()
            for region in local or ():
                frame = np.maximum(np.maximum(-region.low, region.high) // 2, 1)
                _run(search, child, region, frame, REGION_POINTS)
                crashes = 0
            while True:
                before = search.best_cost
                _descend(search, child, stalled)
                crashes, stalled = 0, search.best_cost >= before
        except _Crashed:
            crashes += 1
        finally:
            child.close()
    raise OffsetlabError(
        f"NOMAD ended {crashes} times in a row without a result; reinstall PyNomadBBO, or choose another solver"
    )


def _descend(search: Search, child: _Nomad, stalled: bool) -> None:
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
    directions = (chosen[:, None] == np.arange(n)).astype(float)
    region = Region(np.where(directions.any(axis=0), 0, start), math.nan, directions, low, high)
    _run(search, child, region, frame, (100 if len(chosen) == n else 8) * len(chosen), start[chosen])


def _run(search: Search, child: _Nomad, region: Region, frame: Ints, most: int, first: Ints | None = None) -> None:
    """From the steps `first`, or else from the region's centre."""
    parameters = [
        *LEAN,
        f"INITIAL_FRAME_SIZE ( {' '.join(map(str, frame))} )",
        f"MAX_EVAL {most}",
        f"SEED {search.rng.integers(1, 10_000)}",  # seeding takes time in proportion to the seed
    ]
    start = 0 * frame if first is None else first
    points = child.exchange([start.tolist(), region.low.tolist(), region.high.tolist(), parameters])
    while points is not None:
        costs = search.evaluate(region.vectors(np.rint(points))).tolist()
        points = child.exchange([cost if math.isfinite(cost) else None for cost in costs])
