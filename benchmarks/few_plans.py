"""What nomad, bayes and tpe gain in 500 plans, beside `auto` at its default budget. Medians of held-out gains."""

import tempfile
from typing import Any

import numpy as np
from common import REAL, parser, scenario_named, table

from evaluators.cores import available_cores
from strategies.solvers.registry import solver_named
from studies import compare
from studies.comparison.tables import grouped

PROBLEMS = [*(f"corridor-{case}" for case in range(1, 7)), *REAL]
SOLVERS = ["nomad", "bayes", "tpe"]
PLANS = 500


def main() -> None:
    command_line = parser(__doc__)
    command_line.add_argument("--seeds", type=int, default=5)
    command_line.add_argument("--storage", help="keep the runs here, so that the benchmark can be resumed")
    arguments = command_line.parse_args()
    scenarios = [scenario_named(name, arguments.utdf).replace(name=name) for name in PROBLEMS]
    with tempfile.TemporaryDirectory() as folder:
        storage = arguments.storage or f"{folder}/few.journal"
        common: dict[str, Any] = {"seeds": arguments.seeds, "storage": storage, "workers": available_cores()}
        found = (
            compare(scenarios, solvers=SOLVERS, budget=PLANS, samples=solver_named("tpe").samples, **common),
            compare(scenarios, solvers=["auto"], samples=solver_named("auto").samples, **common),
        )
    assert not any(comparison.failures for comparison in found), [comparison.failures for comparison in found]
    cells = grouped(
        (run for comparison in found for run in comparison.runs), lambda run: (run.scenario.name, run.settings.solver)
    )
    gains = {key: float(np.median([run.evidence.objective.percent for run in runs])) for key, runs in cells.items()}
    table(
        {
            "Gain (%), and its share of auto's": name,
            "auto": f"{gains[name, 'auto']:.1f}",
            **{
                solver: f"{gains[name, solver]:.1f} ({gains[name, solver] / gains[name, 'auto']:.0%})"
                for solver in SOLVERS
            },
        }
        for name in PROBLEMS
    )
    for solver in SOLVERS:
        print(f"{solver} took at most {max(run.seconds for name in PROBLEMS for run in cells[name, solver]):.0f} s.")


if __name__ == "__main__":
    main()
