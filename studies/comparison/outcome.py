"""What a comparison gives: its runs, a table and figures."""

import io
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from blackbox.formats.files import make_folder, write_file
from blackbox.formats.sheet import to_csv
from studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_BULKY = ("format_version", "start_plan", "plan", "notes", "convergence", "sumo")
Key = TypeVar("Key")


@dataclass(frozen=True)
class Comparison:
    """`figures` holds, by name, functions that draw one. `references` are the runs behind reference lines."""

    runs: list[Result] = field(repr=False)
    table: list[dict[str, Any]]
    figures: dict[str, Callable[[], "Figure"]] = field(default_factory=dict, repr=False)
    failures: list[dict[str, str]] = field(default_factory=list)
    references: list[Result] = field(default_factory=list, repr=False)

    def document(self) -> dict[str, Any]:
        runs, references = (
            [{key: value for key, value in run.document().items() if key not in _BULKY} for run in own]
            for own in (self.runs, self.references)
        )
        parts = {"runs": runs, "references": references, "table": self.table, "failures": self.failures}
        return {"format_version": FORMAT_VERSION, **parts}

    @property
    def file_names(self) -> list[str]:
        return ["table.csv", "comparison.json", *(f"{name}.png" for name in self.figures)]

    def save(self, folder: str | Path) -> list[str]:
        """Write the table as CSV, everything as JSON, and the figures as PNG. Returns the files' names."""
        out = make_folder(folder)
        write_file(out / "table.csv", "\ufeff" + to_csv(self.table))
        write_file(out / "comparison.json", json.dumps(self.document()) + "\n")
        for name, draw in self.figures.items():
            draw().savefig(image := io.BytesIO(), format="png", dpi=130)
            write_file(out / f"{name}.png", image.getvalue())
        return self.file_names


def grouped(runs: Iterable[Result], key: Callable[[Result], Key]) -> dict[Key, list[Result]]:
    groups: dict[Key, list[Result]] = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return dict(groups)


def over_seeds(runs: Sequence[Result]) -> dict[str, Any]:
    """Means, and the standard deviation of the cost. Costs are the held-out ones where there are any."""
    before, after = np.array(
        [(run.held_out_start_cost or run.start_cost, run.held_out_best_cost or run.best_cost) for run in runs]
    ).T
    return {
        "variables": runs[0].variables,
        "start_cost": float(before.mean()),
        "cost": float(after.mean()),
        "cost_sd": float(after.std(ddof=1)) if len(runs) > 1 else None,
        "gain_percent": float(100 * (1 - after.mean() / before.mean())) if before.any() else 0.0,
        "evaluations": round(np.mean([run.evaluations for run in runs])),
        "seconds": float(np.mean([run.seconds for run in runs])),
        "seeds": len(runs),
    }


def against_actuated(runs: Sequence[Result], costs: Sequence[float]) -> dict[str, float]:
    """`costs` are those of the actuated baseline on each run's arrivals."""
    before, after = float(np.mean(costs)), float(np.mean([run.best_cost for run in runs]))
    return {"actuated_cost": before, "actuated_gain_percent": 100 * (1 - after / before) if before else 0.0}
