"""One plan for some of a day's quarter-hours: searched on all of them, and put through the gate at the busiest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from blackbox.arrays import Ints
from blackbox.control.audit import Finding
from blackbox.formats.plan_json import parse_plan, plan_document
from blackbox.scenario import Plan, Scenario
from blackbox.scenario.periods import busiest_hour, during, total_flows_vph
from evaluators.native.simulator import Simulator
from strategies.search import Search
from strategies.solvers import registry
from strategies.solvers.auto.retuning import retune
from studies.constrained import choose_with_margin
from studies.day.steps import Steps
from studies.evidence import GateCheck, LimitCheck
from studies.gate.fallback import Fallback
from studies.gate.rules import Gate
from studies.job import Job
from studies.limits.checks import limit_checks
from studies.machines import Machines
from studies.running import keep_within_limits
from studies.settings import Settings
from studies.supplied import Supplied

# A plan that is only tuned to other periods gets this share of a first search's budget.
RETUNING = 0.4
# Its runs are longer than a first search's, so that a queue which keeps growing gets more of its true weight.
FIRST_S, RETUNING_S = 900, 1800


@dataclass(frozen=True)
class Checks:
    """Of a plan against the start, in the busiest hour of each of its periods."""

    gate: tuple[GateCheck, ...]
    audit: tuple[Finding, ...]
    limits: tuple[LimitCheck, ...]

    @property
    def is_safe(self) -> bool:
        return all(check.passed for check in self.gate)

    @property
    def is_within_limits(self) -> bool:
        return all(check.met for check in self.limits)


_CHECKS = TypeAdapter(Checks)


def in_rows(quarters: Sequence[int]) -> list[Ints]:
    """Each run of quarter-hours that follow each other."""
    return np.split(np.array(quarters), np.flatnonzero(np.diff(quarters) > 1) + 1)


def busiest_hours(scenario: Scenario, quarters: Sequence[int]) -> list[int]:
    """The quarter-hours of the busiest hour in each run of these."""
    flows_vph = total_flows_vph(scenario)
    return [int(run[place]) for run in in_rows(quarters) for place in busiest_hour(flows_vph[run])]


class Retimer:
    def __init__(
        self,
        scenario: Scenario,
        settings: Settings,
        start: Plan,
        machines: Machines,
        steps: Steps,
        watch: Callable[[Search], None],
    ) -> None:
        self._scenario, self._settings, self._start = scenario, settings, start
        self._machines, self._steps, self._watch = machines, steps, watch

    def job(self, quarters: Sequence[int], **changes: Any) -> Job:
        """Its space keeps the margins that the busiest hours need."""
        busiest = during(self._scenario, busiest_hours(self._scenario, quarters))
        return Job.new(busiest, self._settings.replace(**changes), None if self._scenario.plan else self._start)

    def retimed(self, quarters: Sequence[int], begin: Plan | None = None, **changes: Any) -> tuple[Plan, Checks]:
        """The best plan that passes the gate, or else the best. `changes` are other settings."""
        if begin is not None:
            changes["budget"] = round(RETUNING * (self._settings.budget or 0))

        def solve(search: Search) -> None:
            if begin is None:
                registry.strategy_named("auto")(search)
            else:
                retune(search, search.space.rings.batch([begin]))

        inputs = ["retimed", begin and plan_document(begin)]
        return self._step(inputs, quarters, changes, solve, FIRST_S if begin is None else RETUNING_S)

    def vetted(self, quarters: Sequence[int], plan: Plan) -> tuple[Plan, Checks]:
        """The plan if it passes the gate in these quarter-hours, and else one near it that does, if there is any."""

        def take(search: Search) -> None:
            batch = search.space.rings.batch([plan])
            search.history.choose(batch, float(search.evaluate_plans(batch)[0]))

        return self._step(["vetted", plan_document(plan)], quarters, {}, take, FIRST_S, is_search=False)

    def _step(
        self,
        inputs: list[Any],
        quarters: Sequence[int],
        changes: dict[str, Any],
        solve: registry.Strategy,
        duration_s: int,
        is_search: bool = True,
    ) -> tuple[Plan, Checks]:
        def work() -> dict[str, Any]:
            job = self.job(quarters, **changes)
            # A limit on delay or queues must hold in the busiest hours, so the search looks at those.
            searched = job.scenario if job.settings.constraints else during(self._scenario, quarters, duration_s)
            with self._machines.evaluator(job.recipe(None)._replace(scenario=searched)) as evaluator:
                search = job.search(evaluator, self._watch, Supplied().goals(job.settings, searched, job.start))
                if is_search:
                    registry.run(search, solve, job.settings.entry, job.start)
                    keep_within_limits(job, search)
                    if job.settings.constraints:
                        choose_with_margin(search, job.settings)
                else:
                    search.evaluate_plans(job.space.rings.batch([job.start]))
                    solve(search)
                plan, checks = self._through_gate(job, search)
            checked = _CHECKS.dump_python(checks, mode="json")
            return {"plan": plan_document(plan), "checks": checked, "evaluations": search.evaluations}

        found = self._steps.once([*inputs, list(quarters), self._settings.replace(**changes).document()], work)
        self._steps.evaluations += found["evaluations"]
        return parse_plan(found["plan"], "a stored step"), _CHECKS.validate_python(found["checks"])

    def _through_gate(self, job: Job, search: Search) -> tuple[Plan, Checks]:
        gate = Gate(job.scenario, job.settings, job.start, Simulator(job.scenario, self._machines.threads))
        gate.asks_gain = False  # whole days decide that
        plan = job.space.rings.plan(search.history.best_plan)
        checks = tuple(outcome.check for outcome in gate.outcomes(plan))
        if not all(check.passed for check in checks):
            plan, checks = Fallback(gate, search).best_passing() or (plan, checks)
        before, after = (detail.measures for detail in gate.details(plan))
        limits = limit_checks(job.scenario, self._settings, (job.start, plan), (before, after))
        return plan, Checks(checks, gate.audit(plan), limits)
