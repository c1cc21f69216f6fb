"""What each limit costs, and which limits conflict: a short search goes on from the plan, without one at a time."""

from dataclasses import replace

from blackbox.log import log
from blackbox.scenario import Plan
from evaluators.protocol import Evaluator
from strategies.groups import CityLimits
from strategies.search import Search
from strategies.solvers import registry
from strategies.solvers.auto.retuning import retune
from strategies.solvers.auto.solver import auto
from studies.constrained import choose_with_margin
from studies.estimates import Gain
from studies.evidence import LimitCheck
from studies.examination import examination_of
from studies.job import Job
from studies.limits.checks import limit_checks
from studies.limits.stated import constraints_of, holding
from studies.result import Result
from studies.supplied import Supplied

# Each search scores so many plans, or the study's own budget if that is less.
BUDGET = 2500


def priced(result: Result, job: Job, evaluator: Evaluator, supplied: Supplied) -> Result:
    settings = job.settings
    if not (result.limits and settings.is_ours and settings.held_out and len(settings.objectives) == 1):
        return result
    details, checks = examination_of(result).details, []
    start, before = details(result.plan)
    for check in result.limits:
        log.info("Finding out what the limit %s costs.", check.limit)
        plan = _searched(_without(job, check.keyword), result.plan, evaluator, supplied, check.keyword == "cycle")
        after = details(plan)[1]
        then = limit_checks(job.scenario, settings, (job.start, plan), (start.measures, after.measures))
        saving = Gain.on_days(before.measures.sample_costs, after.measures.sample_costs)
        checks.append(_with_price(check, result.limits, then, saving))
    return replace(result, evidence=replace(result.evidence, limits=tuple(checks)))


def _with_price(
    check: LimitCheck, now: tuple[LimitCheck, ...], then: tuple[LimitCheck, ...], saving: Gain
) -> LimitCheck:
    """A limit that the other plan meets too costs nothing, whatever the further search has gained."""
    is_binding = check.keyword == "favour" or not then[now.index(check)].met
    freed = tuple(old.limit for old, new in zip(now, then) if new.met and not old.met and old != check)
    return replace(
        check, cost_percent=max(saving.percent, 0) if is_binding else 0.0, blocks=freed if is_binding else ()
    )


def _without(job: Job, keyword: str) -> Job:
    settings = job.settings
    constraints = [name for name in settings.constraints if name != constraints_of(settings).get(keyword)]
    budget = min(settings.budget or BUDGET, BUDGET) if settings.budget_in == "plans" else BUDGET
    changes = {keyword: getattr(CityLimits, keyword), "constraints": constraints, "budget": budget}
    settings = settings.replace(**changes, budget_in="plans", time_limit=None, stops_early=False, max_changes=None)
    scenario = holding(job.scenario, job.settings.hold, False) if keyword == "hold" else job.scenario
    return Job.new(scenario, settings, job.start if job.start_is_given else None)


def _searched(job: Job, plan: Plan, evaluator: Evaluator, supplied: Supplied, scans_cycles: bool) -> Plan:
    search = job.search(evaluator, goals=supplied.goals(job.settings, job.scenario, job.start))

    batch = job.space.rings.batch([plan])

    def from_the_plan(search: Search) -> None:
        if scans_cycles:
            search.evaluate(search.space.encode(batch))
            auto(search)
        else:
            retune(search, batch)

    registry.run(search, from_the_plan, registry.SOLVERS["auto"], job.seed)
    if job.settings.constraints:
        choose_with_margin(search, job.settings)
    return job.space.rings.plan(search.history.best_plan)
