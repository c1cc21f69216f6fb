"""What can be wrong with a junction and its controller: movements that conflict, or that nothing serves or calls."""

from collections.abc import Sequence
from itertools import combinations

from blackbox.scenario.controllers import Controller, Timing
from blackbox.scenario.junctions import MAX_MOVEMENTS, Junction, Lane, paths_cross


def junction_faults(junction: Junction, controller: Controller | None) -> list[str]:
    faults = _detector_faults(controller, junction) if controller else []
    movements = [(heading, turn, m) for heading, turn, m in junction.movements() if m.volume_vph]
    if len(movements) > MAX_MOVEMENTS:
        faults.append(f"it has {len(movements)} movements; the limit is {MAX_MOVEMENTS}")
    if len(set(junction.arterial)) == 1:
        faults.append("forward and backward name the same approach; change one")
    if controller is None:
        phased = [heading + turn for heading, turn, m in movements if m.protected or m.permitted]
        return faults + [
            f"{name} has a phase, but no signal; list it under signals, or drop the phase" for name in phased
        ]
    for heading, turn, movement in movements:
        phases = movement.protected + movement.permitted
        if unknown := [number for number in phases if number not in controller.phases]:
            return [f"{heading}{turn} uses phase {unknown[0]}, which its controller lacks; add or change it"]
        if not phases and movement.on_red == "stop":
            faults.append(f"{heading}{turn} is never green; give it a protected or permitted phase")
        overlaps = [group for group in (movement.protected, movement.permitted) if len(group) > 1]
        if any(controller.phases[number].optional for group in overlaps for number in group):
            faults.append(f"{heading}{turn} is an overlap of an optional phase; make the phase required")
        if any(controller.phases[number].lead_s for group in overlaps for number in group):
            faults.append(f"{heading}{turn} stays green into a leading pedestrian interval; give it only one phase")
    for first, other in combinations(movements, 2):
        together = [(p, q) for p in first[2].protected for q in other[2].protected if controller.concurrent(p, q)]
        if together and paths_cross(junction.path(*first[:2]), junction.path(*other[:2])):
            faults.append(
                f"{first[0]}{first[1]} and {other[0]}{other[1]} cross, but phases {together[0][0]} and "
                f"{together[0][1]} protect both at once; make one permitted or change its phase"
            )
    return faults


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


def actuation_faults(controller: Controller, timing: Timing, signals: Sequence[Junction]) -> list[str]:
    """Why a controller cannot take a timing's actuation, each with its place in that."""
    if (actuation := timing.actuation) is None or controller.actuation == "off":
        return []
    if not controller.is_actuated:
        return ["actuation: the controller is pretimed; leave it out, or give --control actuated"]
    if unknown := sorted(set(actuation.phases) - set(controller.phases)):
        return [
            f"actuation.phases.{n}: there is no such phase; use one of {sorted(controller.phases)}" for n in unknown
        ]
    new, faults = controller.actuated_as(actuation), []
    if actuation.coordinated_phases and (fault := _coordination_fault(new)):
        return [f"actuation.coordinated_phases: {fault}"]
    for number, stated in actuation.phases.items():
        least_s, green_s = new.phases[number].least_green_s, timing.splits_s[number] - new.phases[number].clearance_s
        most_s = stated.max_green_s or controller.phases[number].max_green_under(timing.splits_s[number])
        if new.control != "free":
            most_s = min(most_s, round(green_s, 1))
        if timing.splits_s[number] and least_s > most_s:
            faults.append(
                f"actuation.phases.{number}: its minimum green of {least_s:g} s is above its maximum of {most_s:g} s; "
                "change one"
            )
        if (stated.min_green_s or least_s) < least_s:
            faults.append(f"actuation.phases.{number}: its leading pedestrian interval needs {least_s:g} s; give that")
    if actuation.detector_s is not None and controller.setback_s is None:
        faults.append("actuation.detector_s: only SUMO's actuated programs have this setting; leave it out")
    if not controller.is_set_by_phase:
        if actuation.control == "actuated" or any(p.recall or p.force_off for p in actuation.phases.values()):
            faults.append("actuation: this SUMO program runs free, without recalls or force-offs; leave those out")
        if len({phase.gap_s for phase in new.phases.values()}) > 1:
            faults.append("actuation.phases: this SUMO program has one max-gap; give every phase the same extension_s")
        if controller.setback_s is None and any(phase.extension_s for phase in actuation.phases.values()):
            faults.append("actuation.phases: this SUMO program has no max-gap; leave out extension_s")
    uncalled_before = uncalled_phases(controller, signals)
    return faults + [
        f"actuation.phases.{number}: {reason}; give it a recall"
        for number, reason in uncalled_phases(new, signals).items()
        if number not in uncalled_before
    ]


def _coordination_fault(controller: Controller) -> str:
    numbers = controller.coordinated_phases
    if not controller.takes_other_street:
        return "a SUMO program keeps its own; leave them out"
    if controller.control == "free":
        return 'the controller runs free; leave them out, or give control "actuated"'
    required = sorted(number for number, phase in controller.phases.items() if not phase.optional)
    if unfit := [number for number in numbers if number not in required]:
        return f"there is no phase {unfit[0]}, or it is optional; use some of {required}"
    if len(numbers) > 2 or not all(p != q and controller.concurrent(p, q) for p, q in combinations(numbers, 2)):
        return "they must be one phase, or two that can be green together; change them"
    return ""


def _detector_faults(controller: Controller, signal: Junction) -> list[str]:
    return [
        f"a detector in lane {place} of {heading} serves phase {number}, which its controller lacks; "
        f"use one of {sorted(controller.phases)}"
        for heading, approach in signal.approaches.items()
        for place, lane in enumerate(approach.lanes, 1)
        for number in sorted({n for detector in lane.detectors for n in detector.phases} - set(controller.phases))
    ]
