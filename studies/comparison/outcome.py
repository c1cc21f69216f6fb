"""What a comparison gives: its runs, a table, figures and a conclusion."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from blackbox.formats.files import make_folder, write_file
from blackbox.formats.sheet import to_csv
from studies.comparison.conclusion import Entry, conclude
from studies.comparison.words import in_words
from studies.report import summary
from studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_BULKY = ("format_version", "start_plan", "plan", "notes", "convergence", "sumo")
# With fewer plans than this for each variable, a black-box solver has hardly begun.
PLANS_A_VARIABLE = 10
Key = TypeVar("Key")


@dataclass(frozen=True)
class Comparison:
    """What `compare` and `reproduce` return.

    `figures` holds, by name, functions that each draw a figure. `references` are the runs behind reference lines.
    """

    runs: list[Result] = field(repr=False)
    table: list[dict[str, Any]]
    figures: dict[str, Callable[[], "Figure"]] = field(default_factory=dict, repr=False)
    failures: list[dict[str, str]] = field(default_factory=list)
    references: list[Result] = field(default_factory=list, repr=False)
    conclusion: list[str] = field(default_factory=list)

    def document(self) -> dict[str, Any]:
        runs, references = (
            [{key: value for key, value in run.document().items() if key not in _BULKY} for run in own]
            for own in (self.runs, self.references)
        )
        parts = {"runs": runs, "references": references, "table": self.table, "failures": self.failures}
        return {"format_version": FORMAT_VERSION, **parts, "conclusion": self.conclusion}

    @property
    def file_names(self) -> list[str]:
        return ["table.csv", "comparison.json", "report.html", *(f"{name}.png" for name in self.figures)]

    def save(self, folder: str | Path, command: str = "") -> list[str]:
        """Write the report, the table as CSV, everything as JSON, and the figures as PNG. Returns the files' names."""
        from studies.report.comparison import versions
        from studies.report.pages import drawn

        out = make_folder(folder)
        write_file(out / "table.csv", "\ufeff" + to_csv(self.table))
        write_file(out / "comparison.json", json.dumps(self.document() | {"versions": versions()}) + "\n")
        images = {name: drawn(draw()) for name, draw in self.figures.items()}
        for name, content in images.items():
            write_file(out / f"{name}.png", content)
        write_file(out / "report.html", self._page(command, images))
        return self.file_names

    def _repr_html_(self) -> str:
        """The report, for a notebook."""
        from studies.report.pages import framed

        return framed(self._page("", {}), "Comparison of solvers", self.conclusion)

    def _page(self, command: str, images: dict[str, bytes]) -> str:
        from studies.report.comparison import report

        settings = [] if command else summary.settings(self.runs)
        return report(self.conclusion, in_words(self.table), self.figures, images, self.failures, command, settings)


def costs_of(run: Result) -> tuple[float, float]:
    """Before and after: the held-out ones, where there are any."""
    return run.held_out_start_cost or run.start_cost, run.held_out_best_cost or run.best_cost


def gain_of(run: Result) -> float:
    before, after = costs_of(run)
    return 100 * (1 - after / before) if before else 0.0


def is_starved(run: Result) -> bool:
    """Whether its limits, and not its solver, ended a search that had tried few plans for its variables."""
    limits = run.settings.limits
    is_spent = run.evaluations >= limits.budget or run.seconds >= limits.seconds
    return is_spent and run.settings.entry.black_box and run.evaluations < PLANS_A_VARIABLE * run.variables


def conclusion_of(runs: Iterable[tuple[Result, dict[str, Any]]], table: Sequence[dict[str, Any]]) -> list[str]:
    """Each run comes with its place on the axes that are compared."""
    lines = conclude([Entry(run.scenario.name, run.settings.seed, levels, gain_of(run)) for run, levels in runs])
    if starved := sum(bool(row.get("starved")) for row in table):
        lines.append(
            f"{starved} of {len(table)} rows are marked as starved: they had under {PLANS_A_VARIABLE} plans for each "
            "variable, so a larger budget may change the order."
        )
    return lines


def grouped(runs: Iterable[Result], key: Callable[[Result], Key]) -> dict[Key, list[Result]]:
    groups: dict[Key, list[Result]] = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return dict(groups)


def over_seeds(runs: Sequence[Result]) -> dict[str, Any]:
    """Means, and the standard deviation of the cost."""
    before, after = np.array([costs_of(run) for run in runs]).T
    return {
        "variables": runs[0].variables,
        "start_cost": float(before.mean()),
        "cost": float(after.mean()),
        "cost_sd": float(after.std(ddof=1)) if len(runs) > 1 else None,
        "gain_percent": float(100 * (1 - after.mean() / before.mean())) if before.any() else 0.0,
        "evaluations": round(np.mean([run.evaluations for run in runs])),
        "seconds": float(np.mean([run.seconds for run in runs])),
        "seeds": len(runs),
        "starved": any(map(is_starved, runs)),
    }


def against_actuated(runs: Sequence[Result], costs: Sequence[float]) -> dict[str, float]:
    """`costs` are those of the actuated baseline on each run's arrivals."""
    before, after = float(np.mean(costs)), float(np.mean([run.best_cost for run in runs]))
    return {"actuated_cost": before, "actuated_gain_percent": 100 * (1 - after / before) if before else 0.0}
