"""Cost against the share of connected vehicles for `auto`, and for the paper's methods with all connected."""

import tempfile
from typing import Any

from common import parser, scenario_named, table

from evaluators.cores import available_cores
from studies import compare

RATES = [0, 0.1, 0.25, 0.5, 1]


def main() -> None:
    command_line = parser(__doc__)
    command_line.add_argument("--seeds", type=int, default=10)
    command_line.add_argument("--figure", help="where to save the curves")
    command_line.add_argument("--storage", help="keep the runs here, so that the benchmark can be resumed")
    arguments = command_line.parse_args()
    scenarios = [scenario_named(name, arguments.utdf) for name in ("intersection-2", "corridor-2", "University Drive")]
    with tempfile.TemporaryDirectory() as folder:
        storage = arguments.storage or f"{folder}/live.journal"
        common: dict[str, Any] = {"seeds": arguments.seeds, "storage": storage, "workers": available_cores()}
        curves = compare(scenarios, solvers=["auto"], penetration=RATES, **common)
        others = compare(scenarios, solvers=["dp", "two-level"], penetration=[1], **common)
    lines: dict[str, dict[str, str]] = {}
    actuated = {row["scenario"]: row["actuated_cost"] for row in curves.table if "actuated_cost" in row}
    for row in curves.table + others.table:
        name = f"{row['solver']}, {row['penetration']:.0%} connected" if "penetration" in row else row["solver"]
        against_actuated = 100 * (1 - row["cost"] / actuated[row["scenario"]])
        lines.setdefault(name, {})[row["scenario"]] = f"{row['gain_percent']:.1f} / {against_actuated:.1f}"
    order = sorted(lines, key=lambda name: "known" in name)
    table({"Saving against fixed / actuated (%)": name, **lines[name]} for name in order)
    if arguments.figure:
        curves.figures["penetration"]().savefig(arguments.figure, dpi=80)
    assert not curves.failures + others.failures, curves.failures + others.failures


if __name__ == "__main__":
    main()
