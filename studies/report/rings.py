"""Where each phase lies in a ring-and-barrier diagram."""

from typing import NamedTuple

from blackbox.scenario import Controller, Scenario, Timing, phase_starts_s

# A phase with less of the cycle has no room for its movement's name.
NAMED_FROM = 0.11


class Box(NamedTuple):
    """`top` and `height` are shares of the diagram's height. `lights_s` has the green, the yellow and the all-red."""

    phase: int
    label: str
    top: float
    height: float
    start_s: float
    lights_s: tuple[float, float, float]
    opens_barrier: bool


def boxes(scenario: Scenario, controller: Controller, timing: Timing) -> list[Box]:
    movements = [(h + turn, m) for signal in scenario.signals_of(controller) for h, turn, m in signal.movements()]
    starts, found = phase_starts_s(timing.sequence, timing.splits_s), []
    for rings in timing.sequence:
        for place, number in ((place, n) for place, ring in enumerate(rings) for n in ring if timing.splits_s[n]):
            phase, split = controller.phases[number], timing.splits_s[number]
            served = next((f" {name}" for name, m in movements if number in m.protected and "R" not in name[2:]), "")
            label = f"{number}{served if split > NAMED_FROM * timing.cycle_s else ''}: {split:g}"
            lights_s = round(split - phase.clearance_s, 1), phase.yellow_s, phase.all_red_s
            is_first = starts[number] == starts[rings[0][0]]
            found.append(Box(number, label, place / len(rings), 1 / len(rings), starts[number], lights_s, is_first))
    return found
