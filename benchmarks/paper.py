"""The twelve cases of Ban & Li (2018) with known arrivals: Tables 3 to 6 at full size, and `auto` beside them."""

import tempfile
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


def main() -> None:
    own = parser(__doc__, utdf=False)
    own.add_argument("--storage", help="keep the runs here (several GB), so that the benchmark can be resumed")
    own.add_argument("--baselines-only", action="store_true", help="stop after the gains against both baselines")
    arguments = own.parse_args()
    seeds, budget = SIZES["full"]
    with tempfile.TemporaryDirectory() as folder:
        where: dict[str, Any] = {
            "storage": arguments.storage or f"{folder}/paper.journal",
            "workers": available_cores(),
        }
        for name in ("figure-10", "figure-16"):
            against_both(reproduce(name, size="full", **where).table)
        if arguments.baselines_only:
            return
        single, corridors = (
            [reproduce(f"table-{n}", size="full", **where) for n in numbers] for numbers in ((3, 4), (5, 6))
        )
        grid: dict[str, Any] = {"solvers": ["auto", "nomad"], "update_every": [10, 1], "known_arrivals": True}
        intervals = compare(PAPER_CASES, seeds=seeds, budget=budget, **grid, **where)
    beside_published(single[0].table + single[1].table)
    beside_published(corridors[0].table)
    counts = [len(run.details["iterations"]) for run in corridors[0].runs if "iterations" in run.details]
    ended = [run.details["iterations"][-1]["change"] < 1e-5 for run in corridors[0].runs if "iterations" in run.details]
    print(f"two-level took {min(counts)} to {max(counts)} iterations; {sum(ended)} of {len(ended)} runs converged.\n")
    lines: dict[str, dict[str, str]] = {}
    for row, street in ((row, street) for row in corridors[1].table for street in ("main", "minor")):
        cell = f"{row[f'{street}_percent']:.1f} / {row[f'published_{street}_percent']:.1f}"
        lines.setdefault(f"{row['method']}, {street} street (%)", {})[row["scenario"]] = cell
    table({"": name, **cells} for name, cells in lines.items())

    rows = {name: {"Gain (%)": name} for name in PAPER_CASES}
    for row in intervals.table:
        rows[row["scenario"]][f"{row['solver']}, every {row['update_every']}"] = f"{row['gain_percent']:.1f}"
    for name, row in rows.items():
        printed, case = published.CORRIDORS if "corridor" in name else published.INTERSECTIONS, int(name[-1]) - 1
        least = min(costs[case] for method, costs in printed.items() if "free" not in method)
        row["The paper's best"] = f"{100 * (1 - least / printed[published.BASELINE][case]):.1f}"
    table(rows.values())


if __name__ == "__main__":
    main()
