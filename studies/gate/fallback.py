"""The best plan that passes the gate, where a search's own best does not."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from blackbox.scenario.controllers import Plan
from blackbox.signals.rings import PlanBatch
from strategies.search import Search
from studies.evidence import GateCheck
from studies.findings import changed_controllers
from studies.gate.easing import Easing
from studies.gate.rules import Gate, Harm

# How far a controller's splits go back towards the start's, each time that it is to blame again.
SHARES = (1 / 3, 2 / 3, 1)
# Earlier plans of the search are tried that had these shares of its gain.
EARLIER = (0.9, 0.75, 0.5, 0.25)
MOST_TRIES, MOST_TRIES_OF_ONE = 24, 8


class Judged(NamedTuple):
    plan: Plan
    checks: tuple[GateCheck, ...]


class Fallback:
    """Plans are tried in the order of their cost in the search, so the held-out arrivals never pick among gains."""

    def __init__(self, gate: Gate, search: Search) -> None:
        self._gate, self._search, self._rings = gate, search, search.full_space.rings
        self._easing = Easing(gate.scenario, self._rings.plan(search.full_space.seed))
        self._tries = 0

    def best_passing(self) -> Judged | None:
        for plan in self._candidates():
            if found := self._eased(plan):
                return found
        return None

    def _candidates(self) -> Iterator[PlanBatch]:
        search, best = self._search, self._search.best_plan
        yield best
        everywhere = range(len(self._rings.controllers))
        others = [self._easing.towards_start(best, dict.fromkeys(everywhere, share)) for share in (0.5, 1)]
        others += [self._easing.with_start_offsets(best), *self._easing.with_steady_ends(best)]
        start_cost = search.kept[0].cost
        for share in EARLIER:
            enough = start_cost - share * (start_cost - search.best_cost)
            if (one := next((one for one in search.kept if one.cost <= enough), None)) is not None:
                others.append(search.full_space.decode([one.vector]) if one.plan is None else one.plan)
        distinct = {(plan.keys()[0], plan.commanded): plan for plan in others if plan.keys() != best.keys()}
        # Our simulation ranks them, as another simulator may be slow.
        start = self._rings.batch([self._gate.start])
        plans = [start, *distinct.values()]
        costs = [self._gate.simulator.costs(plan, search.arrivals).sum() for plan in plans]
        yield from (
            plans[index] for index in sorted(range(len(plans)), key=costs.__getitem__) if costs[index] < costs[0]
        )

    def _eased(self, candidate: PlanBatch) -> Judged | None:
        """The controllers that are to blame go back step by step: first in their splits, and then in their offsets."""
        blames, pairs, tried = Counter[int](), dict[tuple[int, int], None](), list[Plan]()
        for _ in range(2 * MOST_TRIES_OF_ONE):
            shares = {j: SHARES[min(count, len(SHARES)) - 1] for j, count in blames.items()}
            batch = self._easing.in_step_as_before(self._easing.towards_start(candidate, shares), pairs)
            if (plan := self._rings.plan(batch)) not in tried:
                tried.append(plan)
                if self._tries >= MOST_TRIES or len(tried) > MOST_TRIES_OF_ONE or not self._is_worth_trying(plan):
                    return None
                checks, harms = self._until_failure(plan)
                if all(check.passed for check in checks):
                    return Judged(plan, checks)
            if not harms:
                return None
            for j, upstream in harms:
                if upstream is not None and blames[j] >= len(SHARES):
                    blames[upstream] += (j, upstream) in pairs
                    pairs[j, upstream] = None
            blames.update({harm.controller for harm in harms})
            blames = +blames
        return None

    def _is_worth_trying(self, plan: Plan) -> bool:
        self._tries += 1
        most = self._gate.settings.max_changes
        return (
            0 < len(changed_controllers(self._gate.start, plan)) <= (most or len(plan.timings))
            and self._gate.gain(plan).is_shown
        )

    def _until_failure(self, plan: Plan) -> tuple[tuple[GateCheck, ...], list[Harm]]:
        """The rules on movements share one simulation. Each later rule needs its own, so a failure spares those."""
        checks, harms = list[GateCheck](), list[Harm]()
        for check, own in self._gate.outcomes(plan):
            checks.append(check)
            harms += own
            if check.rule not in ("timing", "queues") and not all(one.passed for one in checks):
                break
        return tuple(checks), harms
