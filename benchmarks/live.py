"""Cost against the share of connected vehicles for `auto`, and for the paper's methods with all connected."""

import tempfile
from typing import Any

from common import parser, scenario_named, table

from evaluators.cores import available_cores
from studies import compare

RATES = [0, 0.1, 0.25, 0.5, 1]


def main() -> None:
    own = parser(__doc__)
    own.add_argument("--seeds", type=int, default=10)
    own.add_argument("--figure", help="where to save the curves")
    arguments = own.parse_args()
    scenarios = [scenario_named(name, arguments.utdf) for name in ("intersection-2", "corridor-2", "University Drive")]
    with tempfile.TemporaryDirectory() as folder:
        common: dict[str, Any] = {"seeds": arguments.seeds, "storage": f"{folder}/j", "workers": available_cores()}
        curves = compare(scenarios, solvers=["auto"], penetration=RATES, **common)
        others = compare(scenarios, solvers=["dp", "two-level"], penetration=[1], **common)
    lines: dict[str, dict[str, str]] = {}
    for row in curves.table + others.table:
        name = f"{row['solver']}, {row['penetration']:.0%} connected" if "penetration" in row else row["solver"]
        lines.setdefault(name, {})[row["scenario"]] = f"{row['gain_percent']:.1f}"
    table({"Saving (%)": name, **lines[name]} for name in sorted(lines, key=lambda name: "known" in name))
    if arguments.figure:
        curves.figures["penetration"]().savefig(arguments.figure, dpi=80)
    assert not curves.failures + others.failures, curves.failures + others.failures


if __name__ == "__main__":
    main()
