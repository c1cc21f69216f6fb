"""Signals run otherwise than their scenario says: without their actuation settings, or with default ones."""

from collections.abc import Callable, Sequence
from functools import singledispatch
from typing import Any

from blackbox.errors import InputError
from blackbox.scenario.controllers import ACTUATION, Controller, Phase, Plan, recalled
from blackbox.scenario.faults import uncalled_phases
from blackbox.scenario.junctions import Approach, Detector, Junction
from blackbox.scenario.scenario import Scenario, Surroundings

CONTROLS = ("file", "pretimed", "actuated")
Choice = Callable[[Controller], bool]


@singledispatch
def with_control(scenario: Scenario, control: str) -> Scenario:
    """Under "file", a controller that is actuated and has no settings gets the usual ones."""
    if control not in CONTROLS:
        raise InputError(f"unknown control {control!r}; use {', '.join(CONTROLS)}")
    if control == "pretimed":
        return _switched(scenario, off=lambda c: c.control != "pretimed", usual=lambda c: False)
    if control == "actuated":
        return _switched(scenario, off=lambda c: False, usual=lambda c: True)
    return _switched(scenario, off=lambda c: False, usual=lambda c: c.control != "pretimed" and c.actuation != "off")


def run_like(scenario: Scenario, model: Scenario) -> Scenario:
    """With actuation switched off, or assumed, wherever the model scenario's is."""
    off, usual = ({c.id for c in model.controllers if c.actuation == kind} for kind in ("off", "usual"))
    bare = _switched(scenario, off=lambda c: c.id in off | usual and c.control != "pretimed", usual=lambda c: False)
    return _switched(bare, off=lambda c: False, usual=lambda c: c.id in usual)


def usual_settings_note(ids: Sequence[str]) -> str:
    return (
        f"Default actuation is assumed at {', '.join(ids)}, where settings are missing: a 15 m detector at the stop "
        "line of each lane, 5 s of minimum green, 3 s of extension, fixed force-offs and dual entry."
    )


def _switched(scenario: Scenario, off: Choice, usual: Choice) -> Scenario:
    """`usual` chooses among the controllers that have no settings."""

    def is_equipped(controller: Controller) -> bool:
        return usual(controller) and not (controller.is_actuated or controller.apart)

    def changes(part: Scenario | Surroundings) -> dict[str, Any]:
        bare = {id_ for c in part.controllers if is_equipped(c) for id_ in c.signal_ids}
        signals = [with_detectors(signal) if signal.id in bare else signal for signal in part.signals]
        controllers = []
        for controller in part.controllers:
            if is_equipped(controller):
                its_signals = [signal for signal in signals if signal.id in controller.signal_ids]
                controller = with_defaults(controller, its_signals)
            controllers.append(without_settings(controller) if off(controller) else controller)
        return {"signals": signals, "controllers": controllers}

    outer = scenario.neighbours
    if not any(off(c) or is_equipped(c) for c in (*scenario.controllers, *(outer.controllers if outer else ()))):
        return scenario
    assumed = [c.id for c in scenario.controllers if is_equipped(c)]
    notes = (*scenario.notes, usual_settings_note(assumed)) if assumed else scenario.notes
    return scenario.replace(**changes(scenario), neighbours=outer and outer.replace(**changes(outer)), notes=notes)


def equipped(scenario: Scenario) -> Scenario:
    """For real-time control: all actuated unless they are locked, and bound to no neighbour's cycle.

    A signal that was pretimed keeps its minimum splits. It has no push buttons, so each green serves its walk.
    """
    actuated, controllers = with_control(scenario, "actuated"), []
    for stated, controller in zip(scenario.controllers, actuated.controllers):
        if stated.locked:
            controller = stated
        elif stated.control == "pretimed" and controller.is_actuated and controller.is_set_by_phase:
            controller = controller.replace(phases={n: _without_button(p) for n, p in controller.phases.items()})
        controllers.append(controller)
    return actuated.replace(controllers=controllers, neighbours=None)


def _without_button(phase: Phase) -> Phase:
    least_s = max(round(phase.floor_s - phase.clearance_s, 1), 0)
    walks = phase.walk_s + phase.dont_walk_s > 0
    return phase.replace(min_green_s=least_s or None, recall="ped" if walks else phase.recall)


def running_free(scenario: Scenario, plan: Plan) -> Scenario:
    """All actuated and none coordinated, with the plan's greens as maxima and a recall on the coordinated phases."""
    actuated, controllers = with_control(scenario, "actuated"), []
    for controller in actuated.controllers:
        timing = plan.timings[controller.id][0]
        phases = {
            number: phase.replace(split_s=timing.splits_s[number], max_green_s=None)
            for number, phase in recalled(controller, dict.fromkeys(controller.coordinated, "min")).items()
        }
        free = controller.replace(control="free", cycle_s=timing.cycle_s, sequence=timing.sequence, phases=phases)
        controllers.append(free)
    return actuated.replace(controllers=controllers)


def without_settings(controller: Controller) -> Controller:
    """It keeps its minimum splits, and its `control`, which says what it is in the street."""
    blank = {name: Phase.model_fields[name].default for name in ACTUATION}
    phases = {
        number: phase.replace(min_split_s=max(phase.min_split_s, phase.floor_s), **blank)
        for number, phase in controller.phases.items()
    }
    return controller.replace(phases=phases, actuation="stated" if controller.control == "pretimed" else "off")


def with_detectors(signal: Junction) -> Junction:
    def detecting(approach: Approach) -> Approach:
        lanes = []
        for lane in approach.lanes:
            movements = [approach.movements[turn] for turn in lane.turns]
            phases = sorted({number for movement in movements for number in movement.protected or movement.permitted})
            needs_one = phases and not lane.detectors
            lanes.append(lane.replace(detectors=[Detector(phases=tuple(phases))]) if needs_one else lane)
        return approach.replace(lanes=lanes)

    return signal.replace(approaches={heading: detecting(approach) for heading, approach in signal.approaches.items()})


def with_defaults(controller: Controller, signals: Sequence[Junction]) -> Controller:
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
    coordinated = controller.coordinated_phases or main
    new = controller.replace(control=control, actuation="usual", phases=phases, coordinated_phases=coordinated)
    new = new.replace(phases=recalled(new, dict.fromkeys(new.coordinated if control == "free" else (), "min")))
    return new.replace(phases=recalled(new, dict.fromkeys(uncalled_phases(new, signals), "max")))
