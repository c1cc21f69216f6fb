"""The report of a day, and its tables."""

from typing import Any

import numpy as np

from blackbox.clock import HOUR_S, QUARTER_S, clock, span
from blackbox.control import FREE, Rings
from blackbox.network import lane_graph
from blackbox.scenario import Plan, Scenario
from blackbox.scenario.checked import check_in_words
from blackbox.scenario.periods import total_flows_vph
from studies.day.findings import DayFindings
from studies.keywords import OF_DAY, settings_of
from studies.repeat import all_flag_words
from studies.report import summary
from studies.report.answer import DAYS_A_YEAR, LOOKS, in_units, with_interval
from studies.report.charts import Chart, Panel, Series
from studies.report.pages import render
from studies.report.sheets import timing_sheets
from studies.shell import command_line

Rows = list[dict[str, Any]]
_HOUR = "Hour of the day"


def report(result: DayFindings) -> str:
    scenario, evidence = result.scenario, result.evidence
    plans = [
        {
            "name": name,
            "hours": " and ".join(span(period.from_s, period.to_s) for period in result.schedule.periods_of(name)),
            "gate": evidence.checks[name].gate,
            "sheets": timing_sheets(scenario, result.start_plan, plan),
        }
        for name, plan in result.schedule.plans.items()
    ]
    return render(
        "day.html",
        {"volumes": _volumes(scenario), "delay": _delay(result), "plans": _by_number(result)},
        result=result,
        scenario=scenario,
        look=LOOKS[result.decision.status],
        days_a_year=DAYS_A_YEAR,
        savings=_savings(result),
        periods=periods(result),
        by_number=by_number(result),
        totals=totals(result),
        city_limits=[{k: v for k, v in row.items() if k != "What it costs"} for row in summary.limits(result.limits)],
        sumo=summary.sumo(evidence.sumo),
        plans=plans,
        street_check=check_in_words(scenario.street_check),
        command=command(result),
    )


def command(result: DayFindings) -> str:
    design = result.design
    given = {name: value for name, _, _, default in settings_of(*OF_DAY) if (value := getattr(design, name)) != default}
    return command_line(["offsetlab", "day", *design.source, *all_flag_words(given)]) if design.source else ""


def periods(result: DayFindings) -> Rows:
    return [
        {"From": clock(period.from_s), "To": clock(period.to_s), "Plan": period.plan}
        | _control(result.scenario, result.schedule.plans[period.plan])
        for period in result.schedule.periods
    ]


def _control(scenario: Scenario, plan: Plan) -> dict[str, str]:
    rings = Rings(scenario)
    is_free = dict(zip((c.id for c in scenario.controllers), rings.modes(rings.batch([plan]))[0] == FREE))
    cycles_s = sorted({plan.timings[id_][0].cycle_s for id_ in is_free if not is_free[id_]})
    free = "all" if all(is_free.values()) else ", ".join(id_ for id_ in is_free if is_free[id_])
    return {"Cycle (s)": ", ".join(f"{cycle_s:g}" for cycle_s in cycles_s), "Running free": free}


def by_number(result: DayFindings) -> Rows:
    return [
        {
            "Plans at most": row.plans,
            "Cost of the day ($)": f"{row.cost:,.0f}",
            "Saving over the start": str(row.gain),
            "Saving over one plan fewer": str(row.added) if row.plans > 1 else "",
        }
        for row in result.evidence.by_number_of_plans
    ]


def totals(result: DayFindings) -> Rows:
    before, after = sides = result.evidence.start_measures, result.evidence.measures
    values = {"Cost ($)": [result.held_out_start_cost, result.held_out_best_cost]}
    values |= {"Vehicles": [side.vehicles for side in sides], "Delay (s a vehicle)": [side.delay_s for side in sides]}
    if before.pedestrians:
        values["Pedestrian delay (s a person)"] = [before.pedestrian_delay_s, after.pedestrian_delay_s]
    if before.buses:
        values["Bus delay (s a bus)"] = [before.bus_delay_s, after.bus_delay_s]
    return [summary.row_of(name, ["Before", "After"], pair) for name, pair in values.items()]


def _savings(result: DayFindings) -> Rows:
    return [
        {
            "Saved": name,
            "A day": with_interval(saving),
            "A year": with_interval(saving.times(DAYS_A_YEAR)),
        }
        for name, saving in in_units(result.scenario, result.evidence.savings).items()
    ]


def _hours(scenario: Scenario) -> Any:
    """The middle of each quarter-hour."""
    return ((scenario.simulation.clock_s or 0) + QUARTER_S * (np.arange(scenario.n_parts) + 0.5)) / HOUR_S


def _volumes(scenario: Scenario) -> Chart:
    hours = _hours(scenario)
    series = [Series("line", hours, total_flows_vph(scenario) / len(scenario.nodes), "All approaches")]
    for look, course in enumerate((course for course in lane_graph(scenario).streets[0].courses if course.moves), 1):
        flows_vph = [np.broadcast_to(move.stated.flows_vph, len(hours)) for move in course.moves]
        series.append(Series("line", hours, np.mean(flows_vph, axis=0), f"{course.name} through", look))
    return Chart([Panel(series, _HOUR, "Vehicles an hour at a mean junction")])


def _delay(result: DayFindings) -> Chart:
    hours, evidence = _hours(result.scenario), result.evidence
    series = [Series("line", hours, evidence.start_measures.delay_by_quarter_s, "Starting plan", dash=1)]
    for look, name in enumerate(result.schedule.plans, 1):
        runs = [
            (period.from_s <= hours * HOUR_S) & (hours * HOUR_S < period.to_s)
            for period in result.schedule.periods_of(name)
        ]
        delays_s = np.where(np.any(runs, axis=0), evidence.measures.delay_by_quarter_s, np.nan)
        series.append(Series("line", hours, delays_s, name, look))
    return Chart([Panel(series, _HOUR, "Delay a vehicle (s)")])


def _by_number(result: DayFindings) -> Chart:
    rows = result.evidence.by_number_of_plans
    margins = [(row.gain.high or row.gain.percent) - row.gain.percent for row in rows]
    bars = Series("bars", range(len(rows)), [row.gain.percent for row in rows], margins=margins)
    return Chart([Panel([bars], "Plans at most", "Saving over the start (%)", ticks=[str(row.plans) for row in rows])])
