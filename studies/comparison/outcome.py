"""What a comparison gives: its runs, two tables, figures and a conclusion."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blackbox.formats.outputs import Outputs, write_outputs
from blackbox.formats.sheet import for_excel, to_csv
from studies.comparison.tables import run_row
from studies.comparison.words import in_words
from studies.experiment_text import EXPERIMENT
from studies.locks import alone_in
from studies.report import summary
from studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 2
_BULKY = ("format_version", "start_plan", "plan", "notes", "convergence", "convergence_runs", "sumo")
# The figures of a grid. Those that a comparison lacks must not be left over from an earlier one.
_FIGURES = (
    "gain",
    "convergence-evaluations",
    "convergence-seconds",
    "data-profiles",
    "time-spent",
    "penetration",
    "convergence-runs",
    "demand",
    "fronts",
)


@dataclass(frozen=True)
class Comparison:
    """What `compare` and `reproduce` return, and `resume` for a comparison.

    `table` has the means over the seeds, and `run_table` a row for each of the `runs`. `figures` holds, by name,
    functions that each draw a figure. `references` are the runs behind reference lines. `command` repeats the
    comparison, and is empty if its scenarios were given as objects. Each of the `failures` has its `cell`, its `error`
    and its `traceback`.
    """

    runs: list[Result] = field(repr=False)
    table: list[dict[str, Any]]
    figures: dict[str, Callable[[], "Figure"]] = field(default_factory=dict, repr=False)
    failures: list[dict[str, str]] = field(default_factory=list)
    references: list[Result] = field(default_factory=list, repr=False)
    conclusion: list[str] = field(default_factory=list)
    study: str = ""
    storage: str = ""
    command: str = ""
    experiment: Callable[[], str] | None = field(default=None, repr=False, compare=False)

    @property
    def run_table(self) -> list[dict[str, Any]]:
        """A row for each run, with the name of its study."""
        return [run_row(run) for run in (*self.runs, *self.references)]

    def document(self) -> dict[str, Any]:
        runs, references = (
            [{key: value for key, value in run.document().items() if key not in _BULKY} for run in group]
            for group in (self.runs, self.references)
        )
        named = {"study": self.study, "storage": self.storage, "command": self.command}
        parts = {"runs": runs, "references": references, "table": self.table, "run_table": self.run_table}
        ending = {"failures": self.failures, "conclusion": self.conclusion}
        return {"format_version": FORMAT_VERSION, **named, **parts, **ending}

    def save(self, folder: str | Path, command: str = "", *, force: bool = False) -> list[str]:
        """Write the report, both tables as CSV, everything as JSON, the figures as PNG, and experiment.toml.

        Returns the files' names. Older files that differ are kept under numbered names, unless `force` is given.
        """
        with alone_in(folder):
            write_outputs(outputs := comparison_outputs(self, Path(folder), command or self.command), force=force)
        return [path.name for path, content in outputs.items() if content is not None]

    def _repr_html_(self) -> str:
        """The report, for a notebook."""
        from studies.report.pages import framed

        return framed(_page(self, self.command, {}), "Comparison of solvers", self.conclusion)


def comparison_outputs(comparison: Comparison, folder: Path, command: str) -> Outputs:
    from studies.report.comparison import versions
    from studies.report.pages import drawn

    images = {name: drawn(draw()) for name, draw in comparison.figures.items()}
    contents: dict[str, str | bytes | None] = {
        "table.csv": for_excel(to_csv(comparison.table)),
        "runs.csv": for_excel(to_csv(comparison.run_table)),
        "comparison.json": json.dumps(comparison.document() | {"versions": versions()}) + "\n",
        EXPERIMENT: comparison.experiment() if comparison.experiment else None,
        "report.html": _page(comparison, command, images),
        **{f"{name}.png": images.get(name) for name in (*_FIGURES, *images)},
    }
    return {folder / name: content for name, content in contents.items()}


def _page(comparison: Comparison, command: str, images: dict[str, bytes]) -> str:
    from studies.report.comparison import report

    return report(
        comparison.figures,
        images,
        conclusion=comparison.conclusion,
        rows=in_words(comparison.table),
        run_rows=in_words(comparison.run_table),
        failures=comparison.failures,
        command=command,
        settings=[] if command else summary.settings(comparison.runs),
    )
