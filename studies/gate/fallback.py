"""The best plan that passes the gate, where a search's own best does not."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from blackbox.control import FREE, PlanBatch
from blackbox.scenario import Plan
from strategies.search import Search, plan_of
from strategies.search.stretches import WHOLE, rough_costs
from strategies.solvers.refine import at_other_cycles
from studies.evidence import GateCheck
from studies.findings import changed_controllers
from studies.gate.easing import Easing
from studies.gate.rules import Gate, Harm
from studies.limits.checks import timing_is_within

# A movement that is harmed gets more green so many times, before its controller goes back to the start's splits.
GREEN_STEPS = 5
# Earlier plans of the search are tried that had these shares of its gain.
EARLIER = (0.9, 0.75, 0.5, 0.25)
# A queue grows with the red time, so no split may mend what a long cycle does. These shares of the cycle are tried.
SHORTER_CYCLES = (0.85, 0.7)
# Plans are ranked on fewer samples in a city, where each takes seconds: this many, over the number of controllers.
RANKING_EFFORT, LEAST_SAMPLES = 400, 4
MOST_TRIES, MOST_TRIES_OF_ONE = 24, 8


class Judged(NamedTuple):
    plan: Plan
    checks: tuple[GateCheck, ...]


class Fallback:
    """Plans are tried in the order of their cost in the search, so the held-out arrivals never pick among gains."""

    def __init__(self, gate: Gate, search: Search) -> None:
        self._gate, self._search, self._rings = gate, search, search.history.space.rings
        self._easing = Easing(gate.scenario, self._rings.plan(search.history.space.seed))
        self._arrivals = search.scorer.arrivals[: max(RANKING_EFFORT // len(self._rings.controllers), LEAST_SAMPLES)]
        self._tries = 0
        self._unmended: set[tuple[Harm, float]] = set()  # each with its controller's cycle

    def best_passing(self) -> Judged | None:
        for plan in self._candidates():
            if found := self._eased(plan):
                return found
        return None

    def _candidates(self) -> Iterator[PlanBatch]:
        search, best = self._search, self._search.history.best_plan
        yield best
        everywhere = range(len(self._rings.controllers))
        others = [self._easing.towards_start(best, dict.fromkeys(everywhere, share)) for share in (0.5, 1)]
        others += [self._easing.with_start_offsets(best), *self._easing.with_steady_ends(best)]
        shorter, _ = at_other_cycles(search, self._gate.simulator, SHORTER_CYCLES)
        others += [search.space.decode([vector]) for vector in shorter]
        start_cost = search.history.kept[0].cost
        for share in EARLIER:
            enough = start_cost - share * (start_cost - search.best_cost)
            if (earlier := next((kept for kept in search.history.kept if kept.cost <= enough), None)) is not None:
                others.append(plan_of(earlier, search.history.space))
        distinct = {(plan.keys()[0], plan.commanded): plan for plan in others if plan.keys() != best.keys()}
        # Our simulation ranks them, as another simulator may be slow.
        start = self._rings.batch([self._gate.start])
        plans = [start, *distinct.values()]
        costs = [self._gate.simulator.costs(plan, self._arrivals).sum() for plan in plans]
        cheapest_first = sorted(range(len(plans)), key=costs.__getitem__)
        yield from (
            plans[index] for index in cheapest_first if costs[index] < costs[0] or (index and not self._gate.asks_gain)
        )

    def _eased(self, batch: PlanBatch) -> Judged | None:
        """The plan with each harm mended in turn, by the least change that has not been tried on it yet."""
        times, is_fitted = Counter[Harm](), False
        for _ in range(MOST_TRIES_OF_ONE):
            plan = self._rings.plan(batch)
            if self._tries >= MOST_TRIES or not self._is_worth_trying(plan):
                return None
            checks, harms = self._until_failure(plan)
            if all(check.passed for check in checks):
                return Judged(plan, checks)
            cycles_s = {harm: plan.timings[self._rings.controllers[harm.controller].id][0].cycle_s for harm in harms}
            if not times and self._unmended.intersection(cycles_s.items()):  # spare the tries for other plans
                return None
            self._unmended.update(pair for pair in cycles_s.items() if times[pair[0]] > GREEN_STEPS)
            before = batch
            for harm in dict.fromkeys(harms):
                times[harm] += 1
                batch = self._mended(batch, harm, times)
            if checks[-1].rule == "neighbours" and not is_fitted:
                batch, is_fitted = self._fitted_to_neighbours(batch), True
            if batch.keys() == before.keys():
                return None
        return None

    def _mended(self, plan: PlanBatch, harm: Harm, times: Counter[Harm]) -> PlanBatch:
        easing, index, (j, phase, upstream) = self._easing, self._rings.index, harm
        controller, plainer = self._rings.controllers[j], easing.with_less_actuation(plan, j)
        # More green is the first remedy. It does nothing where the maximum greens do not follow the splits.
        is_free = self._rings.modes(plan)[0, j] == FREE
        if (is_free or times[harm] > 2) and plainer.keys() != plan.keys():
            return plainer
        if phase is not None and times[harm] <= GREEN_STEPS and self._search.history.space.splittable[j]:
            kept = [index[other.controller, other.phase] for other in times if other.phase is not None]
            if ways := easing.with_more_green(plan, index[j, phase], times[harm], kept):
                return self._cheapest(ways)
        if upstream is not None and (shifted := easing.in_step_as_before(plan, [(j, upstream)])).keys() != plan.keys():
            return shifted
        blamed = [j] if upstream is None or not controller.locked else [upstream]
        eased = easing.towards_start(plan, dict.fromkeys(blamed, 0.5 if times[harm] == 1 else 1))
        return plainer if eased.keys() == plan.keys() else eased

    def _cheapest(self, plans: list[PlanBatch]) -> PlanBatch:
        if len(plans) == 1:
            return plans[0]
        costs = rough_costs(self._gate.simulator, PlanBatch.join(plans), self._arrivals, WHOLE).sum(axis=(1, 2))
        return plans[int(costs.argmin())]

    def _fitted_to_neighbours(self, plan: PlanBatch) -> PlanBatch:
        settings, around = self._gate.settings, self._gate.neighbourhood
        if around is None or "offsets" not in settings.vary or settings.max_changes:
            return plan
        shifted = self._easing.shifted_together(plan)
        return shifted[around.cheapest([self._rings.plan(batch) for batch in shifted], self._search.scorer.arrivals)]

    def _is_worth_trying(self, plan: Plan) -> bool:
        self._tries += 1
        most = self._gate.settings.max_changes
        n_changed = len(changed_controllers(self._gate.start, plan))
        gate = self._gate
        if not (0 < n_changed <= (most or len(plan.timings)) and timing_is_within(gate.scenario, gate.settings, plan)):
            return False
        return not gate.asks_gain or gate.gain(plan).is_shown

    def _until_failure(self, plan: Plan) -> tuple[tuple[GateCheck, ...], list[Harm]]:
        """The rules on movements share one simulation. Each later rule needs its own, so a failure spares those."""
        checks, harms = list[GateCheck](), list[Harm]()
        for check, found in self._gate.outcomes(plan):
            checks.append(check)
            harms += found
            if check.rule not in ("timing", "queues") and not all(check.passed for check in checks):
                break
        return tuple(checks), harms
