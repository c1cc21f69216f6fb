"""The commands that only look at a storage, or mend it."""

from argparse import Namespace
from typing import Any

from studies.cli import terminal
from studies.storage.catalogue import StudySummary, list_studies
from studies.storage.opening import journal_path
from studies.storage.repair import repair_journal


def list_command(arguments: Namespace) -> tuple[Any, int]:
    found = list_studies(arguments.storage, cells=arguments.cells)
    if not arguments.json:
        terminal.table([_row(summary) for summary in found] or [{"Study": "none"}])
    return {"studies": [summary._asdict() for summary in found]}, 0


def _row(summary: StudySummary) -> dict[str, str]:
    plans = f"{summary.evaluations:,}" + (f" of {summary.budget:,}" if summary.budget else "")
    if summary.cells is not None:
        plans = f"{summary.evaluations:,} in {summary.cells:,} cells" + (
            f" of {summary.budget:,} each" if summary.budget else ""
        )
    return {
        "Study": summary.study,
        "Scenario": summary.scenario,
        "Solver": summary.solver,
        "Plans": plans,
        "Held-out cost ($)": "" if summary.held_out_cost is None else f"{summary.held_out_cost:,.2f}",
        "In the search ($)": "" if summary.best_cost is None else f"{summary.best_cost:,.2f}",
        "State": "finished" if summary.finished else "unfinished",
    }


def repair_command(arguments: Namespace) -> tuple[Any, int]:
    repair = repair_journal(journal_path(arguments.storage))
    if repair.copy is None:
        terminal.show(f"{arguments.storage} is sound, and was not changed.")
    else:
        lines = ", ".join(map(str, repair.damaged_lines[:20])) or "none, but whole lines were lost or added"
        terminal.show(f"Saved {repair.records:,} records in {arguments.storage}. Damaged lines: {lines}.")
        terminal.show(f"The file as it was is kept as {repair.copy}. `offsetlab list` shows what is left.")
    return repair._asdict(), 0
