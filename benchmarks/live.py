"""Cost against the share of connected vehicles, for the three controllers."""

import shutil
import tempfile
from typing import Any

from common import parser, scenario_named, table

from evaluators.cores import available_cores
from studies import compare


def main() -> None:
    own = parser(__doc__)
    own.add_argument("--seeds", type=int, default=10)
    own.add_argument("--solvers", default="auto,dp,two-level")
    own.add_argument("--rates", default="0,0.1,0.25,0.5,1")
    own.add_argument("--figure", help="where to save the curves")
    arguments = own.parse_args()
    scenarios = [scenario_named(name, arguments.utdf) for name in ("intersection-2", "corridor-2", "University Drive")]
    grid: dict[str, Any] = {
        "solvers": arguments.solvers.split(","),
        "penetration": list(map(float, arguments.rates.split(","))),
    }
    found = compare(scenarios, seeds=arguments.seeds, storage="memory", workers=available_cores(), **grid)
    assert not found.failures, found.failures
    lines: dict[str, dict[str, str]] = {}
    for row in found.table:
        column = f"{row['penetration']:.0%}" if "penetration" in row else "100%"
        lines.setdefault(f"{row['scenario']}, {row['solver']}", {})[column] = f"{row['gain_percent']:.1f}"
    table({"Saving (%)": name, **cells} for name, cells in sorted(lines.items()))
    if arguments.figure:
        with tempfile.TemporaryDirectory() as folder:
            found.save(folder)
            shutil.copy(f"{folder}/penetration.png", arguments.figure)


if __name__ == "__main__":
    main()
