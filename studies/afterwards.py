"""How long a user will wait once a search has reached its time limit."""

import time

from blackbox.features import Feature
from evaluators.native.simulator import Simulator
from studies.job import Job

# The gate and the report take about as long as this many runs of one plan on new samples. The neighbours add a share.
JUDGING_RUNS, WITH_NEIGHBOURS = 1000, 1.4


def wait_after_search(job: Job, simulator: Simulator) -> str:
    """It times the start on as many samples as fill every thread once."""
    scenario, plan = job.scenario, simulator.rings.batch([job.start])
    arrivals = job.settings.gate_arrivals[: simulator.width]
    simulator.compile()
    began = time.perf_counter()
    simulator.costs(plan, arrivals)
    seconds = (time.perf_counter() - began) * JUDGING_RUNS / len(arrivals)
    seconds *= WITH_NEIGHBOURS if scenario.neighbours else 1
    has_check = job.settings.check and Feature.SUMO_FILES in scenario.offers
    return (
        f"The time limit is for the search. The safety gate and the report will then take about "
        f"{max(float(f'{seconds:.2g}'), 1):,.0f} s, and longer if the best plan fails the gate."
    ) + (" The check in SUMO follows that." if has_check else "")
