"""One function for each command. Each prints for people, and returns the JSON document and the exit status."""

import math
import shlex
from argparse import Namespace
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import studies
from blackbox import InputError, Plan, Scenario, load_scenario, save_scenario
from blackbox.formats.load import is_sumo
from blackbox.formats.sumo.writer import PROGRAMS
from blackbox.formats.utdf.rows import is_utdf
from blackbox.formats.workbook import read_table
from evaluators.measures.readings import Measures
from studies.cli import terminal
from studies.cli.listing import listing, listing_lines
from studies.cli.outputs import alone_in, keeping, require_writable
from studies.cli.parser import SEARCH_OPTIONS
from studies.cli.repeat import command_for, compare_command_for, compare_flags, resume_command_for
from studies.comparison.words import in_words
from studies.explaining.measuring import measured
from studies.exporting import refuse_overwrite, refuse_own_files, sumo_files
from studies.interrupts import Interrupted
from studies.job import as_plan, as_scenario, cautions
from studies.report import summary
from studies.report.doubts import doubts
from studies.report.signature import is_untouched
from studies.result import CANDIDATE, FEW_SIGNALS, PLAN, REPORT, RESULT, Result, result_files
from studies.verdict import sumo_verdict

Outcome = tuple[Any, int]
RESULT_FILES = PLAN, CANDIDATE, FEW_SIGNALS, RESULT, REPORT


def _picked(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names}


def _machines(arguments: Namespace) -> dict[str, Any]:
    return _picked(arguments, "storage", "threads", "workers", "scheduler", "cluster")


def _scenario(arguments: Namespace, source: str | None = None, pick: bool = True) -> Scenario:
    corridor = _picked(arguments, "signals", "street") if pick else {}
    scenario = load_scenario(source or arguments.scenario, **corridor)
    scenario = scenario.with_neighbours() if arguments.neighbours else scenario
    scenario = scenario.lock(arguments.lock) if arguments.lock else scenario
    scenario = as_scenario(scenario, arguments.control, arguments.exact_counts)
    terminal.notes([*scenario.notes, *cautions(scenario)])
    if arguments.neighbours and not scenario.neighbours:
        terminal.notes(["No signal outside this scenario is known to lie one step from it, so --neighbours adds none."])
    return scenario


def _keeping(arguments: Namespace, *names: str) -> AbstractContextManager[dict[str, str]]:
    """For these files in the folder `--out`, or else for `--out` itself."""
    inputs = [getattr(arguments, name, None) for name in ("scenario", "plan", "utdf", "storage")]
    paths = [Path(arguments.out, name) for name in names or [""]]
    return keeping(paths, arguments.force, inputs + getattr(arguments, "scenarios", []))


def _source(arguments: Namespace, moved: dict[str, str]) -> list[str]:
    """The words that name the scenario and the starting plan, once some files have `moved`."""
    arguments = Namespace(**vars(arguments) | {"plan": moved.get(arguments.plan, arguments.plan)})
    words = [moved.get(arguments.scenario, arguments.scenario)]
    words += [word for street in arguments.street or () for word in ("--street", street)]
    for name in ("signals", "lock", "plan"):
        if value := getattr(arguments, name):
            words += [f"--{name}", value if isinstance(value, str) else ",".join(value)]
    words += ["--control", arguments.control] * (arguments.control != "file")
    return words + ["--neighbours"] * arguments.neighbours + ["--exact-counts"] * arguments.exact_counts


def _study(
    arguments: Namespace, run: Callable[..., Result], repeat: Callable[..., str], shown: Collection[str] = ()
) -> Outcome:
    """`shown` holds the notes that were printed already."""
    if arguments.out:
        require_writable(arguments.out, RESULT_FILES)  # before the search, so that no work is lost to a bad path
    with alone_in(arguments.out):
        try:
            with terminal.ProgressLine() as progress:
                result = run(progress=progress, **_picked(arguments, "check", "check_limit"), **_machines(arguments))
        except Interrupted as stop:
            return _interrupted(stop, arguments), 130
        terminal.notes(note for note in result.notes if note not in shown)
        measures = measured(result, arguments.threads)
        terminal.notes(warnings := doubts(result.scenario, *measures), "Warning")
        terminal.hazards(result.audit)
        if not arguments.json:
            _show(result, *measures)
        if arguments.out:
            _save(result, arguments, lambda moved: repeat(result, moved))
    return {**result.document(), "warnings": warnings}, 0


def _show(result: Result, before: Measures, after: Measures) -> None:
    for rows in (summary.before_and_after(result, before, after), summary.crossings(result), summary.sumo(result.sumo)):
        if rows:
            terminal.table(rows)
    terminal.show(result.verdict)
    if any(remarks := [summary.crossings_verdict(result), summary.refining(result)]):
        terminal.show(*remarks)
    check = f"The check in SUMO took {result.evidence.sumo_seconds:.1f} s." if result.evidence.sumo_seconds else ""
    terminal.show(f"{result.evaluations:,} plans in {result.seconds:.1f} s.", summary.stopping(result), check)
    terminal.show(_kept(result.study, result.storage))


def _save(result: Result, arguments: Namespace, command: Callable[[dict[str, str]], str]) -> None:
    with _keeping(arguments, *result_files(result.scenario)) as moved:
        result.save(arguments.out, command(moved))
    _say_saved(result, arguments)


def _say_saved(result: Result, arguments: Namespace) -> None:
    *names, last = (name for name in result_files(result.scenario) if Path(arguments.out, name).exists())
    terminal.say(f"Wrote {', '.join(names)} and {last} in {arguments.out}")
    if CANDIDATE in names and result.recommended == "start":
        terminal.say(f"{PLAN} holds the starting plan. The plan that is not recommended is in {CANDIDATE}.")
    if last == PROGRAMS:  # -a would replace the configuration's own additional files, and +a adds to them
        source = arguments.scenario if is_sumo(getattr(arguments, "scenario", "")) else "SCENARIO.sumocfg"
        terminal.say(f"Run it with: {shlex.join(['sumo', '-c', source, '+a', str(Path(arguments.out, last))])}")


def _kept(study: str, storage: str) -> str:
    return "The study was not stored." if storage == "memory" else f"Study {study} is stored in {storage}."


def _interrupted(stop: Interrupted, arguments: Namespace) -> dict[str, Any]:
    best_cost = stop.best_cost if math.isfinite(stop.best_cost) else None
    best = f", with a best cost of ${best_cost:,.2f}" if best_cost is not None else ""
    terminal.show(f"Interrupted after {stop.evaluations:,} plans{best}.", _kept(stop.study, stop.storage))
    if stop.storage != "memory":
        terminal.show("Go on with:", resume_command_for(stop.study, stop.storage, vars(arguments)))
    if stop.result is not None:
        terminal.show(stop.result.verdict)
        if arguments.out:
            _save(stop.result, arguments, lambda moved: "")
    stopped = {"interrupted": True, "study": stop.study, "evaluations": stop.evaluations, "best_cost": best_cost}
    return (stop.result.document() if stop.result else {}) | stopped


def optimize_command(arguments: Namespace) -> Outcome:
    scenario = _scenario(arguments)
    refuse_own_files(arguments.scenario, [Path(arguments.out, PROGRAMS)] if arguments.out else [])
    given = _picked(arguments, *SEARCH_OPTIONS, "solver", "update_every", "penetration", "plan", "study", "control")
    return _study(
        arguments,
        lambda **rest: studies.optimize(scenario, **given, **rest),
        lambda result, moved: command_for(result, _source(arguments, moved)),
        [*scenario.notes, *cautions(scenario)],
    )


def resume_command(arguments: Namespace) -> Outcome:
    limits = _picked(arguments, "budget", "time_limit", "control")
    return _study(arguments, lambda **rest: studies.resume(arguments.study, **limits, **rest), lambda *unused: "")


def evaluate_command(arguments: Namespace) -> Outcome:
    scenario = _scenario(arguments)
    given = _picked(arguments, "plan", "samples", "seed", "known_arrivals", "objective", "threads")
    measures = studies.evaluate(scenario, **given)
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
    scenario = _scenario(arguments)
    refuse_own_files(arguments.scenario, [Path(arguments.out)])
    with _keeping(arguments):
        save_scenario(scenario, arguments.out)
    terminal.show(f"Wrote {len(scenario.signals)} signals to {arguments.out}")
    return {"out": arguments.out, "signals": [signal.id for signal in scenario.signals]}, 0


def list_command(arguments: Namespace) -> Outcome:
    found = studies.list_studies(arguments.storage)
    if not arguments.json:
        terminal.table(
            [
                {
                    "Study": one.study,
                    "Scenario": one.scenario,
                    "Solver": one.solver,
                    "Plans": f"{one.evaluations:,}" + (f" of {one.budget:,}" if one.budget else ""),
                    "Best ($)": "" if one.best_cost is None else f"{one.best_cost:,.2f}",
                    "State": "finished" if one.finished else "unfinished",
                }
                for one in found
            ]
            or [{"Study": "none"}]
        )
    return {"studies": [one._asdict() for one in found]}, 0


def _preset_options(arguments: Namespace) -> dict[str, Any]:
    """Flags that ask for another experiment are refused. The rest that a preset does not take get a warning."""
    options = _picked(arguments, "size", "seeds", "seed", "budget", "control")
    refused = {"solvers", "update_every", "penetration", "signals", "street", "lock"}
    refused |= {"time_limit", "samples", "simulator", "refine", "max_changes"}
    for name, (flag, *_) in compare_flags(vars(arguments)).items():
        if name in refused:
            raise InputError(f"a preset has its own settings; leave out {flag}")
        if name not in (*options, "preset"):
            terminal.say(f"Warning: a preset has its own settings, so {flag} has no effect.")
    return options


def compare_command(arguments: Namespace) -> Outcome:
    if bool(arguments.preset) == bool(arguments.scenarios):
        raise InputError("give either scenarios or --preset")
    if arguments.out:
        require_writable(arguments.out, ("table.csv", "comparison.json", "report.html"))
    common = {**_machines(arguments), "progress": terminal.say}
    try:
        if arguments.preset:
            comparison = studies.reproduce(arguments.preset, **_preset_options(arguments), **common)
        else:
            files = [
                Path(one).is_file() and not is_sumo(one) and is_utdf(read_table(one).text)
                for one in arguments.scenarios
            ]
            scenarios = [
                _scenario(arguments, one, own or not any(files)) for one, own in zip(arguments.scenarios, files)
            ]
            grid = _picked(arguments, *SEARCH_OPTIONS, "solvers", "update_every", "penetration", "seeds")
            comparison = studies.compare(scenarios, **grid, **common)
    except KeyboardInterrupt:
        kept = (
            ""
            if arguments.storage == "memory"
            else " Every cell is stored as far as it came: the same command goes on."
        )
        terminal.show(f"Interrupted.{kept}")
        return {"interrupted": True}, 130
    if not arguments.json:
        terminal.table(in_words(comparison.table))
        for line in comparison.conclusion:
            terminal.show(line)
    for failure in comparison.failures:
        terminal.say(f"Failed: {failure['cell']}: {failure['error']}")
    if arguments.out:
        with _keeping(arguments, *comparison.file_names):
            comparison.save(arguments.out, compare_command_for(vars(arguments)))
        terminal.say(f"Wrote {', '.join(comparison.file_names)} in {arguments.out}")
    return comparison.document(), int(bool(comparison.failures))


def verify_command(arguments: Namespace) -> Outcome:
    from studies.folders import refuse_closed_loop

    scenario = _scenario(arguments)
    refuse_closed_loop(arguments.plan, plan := as_plan(scenario, arguments.plan))
    given = _picked(arguments, "actuated", "samples", "seed", "threads")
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
        terminal.show(verdict)
    ends = {"start_delay_s": rows[0].delay_s, "plan_delay_s": rows[1].delay_s}
    return {"scenario": scenario.name, **ends, "sumo": [row.document() for row in rows], **stated}, 0


def _verified(arguments: Namespace, scenario: Scenario, plan: Plan, options: dict[str, Any]) -> Result:
    """The result of the folder `--out`, with SUMO's runs added and saved."""
    from studies.folders import result_in

    require_writable(arguments.out, RESULT_FILES)
    refuse_own_files(arguments.scenario, [Path(arguments.out, PROGRAMS)])
    with alone_in(arguments.out):
        before, command = result_in(arguments.out, scenario, plan, arguments.threads)
        if plan != before.plan:
            terminal.say(f"{arguments.plan} holds the starting plan, so the folder's {CANDIDATE} is run against it.")
        terminal.say("Running SUMO ...")
        result = studies.confirm(before, **options)
        # The result only gains a section, so a report that nobody has edited need not be kept.
        is_own = Path(arguments.out, RESULT).exists() and is_untouched(Path(arguments.out, REPORT))
        names = [name for name in result_files(scenario) if name != RESULT and not (is_own and name == REPORT)]
        with keeping([Path(arguments.out, name) for name in names], arguments.force, [arguments.scenario]):
            result.save(arguments.out, command or shlex.join(["offsetlab", "verify", *_source(arguments, {})]))
    _say_saved(result, arguments)
    return result


def export_command(arguments: Namespace) -> Outcome:
    refuse_overwrite(arguments.scenario, arguments.out)
    utdf = arguments.utdf or (arguments.scenario if arguments.signals or arguments.street else None)
    scenario = _scenario(arguments)
    refuse_own_files(arguments.scenario, [Path(arguments.out, name) for name in ("", *sumo_files(scenario))])
    with _keeping(arguments, *(sumo_files(scenario) if arguments.format == "sumo" else ())):
        notes = studies.export(scenario, arguments.plan, format=arguments.format, out=arguments.out, utdf=utdf)
    terminal.notes(notes)
    terminal.show(f"Wrote {arguments.out}")
    findings = studies.audit(scenario, arguments.plan)
    notes = [note for note in notes if note not in {finding.labelled for finding in findings}]
    return {"out": arguments.out, "format": arguments.format, "notes": notes, "audit": list(map(asdict, findings))}, 0
