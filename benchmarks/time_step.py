"""What a step of a quarter second changes in delay and in the order of plans, in the plain reference."""

from pathlib import Path

import numpy as np
from common import on_each_core, parser, scenario_named, shaken, table
from scipy.stats import spearmanr

from blackbox import Scenario
from blackbox.control import PlanBatch
from blackbox.demand.samples import Stream, samples
from blackbox.space import Space
from evaluators.measures.measuring import measure
from evaluators.native.reference.run import Reference
from evaluators.native.simulator import Simulator
from evaluators.native.tables.traffic import Traffic
from studies import optimize

PLANS, SAMPLES, STEPS_A_SECOND = 10, 2, (1, 4)


def travel_s(scenario: Scenario, plan: PlanBatch, traffic: Traffic, steps_a_second: int, end_s: int) -> float:
    """The mean of the vehicles that are charged."""
    street = Reference(scenario, plan, traffic, steps_a_second)
    while street.now < end_s and (any(street.outside) or any(street.lanes.values())):
        street.step()
    return street.seconds / int((traffic.trips.time_s >= scenario.simulation.warm_up_s).sum())


def compare(name: str, folder: Path) -> dict[str, str]:
    """The start, the optimized plan, and that plan shaken ever harder."""
    scenario = scenario_named(name, folder)
    result, simulator = optimize(scenario, budget=4000, storage="memory", threads=1), Simulator(scenario, 1)
    space = Space(scenario, result.plan)
    plans = [result.start_plan, *shaken(space, PLANS - 1)]
    traffic = list(map(simulator.traffic, arrivals := samples(0, Stream.HELD_OUT, SAMPLES)))

    def mean_s(batch: PlanBatch, steps: int) -> float:
        return float(np.mean([travel_s(scenario, batch, sample, steps, simulator.end_s) for sample in traffic]))

    times_s = np.array([[mean_s(space.rings.batch([plan]), steps) for plan in plans] for steps in STEPS_A_SECOND])
    # The reference counts no delay, but the time at free speed is the same under every plan and step.
    free_s = times_s[0, 0] - measure(simulator, space.rings.batch(plans[:1]), arrivals).delay_s
    whole_s, quarter_s = times_s - free_s
    changes = 100 * (quarter_s / whole_s - 1)
    return {
        "": name,
        "The start's delay (s)": f"{whole_s[0]:.1f} / {quarter_s[0]:.1f}",
        "The optimized plan's saving (%)": " / ".join(f"{100 * (1 - s[1] / s[0]):.1f}" for s in (whole_s, quarter_s)),
        "Change in delay (%)": f"{changes.min():.0f} to {changes.max():.0f}",
        "Rank correlation": f"{spearmanr(whole_s, quarter_s).statistic:.2f}",
    }


def main() -> None:
    folder = parser(__doc__).parse_args().utdf
    names = "corridor-2", "University Drive"
    table(on_each_core(compare, [(name, folder) for name in names]))


if __name__ == "__main__":
    main()
