"""Signals run otherwise than their scenario says: without their actuation settings, or with default ones."""

from collections.abc import Sequence
from typing import Any

from blackbox.errors import InputError
from blackbox.scenario.calls import uncalled_phases
from blackbox.scenario.controllers import ACTUATION, Controller, Phase, Plan, recalled
from blackbox.scenario.junctions import Approach, Detector, Junction
from blackbox.scenario.scenario import Scenario, Surroundings

CONTROLS = ("file", "pretimed", "actuated")


def with_control(scenario: Scenario, control: str) -> Scenario:
    if control not in CONTROLS:
        raise InputError(f"unknown control {control!r}; use {', '.join(CONTROLS)}")
    if control == "file":
        return scenario
    neighbours = scenario.neighbours and scenario.neighbours.replace(**_switched(scenario.neighbours, control))
    bare = [c.id for c in scenario.controllers if control == "actuated" and not (c.is_actuated or c.apart)]
    note = (
        f"Default actuation is assumed at {', '.join(bare)}: a 15 m detector at the "
        "stop line of each lane, 5 s of minimum green, 3 s of extension, fixed force-offs and dual entry."
    )
    notes = (*scenario.notes, *[note] * bool(bare))
    return scenario.replace(**_switched(scenario, control), neighbours=neighbours, notes=notes)


def _switched(part: Scenario | Surroundings, control: str) -> dict[str, Any]:
    if control == "pretimed":
        return {"controllers": [without_settings(c) if c.is_actuated else c for c in part.controllers]}
    bare = {id_ for c in part.controllers if not (c.is_actuated or c.apart) for id_ in c.signal_ids}
    signals = [_with_detectors(signal) if signal.id in bare else signal for signal in part.signals]
    controllers = [
        _with_defaults(c, [signal for signal in signals if signal.id in c.signal_ids])
        if bare & set(c.signal_ids)
        else c
        for c in part.controllers
    ]
    return {"signals": signals, "controllers": controllers}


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


def without_settings(controller: Controller) -> Controller:
    """It keeps its minimum splits, and its `control`, which says what it is in the street."""
    blank = {name: Phase.model_fields[name].default for name in ACTUATION}
    phases = {
        number: phase.replace(min_split_s=max(phase.min_split_s, phase.floor_s), **blank)
        for number, phase in controller.phases.items()
    }
    return controller.replace(phases=phases)


def _with_detectors(signal: Junction) -> Junction:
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


def _with_defaults(controller: Controller, signals: Sequence[Junction]) -> Controller:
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
