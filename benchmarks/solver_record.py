"""The solvers' finished runs, as one CSV file. It can go to another machine, where the benchmark goes on."""

import csv
import hashlib
import io
from pathlib import Path
from typing import NamedTuple

from common import processor

import blackbox
import evaluators
import strategies
from blackbox.formats.files import write_file


class Run(NamedTuple):
    problem: str
    solver: str
    samples: int
    seed: int


class Setup(NamedTuple):
    """Runs at equal time can be compared only if these are the same."""

    processor: str
    code: str

    @classmethod
    def here(cls) -> "Setup":
        folders = (Path(package.__file__).parent for package in (blackbox, evaluators, strategies))
        sources = b"".join(path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py")))
        return cls(processor(), hashlib.sha256(sources).hexdigest()[:8])


class Outcome(NamedTuple):
    """`costs` are held-out dollars by the second, with the start's at 0."""

    setup: Setup
    costs: dict[int, float]


def read(path: Path) -> dict[Run, Outcome]:
    rows = csv.DictReader(path.read_text("utf-8").splitlines() if path.exists() else [])
    return {
        Run(row["problem"], row["solver"], int(row["samples"]), int(row["seed"])): Outcome(
            Setup(row["processor"], row["code"]),
            {int(name.removesuffix(" s")): float(cost) for name, cost in row.items() if name.endswith(" s") and cost},
        )
        for row in rows
    }


def write(path: Path, record: dict[Run, Outcome]) -> None:
    rows = [
        run._asdict() | setup._asdict() | {f"{mark} s": f"{cost:.3f}" for mark, cost in costs.items()}
        for run, (setup, costs) in record.items()
    ]
    writer = csv.DictWriter(text := io.StringIO(), max(rows, key=len), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_file(path, text.getvalue())
