"""Plans that take one kind of change from a new plan, and leave the rest as it was."""

from dataclasses import replace

from blackbox.control import PlanBatch, Rings
from blackbox.network.capacity import at_cycle
from blackbox.scenario import Controller, Plan, Timing

PARTS = ("offsets", "splits", "sequence", "cycle", "actuation")


def plans_apart(rings: Rings, start: Plan, plan: Plan) -> dict[str, Plan]:
    """By kind, for the kinds that differ. "control" is a plan's taking over from the detectors."""
    both = PlanBatch.join([replace(rings.batch([timed]), commanded=False) for timed in (start, plan)])
    old, new = rings.plan(both, 0), rings.plan(both, 1)  # with as many timings in each
    found = {}
    for part in PARTS:
        timings = {
            c.id: tuple(_taking(part, c, *pair) for pair in zip(old.timings[c.id], new.timings[c.id]))
            for c in rings.controllers
        }
        if timings != old.timings:
            found[part] = old.replace(timings=timings, commanded=start.commanded)
    return found | ({"control": start.replace(commanded=plan.commanded)} if start.commanded != plan.commanded else {})


def _taking(part: str, controller: Controller, old: Timing, new: Timing) -> Timing:
    """Across a change of cycle, splits and offsets are shares of it."""
    has_cycle = controller.control != "free" or controller.joins_cycles  # else that is only the sum of its splits
    if part == "actuation":
        return old.replace(actuation=new.actuation)
    if part == "sequence":
        return old.replace(sequence=new.sequence)
    if part == "cycle":
        return at_cycle(controller, old, new.cycle_s) if has_cycle else old
    scaled = at_cycle(controller, new, old.cycle_s) if has_cycle else new
    if part == "offsets":
        return old.replace(offset_s=scaled.offset_s and scaled.offset_s % old.cycle_s) if has_cycle else old
    return scaled.replace(
        offset_s=old.offset_s and old.offset_s % scaled.cycle_s, sequence=old.sequence, actuation=old.actuation
    )
