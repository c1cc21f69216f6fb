"""The commands on one scenario and one plan. Each prints for people, and returns the JSON document and the status."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import studies
from blackbox import InputError, Plan, Scenario, save_scenario
from blackbox.formats.day_json import load_timed
from blackbox.formats.load import is_sumo
from blackbox.formats.sumo.writer import PROGRAMS
from blackbox.scenario.day import DaySchedule
from evaluators.sumo.folder import sumo_files
from studies.cli import outputs, terminal
from studies.cli.given import picked, scenario_of, source_of
from studies.cli.listing import listing, listing_lines
from studies.cli.study_commands import Outcome, save_result
from studies.doubts import doubts
from studies.exporting import refuse_overwrite, refuse_own_files
from studies.job import as_plan, as_simulated
from studies.report import summary
from studies.report.signature import is_untouched
from studies.result import CANDIDATE, REPORT, RESULT, RESULT_FILES, Result
from studies.shell import command_line
from studies.verdict import sumo_verdict


def evaluate_command(arguments: Namespace) -> Outcome:
    scenario = scenario_of(arguments)
    given = picked(arguments, "plan", "samples", "seed", "known_arrivals", "objective", "threads")
    if not arguments.no_fit:
        scenario, stated = as_simulated(scenario), scenario
        terminal.notes([note for note in scenario.notes if note not in stated.notes])
    measures = studies.evaluate(scenario, **given, fit=False)
    if arguments.plan is None and scenario.plan is None:
        terminal.notes(["The scenario has no complete timing, so this is Webster's splits with MAXBAND's offsets."])
    terminal.notes(warnings := doubts(scenario, measures), "Warning")
    terminal.hazards(measures.audit)
    if not arguments.json:
        if any(controller.is_actuated for controller in scenario.controllers):
            terminal.table(summary.phases(measures))
        terminal.table(summary.movements(scenario, measures))
        terminal.table(summary.totals(scenario, {"Mean": measures}))
        terminal.show(summary.spread(measures))
    return {"scenario": scenario.name, **asdict(measures), "warnings": warnings}, 0


def corridors_command(arguments: Namespace) -> Outcome:
    if is_sumo(arguments.file):
        raise InputError(f"{arguments.file}: a SUMO scenario is retimed whole; `offsetlab evaluate` lists its signals")
    found = listing(arguments.file)
    if not found["corridors"]:
        terminal.say("No two signals of this file are neighbours. A single one runs with --signals ID.")
    for line in () if arguments.json else listing_lines(found):
        terminal.show(line)
    return found, 0


def import_command(arguments: Namespace) -> Outcome:
    refuse_overwrite(arguments.scenario, arguments.out)
    scenario = scenario_of(arguments)
    refuse_own_files(arguments.scenario, [Path(arguments.out)])
    save_scenario(scenario, arguments.out, force=arguments.force)
    terminal.show(f"Wrote {len(scenario.signals)} signals to {arguments.out}")
    return {"out": arguments.out, "signals": [signal.id for signal in scenario.signals]}, 0


def verify_command(arguments: Namespace) -> Outcome:
    from studies.folders import refuse_closed_loop

    if isinstance(timed := load_timed(arguments.plan), DaySchedule):
        from studies.cli.day_commands import verify_day

        return verify_day(arguments, timed), 0
    scenario = scenario_of(arguments)
    refuse_closed_loop(arguments.plan, plan := as_plan(scenario, arguments.plan))
    given = picked(arguments, "actuated", "samples", "seed", "threads")
    given["rivals"] = not arguments.no_rivals
    if arguments.out:
        result = _verified(arguments, scenario, plan, given)
        rows, verdict, stated = result.sumo, result.verdict, result.verdict_document()
    else:
        terminal.say("Running SUMO ...")
        rows = studies.verify(scenario, plan, **given)
        verdict, stated = sumo_verdict(rows), {}
    if not arguments.json:
        terminal.table(summary.sumo(rows))
        terminal.show(summary.sumo_controllers(rows))
        terminal.show(summary.prediction(rows))
        if disagreeing := summary.disagreements(rows):
            terminal.table(disagreeing)
        terminal.show(verdict)
    ends = {"start_delay_s": rows[0].delay_s, "plan_delay_s": rows[1].delay_s}
    return {"scenario": scenario.name, **ends, "sumo": [row.document() for row in rows], **stated}, 0


def _verified(arguments: Namespace, scenario: Scenario, plan: Plan, options: dict[str, Any]) -> Result:
    """The result of the folder `--out`, with SUMO's runs added and saved."""
    from studies.folders import result_in

    refuse_own_files(arguments.scenario, [Path(arguments.out, PROGRAMS)])
    with outputs.reserved(arguments.out, RESULT_FILES):
        before, command = result_in(arguments.out, scenario, plan, arguments.threads)
        if plan != before.plan:
            terminal.say(f"{arguments.plan} holds the starting plan, so the folder's {CANDIDATE} is run against it.")
        terminal.say("Running SUMO ...")
        result = studies.confirm(before, **options)
        # The result only gains a section, so a report that nobody has edited need not be kept.
        superseded, report = [Path(arguments.out, RESULT)], Path(arguments.out, REPORT)
        if superseded[0].exists() and is_untouched(report):
            superseded.append(report)
        command = command or command_line(["offsetlab", "verify", *source_of(arguments, {})])
        # The plan that was verified is still in the folder afterwards, so it needs no copy as an input.
        save_result(result, Namespace(**vars(arguments) | {"plan": None}), command, superseded)
    return result


def export_command(arguments: Namespace) -> Outcome:
    refuse_overwrite(arguments.scenario, arguments.out)
    utdf = arguments.utdf or (arguments.scenario if arguments.signals or arguments.street else None)
    scenario = scenario_of(arguments)
    refuse_own_files(arguments.scenario, [Path(arguments.out, name) for name in ("", *sumo_files(scenario))])
    given = picked(arguments, "format", "out", "force")
    notes = studies.export(scenario, arguments.plan, utdf=utdf, **given)
    terminal.notes(notes)
    terminal.show(f"Wrote {arguments.out}")
    findings = studies.audit(scenario, arguments.plan)
    notes = [note for note in notes if note not in {finding.labelled for finding in findings}]
    return {"out": arguments.out, "format": arguments.format, "notes": notes, "audit": list(map(asdict, findings))}, 0
