"""The front of a study with several objectives: a table, a chart, and the plans that a reader may pick."""

from typing import Any

from blackbox.formats.plan_json import plan_text
from blackbox.objective.costs import TRAVEL_COSTS
from studies.findings import Findings
from studies.front import FrontPlan
from studies.goals import shown
from studies.report.charts import Chart, Panel, Series
from studies.report.summary import Rows, number, short


def headings(result: Findings) -> list[str]:
    return [shown(name) + (" ($)" if name in TRAVEL_COSTS else "") for name in result.settings.objectives]


def rows(result: Findings) -> Rows:
    return [
        {"Plan of the front": str(place), **dict(zip(headings(result), map(number, point.costs)))}
        | ({"Harm": ", ".join(check.rule for check in point.gate if not check.passed) or "none"} if point.gate else {})
        for place, point in enumerate(result.front, 1)
    ]


def chart(result: Findings) -> Chart:
    """The first objective against each of the others. A plan that does harm is hollow."""
    costs, start = list(zip(*(point.costs for point in result.front))), result.details["start_costs"]
    hollow = [not all(check.passed for check in point.gate) for point in result.front]

    def panel(place: int) -> Panel:
        plans = Series("points", costs[0], costs[place], "the front", hollow=hollow)
        before = Series("points", start[:1], [start[place]], "the start", look=1)
        return Panel([plans, before], headings(result)[0], headings(result)[place])

    return Chart([panel(place) for place in range(1, len(costs))], size=(6, 4))


def choices(result: Findings) -> list[dict[str, Any]]:
    """What the page shows of the plan that is picked."""
    return [
        {
            "costs": ", ".join(f"{name} {number(cost)}" for name, cost in zip(headings(result), point.costs)),
            "safety": _safety(point),
            "timings": [
                [
                    short(id_),
                    f"{first.cycle_s:g}",
                    f"{first.offset_s:g}",
                    ", ".join(f"{n}: {s:g}" for n, s in first.splits_s.items()),
                ]
                for id_, (first, *_) in point.plan.timings.items()
            ],
            "file": plan_text(point.plan),
        }
        for point in result.front
    ]


def _safety(point: FrontPlan) -> str:
    if failed := [check.message for check in point.gate if not check.passed]:
        return " ".join(["Do not field this plan: it fails the safety gate.", *failed])
    if not point.gate:
        return "This plan has not been through the safety gate."
    return "It passes the gate's rules on harm. Check it with offsetlab verify before you field it."
