"""What the two-level method and the DP gain on arrivals that they have not seen, and how two workers speed it up."""

import logging
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

from common import on_each_core, once, parser, scenario_named, table

from blackbox import Scenario, load_scenario
from blackbox.formats.files import make_folder
from studies import evaluate, optimize
from studies.estimates import Gain

NAMES = ("Grand Avenue", *(f"corridor-{case}" for case in range(6, 0, -1)))
SOLVERS = ("auto", "two-level", "dp")
LONGER_SAMPLES, LONGER_SEED = 64, 1000


def searched(scenario: Scenario, solver: str, seed: int) -> dict[str, Any]:
    """A default run. Its plan is the one that passed the gate, or else the best."""
    result = optimize(scenario, solver=solver, seed=seed, storage="memory", threads=1)
    simulation = scenario.simulation
    longer = scenario.replace(simulation=simulation.replace(duration_s=2 * simulation.duration_s))
    before, after = (
        evaluate(longer, plan, samples=LONGER_SAMPLES, seed=LONGER_SEED, threads=1).sample_costs
        for plan in (result.start_plan, result.plan)
    )
    return {
        "gain": result.evidence.objective.percent,
        "longer": Gain.on_days(before, after).percent,
        "seconds": result.seconds,
        "iterations": len(result.details.get("iterations", ())),
        "ended": result.details.get("iterations_ended"),
        "fell_back": result.passed_over is not None,
    }


def measure(name: str, folder: Path, seed: int, kept: Path) -> dict[str, str]:
    logging.getLogger("offsetlab").setLevel(logging.ERROR)
    scenario = scenario_named(name, folder)
    auto, ours, dp = (
        once(kept / f"{scenario.name}, {solver}, {seed}.json", partial(searched, scenario, solver, seed))
        for solver in SOLVERS
    )
    return {
        "": scenario.name,
        "auto (%)": f"{auto['gain']:.1f}",
        "two-level (%)": f"{ours['gain']:.1f}" + " (fell back)" * ours["fell_back"],
        "Share of auto's": f"{ours['gain'] / auto['gain']:.0%}",
        "Traffic twice as long (%)": f"{ours['longer']:.1f}",
        "Iterations": f"{ours['iterations']}, {ours['ended']}",
        "dp (%)": f"{dp['gain']:.1f}",
        "dp, twice as long (%)": f"{dp['longer']:.1f}",
    }


def on_workers(scenario: Scenario) -> dict[str, str]:
    seconds, whole_s, plans = [], [], []
    for workers in (1, 2):
        began = time.perf_counter()
        result = optimize(scenario, solver="two-level", storage="memory", workers=workers, threads=1)
        whole_s.append(time.perf_counter() - began)
        seconds.append(result.seconds)
        plans.append(result.plan)
    assert plans[0] == plans[1]
    return {
        "": scenario.name,
        "Search on one worker (s)": f"{seconds[0]:.0f}",
        "Two workers over one": f"{seconds[0] / seconds[1]:.2f}",
        "With starting dask and judging": f"{whole_s[0] / whole_s[1]:.2f}",
    }


def main() -> None:
    command_line = parser(__doc__)
    command_line.add_argument("scenarios", nargs="*", help="files of further scenarios")
    command_line.add_argument("--seed", type=int, default=0)
    command_line.add_argument("--only", choices=["gains", "workers"])
    command_line.add_argument("--jobs", type=int, help="scenarios at a time (default: one on each core)")
    command_line.add_argument("--keep", help="a folder for finished work, so that the benchmark can be resumed")
    arguments = command_line.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        kept = make_folder(arguments.keep or scratch)
        if arguments.only != "workers":
            cases = [(name, arguments.utdf, arguments.seed, kept) for name in (*arguments.scenarios, *NAMES)]
            table(on_each_core(measure, cases, arguments.jobs))
    if arguments.only != "gains":
        scenarios = [*map(load_scenario, arguments.scenarios), scenario_named("Grand Avenue", arguments.utdf)]
        table(map(on_workers, scenarios))


if __name__ == "__main__":
    main()
