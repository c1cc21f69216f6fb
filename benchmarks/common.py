"""What the benchmarks share: the corridors, timing and tables."""

import argparse
import json
import logging
import multiprocessing
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from blackbox import Plan, Scenario, load_scenario
from blackbox.formats.files import make_folder, write_file
from blackbox.space import Space
from evaluators.cores import available_cores

REAL = {
    "University Drive": ("tempe.csv", "38,39,40,41,43,44,45,46,47"),
    "Southern Avenue": ("tempe.csv", "119,120,121,122,123,124,125"),
    "Grand Avenue": ("grand_ave.csv", "21,46,28,26,27,31,33,34,36"),
    "SR 95": ("bullhead.csv", "87,98,84,82,80,78,75"),
}
# Picked before any result on them was known.
FURTHER = {
    "Broadway Road": ("tempe.csv", "85,86,87,88,89,91"),
    "Rural Road": ("tempe.csv", "127,113,106,94,93,82,76"),
    "McClintock Drive": ("tempe.csv", "195,186,177,175,168"),
    "Elliot Road": ("tempe.csv", "203,204,205,206,208,209,210"),
}
# Listed before any was run: from streets, or stretches, that the eight above leave out, and on one cycle.
UNSEEN = {
    "Apache Boulevard": ("tempe.csv", "76,521,522,523,524,525,526"),
    "Baseline Road": ("tempe.csv", "165,166,168,170,172"),
    "Priest Drive": ("tempe.csv", "140,120,105,109,104,86,68"),
    "Mill Avenue": ("tempe.csv", "117,91,71,60,43,31,30"),
    "Warner Road": ("tempe.csv", "228,229,231,232,236,240"),
    "Guadalupe Road": ("tempe.csv", "178,180,181,183,184,186,188"),
    "McClintock Drive north": ("tempe.csv", "144,130,116,115,114,99"),
    "Broadway Road east": ("tempe.csv", "92,95,94,96,97,99,102"),
}
CORRIDORS = REAL | FURTHER | UNSEEN
# Listed from the map before any was run. They do not overlap, and the search was tuned on none of them.
GRIDS = {
    "Downtown": ("tempe.csv", "38,39,40,41,43,44,45,46,23,27,28,29,30,31,16,509,511,512"),
    "Broadway and Southern": ("tempe.csv", "86,87,88,89,91,104,109,105,110,117,111,120,121,122,123,124"),
    "Baseline to Elliot": ("tempe.csv", "165,166,168,149,174,175,177,183,184,186,193,197,195,198,210,213,215"),
}
PARTS = CORRIDORS | GRIDS | {"Tempe": ("tempe.csv", "all")}


def processor() -> str:
    cpu = Path("/proc/cpuinfo")
    text = cpu.read_text() if cpu.exists() else ""
    named = re.search(r"model name\s*: (.*)", text)
    return (named[1] if named else platform.machine()) + " with AVX-512" * ("avx512f" in text)


def parser(purpose: str | None, utdf: bool = True) -> argparse.ArgumentParser:
    print(f"{processor()}, {available_cores()} cores\n")
    command_line = argparse.ArgumentParser(description=purpose)
    if utdf:
        command_line.add_argument("utdf", type=Path, help="a folder with tempe.csv, grand_ave.csv and bullhead.csv")
    return command_line


def run_parts(
    command_line: argparse.ArgumentParser,
    parts: Sequence[Callable[..., None]],
    inputs: Callable[[argparse.Namespace], tuple[Any, ...]],
) -> None:
    """Those that --only names, or all. Each gets the `inputs`, and then the folder for finished work."""
    named = {part.__name__: part for part in parts}
    command_line.add_argument("--only", choices=named, action="append")
    command_line.add_argument("--keep", help="a folder for finished work, so that the benchmark can be resumed")
    arguments = command_line.parse_args()
    logging.getLogger("offsetlab").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.only or named:
            named[name](*inputs(arguments), make_folder(arguments.keep or scratch))


def shaken(space: Space, count: int) -> list[Plan]:
    """Its start, shaken ever harder: at the last, offsets are at random and splits up to a tenth off."""
    reach = np.linspace(0, 1, count)[:, None] * space.sizes * np.where(space.periodic, 0.5, 0.1)
    return [space.plan(vector) for vector in space.start + reach * np.random.default_rng(0).uniform(-1, 1, reach.shape)]


def scenario_named(name: str, folder: Path) -> Scenario:
    if name not in PARTS:
        return load_scenario(name)
    file, signals = PARTS[name]
    return load_scenario(folder / file, signals=signals.split(","))


def seconds(*works: Callable[[], Any], rounds: int = 7) -> list[float]:
    """The least time of each. They take turns, so that a busy spell hits all alike."""
    times = [[_timed(work) for work in works] for _ in range(rounds)]
    return [min(of_work) for of_work in zip(*times)]


def _timed(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


class Ran(NamedTuple):
    printed: str
    seconds: float
    peak_mb: float


def command(*words: object, python: str = sys.executable, **options: Any) -> Ran:
    """The `offsetlab` command of an install, from start to end (Linux). `options` are those of the process."""
    began, full = time.perf_counter(), [python, "-m", "studies", *map(str, words)]
    with tempfile.TemporaryFile("w+") as said:
        with subprocess.Popen(full, stdout=subprocess.PIPE, stderr=said, text=True, **options) as process:
            printed = process.stdout.read() if process.stdout else ""
            _, status, usage = os.wait4(process.pid, 0)
        said.seek(0)
        assert status == 0, said.read()
    return Ran(printed, time.perf_counter() - began, usage.ru_maxrss / 1024)


def on_each_core(work: Callable[..., Any], cases: Sequence[tuple[Any, ...]], jobs: int | None = None) -> Iterator[Any]:
    """The results in order, each as soon as it is there."""
    with ProcessPoolExecutor(jobs or available_cores(), multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(work, *zip(*cases))


def once(path: Path, work: Callable[[], Any]) -> Any:
    if not path.exists():
        write_file(path, json.dumps(work()))
    return json.loads(path.read_text())


def table(rows: Iterable[Mapping[str, Any]]) -> None:
    """In Markdown, for the docs."""
    if not (listed := list(rows)):
        return
    columns = list(dict.fromkeys(key for row in listed for key in row))
    for cells in (columns, ["---"] * len(columns), *([row.get(column, "") for column in columns] for row in listed)):
        print("|", " | ".join(map(str, cells)), "|")
    print(flush=True)
