"""What calls each phase of an actuated controller, and which phases nothing calls."""

from collections.abc import Sequence

from blackbox.scenario.controllers import Controller
from blackbox.scenario.junctions import Junction, Lane


def _called_from(lanes: Sequence[Lane]) -> set[int]:
    return {number for lane in lanes for detector in lane.detectors if detector.calls for number in detector.phases}


def uncalled_phases(controller: Controller, signals: Sequence[Junction]) -> dict[int, str]:
    """Phases that can never come on, or that traffic waits for and cannot call, each with the reason."""
    approaches = [(signal, *pair) for signal in signals for pair in signal.approaches.items()]
    detected = _called_from([lane for *_, approach in approaches for lane in approach.lanes])
    found = {
        number: "nothing can call it"
        for number, phase in controller.phases.items()
        if not (controller.recalls(number) or number in detected)
        and not (phase.dual_entry or phase.walk_s or phase.ped_calls_per_h)
    }
    for signal, heading, approach in approaches:
        for turn, movement in approach.movements.items():
            numbers = [n for n in movement.protected + movement.permitted if n in controller.phases]
            if movement.volume_vph and movement.on_red == "stop" and not any(map(controller.recalls, numbers)):
                lanes = [lane for lane in approach.lanes if turn in lane.turns]
                if numbers and not all(_called_from([lane]) & set(numbers) for lane in lanes):
                    through_first = (movement.permitted or movement.protected)[0]
                    found.setdefault(through_first, f"{heading}{turn} at signal {signal.id} cannot call it")
    return dict(sorted(found.items()))


def detector_faults(controller: Controller, signal: Junction) -> list[str]:
    return [
        f"a detector in lane {place} of {heading} serves phase {number}, which its controller lacks; "
        f"use one of {sorted(controller.phases)}"
        for heading, approach in signal.approaches.items()
        for place, lane in enumerate(approach.lanes, 1)
        for number in sorted({n for detector in lane.detectors for n in detector.phases} - set(controller.phases))
    ]
