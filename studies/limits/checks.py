"""A plan's value for each of a city's limits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blackbox.control import FREE, Rings
from blackbox.control.schedule import cycles_in_one
from blackbox.network import lane_graph
from blackbox.scenario import Plan, Scenario, named
from evaluators.measures.favour import favoured_moves
from evaluators.measures.figures import Measures
from strategies.groups import CityLimits
from studies.evidence import LimitCheck
from studies.limits.stated import SEQUENCE, SPLITS, allowed_by, constraints_of, held


class _Value(NamedTuple):
    keyword: str
    limit: str
    value: float
    met: bool
    found: str


def limit_checks(
    scenario: Scenario, limits: CityLimits, plans: tuple[Plan, Plan], measures: tuple[Measures, Measures]
) -> tuple[LimitCheck, ...]:
    """Each pair is the start's, and then the plan's."""
    before, after = (
        [*_of_timing(scenario, limits, plan), *_of_traffic(scenario, limits, measured, measures[0])]
        for plan, measured in zip(plans, measures)
    )
    return tuple(
        LimitCheck(new.limit, new.value, new.met, new.keyword, new.found, old.value, old.met)
        for old, new in zip(before, after)
    )


def timing_is_within(scenario: Scenario, limits: CityLimits, plan: Plan) -> bool:
    """Whether it meets the limits that need no simulation."""
    return all(value.met for value in _of_timing(scenario, limits, plan))


def _of_timing(scenario: Scenario, limits: CityLimits, plan: Plan) -> Iterator[_Value]:
    if not (limits.cycle or limits.free or limits.hold):
        return
    rings, allowed = Rings(scenario), allowed_by(scenario, limits)
    batch = rings.batch([plan])
    is_free = (rings.modes(batch)[0] == FREE) | [c.control == "free" and not c.is_actuated for c in rings.controllers]
    if limits.cycle:
        stated = rings.cycle(batch.split)[0, 0]
        cycles = np.where(allowed.takes(stated), stated, stated * cycles_in_one(stated[None])[0])[~is_free]
        outside = cycles[~allowed.takes(cycles)]
        cycle_s = float((outside if len(outside) else cycles).max(initial=0)) / 10
        found = f"the cycle is {cycle_s:g} s" if cycle_s else "every signal runs free"
        yield _Value("cycle", f"cycle {limits.cycle}", cycle_s, not len(outside), found)
    if limits.free:
        count = int(is_free[list(allowed.free)].sum())
        found = f"{count} of these {len(allowed.free)} controllers run free"
        yield _Value("free", f"free {','.join(limits.free)}", count, count == len(allowed.free), found)
    if limits.hold:
        changed = [
            f"{controller.id}:{what}"
            for item in limits.hold
            for controller, what in held(scenario, item)
            for timing in plan.timings[controller.id]
            if (what == SEQUENCE and timing.sequence != controller.sequence)
            or any(timing.splits_s[n] != p.split_s for n, p in controller.phases.items() if what in (SPLITS, str(n)))
        ]
        found = f"it changes {named(dict.fromkeys(changed))}" if changed else "none of these changes"
        yield _Value("hold", f"hold {','.join(limits.hold)}", len(set(changed)), not changed, found)


def _of_traffic(scenario: Scenario, limits: CityLimits, measures: Measures, start: Measures) -> Iterator[_Value]:
    name_of = constraints_of(limits)
    if limits.max_delay is not None:
        worst = max(measures.movements, key=lambda movement: movement.delay_s)
        found = f"the longest delay is {worst.delay_s:.1f} s, at signal {worst.signal} {worst.movement}"
        met = worst.delay_s <= limits.max_delay
        yield _Value("max_delay", name_of["max_delay"], worst.delay_s, met, found)
    if limits.max_queue:
        worst = max(measures.movements, key=lambda movement: movement.queue_share)
        found = (
            f"the fullest queue takes {worst.queue_share:.0%} of its storage, at signal {worst.signal} {worst.movement}"
        )
        yield _Value("max_queue", name_of["max_queue"], worst.queue_share, worst.queue_share <= 1, found)
    if limits.favour:
        graph = lane_graph(scenario)
        moves = [graph.moves[place] for place in favoured_moves(graph, limits.favour)]
        names = {(scenario.nodes[move.link.junction].id, move.name) for move in moves}
        old_s, new_s = (
            sum(movement.delay_s for movement in side.movements if (movement.signal, movement.movement) in names)
            for side in (start, measures)
        )
        found = f"its through traffic has {new_s:.1f} s of delay in all, and had {old_s:.1f} s"
        yield _Value("favour", name_of["favour"], new_s, new_s <= old_s, found)
