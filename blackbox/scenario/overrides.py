"""Signals run otherwise than their scenario says: without their actuation settings, or with default ones."""

from collections.abc import Sequence

from blackbox.errors import InputError
from blackbox.scenario import Scenario
from blackbox.scenario.calls import uncalled_phases
from blackbox.scenario.controllers import ACTUATION, Controller, Phase, Plan
from blackbox.scenario.junctions import Approach, Detector, Signal

CONTROLS = ("file", "pretimed", "actuated")


def with_control(scenario: Scenario, control: str) -> Scenario:
    if control not in CONTROLS:
        raise InputError(f"unknown control {control!r}; use {', '.join(CONTROLS)}")
    if control == "file":
        return scenario
    if control == "pretimed":
        return scenario.replace(
            controllers=[_without_settings(c) if c.is_actuated else c for c in scenario.controllers]
        )
    bare = [controller for controller in scenario.controllers if not controller.is_actuated]
    if not bare:
        return scenario
    ids = {id_ for controller in bare for id_ in controller.signal_ids}
    signals = [_with_detectors(signal) if signal.id in ids else signal for signal in scenario.signals]
    controllers = [
        _with_defaults(c, [signal for signal in signals if signal.id in c.signal_ids]) if c in bare else c
        for c in scenario.controllers
    ]
    note = (
        f"Default actuation is assumed at {', '.join(controller.id for controller in bare)}: a 15 m detector at the "
        "stop line of each lane, 5 s of minimum green, 3 s of extension, fixed force-offs and dual entry."
    )
    return scenario.replace(signals=signals, controllers=controllers, notes=(*scenario.notes, note))


def running_free(scenario: Scenario, plan: Plan) -> Scenario:
    """All actuated and none coordinated, with the plan's greens as maxima and a recall on the coordinated phases."""
    actuated, controllers = with_control(scenario, "actuated"), []
    for controller in actuated.controllers:
        timing = plan.timings[controller.id][0]
        phases = {
            number: phase.replace(split_s=timing.splits_s[number], max_green_s=None)
            for number, phase in recalled(controller, dict.fromkeys(controller.coordinated, "min")).items()
        }
        controllers.append(
            controller.replace(control="free", cycle_s=timing.cycle_s, sequence=timing.sequence, phases=phases)
        )
    return actuated.replace(controllers=controllers)


def recalled(controller: Controller, recalls: dict[int, str]) -> dict[int, Phase]:
    """Its phases, with these recalls given to those that have none."""
    return {
        number: phase.replace(recall=recalls[number]) if number in recalls and phase.recall == "none" else phase
        for number, phase in controller.phases.items()
    }


def _without_settings(controller: Controller) -> Controller:
    """It keeps its minimum splits, and its `control`, which says what it is in the street."""
    blank = {name: Phase.model_fields[name].default for name in ACTUATION}
    phases = {
        number: phase.replace(min_split_s=max(phase.min_split_s, phase.floor_s), **blank)
        for number, phase in controller.phases.items()
    }
    return controller.replace(phases=phases)


def _with_detectors(signal: Signal) -> Signal:
    def equipped(approach: Approach) -> Approach:
        lanes = []
        for lane in approach.lanes:
            movements = [approach.movements[turn] for turn in lane.turns]
            phases = sorted({number for movement in movements for number in movement.protected or movement.permitted})
            lanes.append(
                lane if lane.detectors or not phases else lane.replace(detectors=[Detector(phases=tuple(phases))])
            )
        return approach.replace(lanes=lanes)

    return signal.replace(approaches={heading: equipped(own) for heading, own in signal.approaches.items()})


def _with_defaults(controller: Controller, signals: Sequence[Signal]) -> Controller:
    through = [
        (heading in signal.arterial, number)
        for signal in signals
        for heading, turn, movement in signal.movements()
        if turn == "T"
        for number in movement.protected[:1]
    ]
    main = controller.reference_phases or tuple(sorted({number for is_main, number in through if is_main}))
    phases = {
        number: phase.replace(
            min_green_s=phase.least_green_s if phase.floor_s >= phase.clearance_s + 1 else None,
            extension_s=phase.gap_s,
            dual_entry=phase.dual_entry or any(number == other for _, other in through),
        )
        for number, phase in controller.phases.items()
    }
    control = "free" if controller.control == "free" else "actuated"
    new = controller.replace(control=control, phases=phases, coordinated_phases=controller.coordinated_phases or main)
    new = new.replace(phases=recalled(new, dict.fromkeys(new.coordinated if control == "free" else (), "min")))
    return new.replace(phases=recalled(new, dict.fromkeys(uncalled_phases(new, signals), "max")))
