"""The twelve cases of Ban & Li (2018) with known arrivals: Tables 3 to 6 at full size, and `auto` beside them."""

import tempfile
from itertools import product
from typing import Any

from common import parser, table

from blackbox.formats.builtin import PAPER_CASES
from evaluators.cores import available_cores
from studies import compare, reproduce
from studies.comparison import published
from studies.comparison.presets import SIZES


def beside_published(rows: list[dict[str, Any]]) -> None:
    """A column for each case, and ours before the paper's in each cell."""
    lines: dict[str, dict[str, str]] = {"baseline ($)": {}}
    for row in rows:
        lines["baseline ($)"][row["scenario"]] = f"{row['start_cost']:,.1f} / {row['published_start_cost']:,.1f}"
        theirs = "" if row["published_cost"] is None else f" / {row['published_gain_percent']:.1f}"
        lines.setdefault(f"{row['method']} (%)", {})[row["scenario"]] = f"{row['gain_percent']:.1f}{theirs}"
    table({"": name, **cells} for name, cells in lines.items())


def against_both(rows: list[dict[str, Any]]) -> None:
    """In each cell, the gain against the pretimed baseline, the actuated one, and the paper's against its own."""
    lines: dict[str, dict[str, str]] = {"baselines ($)": {}}
    for row in rows:
        costs = row["start_cost"], row["actuated_cost"], row["published_start_cost"]
        gains = row["gain_percent"], row["actuated_gain_percent"], row["published_gain_percent"]
        for name, values in {"baselines ($)": costs, f"{row['method']} (%)": gains}.items():
            lines.setdefault(name, {})[row["scenario"]] = " / ".join(f"{value:,.1f}" for value in values)
    table({"": name, **cells} for name, cells in lines.items())


def intersections(where: dict[str, Any]) -> None:
    beside_published([row for name in ("table-3", "table-4") for row in reproduce(name, size="full", **where).table])
    against_both(reproduce("figure-10", size="full", **where).table)


def corridors(where: dict[str, Any]) -> None:
    found = reproduce("table-5", size="full", **where)
    beside_published(found.table)
    against_both(found.table)
    details = [run.details for run in found.runs if "iterations" in run.details]
    counts = [len(of_run["iterations"]) for of_run in details]
    converged = sum(of_run["iterations_ended"] == "converged" for of_run in details)
    print(f"two-level took {min(counts)} to {max(counts)} iterations; {converged} of {len(details)} runs converged.\n")


def coordination(where: dict[str, Any]) -> None:
    lines: dict[str, dict[str, str]] = {}
    for row, street in product(reproduce("table-6", size="full", **where).table, ("main", "minor")):
        cell = f"{row[f'{street}_percent']:.1f} / {row[f'published_{street}_percent']:.1f}"
        lines.setdefault(f"{row['method']}, {street} street (%)", {})[row["scenario"]] = cell
    table({"": name, **cells} for name, cells in lines.items())


def intervals(where: dict[str, Any]) -> None:
    seeds, budget = SIZES["full"]
    grid: dict[str, Any] = {"solvers": ["auto", "nomad"], "update_every": [10, 1], "known_arrivals": True}
    rows = {name: {"Gain (%)": name} for name in PAPER_CASES}
    for row in compare(PAPER_CASES, seeds=seeds, budget=budget, **grid, **where).table:
        rows[row["scenario"]][f"{row['solver']}, every {row['update_every']}"] = f"{row['gain_percent']:.1f}"
    for name, row in rows.items():
        printed, case = published.CORRIDORS if "corridor" in name else published.INTERSECTIONS, int(name[-1]) - 1
        least = min(costs[case] for method, costs in printed.items() if "free" not in method)
        row["The paper's best"] = f"{100 * (1 - least / printed[published.BASELINE][case]):.1f}"
    table(rows.values())


PARTS = {part.__name__: part for part in (intersections, corridors, coordination, intervals)}


def main() -> None:
    command_line = parser(__doc__, utdf=False)
    command_line.add_argument("--storage", help="keep the runs here, so that the benchmark can be resumed")
    command_line.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    arguments = command_line.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        where: dict[str, Any] = {
            "storage": arguments.storage or f"{folder}/paper.journal",
            "workers": available_cores(),
        }
        for part in arguments.only:
            PARTS[part](where)


if __name__ == "__main__":
    main()
