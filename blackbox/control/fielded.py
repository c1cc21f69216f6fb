"""Controllers with the settings that a plan takes in the street, so that they run as it was simulated."""

from blackbox.control.rings import Rings
from blackbox.scenario import Controller, Plan, Scenario, Timing
from blackbox.scenario.controllers import recalled


def newly_coordinated(scenario: Scenario, plan: Plan) -> list[str]:
    """The controllers that run free, and that the plan puts on another's cycle."""
    rings = Rings(scenario)
    return [c.id for c, joins in zip(scenario.controllers, rings.joins_cycle(rings.batch([plan]))[0]) if joins]


def as_fielded(controller: Controller, timing: Timing, joins: bool) -> Controller:
    """A maximum green follows its split. One that `joins` a cycle serves its coordinated phases in every cycle."""
    phases = {}
    for number, phase in controller.phases.items():
        changes: dict[str, float] = {"split_s": (split_s := timing.splits_s[number])}
        if controller.is_actuated and split_s != phase.split_s:
            changes["max_green_s"] = phase.max_green_under(split_s)
        phases[number] = phase.model_copy(update=changes)
    times = {"cycle_s": timing.cycle_s, "offset_s": timing.offset_s or 0, "sequence": timing.sequence}
    fielded = controller.model_copy(update=times | {"phases": phases}).actuated_as(timing.actuation)
    if fielded.coordinated != controller.coordinated:
        fielded = _referred_to_coordinated(fielded, timing)
    if not joins:
        return fielded
    phases = recalled(fielded, dict.fromkeys(fielded.coordinated, "max"))
    return fielded.model_copy(update={"control": "actuated", "phases": phases})


def _referred_to_coordinated(controller: Controller, timing: Timing) -> Controller:
    """A controller in the street counts its offset from its coordinated phases. Every green keeps its clock time."""
    new = controller.model_copy(update={"reference_phases": controller.coordinated, "coordinated_phases": ()})
    batch = Rings([controller]).batch([Plan(timings={controller.id: (timing,)})])
    return new.model_copy(update={"offset_s": int(Rings([new]).offsets(batch)[0, 0, 0]) / 10})
