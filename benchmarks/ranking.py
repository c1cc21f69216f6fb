"""Do our simulation and SUMO put plans in the same order? Fifty plans, from good to poor."""

import tempfile
from pathlib import Path

import numpy as np
from common import parser, scenario_named, table
from scipy.stats import spearmanr

from blackbox.space import Space
from evaluators.sumo.project import Project
from studies import evaluate, optimize
from studies.verifying import run_all

PLANS = 50


def measure(name: str, folder: Path, samples: int) -> dict[str, str]:
    """The optimized plan is shaken ever harder: at the last, offsets are at random and splits up to a tenth off."""
    scenario, rng = scenario_named(name, folder), np.random.default_rng(0)
    space = Space(scenario, optimize(scenario, budget=4000, storage="memory").plan)
    reach = np.linspace(0, 1, PLANS)[:, None] * space.sizes * np.where(space.periodic, 0.5, 0.1)
    plans = [space.plan(vector) for vector in space.start + reach * rng.uniform(-1, 1, reach.shape)]
    ours = [evaluate(scenario, plan, samples=16, seed=1).delay_s for plan in plans]
    with tempfile.TemporaryDirectory() as scratch:
        project = Project(scenario, plans[0], Path(scratch))
        unfit = project.nema_obstacles(plans)
        for index, plan in enumerate(plans):
            project.add_plan(f"plan{index}", plan, unfit=unfit)
        runs = run_all(project, [f"plan{index}" for index in range(PLANS)], samples, 0, None)
    theirs = [np.mean([run.delay_s for run in own]) for own in runs]
    return {
        "": name,
        "Rank correlation": f"{spearmanr(ours, theirs).statistic:.2f}",
        "Our delays (s)": f"{min(ours):.0f} to {max(ours):.0f}",
        "SUMO's delays (s)": f"{min(theirs):.0f} to {max(theirs):.0f}",
    }


def main() -> None:
    own = parser(__doc__)
    own.add_argument("--samples", type=int, default=1, help="SUMO runs for each plan")
    arguments = own.parse_args()
    table(measure(name, arguments.utdf, arguments.samples) for name in ("University Drive", "Southern Avenue"))


if __name__ == "__main__":
    main()
