"""The classical plan: Webster's splits with MAXBAND's offsets. It is also where searches begin."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from blackbox.control import Rings
from blackbox.control.zones import find_zones, shared_cycle_s
from blackbox.network import Link, lane_graph
from blackbox.network.capacity import phase_loads, propose_cycle_s, stretched, webster_splits
from blackbox.scenario import Plan, Scenario, Timing, next_controllers
from blackbox.space import Space
from blackbox.space.bounds import Bounds
from blackbox.space.cycles import partners_of
from strategies.search import Search
from strategies.solvers.maxband import maxband_starts


class Start(NamedTuple):
    """`plan` is what results are compared with. `seed` is the same, unless it first needs a common cycle."""

    plan: Plan
    seed: Plan
    notes: list[str]


def start_of(scenario: Scenario, given: Plan | None = None) -> Start:
    """From the scenario's own timing, or from a given plan's last one, which it keeps to the end."""
    if scenario.keeps_own_cycles and (programs := given or scenario.plan):
        return Start(programs, Plan(timings={id_: (_lasting(timed),) for id_, timed in programs.timings.items()}), [])
    links, stated, controllers = lane_graph(scenario).links, given or scenario.plan, scenario.controllers
    timing_of = {c.id: _lasting(given.timings[c.id]) if given else c.timing for c in controllers}
    cycle_of = {c.id: timing.cycle_s if (timing := timing_of[c.id]) else c.cycle_s for c in controllers}
    timed = [controller for controller in controllers if controller.control != "free" or len(controllers) == 1 or given]
    cycles = [cycle for controller in timed if (cycle := cycle_of[controller.id])]
    shared, zoned_s = shared_cycle_s(cycles), _largest_zone_s(scenario, cycle_of)
    shared = shared if scenario.is_corridor else zoned_s
    keeping = [c.id for c in controllers if c.keeps_cycle or partners_of(scenario, c, cycle_of[c.id] or 0)]
    cycle_s = shared or next((cycle_of[id_] for id_ in keeping), None) or propose_cycle_s(scenario, links)
    notes = [] if shared else [f"The signals share no cycle, so a common one of {cycle_s:g} s is proposed."]
    timings: dict[str, tuple[Timing, ...]] = {}
    joined, apart = [], []
    for controller, loads, least_s in zip(controllers, phase_loads(scenario, links), _least_cycles_s(scenario, stated)):
        timing, own_cycle, cycle = timing_of[controller.id], cycle_of[controller.id], cycle_s
        if zoned_s and own_cycle:  # a network's zones and free signals stay as they are
            cycle = own_cycle
        elif own_cycle == cycle_s / 2 and shared:
            cycle = cycle_s / 2
        elif own_cycle != cycle_s and (least_s > cycle_s or controller.id in keeping):
            cycle = own_cycle or controller.min_cycle_s
            apart.append(controller.id)
        if timing is None or timing.cycle_s != cycle:
            cycle = max(cycle, controller.min_cycle_s)
            if timing and (shared or controller.hold_splits):
                splits = stretched(controller, timing, cycle)
            else:
                splits = webster_splits(controller, loads, cycle)
            if timing and shared:
                joined.append(controller.id)
            offset_s = controller.offset_s % cycle
            times: dict[str, Any] = {"cycle_s": cycle, "offset_s": offset_s, "splits_s": splits}
            timing = Timing(**times, sequence=controller.sequence, actuation=timing.actuation if timing else None)
        timings[controller.id] = (timing,)
    if joined:
        notes.append(f"New plans put these controllers on the common {cycle_s:g} s cycle: {', '.join(joined)}.")
    if apart:
        notes.append(
            f"These controllers keep their cycle, as they are locked, cannot fit {cycle_s:g} s, or are coordinated "
            f"with a signal that was not selected: {', '.join(apart)}."
        )
    seed = Plan(timings=timings)
    if stated is not None:
        seed = as_safe_as(scenario, seed, Plan(timings={id_: (_lasting(old),) for id_, old in stated.timings.items()}))
    if stated is None or not shared:
        seed = with_maxband(Space(scenario, seed), links, seed)
    if stated is None:
        notes.append("The scenario has no complete timing, so the start is Webster's splits with MAXBAND's offsets.")
    return Start(stated or seed, seed, notes)


def as_safe_as(scenario: Scenario, plan: Plan, base: Plan) -> Plan:
    """The nearest plan that has no timing hazard which the base lacks."""
    rings = Rings(scenario)
    batch = rings.batch([plan])
    safe = Bounds(rings, rings.batch([base])).safe(batch)
    return plan if safe.keys() == batch.keys() else rings.plan(safe)


def _least_cycles_s(scenario: Scenario, stated: Plan | None) -> list[float]:
    """For each controller, the shortest cycle on which it is as safe as under its own timing."""
    if stated is None:
        return [controller.min_cycle_s for controller in scenario.controllers]
    rings = Rings(scenario)
    bounds = Bounds(rings, rings.batch([stated]))
    safe_s = [bounds.least_cycles(j, bounds.floor[None])[0] / 10 for j in range(len(rings.controllers))]
    return [max(least_s, controller.min_cycle_s) for least_s, controller in zip(safe_s, rings.controllers)]


def _largest_zone_s(scenario: Scenario, cycle_of: dict[str, float | None]) -> float | None:
    """The cycle of a network's largest zone, if any two of its neighbours share one or it has no neighbours."""
    if scenario.is_corridor:
        return None
    cycles = {j: cycle for j, c in enumerate(scenario.controllers) if (cycle := cycle_of[c.id]) and c.control != "free"}
    beside = next_controllers(scenario)
    zones = [zone for zone in find_zones(cycles, beside.__getitem__) if len(zone) > 1 or not any(beside)]
    return max(cycles[j] for j in zones[0]) if zones else None


def _lasting(timings: tuple[Timing, ...]) -> Timing:
    last = timings[-1]
    return last if last.offset_s is not None else last.replace(offset_s=(timings[0].offset_s or 0) % last.cycle_s)


def with_webster(space: Space, links: list[Link], plan: Plan) -> Plan:
    """The plan with Webster's splits wherever the space lets them change."""
    timings = dict(plan.timings)
    scenario = space.scenario
    for controller, loads, free in zip(scenario.controllers, phase_loads(scenario, links), space.splittable):
        timing = timings[controller.id][0]
        if free and controller.min_cycle_s <= timing.cycle_s:
            timings[controller.id] = (timing.replace(splits_s=webster_splits(controller, loads, timing.cycle_s)),)
    return space.rings.plan(space.bounds.safe(space.rings.batch([Plan(timings=timings)])))


def with_maxband(space: Space, links: list[Link], plan: Plan) -> Plan:
    """The plan with MAXBAND's offsets wherever the space lets them change."""
    if not space.movable.any():
        return plan
    batch = space.rings.batch([plan])
    return space.rings.plan(replace(batch, start=np.array([[maxband_starts(space, links, batch)]])))


def classical_plan(space: Space) -> Plan:
    """Webster with MAXBAND, at the space's cycle."""
    links = lane_graph(space.scenario).links
    return with_maxband(space, links, with_webster(space, links, space.rings.plan(space.seed)))


def webster(search: Search) -> None:
    """Webster's splits, with the offsets as they are."""
    space = search.space
    plan = with_webster(space, lane_graph(space.scenario).links, space.rings.plan(space.seed))
    search.evaluate_plans(space.rings.batch([plan]))


def maxband(search: Search) -> None:
    """Webster's splits with MAXBAND's offsets; with `vary` set to offsets, the offsets alone."""
    search.evaluate_plans(search.space.rings.batch([classical_plan(search.space)]))
