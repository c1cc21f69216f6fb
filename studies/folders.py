"""The result that a folder holds, for adding SUMO's runs to it."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from blackbox.demand.samples import Stream, samples
from blackbox.errors import InputError
from blackbox.formats.files import read_text
from blackbox.formats.plan_json import parse_plan
from blackbox.scenario import Plan, Scenario
from studies.estimates import Gain
from studies.evidence import Evidence
from studies.examination import examination_of
from studies.fingerprints import model_fingerprint, street_digest
from studies.job import Job, as_plan, as_simulated, cautions
from studies.judging import judged
from studies.result import Result
from studies.settings import settle
from studies.verifying import CLOSED_LOOP


def result_in(folder: str | Path, scenario: Scenario, plan: Plan, threads: int | None) -> tuple[Result, str]:
    """The folder's result with the command that made it, or else a new one for this plan.

    `plan` must be the result's plan, or the start that its plan.json holds in place of one that is not recommended.
    """
    path = Path(folder) / "result.json"
    if not path.exists():
        job = Job.new(scenario, settle(budget=1))
        result = Result(scenario, job.settings, job.start, plan, 0, 0, None, None, Evidence(Gain(0)), 0, 0, 0)
        return _judged_anew(result, job.all_notes, threads), ""
    document, result = _read(path, scenario)
    if not _is_of(scenario, document, result):
        raise InputError(
            f"{path}: holds the result of another scenario, or of other options such as --control; give the scenario "
            "and the options that optimize had, or choose another --out"
        )
    if result.settings.penetration is not None:
        raise InputError(f"{path}: {CLOSED_LOOP}")
    if plan not in (result.plan, result.recommended_plan):
        raise InputError(f"{path}: describes another plan; choose another --out")
    is_current = result.fingerprint == model_fingerprint(result.settings) and "interrupted" not in result.details
    if is_current and result.settings.gate:
        result = replace(result, scenario=as_simulated(scenario) if result.settings.is_ours else scenario)
        examination_of(result, threads)  # for the report that follows
    else:
        again = "The start and the plan were scored again, by today's model."
        result = _judged_anew(result, [*scenario.notes, *cautions(scenario), again], threads)
    return result, document.get("command", "")


def refuse_closed_loop(plan_path: str | Path, plan: Plan) -> None:
    """Stored results may hold a loop's record in place of a plan. It looks like any, but the result beside it tells."""
    path = Path(plan_path).with_name("result.json")
    try:
        document = json.loads(read_text(path).text)
        is_record = document["penetration"] is not None and document["plan"] != document["start_plan"]
        is_record = is_record and parse_plan(document["plan"], "") == plan
    except (ValueError, KeyError, TypeError):
        return
    if is_record:
        raise InputError(f"{plan_path}: {CLOSED_LOOP}")


def _read(path: Path, scenario: Scenario) -> tuple[dict[str, Any], Result]:
    try:
        document = json.loads(read_text(path).text)
        return document, Result.parse(document, scenario, str(path))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read as a result ({error}); choose another --out") from None


def _is_of(scenario: Scenario, document: dict[str, Any], result: Result) -> bool:
    """Another model may read the same files otherwise. Then all is scored again, so the name and the plans must do."""
    if result.fingerprint == model_fingerprint(result.settings):
        return bool(document.get("scenario_digest") == street_digest(scenario))
    try:
        for plan in (result.start_plan, result.plan):
            as_plan(scenario, plan)
    except InputError:
        return False
    return bool(document["scenario"] == scenario.name)


def _judged_anew(result: Result, notes: list[str], threads: int | None) -> Result:
    """Where the objective was not ours, its gain stands as it was stored."""
    settings, is_interrupted = result.settings.replace(gate=True), "interrupted" in result.details
    details = {key: value for key, value in result.details.items() if key != "interrupted"}
    result = replace(
        result,
        scenario=as_simulated(result.scenario),
        settings=settings,
        evidence=Evidence(result.evidence.objective, constraints=result.constraints),
        sumo=(),
        notes=tuple(notes),
        details=details,
        fingerprint=model_fingerprint(settings),
    )
    if settings.constraints:  # their functions are not at hand
        unfinished = "Its constraints were not checked by today's model; resume the study."
        result = replace(result, evidence=replace(result.evidence, unfinished=unfinished))
    elif settings.is_ours and settings.is_travel_cost:
        simulator = examination_of(result, threads).simulator
        arrivals = samples(settings.seed, Stream.SEARCH, settings.samples)
        plans = (simulator.rings.batch([timed]) for timed in (result.start_plan, result.plan))
        before, after = (float(simulator.costs(plan, arrivals).sum(axis=2).mean()) for plan in plans)
        result = replace(result, start_cost=before, best_cost=after, evidence=Evidence(Gain.between([before], [after])))
    elif is_interrupted:
        result = replace(result, evidence=replace(result.evidence, unfinished="The study was interrupted; resume it."))
    return judged(result, threads=threads)
