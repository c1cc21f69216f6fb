"""What the commands show and write of a day's schedule."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from blackbox.scenario.day import DaySchedule
from studies.cli import outputs, terminal
from studies.cli.given import picked, scenario_of
from studies.day import page
from studies.day.findings import DayFindings
from studies.day.result import DAY_FILES, SCHEDULE, day_outputs, verdict_outputs
from studies.report import summary
from studies.report.signature import is_untouched
from studies.result import CANDIDATE, REPORT, RESULT
from studies.verdict import sumo_verdict


def show_day(result: DayFindings, arguments: Namespace) -> None:
    terminal.hazards(result.audit)
    if not arguments.json:
        for rows in (page.periods(result), page.by_number(result), page.totals(result)):
            terminal.table(rows)
        terminal.show(result.verdict)
    if arguments.out:
        is_utdf = getattr(arguments, "signals", None) or getattr(arguments, "street", None)
        utdf = getattr(arguments, "utdf", None) or (arguments.scenario if is_utdf else None)
        outputs.write(arguments, day_outputs(result, Path(arguments.out), utdf))
        if result.recommended == "start":
            terminal.say(f"{SCHEDULE} holds the starting plan. The schedule that is not recommended is in {CANDIDATE}.")


def verify_day(arguments: Namespace, schedule: DaySchedule) -> dict[str, Any]:
    from studies.day.verifying import findings_in
    from studies.verifying import verify

    scenario, stated = scenario_of(arguments, in_turn=True), dict[str, Any]()
    with outputs.reserved(arguments.out, DAY_FILES):
        found = findings_in(Path(arguments.out, RESULT), scenario, schedule) if arguments.out else None
        terminal.say("Running whole days in SUMO ...")
        rows = verify(
            scenario,
            found.schedule if found else schedule,
            **picked(arguments, "actuated", "samples", "seed", "threads"),
        )
        verdict = sumo_verdict(rows)
        if found:
            found, report = replace(found, evidence=replace(found.evidence, sumo=rows)), Path(arguments.out, REPORT)
            superseded = [Path(arguments.out, RESULT), *([report] if is_untouched(report) else [])]
            outputs.write(
                Namespace(**vars(arguments) | {"plan": None}), verdict_outputs(found, report.parent), superseded
            )
            verdict = found.verdict
            stated = {"verdict": verdict, "status": found.decision.status, "recommended": found.recommended}
    if not arguments.json:
        terminal.table(summary.sumo(rows))
        terminal.show(verdict)
    ends = {"start_delay_s": rows[0].delay_s, "plan_delay_s": rows[1].delay_s}
    return {"scenario": scenario.name, **ends, "sumo": [row.document() for row in rows], **stated}
