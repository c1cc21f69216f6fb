"""Rules on what a plan does to a controller's actuation."""

from collections.abc import Iterator, Sequence

from blackbox.control.audit.hazards import Hazard
from blackbox.scenario import Controller, Junction, Timing

# From the Signal Timing Manual: the least green that drivers expect on the main street and elsewhere, and the speed
# from which they need a detector to keep them out of the dilemma zone.
MAIN_GREEN_S, OTHER_GREEN_S, DILEMMA_MPS = 10, 5, 15.6
# A shorter passage time ends a green within a moving queue.
LEAST_PASSAGE_S = 1.5
ADVANCE_M = 10


def unsafe_settings(
    stated: Controller, planned: Controller, timing: Timing, signals: Sequence[Junction]
) -> Iterator[Hazard]:
    """Only a setting that is below the controller's own, or that the plan brings into play, can be at fault."""
    signal, guarding = stated.signal_ids[0], _guarding(signals)
    for number, old in stated.phases.items():
        new, walks_s = planned.phases[number], old.walk_s + old.dont_walk_s
        if not stated.is_set_by_phase:
            needed_s, who = max(OTHER_GREEN_S, walks_s), "drivers and pedestrians need"
        elif walks_s:
            needed_s, who = MAIN_GREEN_S if number in stated.coordinated else OTHER_GREEN_S, "drivers expect"
        else:
            needed_s, who = old.least_green_s, "anybody who crosses without a walk signal has now"
        if (short_s := min(needed_s, old.least_green_s) - new.least_green_s) > 0:
            message = f"phase {number} has a minimum green of {new.least_green_s:g} s, less than {who}."
            yield Hazard("minimum-green", signal, f"{number} setting", short_s, message)
        needed_s = old.gap_s if number in guarding else min(old.gap_s, LEAST_PASSAGE_S)
        if planned.gaps_out(number) and not stated.gaps_out(number):
            needed_s = max(needed_s, LEAST_PASSAGE_S)
        if (short_s := needed_s - new.gap_s) > 0:
            effect = "with a fast driver in the dilemma zone" if number in guarding else "within a moving queue"
            message = f"phase {number} has a passage time of {new.gap_s:g} s, and so can end {effect}."
            yield Hazard("passage", signal, str(number), short_s, message)
        if (old.recall == "ped" and new.recall != "ped") or (old.recall != "none" and new.recall == "none"):
            message = f"phase {number} loses its {old.recall} recall, so whoever no detector sees may not be served."
            yield Hazard("recall", signal, str(number), 0, message)
    if stated.control != "free":
        yield from _let_go(stated, planned, timing)


def _let_go(stated: Controller, planned: Controller, timing: Timing) -> Iterator[Hazard]:
    """A coordinated phase needs no detector or push button, and its drivers count on a long green."""
    signal = stated.signal_ids[0]
    for number in filter(planned.gaps_out, stated.coordinated):
        phase, place = planned.phases[number], f"{number} coordinated"
        walks_s, said = phase.walk_s + phase.dont_walk_s, f"phase {number} is no longer coordinated"
        if walks_s and not phase.ped_calls_per_h and phase.recall != "ped":
            message = f"{said}, and nothing shows that it has a push button, so it needs a pedestrian recall."
            yield Hazard("recall", signal, place, 0, message)
        elif phase.recall == "none":
            yield Hazard("recall", signal, place, 0, f"{said}, so whoever no detector sees may not be served.")
        least_s = max(phase.least_green_s, walks_s if phase.recall == "ped" else 0)
        green_s = round(timing.splits_s[number] - phase.clearance_s, 1)
        if (short_s := min(MAIN_GREEN_S, phase.max_green_s or green_s, green_s) - least_s) > 0:
            message = f"{said}, and can end after {least_s:g} s, sooner than drivers expect."
            yield Hazard("minimum-green", signal, place, short_s, message)


def _guarding(signals: Sequence[Junction]) -> set[int]:
    """The phases that an advance detector extends on a fast approach."""
    fast = [
        approach for signal in signals for approach in signal.approaches.values() if approach.speed_mps >= DILEMMA_MPS
    ]
    detectors = [detector for approach in fast for lane in approach.lanes if lane.turns for detector in lane.detectors]
    return {
        n for detector in detectors if detector.extends and detector.position_m >= ADVANCE_M for n in detector.phases
    }
