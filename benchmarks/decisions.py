"""How long one decision of the DP takes, on known arrivals."""

import time
from typing import Any
from unittest.mock import patch

import numpy as np
from common import parser, scenario_named, table

from strategies.solvers.dp.planner import Planner
from studies import optimize


def row(name: str, times_s: list[float]) -> dict[str, Any]:
    median, slow = np.percentile(times_s, [50, 99]) * 1000
    return {
        "Decision": name,
        "Count": len(times_s),
        "Median (ms)": f"{median:.0f}",
        "99th percentile (ms)": f"{slow:.0f}",
    }


def dp_decisions(scenario: Any) -> list[float]:
    times_s, decide = [], Planner.decide

    def timed(*arguments: Any) -> Any:
        began, found = time.perf_counter(), decide(*arguments)
        times_s.append(time.perf_counter() - began)
        return found

    with patch.object(Planner, "decide", timed):
        for seed in range(3):
            optimize(scenario, solver="dp", known_arrivals=True, seed=seed, storage="memory")
    return times_s


def main() -> None:
    folder = parser(__doc__).parse_args().utdf
    names = ("intersection-2", "intersection-3", "corridor-2", "University Drive")
    table(row(f"dp, one signal of {name}", dp_decisions(scenario_named(name, folder))) for name in names)


if __name__ == "__main__":
    main()
