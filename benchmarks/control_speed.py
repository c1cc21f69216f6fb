"""How fast `predictive` controls a city, and how many steps the environments make."""

import time
from pathlib import Path
from typing import Any

import numpy as np
from common import parser, run_parts, scenario_named, table

from blackbox.control.live import LiveControl, Rules, Sensing
from blackbox.demand.samples import Stream
from blackbox.scenario.overrides import equipped
from evaluators.realtime.loop import ClosedLoop
from strategies.controllers.predictive import predictive
from strategies.controllers.setup import Baseline, Models, Setup
from strategies.search import Options
from studies.environments import BatchedControlEnv, ControlEnv
from studies.job import as_plan

# The city is timed for this long, from the end of its warm-up.
TIMED_S = 120
BATCH = 256


def city(utdf: Path, sumo: Path, kept: Path) -> None:
    """In our simulation, whose own time counts too. The file's timing stands in for an optimized plan."""
    scenario, began = equipped(scenario_named("Tempe", utdf)), time.perf_counter()
    models = Models(Baseline(scenario, as_plan(scenario, None)), None, None)
    setup, sample = Setup(models, Sensing(), Rules(), Options()), (0, int(Stream.SUMO), 0)
    control = LiveControl("predictive", predictive(setup), models.site, models.plan)
    loop = ClosedLoop(models.actuated.world(control, sample), models.actuated.graph, control, sample)
    marks = [time.perf_counter()]
    for until_s in (scenario.simulation.warm_up_s, scenario.simulation.warm_up_s + TIMED_S):
        loop.advance(until_s)
        marks.append(time.perf_counter())
    row = {"Signals": len(models.site.signals), "Vehicles": f"{len(loop.world.vehicles().lane):,}"}
    row |= {"Before the run (s)": round(marks[0] - began), "Times real time": f"{TIMED_S / (marks[2] - marks[1]):.2f}"}
    slow_ms = 1000 * np.percentile(loop.conduct.decision_s[-TIMED_S:], 99)
    table([row | {"99% of decisions (ms)": round(slow_ms), "Late decisions": loop.late}])


def steps_a_second(env: Any, count: int) -> tuple[float, float]:
    """Over one episode in which each signal asks for its next stage every 20 s: stepping alone, and with the reset."""
    counts, began = np.array([len(signal.stages) for signal in env.site.signals]), time.perf_counter()
    env.reset(seed=0)
    reset_s, steps, is_last = time.perf_counter() - began, 0, False
    while not is_last:
        action = steps // 4 % counts
        is_last, steps = np.all(env.step(np.tile(action, (count, 1)) if count > 1 else action)[3]), steps + 1
    whole_s = time.perf_counter() - began
    return count * steps / (whole_s - reset_s), count * steps / whole_s


def environments(utdf: Path, sumo: Path, kept: Path) -> None:
    """On one core each."""
    streets = {name: next((sumo / name).glob("*.sumocfg")) for name in ("cologne8", "ingolstadt7")}
    rows = []
    for name, scenario in (streets | {"University Drive": scenario_named("University Drive", utdf)}).items():
        steps_a_second(BatchedControlEnv(scenario, 2), 2)  # loads the kernel
        in_sumo, batched = (
            steps_a_second(ControlEnv(scenario, "sumo"), 1),
            steps_a_second(BatchedControlEnv(scenario, BATCH), BATCH),
        )
        rates = {"In SUMO": f"{in_sumo[0]:,.0f}", "Batched": f"{batched[0]:,.0f}"}
        ratios = {"Ratio": f"{batched[0] / in_sumo[0]:.0f}", "Ratio with the resets": f"{batched[1] / in_sumo[1]:.0f}"}
        rows.append({"Steps a second": name} | rates | ratios)
    table(rows)


def main() -> None:
    command_line = parser(__doc__)
    command_line.add_argument("sumo", type=Path, help="a folder with the public SUMO scenarios")
    run_parts(command_line, (environments, city), lambda given: (given.utdf, given.sumo))


if __name__ == "__main__":
    main()
