"""A range of cycles and a limit on delay, on eight real corridors: are they met on fresh arrivals, and in SUMO?"""

from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from common import FURTHER, REAL, on_each_core, once, parser, run_parts, scenario_named, table

from blackbox import Plan, Scenario
from blackbox.demand.samples import Stream, samples
from blackbox.network import lane_graph
from blackbox.objective.readings import Quantity, Request, tally
from evaluators.sumo.simulator import SumoSimulator
from studies import evaluate, optimize
from studies.job import Job
from studies.settings import settle

# The limit on delay, over the file's worst movement; and how far the cycle may be from the common one.
SHARE, CYCLES_S = 0.8, 20
FRESH = {"seed": 1, "samples": 128, "threads": 1}
SUMO_RUNS = 10


def in_sumo(scenario: Scenario, plans: dict[str, Plan]) -> list[tuple[float, float]]:
    """For each plan, the longest delay of any movement, and the mean of all vehicles."""
    request, found = Request((Quantity.DELAY, Quantity.VEHICLES)), []
    with closing(SumoSimulator(scenario, 1)) as sumo:
        for runs in sumo.runs(sumo.add_plans(plans), samples(0, Stream.SUMO, SUMO_RUNS), "routes"):
            journeys = [sumo.delays(run, scenario) for run in runs]
            lost_s, served = np.sum([tally(scenario, 1, of_run, request) for of_run in journeys], axis=0)[:, 0].T
            is_listed = [move.link.owed == "own" for move in lane_graph(scenario).moves]
            worst_s = (lost_s / np.maximum(served, 1))[:-1][is_listed].max()
            found.append((float(worst_s), float(np.mean([run.delay_s for run in runs]))))
    return found


def corridor(name: str, folder: Path, keep: Path) -> dict[str, Any]:
    def row() -> dict[str, Any]:
        scenario = scenario_named(name, folder)
        limit_s = round(SHARE * evaluate(scenario, threads=1).worst_delay_s)
        common = Job.new(scenario, settle(), None).seed  # signals that share no cycle get one
        cycle_s = round(np.median([timing.cycle_s for (timing,) in common.timings.values()]))
        cycles = f"{cycle_s - CYCLES_S}:{cycle_s + CYCLES_S}"
        result = optimize(scenario, cycle=cycles, max_delay=limit_s, storage="memory", threads=1)
        plans = {"start": result.start_plan, "plan": result.plan}
        ours = [evaluate(scenario, plan, **FRESH) for plan in plans.values()]
        (old_worst_s, old_s), (new_worst_s, new_s) = in_sumo(scenario, plans)
        of_cycle, of_delay = result.limits
        return {
            "Corridor": name,
            "Cycles (s)": f"{cycles}, took {of_cycle.value:g}",
            "Limit (s)": limit_s,
            "Reported": "met" if of_cycle.met and of_delay.met else "out of reach",
            "Recommended": "yes" if result.recommended == "plan" else "no",
            "Worst, fresh (s)": f"{ours[0].worst_delay_s:.0f} to {ours[1].worst_delay_s:.1f}",
            "Worst, SUMO (s)": f"{old_worst_s:.0f} to {new_worst_s:.0f}",
            "Mean, fresh (s)": f"{ours[0].delay_s:.1f} to {ours[1].delay_s:.1f}",
            "Mean, SUMO (s)": f"{old_s:.1f} to {new_s:.1f}",
            "verdict": result.verdict,
        }

    return once(keep / f"{name}.json", row)


def corridors(folder: Path, keep: Path) -> None:
    rows = list(on_each_core(corridor, [(name, folder, keep) for name in REAL | FURTHER]))
    table({key: value for key, value in row.items() if key != "verdict"} for row in rows)
    for row in rows:
        print(f"{row['Corridor']}: {row['verdict']}")


if __name__ == "__main__":
    run_parts(parser(__doc__), [corridors], lambda arguments: (arguments.utdf,))
