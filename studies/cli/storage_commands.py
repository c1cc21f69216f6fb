"""The commands that only look at a storage, or mend it."""

from argparse import Namespace
from typing import Any

from studies.cli import terminal
from studies.listing import list_studies
from studies.storage.catalogue import StudySummary
from studies.storage.opening import journal_path
from studies.storage.repair import repair_journal


def list_command(arguments: Namespace) -> tuple[Any, int]:
    found = list_studies(arguments.storage, cells=arguments.cells)
    if not arguments.json:
        terminal.table([_row(one) for one in found] or [{"Study": "none"}])
    return {"studies": [one._asdict() for one in found]}, 0


def _row(one: StudySummary) -> dict[str, str]:
    plans = f"{one.evaluations:,}" + (f" of {one.budget:,}" if one.budget else "")
    if one.cells is not None:
        plans = f"{one.evaluations:,} in {one.cells:,} cells" + (f" of {one.budget:,} each" if one.budget else "")
    return {
        "Study": one.study,
        "Scenario": one.scenario,
        "Solver": one.solver,
        "Plans": plans,
        "Held-out cost ($)": "" if one.held_out_cost is None else f"{one.held_out_cost:,.2f}",
        "In the search ($)": "" if one.best_cost is None else f"{one.best_cost:,.2f}",
        "State": "finished" if one.finished else "unfinished",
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
