"""Rules on the length of greens, walks, clearances and cycles."""

from collections.abc import Iterator

from blackbox.control.audit.hazards import Hazard, Services
from blackbox.scenario import Controller, Plan, Scenario

# From the Manual on Uniform Traffic Control Devices.
LEAST_YELLOW_S = 3


def short_intervals(controller: Controller, services: Services) -> Iterator[Hazard]:
    signal = controller.signal_ids[0]
    for number, phase in controller.phases.items():
        if not len(runs := services[number]):
            continue
        green_s = int((runs[:, 1] - runs[:, 0]).min()) / 10
        walks_s, least_s = phase.walk_s + phase.dont_walk_s, phase.min_green_s or 0
        if round(phase.min_split_s - phase.clearance_s - walks_s, 1) > 0:  # or else the next rule covers it
            least_s = max(least_s, phase.min_split_s - phase.clearance_s)
        clears_s = (phase.split_s or 0) - phase.clearance_s if number in controller.clearing_phases else 0
        needs = (
            ("minimum-green", least_s, "its minimum"),
            ("pedestrian-time", walks_s, "its walk and don't walk"),
            ("clearance", clears_s, "the clearance that it times"),
        )
        for rule, needed_s, what in needs:
            if (short_s := round(needed_s - green_s, 1)) > 0:
                message = f"phase {number} has {green_s:g} s of green, less than {what} of {round(needed_s, 1):g} s."
                yield Hazard(rule, signal, str(number), short_s, message)
    if short := [str(number) for number, phase in controller.phases.items() if 0 < phase.yellow_s < LEAST_YELLOW_S]:
        yield Hazard(
            "short-yellow", signal, "", 0, f"the yellow of phase {', '.join(short)} is under {LEAST_YELLOW_S} s."
        )


def broken_coordination(scenario: Scenario, plan: Plan, start: Plan) -> Iterator[Hazard]:
    for controller in scenario.controllers:
        old_s, new_s = (timed.timings[controller.id][-1].cycle_s for timed in (start, plan))
        was, now = (controller.actuated_as(timed.timings[controller.id][0].actuation) for timed in (start, plan))
        goes_free = now.control == "free"
        for other in scenario.timed_neighbours(was):
            stays_in_step = _keep_step(new_s, other.cycle_s or 0, (1, 2, 4)) and not goes_free
            if _keep_step(old_s, other.cycle_s or 0, (1, 2)) and not stays_in_step:
                cause = "running free" if goes_free else f"a cycle of {new_s:g} s"
                message = (
                    f"{cause} ends its coordination with signal {other.signal_ids[0]}, which was not "
                    f"selected and stays on {other.cycle_s:g} s."
                )
                yield Hazard("coordination", controller.signal_ids[0], other.id, 0, message)


def _keep_step(first_s: float, second_s: float, ratios: tuple[int, ...]) -> bool:
    return max(first_s, second_s) / min(first_s, second_s) in ratios
