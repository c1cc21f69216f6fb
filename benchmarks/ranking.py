"""Do our simulation and SUMO put plans in the same order? Fifty plans, from good to poor."""

from pathlib import Path

import numpy as np
from common import parser, scenario_named, shaken, table
from scipy.stats import spearmanr

from blackbox.demand.samples import Stream, samples
from blackbox.space import Space
from evaluators.sumo.simulator import SumoSimulator
from studies import evaluate, optimize

PLANS = 50


def measure(name: str, folder: Path, n_samples: int) -> dict[str, str]:
    scenario = scenario_named(name, folder)
    plans = shaken(Space(scenario, optimize(scenario, budget=4000, storage="memory").plan), PLANS)
    ours = [evaluate(scenario, plan, samples=16, seed=1).delay_s for plan in plans]
    sumo = SumoSimulator(scenario)
    programs = sumo.add_plans({f"plan{index}": plan for index, plan in enumerate(plans)})
    runs = sumo.runs(programs, samples(0, Stream.SUMO, n_samples))
    theirs = [np.mean([run.delay_s for run in of_plan]) for of_plan in runs]
    return {
        "": name,
        "Rank correlation": f"{spearmanr(ours, theirs).statistic:.2f}",
        "Our delays (s)": f"{min(ours):.0f} to {max(ours):.0f}",
        "SUMO's delays (s)": f"{min(theirs):.0f} to {max(theirs):.0f}",
    }


def main() -> None:
    command_line = parser(__doc__)
    command_line.add_argument("--samples", type=int, default=1, help="SUMO runs for each plan")
    arguments = command_line.parse_args()
    table(measure(name, arguments.utdf, arguments.samples) for name in ("University Drive", "Southern Avenue"))


if __name__ == "__main__":
    main()
