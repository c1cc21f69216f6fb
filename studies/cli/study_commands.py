"""The commands that store their work: optimize, compare, control, day, resume and run."""

from argparse import Namespace
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import studies
from blackbox import InputError
from blackbox.formats.load import is_sumo
from blackbox.formats.sumo.writer import PROGRAMS
from blackbox.formats.utdf.rows import is_utdf
from blackbox.formats.workbook import read_table
from evaluators.measures.figures import Measures
from strategies.search import BROKEN
from strategies.solvers.registry import PLAIN, SOLVERS
from studies.cli import outputs, parser, terminal
from studies.cli.day_commands import show_day
from studies.cli.given import picked, scenario_of, source_of
from studies.comparison.outcome import Comparison, comparison_outputs
from studies.comparison.words import in_words
from studies.day.result import DAY_FILES, DayResult
from studies.examination import examination_of
from studies.experiment_text import RUN_EXPERIMENT
from studies.exporting import refuse_own_files
from studies.interrupts import ComparisonInterrupted, Interrupted
from studies.job import cautions
from studies.keywords import OF_COMPARE, OF_CONTROL, OF_DAY, OF_OPTIMIZE, OF_RESUME, Hardware, stated
from studies.realtime.result import ControlResult, control_outputs
from studies.repeat import all_flag_words, flag_words, study_command
from studies.report import front, summary
from studies.report.live import rows_in_words
from studies.result import CANDIDATE, PLAN, RESULT_FILES, Result, outputs_of
from studies.settings import Settings
from studies.shell import as_argument, command_line
from studies.stored_keys import DEFAULT_STORAGE

Outcome = tuple[Any, int]
_COMPARISON_FILES = "table.csv", "runs.csv", "comparison.json", "control.json", "report.html"
_CODE = "solver", "solvers", "objective", "constraints"
_PRESET_OPTIONS = "size", "seeds", "seed", "budget", "control", "study", "grown_from"


def optimize_command(arguments: Namespace) -> Outcome:
    scenario = scenario_of(arguments)
    refuse_own_files(arguments.scenario, [Path(arguments.out, PROGRAMS)] if arguments.out else [])
    given = stated(vars(arguments), *OF_OPTIMIZE) | picked(arguments, "plan", "study", "control")
    run = partial(studies.optimize, scenario, **given)
    return _searched(arguments, run, shown=[*scenario.notes, *cautions(scenario)])


def resume_command(arguments: Namespace) -> Outcome:
    given = stated(vars(arguments), *OF_RESUME) | picked(arguments, "seeds", "max_seeds", "control", *_CODE)
    given |= picked(arguments, "controllers", "out", "force")
    return _searched(arguments, partial(studies.resume, arguments.study, **given))


def control_command(arguments: Namespace) -> Outcome:
    if arguments.control != "file":
        raise InputError("control runs each signal both pretimed and actuated; leave out --control")
    names = "controllers", "penetration", "update_every", "plan", "study", "out", "force"
    given = stated(vars(arguments), *OF_CONTROL) | picked(arguments, *names)
    return _searched(
        arguments, partial(studies.control, scenario_of(arguments), source=source_of(arguments, {}), **given)
    )


def day_command(arguments: Namespace) -> Outcome:
    scenario, given = (
        scenario_of(arguments, in_turn=True),
        stated(vars(arguments), *OF_DAY) | picked(arguments, "study"),
    )
    run = partial(studies.plan_day, scenario, source=source_of(arguments, {}), **given)
    return _searched(arguments, run, shown=[*scenario.notes, *cautions(scenario)])


def run_command(arguments: Namespace) -> Outcome:
    from studies.experiments import Experiment

    experiment = Experiment(arguments.experiment)
    where = experiment.where(picked(arguments, "storage") | stated(vars(arguments), Hardware))
    stated_there = {"storage": DEFAULT_STORAGE, **where, "out": arguments.out or experiment.out}
    return _searched(Namespace(**vars(arguments) | stated_there), experiment.run)


def compare_command(arguments: Namespace) -> Outcome:
    if bool(arguments.preset) == bool(arguments.scenarios):
        raise InputError("give either scenarios or --preset")
    if arguments.preset:
        _refuse_unused_by_preset(arguments)
        return _searched(arguments, partial(studies.reproduce, arguments.preset, **picked(arguments, *_PRESET_OPTIONS)))
    if arguments.size:
        raise InputError("--size is that of a preset; give --budget and --seeds instead")
    sources = arguments.scenarios
    are_utdf = [Path(name).is_file() and not is_sumo(name) and is_utdf(read_table(name).text) for name in sources]
    scenarios = [scenario_of(arguments, name, pick or not any(are_utdf)) for name, pick in zip(sources, are_utdf)]
    names = "solvers", "update_every", "penetration", "demand", "seeds", "max_seeds", "study", "grown_from"
    grid = stated(vars(arguments), *OF_COMPARE) | picked(arguments, *names)
    return _searched(arguments, partial(studies.compare, scenarios, source=source_of(arguments, {}), **grid))


def _refuse_unused_by_preset(arguments: Namespace) -> None:
    usual = vars(parser.build().parse_args(["compare"]))
    used = {*_PRESET_OPTIONS, *stated(vars(arguments), Hardware), "preset", "storage", "out", "force", "json"}
    for name, value in vars(arguments).items():
        if value not in (usual[name], getattr(Settings(), name, None)) and name not in used:
            raise InputError(f"a preset has its own settings; leave out {flag_words(name, value)[0].partition('=')[0]}")


def _searched(
    arguments: Namespace,
    run: Callable[..., Result | Comparison | ControlResult | DayResult],
    shown: Collection[str] = (),
) -> Outcome:
    """`shown` holds the notes that were printed already."""
    with outputs.reserved(arguments.out, (*RESULT_FILES, *_COMPARISON_FILES, *DAY_FILES)):
        try:
            with terminal.showing_progress() as progress:
                found = run(progress=progress, storage=arguments.storage, **stated(vars(arguments), Hardware))
        except Interrupted as stop:
            return _interrupted(stop, arguments), 130
        except ComparisonInterrupted as stop:
            _say_how_to_go_on("Interrupted.", stop.study, stop.storage, arguments)
            return {"interrupted": True, "study": stop.study}, 130
        if isinstance(found, Comparison):
            return _compared(found, arguments)
        if isinstance(found, ControlResult):
            return _controlled(found, arguments)
        terminal.notes(note for note in found.notes if note not in shown)
        if isinstance(found, DayResult):
            show_day(found, arguments)
            terminal.show(_kept(found.study, found.storage))
            return found.document(), 0
        examination = examination_of(found, arguments.threads)
        terminal.notes(found.warnings, "Warning")
        terminal.hazards(found.audit)
        if not arguments.json:
            _show(found, *(detail.measures for detail in examination.details(found.plan)))
        if arguments.out:
            moved = outputs.moved_inputs(arguments, [Path(arguments.out, name) for name in RESULT_FILES])
            command = {"run": RUN_EXPERIMENT}.get(arguments.command, "")
            if arguments.command == "optimize":
                command = study_command(found, source_of(arguments, moved))
            save_result(found, arguments, command)
    return found.document(), 0


def _compared(comparison: Comparison, arguments: Namespace) -> Outcome:
    if not arguments.json:
        terminal.table(in_words(comparison.table))
        for line in comparison.conclusion:
            terminal.show(line)
        terminal.show(_kept(comparison.study, comparison.storage))
    _say_failures(comparison.failures)
    if arguments.out:
        outputs.write(arguments, comparison_outputs(comparison, Path(arguments.out), comparison.command))
    return comparison.document(), int(bool(comparison.failures))


def _controlled(result: ControlResult, arguments: Namespace) -> Outcome:
    terminal.notes(result.notes)
    if not arguments.json:
        if result.controllers:
            terminal.table(rows_in_words(result.controllers))
        for line in (*result.conclusion, _kept(result.study, result.storage)):
            terminal.show(line)
    _say_failures(result.failures)
    if arguments.out:
        outputs.write(arguments, control_outputs(result, Path(arguments.out)))
    return result.document(), int(bool(result.failures))


def _say_failures(failures: list[dict[str, str]]) -> None:
    for failure in failures:
        terminal.say(f"Failed: {failure['cell']}: {failure['error']}")
        for line in failure["traceback"].splitlines():
            terminal.say(f"  {line}")


def _show(result: Result, before: Measures, after: Measures) -> None:
    tables = [summary.iterations(result), summary.before_and_after(result, before, after), summary.crossings(result)]
    tables += [front.rows(result), summary.limits(result.limits)]
    if runs := result.details.get("live", {}).get("runs"):  # no plan stands for what a live controller did
        tables = [rows_in_words(runs)]
    for rows in filter(None, [*tables, summary.sumo(result.sumo)]):
        terminal.table(rows)
    terminal.show(result.verdict)
    if any(remarks := [summary.crossings_verdict(result), summary.refining(result), summary.iterating(result)]):
        terminal.show(*remarks)
    check = f"The check in SUMO took {result.evidence.sumo_seconds:.1f} s." if result.evidence.sumo_seconds else ""
    terminal.show(f"{result.evaluations:,} plans in {result.seconds:.1f} s.", summary.stopping(result), check)
    terminal.show(_kept(result.study, result.storage))


def save_result(result: Result, arguments: Namespace, command: str, superseded: Collection[Path] = ()) -> None:
    names = outputs.write(arguments, outputs_of(result, Path(arguments.out), command), superseded)
    if CANDIDATE in names and result.recommended == "start":
        terminal.say(f"{PLAN} holds the starting plan. The plan that is not recommended is in {CANDIDATE}.")
    if PROGRAMS in names:  # -a would replace the configuration's own additional files, and +a adds to them
        source = arguments.scenario if is_sumo(getattr(arguments, "scenario", "")) else "SCENARIO.sumocfg"
        programs = as_argument(str(Path(arguments.out, PROGRAMS)))
        terminal.say(f"Run it with: {command_line(['sumo', '-c', as_argument(source), '+a', programs])}")


def _kept(study: str, storage: str) -> str:
    return "The study was not stored." if storage == "memory" else f"Study {study} is stored in {storage}."


def _interrupted(stop: Interrupted, arguments: Namespace) -> dict[str, Any]:
    best_cost = stop.best_cost if stop.best_cost < BROKEN else None
    best = f", with a best cost of ${best_cost:,.2f}" if best_cost is not None else ""
    _say_how_to_go_on(f"Interrupted after {stop.evaluations:,} plans{best}.", stop.study, stop.storage, arguments)
    if stop.result is not None:
        terminal.show(stop.result.verdict)
        if arguments.out:
            save_result(stop.result, arguments, "")
    stopped = {"interrupted": True, "study": stop.study, "evaluations": stop.evaluations, "best_cost": best_cost}
    return (stop.result.document() if stop.result else {}) | stopped


def _say_how_to_go_on(what: str, study: str, storage: str, arguments: Namespace) -> None:
    terminal.show(what, _kept(study, storage))
    if storage != "memory":
        terminal.show("Go on with:", resume_command_for(study, storage, vars(arguments)))


def resume_command_for(study: str, storage: str, given: Mapping[str, Any]) -> str:
    """It goes on where the stopped command ran, and writes where that would have. `given` holds that one's flags."""
    flags = stated(given, Hardware) | {name: given.get(name) for name in ("max_seeds", "out", "force", "json")}
    if given.get("command") in ("day", "resume"):
        flags["utdf"] = given.get("utdf") or (
            given["scenario"] if given.get("signals") or given.get("street") else None
        )
    outside = [name for name in given.get("solvers") or () if name.removesuffix(PLAIN) not in SOLVERS]
    code = {name: given.get(name) for name in ("objective", "constraints") if ":" in str(given.get(name))}
    if given.get("solver") and given["solver"].removesuffix(PLAIN) not in SOLVERS:
        code["solver"] = given["solver"]
    code["controllers"] = [name for name in given.get("controllers") or () if ":" in name]
    words = all_flag_words({"storage": storage, **code, "solvers": outside, **flags})
    return command_line(["offsetlab", "resume", *([*words, "--", study] if study.startswith("-") else [study, *words])])
