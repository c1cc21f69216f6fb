"""From a search's best plan to the evidence for a verdict: held-out costs, the audit, the gate and SUMO's runs."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from blackbox.arrays import Floats
from blackbox.control.audit import audit
from blackbox.control.rings import Rings
from blackbox.demand.samples import Sample
from blackbox.errors import InputError
from blackbox.scenario.sumo import SumoScenario
from evaluators.measures.measuring import Detail
from evaluators.native.simulator import Simulator
from evaluators.protocol import Evaluator
from strategies.search import Search
from studies.estimates import Gain
from studies.findings import Findings
from studies.gate.fallback import Fallback
from studies.gate.rules import Gate

F = TypeVar("F", bound=Findings)


def gate_of(result: Findings) -> Gate:
    kept, settings = result._simulated, result.settings
    if kept.gate is None:
        kept.simulator = kept.simulator or Simulator(result.scenario, kept.threads, settings.objective == "main-street")
        kept.gate = Gate(result.scenario, settings, result.start_plan, kept.simulator)
    return kept.gate


def judged(result: F, search: Search | None = None) -> F:
    """With a `search`, the best of its plans that passes the gate takes the place of one that fails."""
    settings = result.settings
    if search is not None and isinstance(search.evaluator, Simulator):
        result._simulated.simulator = search.evaluator  # it has drawn the search's arrivals already
    if not settings.gate:
        if search and settings.known_arrivals:
            return _with_other_arrivals(result, search.evaluator)
        return _with_held_out(result, search.evaluator) if search and settings.held_out else result
    result = _with_neighbours_if_any(result)
    if not settings.held_out:
        return _as_research(result)
    result = _through_gate(result, search)
    gate = gate_of(result)
    if settings.is_ours:
        details = result._simulated.details = gate.details(result.plan)
        result = _with_costs(result, *(np.array(own.measures.sample_costs) for own in details))
    elif search is not None:
        result = _with_held_out(result, search.evaluator)
    if settings.objective == "main-street":
        result = _with_evidence(result, everybody=_for_everybody(result, *gate.details(result.plan)))
    return _with_crossings(_with_evidence(result, audit=gate.audit(result.plan)))


def checked_in_sumo(result: F) -> F:
    """For a SUMO scenario, the user's own files have the last word on a plan that passed the gate."""
    scenario, settings = result.scenario, result.settings
    is_wanted = settings.check and settings.gate and settings.held_out and settings.objective == "all"
    if not (isinstance(scenario, SumoScenario) and is_wanted and result.changed and all(c.passed for c in result.gate)):
        return result
    from studies.sumo_runs import check_in_sumo

    check = check_in_sumo(scenario, result.start_plan, result.plan, settings, result._simulated.threads)
    return _with_evidence(result._with(sumo=check.rows), sumo_seconds=check.seconds, unfinished=check.unfinished)


def _with_evidence(result: F, **changes: object) -> F:
    return result._with(evidence=replace(result.evidence, **changes))  # type: ignore[arg-type]


def _with_neighbours_if_any(result: F) -> F:
    try:
        gate_of(result).neighbourhood  # noqa: B018
    except InputError as error:  # the scenario was edited, and its neighbours no longer fit
        gate_of(result).neighbourhood = None
        return result._with(notes=(*result.notes, f"The neighbouring signals could not be simulated: {error}"))
    return result


def _through_gate(result: F, search: Search | None) -> F:
    gate = gate_of(result)
    checks = tuple(outcome.check for outcome in gate.outcomes(result.plan)) if result.changed else ()
    failed = tuple(check for check in checks if not check.passed)
    # We cannot tell what an objective of the user's would make of another plan.
    may_fall_back = failed and search is not None and result.settings.objective != "custom"
    if not (may_fall_back and search and (found := Fallback(gate, search).best_passing())):
        return _with_evidence(result, gate=checks)
    costs = search.evaluator.costs(search.full_space.rings.batch([found.plan]), search.arrivals)
    result = result._with(plan=found.plan, best_cost=float(costs.sum(axis=2).mean()), passed_over=result.plan)
    return _with_evidence(result, gate=found.checks, passed_over=failed)


def _as_research(result: F) -> F:
    """A plan for known arrivals, or a closed loop's record. Neither is meant to pass the gate."""
    result = _with_evidence(result, audit=tuple(audit(result.scenario, result.plan, result.start_plan)))
    if result.settings.known_arrivals and result.settings.is_ours:
        result = _with_evidence(result, other_arrivals=gate_of(result).gain(result.plan))
    if result.settings.objective == "main-street":
        simulator = Simulator(result.scenario, result._simulated.threads)
        plans = (simulator.rings.batch([own]) for own in (result.start_plan, result.plan))
        costs = (simulator.costs(plan, result.settings.judging)[0].sum(axis=1) for plan in plans)
        result = _with_evidence(result, everybody=Gain.between(*costs))
    return _with_crossings(result)


def _costs(result: Findings, evaluator: Evaluator, arrivals: list[Sample]) -> Floats:
    """[start or plan, sample]"""
    plans = (Rings(result.scenario).batch([plan]) for plan in (result.start_plan, result.plan))
    return np.array([evaluator.costs(plan, arrivals)[0].sum(axis=1) for plan in plans])


def _with_other_arrivals(result: F, evaluator: Evaluator) -> F:
    """What a plan for known arrivals costs on those that would be held out if they were not known."""
    before, after = _costs(result, evaluator, result.settings.replace(known_arrivals=False).judging)
    if not np.isfinite([before, after]).all():
        return result
    details = result.details | {"other_arrivals": {"start_cost": float(before.mean()), "cost": float(after.mean())}}
    return _with_evidence(result._with(details=details), other_arrivals=Gain.between(before, after))


def _with_held_out(result: F, evaluator: Evaluator) -> F:
    """A failure may be the very jam that a plan makes, so the other samples cannot stand for it."""
    arrivals = result.settings.judging
    costs = _costs(result, evaluator, arrivals)
    is_scored = np.isfinite(costs).all(axis=0)
    if not is_scored.all():
        failed = f"The objective failed on {(~is_scored).sum()} of the {len(arrivals)} held-out samples; find out why."
        result = _with_evidence(result, objective=Gain(0.0), unfinished=failed)
    return _with_costs(result, *costs[:, is_scored]) if is_scored.any() else result


def _with_costs(result: F, before: Floats, after: Floats) -> F:
    result = result._with(held_out_start_cost=float(before.mean()), held_out_best_cost=float(after.mean()))
    return _with_evidence(result, objective=Gain.between(before, after))


def _for_everybody(result: Findings, before: Detail, after: Detail) -> Gain:
    prices = result.scenario.prices
    return Gain.between(
        *(
            3600 * own.travel_time_h * prices.time_usd_per_s + own.fuel_gal * prices.fuel_usd_per_gal
            for own in (before, after)
        )
    )


def _with_crossings(result: F) -> F:
    if (around := gate_of(result).neighbourhood) is None:
        return result
    result = result._with(details=result.details | {"crossings": around.crossings(result.plan)})
    if not (
        around.adds_signals
        and result.settings.held_out
        and result.settings.is_ours
        and result.settings.objective == "all"
    ):
        return result
    return _with_evidence(
        result, with_neighbours=around.gain(result.plan), savings_with_neighbours=around.savings(result.plan)
    )
