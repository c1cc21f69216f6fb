"""Runs of NOMAD, each in a process of its own, and the check of a user's parameters for them."""

import json
import math
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from blackbox.arrays import Ints
from blackbox.errors import InputError, OffsetlabError
from strategies.search import Errand, Scores
from strategies.solvers.options import refuse_unknown

# Beyond a few variables, NOMAD's models cost far more than our simulation, and gain little on it.
LEAN = {
    "BB_INPUT_TYPE": "* I",
    "DISPLAY_DEGREE": 0,
    "NM_SEARCH": False,
    "DIRECTION_TYPE": "ORTHO 2N",
    "EVAL_QUEUE_SORT": "DIR_LAST_SUCCESS",
    "BB_MAX_BLOCK_SIZE": 256,
}
# These state the problem, or would let a stored study run programs and write files.
_RESERVED = re.compile(
    r"DIMENSION|X0|.*_BOUND|BB_(IN|OUT)PUT_TYPE|BB_MAX_BLOCK_SIZE|FIXED_VARIABLE|GRANULARITY|.*_GROUP|.*THREADS.*"
    r"|.*(_EXE|_DIR|FILE|REDIRECTION|HOT_RESTART|IBEX).*"
)
# One kill of all its processes is a crash for each run that is under way.
MAX_CRASHES = 40
TRIAL_EVALUATIONS, TRIAL_S = 30, 5


class Crashed(OffsetlabError):
    pass


class _Process:
    def __init__(self, messages: IO[str] | int) -> None:
        script = Path(__file__).with_name("nomad_process.py")
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(script)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=messages,
            text=True,
            start_new_session=True,
        )

    def exchange(self, message: Any = None) -> Any:
        assert self._process.stdin and self._process.stdout
        try:
            if message is not None:
                print(json.dumps(message), file=self._process.stdin, flush=True)
            return json.loads(self._process.stdout.readline())
        except (OSError, ValueError):
            raise Crashed from None

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError, ValueError):
            self._process.communicate()


class Runs:
    """A process for each run that is under way. They are used again, since starting one takes time."""

    def __init__(self, n_objectives: int, n_constraints: int, messages: IO[str] | int = subprocess.DEVNULL) -> None:
        self._all: list[_Process] = []
        self._idle: list[_Process] = []
        self._messages, self.crashes = messages, 0  # since a run last ended well
        # Constraints go to the progressive barrier, and several objectives to DMultiMADS.
        self._outputs: dict[str, Any] = {"BB_OUTPUT_TYPE": " ".join(["OBJ"] * n_objectives + ["PB"] * n_constraints)}
        if n_objectives > 1:
            self._outputs |= {"DMULTIMADS_OPTIMIZATION": True, "MEGA_SEARCH_POLL": False, "QUAD_MODEL_SEARCH": False}

    def run(self, start: Ints, low: Ints, high: Ints, ours: Mapping[str, Any], users: Mapping[str, Any]) -> Errand:
        """A crash ends only this run, unless there is nothing but crashes."""
        stated = {**LEAN, **ours, **self._outputs} | {name.upper(): value for name, value in users.items()}
        parameters = [f"{name} {_as_text(value)}" for name, value in stated.items()]
        try:
            if not self._idle:
                self._all.append(_Process(self._messages))
                self._all[-1].exchange()
            process = self._idle.pop() if self._idle else self._all[-1]
            points = process.exchange([start.tolist(), low.tolist(), high.tolist(), parameters])
            while points is not None:
                scores = yield np.rint(points).astype(int)
                rows = np.column_stack([scores.objectives, scores.constraints]).tolist()
                points = process.exchange([row if math.isfinite(row[0]) else None for row in rows])
        except Crashed:
            self.crashes += 1
            if self.crashes > MAX_CRASHES:
                raise Crashed(
                    f"NOMAD crashed {self.crashes} times in a row; leave out any solver_options, reinstall PyNomadBBO, "
                    "or choose another solver"
                ) from None
        else:
            self._idle.append(process)
            self.crashes = 0

    def close(self) -> None:
        for process in self._all:
            process.close()


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return " ".join(map(_as_text, value)) if isinstance(value, list | tuple) else str(value)


@cache
def _known_parameters() -> list[str]:
    command = [sys.executable, "-P", "-c", "import PyNomad; PyNomad.help('all')"]
    manual = subprocess.run(command, capture_output=True, text=True, errors="replace").stdout
    return re.findall(r"(?m)^([A-Z_0-9]+) *\{", manual)


def check_parameters(parameters: Mapping[str, Any]) -> None:
    """NOMAD ignores a name that it does not know, and crashes on a value that it cannot read."""
    if not parameters:
        return
    refuse_unknown("nomad", [name.upper() for name in parameters], _known_parameters())
    for name, value in parameters.items():
        if _RESERVED.fullmatch(name.upper()):
            raise InputError(
                f"solver_options: {name} states the problem or names a file, which is offsetlab's task; leave it out"
            )
        if not _as_text(value).isprintable() or not _as_text(value).strip():
            raise InputError(f"solver_options: {name} is {value!r}; give a value on one line")
    with tempfile.TemporaryFile("w+", errors="replace") as messages:
        with closing(Runs(1, 0, messages)) as runs:
            proposals = _trial(runs, parameters)
        messages.seek(0)
        faults = re.findall(r"(?m)Exception thrown \(.*?\) (.*)", messages.read())
    if runs.crashes or not proposals:
        said = " ".join(faults[0].split()) if faults else "a trial run failed"
        raise InputError(f"solver_options: NOMAD refuses {', '.join(parameters)} ({said}); correct the value")


def _trial(runs: Runs, parameters: Mapping[str, Any]) -> int:
    """How many points NOMAD proposes on a small parabola."""
    limits = {"MAX_EVAL": TRIAL_EVALUATIONS, "MAX_TIME": TRIAL_S, "INITIAL_FRAME_SIZE": "* 4"}
    run, count = runs.run(np.array([0]), np.array([-9]), np.array([9]), limits, parameters), 0
    with suppress(StopIteration):
        points = next(run)
        while count < TRIAL_EVALUATIONS:
            count, costs = count + len(points), np.square(points - 3.0)
            points = run.send(Scores(costs[:, 0], costs, costs[:, :0]))
    return count
