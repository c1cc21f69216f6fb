"""The report of a result: its parts, put together as a page."""

from blackbox.features import Feature
from blackbox.network.drawing import has_coordinates
from blackbox.scenario.checked import check_in_words
from studies.evidence import CO2_KG_PER_GALLON
from studies.examination import examination_of
from studies.explaining import losers
from studies.explaining.explanation import Explanation, explained
from studies.findings import Findings
from studies.report import answer, front, searching, summary, why
from studies.report.checks import first_checks, has_unseen_actuation
from studies.report.live import rows_in_words
from studies.report.pages import render
from studies.report.scene import scene
from studies.report.sheets import sheets
from studies.verdict import objective_words

SCRIPTS = ("year", "front", "roads", "recording", "rings", "map", "time_space", "replay")


def report(result: Findings, command: str = "") -> tuple[str, Explanation | None]:
    """That of an interrupted study, or of a closed loop, is brief, as the rest needs a plan to be simulated."""
    look = answer.LOOKS[result.decision.status]
    runs = result.details.get("live", {}).get("runs", [])
    if "interrupted" in result.details or runs:
        rows = rows_in_words(runs)
        return render(
            "brief.html", {}, result=result, scenario=result.scenario, look=look, runs=rows, command=command
        ), None
    scenario, examination = result.scenario, examination_of(result)
    details, explanation = examination.details(result.plan), explained(result, examination)
    before, after = (detail.measures for detail in details)
    charts, retimed, step = why.charts(result, explanation), result.changed, explanation.key_step
    if result.convergence and result.settings.penetration is None:
        charts["convergence"] = searching.convergence(result)
    if "cycle_scan" in result.details:
        charts["cycle-scan"] = searching.cycle_scan(result)
    if result.front:
        charts["front"] = front.chart(result)
    ids = [controller.id for controller in scenario.controllers]
    page = render(
        "page.html",
        charts,
        SCRIPTS,
        scene(result, examination.simulator, details, ids.index((step.controllers if step else retimed or ids)[0])),
        result=result,
        scenario=scenario,
        command=command,
        has_sumo_files=Feature.SUMO_FILES in scenario.offers,
        is_placed=has_coordinates(scenario),
        has_unseen_actuation=has_unseen_actuation(result),
        look=look,
        objective=objective_words(result.settings),
        front=front.rows(result),
        front_choices=front.choices(result),
        few_faults=explanation.few_faults,
        in_sumo=answer.in_sumo(result),
        savings=answer.savings(scenario, answer.shown_savings(result, explanation)),
        year=(answer.hours_a_day(scenario), answer.DAYS_A_YEAR),
        key_signals=answer.key_signals(result, explanation),
        checks=first_checks(result, explanation, before, after),
        key_count=len(step.controllers) if step else 0,
        parts=why.parts(explanation),
        steps=why.steps(explanation),
        winners=why.movements(*details),
        losers=why.losers(explanation),
        demand=why.demand(explanation),
        limits={"losers": losers, "co2_kg": CO2_KG_PER_GALLON},
        city_limits=summary.limits(result.limits),
        street_check=check_in_words(scenario.street_check),
        warnings=result.warnings,
        totals=summary.before_and_after(result, before, after),
        crossings=summary.crossings(result),
        crossings_verdict=summary.crossings_verdict(result),
        sumo=summary.sumo(result.sumo),
        prediction=summary.prediction(result.sumo),
        disagreements=summary.disagreements(result.sumo),
        sumo_controllers=summary.sumo_controllers(result.sumo),
        sheets=sheets(result, before, after),
        retimed=retimed,
        stopping=summary.stopping(result),
        iterations=summary.iterations(result),
        iterating=summary.iterating(result),
        refining=summary.refining(result),
        settings=summary.settings([result]),
    )
    return page, explanation
