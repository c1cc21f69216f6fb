"""The search for a schedule: score plans on every quarter-hour, choose, retime each for what it got, and repeat."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.clock import DAY_S, QUARTER_S, span
from blackbox.demand.samples import Sample, Stream, samples
from blackbox.formats.plan_json import plan_document
from blackbox.scenario import Plan, Scenario
from blackbox.scenario.day import DaySchedule, Period
from blackbox.scenario.periods import total_flows_vph
from evaluators.protocol import Evaluator
from studies.day.choosing import Choice, Costs, Rules, cheapest
from studies.day.design import Design
from studies.day.retiming import Checks, Retimer, in_rows
from studies.day.runs import BLOCK, Switch, quarter_costs, running_costs, switch_costs
from studies.day.steps import Steps

# Plans are scored on so many days, so many at a time. Transitions need fewer.
DAYS, DAYS_AT_ONCE, SWITCHING_DAYS = 24, 4, 8
# The first plans are for the quarter-hours with less than this share of the most traffic, and for parts of the rest.
# Even a single plan gains from many first ones, as a plan for one part may be the best all day.
QUIET, LEAST_PARTS = 0.25, 5
# Two sets of quarter-hours are alike if they share this much.
ALIKE = 0.8
ROUNDS = 3
# The schedule is chosen at most so many times, while mending its plans adds over this share to its cost.
VETTINGS, MENDING_SHARE = 3, 0.005
BARRED = 1e9  # the cost of a quarter-hour among those in which a plan had to be mended


def search_days(seed: int) -> list[Sample]:
    """They come as opposite days, so that heavy ones have their share."""
    return samples(seed, Stream.FRESH, DAYS)


class Planned(NamedTuple):
    """`fewer` has the best schedules with at most 1, 2 and so on plans, up to one less than was asked for."""

    schedule: DaySchedule
    checks: dict[str, Checks]
    fewer: list[DaySchedule]


class _Vetted(NamedTuple):
    """`plans` is the pool, with the chosen ones as they were mended."""

    choice: Choice
    plans: list[Plan]
    checks: list[Checks]


class Planner:
    def __init__(
        self,
        scenario: Scenario,
        design: Design,
        retimer: Retimer,
        evaluator: Evaluator,
        steps: Steps,
        say: Callable[[str], None],
    ) -> None:
        self._scenario, self._design, self._retimer = scenario, design, retimer
        self._evaluator, self._steps, self._say = evaluator, steps, say
        self._days, self._traffic = search_days(design.seed), total_flows_vph(scenario)
        self._every, self._fixed = list(range(scenario.n_parts)), design.switching_quarters(scenario)
        may_switch = np.isin(self._every, self._fixed) if design.switch_at else np.ones(scenario.n_parts, dtype=bool)
        self._shortest = -(-60 * design.shortest_period // QUARTER_S)
        shortest = 1 if design.switch_at else self._shortest
        self._rules = Rules(shortest, may_switch, wraps=scenario.simulation.duration_s == DAY_S)
        self._pool, self._by_place = list[Plan](), np.zeros((0, scenario.n_parts, BLOCK))
        self._switching: dict[tuple[int, int], float] = {}
        self._retuned: list[set[int]] = []
        self._barred: list[tuple[int, list[int]]] = []

    def planned(self, start: Plan, start_is_allowed: bool) -> Planned:
        most, first = self._design.plans, self._first_plans()
        safe = [plan for plan, checks in first if checks.is_safe] + ([start] if start_is_allowed else [])
        self._add(safe or [plan for plan, _ in first])
        for count in (most, *range(1, most)):
            self._retime(self._choice(count).quarters, times=1)
        if self._design.switch_at:  # each fixed period gets a plan of its own to choose from
            for quarters in self._fixed_parts():
                cheapest_there = running_costs(self._by_place)[:, quarters].sum(axis=1).argmin()
                self._retime({int(cheapest_there): quarters}, times=1)
        for _ in range(ROUNDS):
            self._retime(self._choice(most).quarters, times=2)
        fewer = [self._schedule(self._choice(count), self._pool) for count in range(1, most)]
        choice, plans, checks = self._best_vetted(most, start if start_is_allowed else None)
        schedule = self._schedule(choice, plans)
        return Planned(schedule, dict(zip(schedule.plans, checks)), fewer)

    def _first_plans(self) -> list[tuple[Plan, Checks]]:
        """For the whole day and for some parts of it. One more runs free wherever it can, in the quietest part."""
        parts, found = self._first_parts(), []
        for quarters in (self._every, *parts):
            self._say(f"Searching for a plan for {self._in_words(quarters)}.")
            found.append(self._retimer.retimed(quarters))
        quietest = min(parts or [self._every], key=lambda quarters: self._traffic[quarters].mean())
        space = self._retimer.job(quietest).space
        may_go_free = [space.scenario.controllers[v.controller] for v in space.variables if v.kind == "control"]
        if may_go_free:
            self._say(f"Searching for a plan that runs free, for {self._in_words(quietest)}.")
            free = (*self._design.free, *(controller.signal_ids[0] for controller in may_go_free))
            found.append(self._retimer.retimed(quietest, found[[self._every, *parts].index(quietest)][0], free=free))
        return found

    def _first_parts(self) -> list[list[int]]:
        is_quiet = self._traffic < QUIET * self._traffic.max()
        busy = np.flatnonzero(~is_quiet)
        count = max(min(max(self._design.plans, LEAST_PARTS), len(busy) // self._shortest), 1)
        parts = [part.tolist() for part in (np.flatnonzero(is_quiet), *np.array_split(busy, count))]
        return [part for part in parts if part and part != self._every]

    def _fixed_parts(self) -> list[list[int]]:
        parts = [list(range(*ends)) for ends in pairwise([0, *self._fixed, len(self._every)])]
        parts = [parts[0] + parts[-1], *parts[1:-1]] if self._rules.wraps and len(parts) > 2 else parts
        return [part for part in parts if part]

    def _retime(self, quarters_of: Mapping[int, Sequence[int]], times: int) -> None:
        """Each plan for its quarter-hours, unless plans were retimed for much the same ones so many times."""
        found = []
        for plan, quarters in quarters_of.items():
            wanted = set(quarters)
            if sum(len(wanted & done) >= ALIKE * len(wanted | done) for done in self._retuned) < times:
                self._say(f"Retiming the plan for {self._in_words(quarters)}.")
                self._retuned.append(wanted)
                found.append(self._retimer.retimed(quarters, self._pool[plan]))
        self._add([plan for plan, checks in found if checks.is_safe])

    def _add(self, plans: list[Plan]) -> None:
        if new := [plan for place, plan in enumerate(plans) if plan not in (*self._pool, *plans[:place])]:
            tasks = [(new, self._days[first : first + DAYS_AT_ONCE]) for first in range(0, DAYS, DAYS_AT_ONCE)]
            costs = self._sum(["quarters", *map(plan_document, new)], quarter_costs, tasks) / DAYS
            self._pool, self._by_place = self._pool + new, np.concatenate([self._by_place, costs])

    def _sum(self, inputs: list[Any], function: Callable[[Any, Any], Floats], tasks: list[Any]) -> Floats:
        return np.array(self._steps.once(inputs, lambda: np.sum(self._evaluator.map(function, tasks), axis=0).tolist()))

    def _choice(self, most: int) -> Choice:
        """A switch is simulated when a schedule first has it. Until then it is taken to cost as the others do."""
        running = running_costs(self._by_place)
        for place, quarters in self._barred:
            running[place, quarters] = BARRED
        while True:
            switching = np.full((len(self._pool),) * 2, np.mean([*self._switching.values()] or 0))
            for pair, cost in self._switching.items():
                switching[pair] = cost
            choice = cheapest(Costs(running, switching, self._traffic), self._rules, most)
            periods = choice.periods + choice.periods[:1] * self._rules.wraps
            wanted = {(old, new): quarters.start for (old, _), (new, quarters) in pairwise(periods) if old != new}
            if not (unknown := {pair: quarter for pair, quarter in wanted.items() if pair not in self._switching}):
                return choice
            switches = [Switch(self._pool[old], self._pool[new], quarter) for (old, new), quarter in unknown.items()]
            inputs = [[plan_document(old), plan_document(new), quarter] for old, new, quarter in switches]
            costs = self._sum(inputs, switch_costs, [(switches, day) for day in self._days[:SWITCHING_DAYS]])
            for (pair, quarter), cost in zip(unknown.items(), costs / SWITCHING_DAYS):
                self._switching[pair] = max(cost, 0) / max(self._traffic[quarter], 1)

    def _best_vetted(self, most: int, start: Plan | None) -> _Vetted:
        """Mending can cost more than another plan would. The mended plan then competes in place of the chosen one."""
        tried: list[_Vetted] = []
        for _ in range(VETTINGS):
            tried.append(vetted := self._vetted(choice := self._choice(most), start))
            mended = [place for place in choice.quarters if vetted.plans[place] != self._pool[place]]
            self._add([vetted.plans[place] for place in mended])
            if self._cost(choice, vetted.plans) <= (1 + MENDING_SHARE) * self._cost(choice, self._pool):
                break
            self._barred += [(place, list(choice.quarters[place])) for place in mended]

        def rank(vetted: _Vetted) -> tuple[bool, float]:
            fails = not all(checks.is_safe and checks.is_within_limits for checks in vetted.checks)
            return fails, self._cost(vetted.choice, vetted.plans)

        return min(tried, key=rank)

    def _cost(self, choice: Choice, plans: Sequence[Plan]) -> float:
        running = running_costs(self._by_place)
        return sum(running[self._pool.index(plans[place]), of].sum() for place, of in choice.quarters.items())

    def _vetted(self, choice: Choice, start: Plan | None) -> _Vetted:
        """A plan may have got other hours than those in which it passed the gate. Where it fails, the start runs."""
        plans, checks = list(self._pool), []
        for place, quarters in choice.quarters.items():
            self._say(f"Checking the plan for {self._in_words(quarters)}.")
            plan, found = self._retimer.vetted(quarters, plans[place])
            if not found.is_within_limits:
                plan, found = self._retimer.retimed(quarters, plan)
            if start and not found.is_safe:
                plan, found = self._retimer.vetted(quarters, start)
            plans[place] = plan
            checks.append(found)
        return _Vetted(choice, plans, checks)

    def _schedule(self, choice: Choice, plans: Sequence[Plan]) -> DaySchedule:
        names = {plan: f"plan-{number}" for number, plan in enumerate(choice.quarters, 1)}
        periods = tuple(
            Period(from_s=self._clock_s(quarters.start), to_s=self._clock_s(quarters.stop), plan=names[plan])
            for plan, quarters in choice.periods
        )
        return DaySchedule(plans={name: plans[plan] for plan, name in names.items()}, periods=periods)

    def _clock_s(self, quarter: int) -> int:
        return (self._scenario.simulation.clock_s or 0) + quarter * QUARTER_S

    def _in_words(self, quarters: Sequence[int]) -> str:
        return " and ".join(span(self._clock_s(run[0]), self._clock_s(run[-1] + 1)) for run in in_rows(quarters))
