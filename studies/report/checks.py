"""The three things to check before a plan is fielded, the gravest first."""

from collections.abc import Iterator
from itertools import islice

from blackbox.scenario.sumo import SumoScenario
from evaluators.measures.readings import Measures
from studies.explaining.explanation import Explanation
from studies.findings import Findings, Gain
from studies.report.answer import listed
from studies.report.doubts import LEAST_VPH, of_gain, of_plans
from studies.report.sheets import changed
from studies.report.summary import length_unit, short

COUNT = 3
# A queue that newly outgrows its storage counts if it does so by two vehicles.
LONGER_M = 15


def first_checks(result: Findings, explanation: Explanation, before: Measures, after: Measures) -> list[str]:
    return list(islice(_checks(result, explanation, before, after), COUNT))


def _checks(result: Findings, explanation: Explanation, before: Measures, after: Measures) -> Iterator[str]:
    scenario, in_sumo = result.scenario, {one.plan: one for one in result.sumo if not one.actuated}
    doubts = of_plans(scenario, before, after)
    if in_sumo and (added := in_sumo["plan"].teleports - in_sumo["start"].teleports) > 0:
        yield f"With this plan, SUMO teleports {added} more vehicles out of jams. Watch it run before trusting that."
    yield from [one for one in doubts if "gridlock" in one][-1:]
    yield from of_gain(scenario, before, after)
    if result.gain.is_shown and (lost := [percent for percent, gain in explanation.demand.items() if gain.is_loss]):
        percent = min(lost, key=abs)
        loss = f"the plan costs {-explanation.demand[percent].percent:.1f}% more than the start"
        if percent:
            yield f"With {abs(percent)}% {'more' if percent > 0 else 'less'} traffic, {loss}. Check the counts."
        else:
            yield f"On other arrivals, {loss}. For a plan to field, search without --known-arrivals."
    for one in explanation.losers[:1]:
        yield (
            f"Signal {short(one.before.signal)} {short(one.before.movement)} loses most: its delay goes from "
            f"{one.before.delay_s:.0f} to {one.after.delay_s:.0f} s for {one.before.count_vph:,.0f} veh/h. Decide "
            "whether that is acceptable."
        )
    streets = result.details.get("crossings", {}).get("streets", ())
    if worse := [f"{one['street']} at {one['signal']}".strip() for one in streets if Gain(**one["gain"]).is_loss]:
        yield f"Coordination gets worse on {listed(worse, 3)}. Search with --neighbours to respect it."
    yield from _spilling(result, before, after)
    if has_unseen_actuation(result):
        yield "Some actuated signals are simulated as pretimed, which can overstate a gain. Verify with --actuated."
    old, new = result.start_plan.timings, result.plan.timings
    if turned := [short(id_) for id_ in changed(result) if old[id_][0].sequence != new[id_][0].sequence]:
        yield f"Phases change their order at {listed(turned)}. Check the signal heads there for a yellow trap."
    yield from [one for one in doubts if "gridlock" not in one][:1]
    yield from _routine(result, explanation)


def has_unseen_actuation(result: Findings) -> bool:
    is_bare = any(c.control != "pretimed" and not c.is_actuated for c in result.scenario.controllers)
    return is_bare and not any(one.actuated for one in result.sumo)


def _spilling(result: Findings, before: Measures, after: Measures) -> Iterator[str]:
    unit, per_metre = length_unit(result.scenario)
    spills = [
        new
        for old, new in zip(before.movements, after.movements)
        if old.queue_m <= old.storage_m and new.queue_m > new.storage_m + LONGER_M and new.count_vph >= LEAST_VPH
    ]
    if spills and not isinstance(result.scenario, SumoScenario):  # there a queue runs on over many short edges
        one = max(spills, key=lambda one: one.queue_m - one.storage_m)
        yield (
            f"The queue of signal {one.signal} {one.movement} now reaches {one.queue_m * per_metre:,.0f} {unit}, "
            f"beyond its {one.storage_m * per_metre:,.0f} {unit} of storage. Check what it blocks."
        )


def _routine(result: Findings, explanation: Explanation) -> Iterator[str]:
    step, junctions = explanation.key_step, explanation.junctions
    key = step.controllers[0] if step else max(junctions, key=lambda id_: abs(junctions[id_].mean))
    yield f"Check the counts and the lanes at signal {short(key)}, on which the result depends most."
    yield "Check that the controllers run the timing that the sheets give as before, with the same offset reference."
    yield "Check the minimum splits on the sheets against what pedestrians need at each crossing."
