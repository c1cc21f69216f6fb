"""SUMO with our reference controller at some signals. libsumo holds one simulation a process, so this is a program.

Its arguments are a JSON file that says how the signals are wired, if any are, and then SUMO's own.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from blackbox.control import Rings
from blackbox.control.actuated import Actuated
from blackbox.control.day import unrolled
from blackbox.control.lights import light_of
from blackbox.formats.day_json import parse_timed
from blackbox.formats.scenario_toml import parse_scenario


def wire(sumo: Any, wiring: dict[str, Any]) -> Callable[[int], None]:
    """What sets the lights at a time, in tenths of a second."""
    scenario = parse_scenario(wiring["scenario"], "the wiring")
    rings, since_s = Rings(scenario), sumo.inductionloop.getTimeSinceDetection
    schedule = unrolled(scenario, rings, parse_timed(wiring["plan"], "the wiring"))
    calls, extends = ({int(phase): ids for phase, ids in wiring[job].items()} for job in ("calls", "extends"))

    def is_called(phase: int) -> bool:
        return any(since_s(loop) == 0 for loop in calls.get(phase, ()))

    controllers, signals = {}, []
    for name, (index, heads) in wiring["heads"].items():
        signal = scenario.signals[index]
        j = scenario.controller_index(signal)
        if j not in controllers:
            controllers[j] = Actuated(rings, schedule, j, wiring["ped_calls_s"].__getitem__, is_called)
        timers = {rings.number[phase]: timer for phase, timer in controllers[j].timers.items()}
        signals.append((name, timers, [(signal.approaches[way].movements[turn], shown) for way, turn, shown in heads]))
    shown: dict[str, str] = {}

    def set_lights(now: int) -> None:
        for controller in controllers.values():
            for timer in controller.current:
                if timer and timer.gaps_out and timer.index in extends:
                    controller.detect(timer.index, now - round(10 * min(map(since_s, extends[timer.index]))))
            controller.step(now)
        for name, timers, heads in signals:
            state = "".join(letters[light_of(movement, timers, now)] for movement, letters in heads)
            if state != shown.get(name):
                sumo.trafficlight.setRedYellowGreenState(name, state)
                shown[name] = state

    return set_lights


def main(path: str, *options: str) -> None:
    import libsumo

    wiring = json.loads(Path(path).read_text("utf-8"))
    libsumo.start(["sumo", *options])
    try:
        set_lights = wire(libsumo, wiring) if "heads" in wiring else lambda now: None
        for second in range(wiring["end_s"]):
            set_lights(10 * second)
            libsumo.simulationStep()
            if not libsumo.simulation.getMinExpectedNumber():
                break
    finally:
        libsumo.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
