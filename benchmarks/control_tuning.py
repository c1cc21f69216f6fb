"""The settings of `clearing` and `max-pressure`, tuned in SUMO on streets that no other benchmark of control uses."""

import tempfile
from functools import cache
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from common import on_each_core, parser, table
from generated import generate

from blackbox import load_scenario, save_scenario
from blackbox.control.live import LiveControl, Rules, Sensing
from blackbox.demand.samples import Stream
from blackbox.scenario.overrides import equipped
from evaluators.realtime.outcome import outcome_of
from evaluators.sumo.simulator import SumoSimulator
from strategies.controllers.clearing import Clearing
from strategies.controllers.max_pressure import MaxPressure
from strategies.controllers.setup import Baseline, Models
from studies.job import as_plan

GENERATED, SAMPLE = (100, 102, 104, 106), (1000, int(Stream.SUMO), 0)
CONDITIONS = {
    "in order": (Sensing(), Rules()),
    "any order": (Sensing(), Rules(any_order=True)),
    "every 10 s": (Sensing(), Rules(any_order=True, interval_s=10)),
    "some unseen": (Sensing(penetration=0.25), Rules()),
}
# Each setting is tried at these values in turn, from the class's defaults.
VALUES: dict[type, dict[str, tuple[float, ...]]] = {
    Clearing: {"hold_s": (1, 2, 4.5, 7), "call_m": (50, 100), "hold_m": (5, 30), "longest_green_s": (35, 90)},
    MaxPressure: {"call_m": (50, 100), "margin": (1.5, 3), "step_s": (2, 10), "beyond_weight": (0,)},
}


@cache
def street(path: Path) -> tuple[Models, SumoSimulator]:
    scenario = equipped(load_scenario(path))
    return Models(Baseline(scenario, as_plan(scenario, None)), None, 1), SumoSimulator(scenario, 1)


def delay_s(path: Path, kind: type, condition: str, settings: dict[str, float]) -> float:
    (models, sumo), (sensing, rules) = street(path), CONDITIONS[condition]
    control = LiveControl(kind.__name__, kind(sensing, rules, **settings), models.site, models.plan, sensing, rules)
    return outcome_of(sumo, sumo.scenario, models.actuated.objective, control, SAMPLE).delay_s


def tuned(paths: list[Path], kind: type, condition: str) -> dict[str, Any]:
    def mean_s(settings: dict[str, float]) -> float:
        return geometric_mean(delay_s(path, kind, condition, settings) for path in paths)

    best = dict[str, float]()
    least_s = usual_s = mean_s(best)
    for name, values in VALUES[kind].items():
        for settings in [best | {name: value} for value in values]:
            if (found_s := mean_s(settings)) < least_s:
                best, least_s = settings, found_s
    delays = {"Delay at the defaults (s)": f"{usual_s:.1f}", "Tuned (s)": f"{least_s:.1f}"}
    return {"Controller": kind.__name__, "Condition": condition, **delays, "Settings": best}


def main() -> None:
    parser(__doc__, utdf=False).parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        scenarios = [load_scenario(generate(n, Path(tempfile.mkdtemp(dir=scratch))).path) for n in GENERATED]
        paths = [Path(scratch, f"{n}.toml") for n in range(len(GENERATED) + 1)]
        for scenario, path in zip([*scenarios, load_scenario("corridor-2")], paths):
            save_scenario(scenario, path)
        table(on_each_core(tuned, [(paths, kind, condition) for kind in VALUES for condition in CONDITIONS]))


if __name__ == "__main__":
    main()
