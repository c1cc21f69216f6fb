"""Finding and running SUMO's programs."""

import importlib.util
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from subprocess import PIPE

from blackbox.errors import OffsetlabError

CENSUS, DRIVING, STEPPING = "blackbox.formats.sumo.census", "evaluators.sumo.driving", "evaluators.sumo.stepping"
FULL_BELOW_BYTES = 2**16


class SumoError(OffsetlabError):
    """`errors` has the lines in which the program said what was wrong."""

    def __init__(self, message: str, errors: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.errors = errors


def sumo_home() -> Path:
    spec = importlib.util.find_spec("sumo")
    if spec is None or spec.origin is None:
        raise _missing("SUMO")
    return Path(spec.origin).parent


def require(package: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise _missing(package)


def _missing(name: str) -> OffsetlabError:
    command = "pip install 'eclipse-sumo>=1.28' 'sumolib>=1.28' 'libsumo>=1.28'"
    return OffsetlabError(f"{name} is not installed; add offsetlab's sumo extra with: {command}")


def _command(program: str, arguments: Sequence[object]) -> tuple[list[str], dict[str, str]]:
    """Its words and its environment."""
    home = sumo_home()
    command: list[str | Path]
    command = [sys.executable, home / "tools" / program] if program.endswith(".py") else [home / "bin" / program]
    settings = {"SUMO_HOME": str(home)}
    if program in (CENSUS, DRIVING, STEPPING):
        require("libsumo")
        command = [sys.executable, "-P", "-m", program]
        paths = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
        settings["PYTHONPATH"] = os.pathsep.join(paths)
    return [str(part) for part in (*command, *arguments)], {**os.environ, **settings}


def started(program: str, folder: Path, log: Path, *arguments: object) -> "subprocess.Popen[bytes]":
    """A program to talk to by pipes. What it complains of goes to the `log`."""
    words, environment = _command(program, arguments)
    with log.open("wb") as errors:
        return subprocess.Popen(words, cwd=folder, env=environment, stdin=PIPE, stdout=PIPE, stderr=errors)


def run(program: str, folder: Path, *arguments: object, limit_s: float | None = None) -> str:
    """Run a binary, a Python tool of SUMO's, or one of our modules that use libsumo. Returns what it printed."""
    words, environment = _command(program, arguments)
    try:
        done = subprocess.run(
            words,
            cwd=folder,
            env=environment,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=limit_s,
        )
    except subprocess.TimeoutExpired:
        raise SumoError(f"SUMO's {program} had not ended after {limit_s:.0f} s, and was stopped") from None
    if shutil.disk_usage(folder).free < FULL_BELOW_BYTES:  # SUMO cuts its files short, and still says that all is well
        raise OffsetlabError(
            f"{folder}: has no space left for SUMO's files; free some, or set TMPDIR to another folder"
        )
    # SUMO takes Ctrl-C for the end of the run, and writes its results as if nothing had happened.
    if done.returncode or "Interrupt signal received" in done.stdout:
        lines = (done.stderr or done.stdout).strip().splitlines()
        errors = tuple(line.removeprefix("Error: ") for line in lines if line.startswith("Error: "))
        raise SumoError(f"SUMO's {program} failed with status {done.returncode}: {' '.join(lines[-4:])}", errors)
    return done.stdout + done.stderr
