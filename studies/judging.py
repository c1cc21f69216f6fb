"""From a search's best plan to the evidence for a verdict: held-out costs, the audit, the gate and SUMO's runs."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import PlanBatch, Rings
from blackbox.control.audit import audit
from blackbox.demand.samples import Sample
from blackbox.features import Feature
from evaluators.native.simulator import Simulator
from strategies.search import BROKEN, Search
from studies.constrained import constraint_checks, in_groups
from studies.doubts import doubts
from studies.estimates import Gain
from studies.examination import Examination, examination_of
from studies.findings import Findings
from studies.front import held_out_front
from studies.gate.fallback import Fallback
from studies.gate.rules import Gate
from studies.limits.checks import limit_checks

F = TypeVar("F", bound=Findings)


def judged(result: F, search: Search | None = None, threads: int | None = None) -> F:
    """With a `search`, the best of its plans that passes the gate takes the place of one that fails."""
    settings, evaluator = result.settings, search.scorer.evaluator if search else None
    if search and search.seeks_front:
        result = _with_front(result, search)
    if search and settings.constraints:
        result = _with_constraints(result, search)
    if not settings.gate:
        if search and settings.known_arrivals:
            return _with_other_arrivals(result, search)
        return _with_held_out(result, search) if search and settings.held_out else result
    examination = examination_of(result, threads, evaluator if isinstance(evaluator, Simulator) else None)
    gate = examination.gate
    result = _with_limits(result, examination)
    gate.asks_gain = settings.is_travel_cost and result.evidence.needs_gain
    if not settings.held_out:  # a plan for known arrivals or a closed loop's record is not meant to pass the gate
        result = _with_evidence(result, audit=tuple(audit(result.scenario, result.plan, result.start_plan)))
        if settings.known_arrivals and settings.is_ours and settings.is_travel_cost:
            result = _with_evidence(result, other_arrivals=gate.gain(result.plan))
    else:
        result = _through_gate(_front_through_gate(result, gate), gate, search)
        result = _with_evidence(result, audit=gate.audit(result.plan))
        if search and settings.constraints and result.passed_over:
            result = _with_constraints(result, search)
        if settings.is_ours and settings.is_travel_cost:
            result = _with_costs(result, *(np.array(side.measures.sample_costs) for side in gate.details(result.plan)))
        elif search:
            result = _with_held_out(result, search)
    result, details = _with_limits(result, examination), examination.details(result.plan)
    if settings.is_ours and not settings.counts_all:
        costs = (result.scenario.prices.dollars(3600 * side.travel_time_h, side.fuel_gal) for side in details)
        result = _with_evidence(result, everybody=Gain.on_days(*costs))
    result = _with_crossings(result, gate)
    warnings = doubts(result.scenario, *(side.measures for side in details))
    return replace(result, warnings=warnings, notes=(*result.notes, *gate.notes))


def checked_in_sumo(result: F, threads: int | None) -> F:
    """For a SUMO scenario, the user's own files have the last word on a plan that passed the gate."""
    scenario, settings = result.scenario, result.settings
    is_wanted = settings.check and settings.gate and settings.held_out and settings.counts_all
    has_passed = result.changed and all(check.passed for check in result.gate)
    if not (Feature.SUMO_FILES in scenario.offers and is_wanted and has_passed):
        return result
    from studies.sumo_runs import check_in_sumo

    check = check_in_sumo(scenario, result.start_plan, result.plan, settings, threads)
    return _with_evidence(replace(result, sumo=check.rows), sumo_seconds=check.seconds, unfinished=check.unfinished)


def _with_evidence(result: F, **changes: object) -> F:
    return replace(result, evidence=replace(result.evidence, **changes))  # type: ignore[arg-type]


def _with_limits(result: F, examination: Examination) -> F:
    before, after = (detail.measures for detail in examination.details(result.plan))
    plans = result.start_plan, result.plan
    return _with_evidence(result, limits=limit_checks(result.scenario, result.settings, plans, (before, after)))


def _with_front(result: F, search: Search) -> F:
    start = search.scorer.totals(search.history.space.rings.batch([result.start_plan]), result.settings.judging)[0]
    details = result.details | {"start_costs": start[: len(result.settings.objectives)].clip(max=BROKEN).tolist()}
    return replace(result, front=held_out_front(search, result.settings), details=details)


def _front_through_gate(result: F, gate: Gate) -> F:
    outcomes = (tuple(outcome.check for outcome in gate.on_harm(point.plan)) for point in result.front)
    return replace(result, front=tuple(replace(point, gate=found) for point, found in zip(result.front, outcomes)))


def _with_constraints(result: F, search: Search) -> F:
    settings, rings = result.settings, search.history.space.rings
    start = search.scorer.totals(rings.batch([result.start_plan]), settings.judging)[0, len(settings.objectives) :]
    return _with_evidence(result, constraints=constraint_checks(search, settings, rings.batch([result.plan]), start))


def _through_gate(result: F, gate: Gate, search: Search | None) -> F:
    checks = tuple(outcome.check for outcome in gate.outcomes(result.plan)) if result.changed else ()
    failed = tuple(check for check in checks if not check.passed)
    # We cannot tell what an objective of the user's would make of another plan.
    may_fall_back = failed and result.settings.is_in_dollars
    may_fall_back = may_fall_back and all(check.met_in_search for check in result.constraints)  # or the nearest stays
    if not (may_fall_back and search and (found := Fallback(gate, search).best_passing())):
        return _with_evidence(result, gate=checks)
    scores = search.aim.scores(search.scorer.totals(search.history.space.rings.batch([found.plan])))
    result = replace(result, plan=found.plan, best_cost=float(scores.objectives.sum()), passed_over=result.plan)
    return _with_evidence(result, gate=found.checks, passed_over=failed)


def _costs(result: Findings, search: Search, arrivals: list[Sample]) -> Floats:
    """[start or plan, sample], or by groups of samples for a function of the measures."""
    settings, plans = (
        result.settings,
        [Rings(result.scenario).batch([plan]) for plan in (result.start_plan, result.plan)],
    )
    if not settings.is_ours and all(
        plan.n_periods == 1 and plan.actuation is None and not plan.commanded for plan in plans
    ):
        return search.scorer.evaluator.costs(PlanBatch.join(plans), arrivals).sum(axis=2)  # a slow simulator's, at once
    if settings.is_travel_cost or not settings.is_ours:
        return np.array([search.scorer.evaluator.costs(plan, arrivals)[0].sum(axis=1) for plan in plans])
    count = len(settings.objectives)
    return np.array(np.broadcast_arrays(*(in_groups(search, plan, arrivals)[:, :count].sum(axis=1) for plan in plans)))


def _with_other_arrivals(result: F, search: Search) -> F:
    """What a plan for known arrivals costs on those that would be held out if they were not known."""
    before, after = _costs(result, search, result.settings.replace(known_arrivals=False).judging)
    if not np.isfinite([before, after]).all():
        return result
    details = result.details | {"other_arrivals": {"start_cost": float(before.mean()), "cost": float(after.mean())}}
    return _with_evidence(replace(result, details=details), other_arrivals=Gain.on_days(before, after))


def _with_held_out(result: F, search: Search) -> F:
    """A failure may be the very jam that a plan makes, so the other samples cannot stand for it."""
    arrivals = result.settings.judging
    costs = _costs(result, search, arrivals)
    is_scored = np.isfinite(costs).all(axis=0)
    if not is_scored.all():
        failed = f"The objective failed on {(~is_scored).sum()} of the {costs.shape[1]} held-out samples; find out why."
        result = _with_evidence(result, objective=Gain(0.0), unfinished=failed)
    return _with_costs(result, *costs[:, is_scored]) if is_scored.any() else result


def _with_costs(result: F, before: Floats, after: Floats) -> F:
    result = replace(result, held_out_start_cost=float(before.mean()), held_out_best_cost=float(after.mean()))
    # A user's simulator draws its own arrivals, and any other objective has a value for each group of samples.
    are_days = result.settings.is_travel_cost
    return _with_evidence(result, objective=(Gain.on_days if are_days else Gain.between)(before, after))


def _with_crossings(result: F, gate: Gate) -> F:
    if (around := gate.neighbourhood) is None:
        return result
    result = replace(result, details=result.details | {"crossings": around.crossings(result.plan)})
    settings = result.settings
    if not (around.adds_signals and settings.held_out and settings.is_ours and settings.counts_all):
        return result
    gain, savings = around.gain(result.plan), around.savings(result.plan)
    return _with_evidence(result, with_neighbours=gain, savings_with_neighbours=savings)
