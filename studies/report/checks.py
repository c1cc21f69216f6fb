"""The three things to check before a plan is fielded, the gravest first."""

from collections.abc import Iterator
from itertools import islice

from evaluators.measures.figures import Measures
from studies.doubts import of_gain, of_plans
from studies.estimates import Gain
from studies.explaining.explanation import Explanation
from studies.findings import Findings
from studies.report.answer import listed
from studies.report.summary import short

COUNT = 3


def first_checks(result: Findings, explanation: Explanation, before: Measures, after: Measures) -> list[str]:
    return list(islice(_checks(result, explanation, before, after), COUNT))


def _checks(result: Findings, explanation: Explanation, before: Measures, after: Measures) -> Iterator[str]:
    scenario, in_sumo = result.scenario, {row.plan: row for row in result.sumo if not row.actuated}
    yield from [str(finding) for finding in result.audit if finding.new][:1]
    doubts = of_plans(scenario, before, after)
    if in_sumo and (added := in_sumo["plan"].teleports - in_sumo["start"].teleports) > 0:
        yield f"With this plan, SUMO teleports {added} more vehicles out of jams. Watch it run before trusting that."
    yield from [doubt for doubt in doubts if "gridlock" in doubt][-1:]
    yield from of_gain(before, after)
    lost = [percent for percent, gain in explanation.demand.items() if gain.is_loss]
    if lost and result.evidence.objective.is_shown:
        percent = min(lost, key=abs)
        loss = f"the plan costs {-explanation.demand[percent].percent:.1f}% more than the start"
        if percent:
            yield f"With {abs(percent)}% {'more' if percent > 0 else 'less'} traffic, {loss}. Check the counts."
        else:
            yield f"On other arrivals, {loss}. For a plan to field, search without --known-arrivals."
    for loser in explanation.losers[:1]:
        yield (
            f"Signal {short(loser.before.signal)} {short(loser.before.movement)} loses most: its delay goes from "
            f"{loser.before.delay_s:.0f} to {loser.after.delay_s:.0f} s for {loser.before.count_vph:,.0f} veh/h. "
            "Decide whether that is acceptable."
        )
    streets = result.details.get("crossings", {}).get("streets", ())
    if worse := [
        f"{street['street']} at {street['signal']}".strip() for street in streets if Gain(**street["gain"]).is_loss
    ]:
        yield f"Coordination gets worse on {listed(worse, 3)}. Search with --neighbours to respect it."
    if has_unseen_actuation(result):
        yield "Some actuated signals are simulated as pretimed, which can overstate a gain. Verify with --actuated."
    yield from [doubt for doubt in doubts if "gridlock" not in doubt][:1]
    yield from _routine(result, explanation)


def has_unseen_actuation(result: Findings) -> bool:
    is_bare = any(c.control != "pretimed" and not c.is_actuated for c in result.scenario.controllers)
    return is_bare and not any(row.actuated for row in result.sumo)


def _routine(result: Findings, explanation: Explanation) -> Iterator[str]:
    step, junctions = explanation.key_step, explanation.junctions
    key = step.controllers[0] if step else max(junctions, key=lambda id_: abs(junctions[id_].mean))
    yield f"Check the counts and the lanes at signal {short(key)}, on which the result depends most."
    yield "Check that the controllers run the timing that the sheets give as before, with the same offset reference."
    yield "Check the walk and don't walk times on the sheets against what pedestrians need at each crossing."
