"""The commands and their flags. This imports nothing heavy, so help is quick."""

import argparse
import json
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NoReturn, get_args, get_origin

from strategies.controllers.names import CONTROLLERS, USUAL
from strategies.groups import SOLVER_NAMES, Sampling
from studies.cli import text
from studies.keywords import OF_COMPARE, OF_CONTROL, OF_DAY, OF_OPTIMIZE, OF_RESUME, Hardware, flag_name, settings_of

_COUNTED = "of the counts (default: their busiest hour, or all of them for a day)"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"offsetlab: {text.message(message)}; see `{self.prog} --help`\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *unused: Any) -> None:
        from importlib.metadata import version

        print("offsetlab", version("offsetlab"))
        parser.exit()


def _listed(kind: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    def values(text: str) -> list[Any]:
        if found := [kind(part) for part in text.replace(";", ",").replace(",", " ").split()]:
            return found
        raise ValueError(text)

    values.__name__ = "list"
    return values


def interval(text: str) -> int | str:
    return "none" if text.lower() == "none" else int(text)


def _solver(text: str) -> str:
    return text if ":" in text else text.lower()


class _Option(argparse.Action):
    """NAME=VALUE, where a value that is not JSON is text; or else a JSON object."""

    def __call__(self, parser: argparse.ArgumentParser, given: argparse.Namespace, text: Any, flag: Any = None) -> None:
        name, is_pair, value = text.partition("=")
        stated = (
            _json_or_text(text) if text.lstrip().startswith("{") else is_pair and {name.strip(): _json_or_text(value)}
        )
        if not isinstance(stated, dict):
            parser.error(f"argument {flag}: cannot read {text!r}; give NAME=VALUE")
        setattr(given, self.dest, (getattr(given, self.dest) or {}) | stated)


def _json_or_text(text: str) -> Any:
    try:
        return json.loads(text.lower() if text in ("True", "False") else text)
    except (ValueError, RecursionError):
        return text


def _stage(text: str) -> tuple[float, int]:
    limit, _, seeds = text.partition(":")
    return int(limit) if limit.isdigit() else float(limit), int(seeds)


def _seeds(command: argparse.ArgumentParser) -> None:
    help_ = "of a comparison: how many, counted from --seed (default: 3)"
    command.add_argument("--seeds", type=int, metavar="N", help=help_)
    command.add_argument("--max-seeds", type=int, metavar="N", help="add seeds, up to N, until the leaders are clear")


def _choice_of_signals(command: argparse.ArgumentParser, period: str = _COUNTED) -> None:
    help_ = "connected signals of a UTDF file, or all"
    command.add_argument("--signals", type=_listed(str), metavar="A,B,C", help=help_)
    command.add_argument("--street", action="append", metavar="NAME", help="or a street's name; may be repeated")
    help_ = "also charge the signals one step away, locked"
    command.add_argument("--neighbours", "--neighbors", action="store_true", help=help_)
    command.add_argument("--lock", type=_listed(str), metavar="A,B", help="signals that keep their timing")
    _control(command)
    _counts(command, period)
    help_ = "do not vary counts and flows, or keep a margin for them"
    command.add_argument("--exact-counts", action="store_true", help=help_)


def _counts(command: argparse.ArgumentParser, period: str) -> None:
    help_ = "turning counts in place of the volumes: Synchro's volume files, vendors' workbooks or plain tables"
    command.add_argument("--counts", nargs="+", action="extend", metavar="FILE", help=help_)
    command.add_argument("--match", metavar="FILE", help="a table of the count files or their ids, and their signals")
    help_ = "of the counts: all, weekdays, weekend, names such as sat, or dates (default: typical weekdays)"
    command.add_argument("--days", metavar="A,B", help=help_)
    command.add_argument("--from", metavar="HH:MM", help=f"the start of the period {period}")
    command.add_argument("--to", metavar="HH:MM", help="the end of that period")
    help_ = "whether the month or the day comes first in a date such as 3/4/2024"
    command.add_argument("--date-order", type=str.lower, choices=["mdy", "dmy"], help=help_)


def _control(command: argparse.ArgumentParser) -> None:
    help_ = "run signals as the scenario says (default), all pretimed, or all actuated"
    choices = "file", "pretimed", "actuated"
    command.add_argument("--control", type=str.lower, choices=choices, default="file", help=help_)


def _settings(command: argparse.ArgumentParser, *groups: type, but: str = "") -> None:
    """A flag for each setting, apart from those that take a Python object."""
    readers = {"update_every": interval, "solver": _solver, "cluster": str.lower}
    for name, kind, help_, default in (setting for setting in settings_of(*groups) if setting.name != but):
        add = partial(command.add_argument, f"--{flag_name(name)}", dest=name, default=None)
        kind = get_args(kind)[0] if type(None) in get_args(kind) else kind
        if name == "solver_options":
            add(action=_Option, metavar="NAME=VALUE", help=help_)
        elif name == "constraints":
            add(action="append", metavar="LIMIT", help=help_)
        elif kind is bool:
            add(action="store_const", const=not default, help=f"leave out {help_}" if default else help_)
        elif get_origin(kind) is Literal:
            add(type=str.lower, choices=[choice for choice in get_args(kind) if choice != "custom"], help=help_)
        elif kind is not Any:
            read = readers.get(name, kind if kind in (int, float) else str)
            add(type=read, metavar={int: "N", float: "X"}.get(kind, "TEXT"), help=help_)


def _running(command: argparse.ArgumentParser, *groups: type) -> None:
    _settings(command, *groups, Hardware)
    _storage(command)
    command.add_argument("--out", metavar="DIR", help="a folder for the results")
    _force(command)


def _demand(command: argparse.ArgumentParser) -> None:
    command.add_argument("--demand", dest="scale", type=float, metavar="X", help="multiply all traffic by this")


def _utdf(command: argparse.ArgumentParser, help_: str = "the file that a TOML scenario was imported from") -> None:
    command.add_argument("--utdf", metavar="FILE", help=help_)


def _force(command: argparse.ArgumentParser) -> None:
    command.add_argument("--force", action="store_true", help="replace older files, and keep no numbered copies")


def _storage(command: argparse.ArgumentParser) -> None:
    help_ = "a journal file (default: offsetlab.journal), sqlite:///FILE, postgresql://... or memory"
    command.add_argument("--storage", default="offsetlab.journal", metavar="PATH|URL", help=help_)


def build() -> argparse.ArgumentParser:
    purpose = "Better traffic-signal offsets and splits for a corridor or a network."
    parser = _Parser(prog="offsetlab", description=purpose)
    parser.add_argument("--version", action=_Version, nargs=0, help="show the release")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    scenario_help = "intersection-1 to -6, corridor-1 to -6, arterial, grid, a TOML file, a UTDF file or a .sumocfg"

    def add_command(name: str, purpose: str, scenario: bool = True) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        command.add_argument("--json", action="store_true", help="print one JSON document and nothing else")
        if scenario:
            command.add_argument("scenario", help=scenario_help)
            _choice_of_signals(command)
        return command

    command = add_command("optimize", "search for a better plan")
    command.add_argument("--plan", metavar="FILE", help="start from this plan")
    command.add_argument("--study", metavar="NAME", help="the study's name in the storage")
    _running(command, *OF_OPTIMIZE)

    command = add_command("evaluate", "score the scenario's own timing, or a plan")
    command.add_argument("--plan", metavar="FILE")
    command.add_argument("--threads", type=int, metavar="N")
    command.add_argument("--no-fit", action="store_true", help="do not first fit our simulation of a .sumocfg to SUMO")
    _settings(command, Sampling, but="constraints")
    _demand(command)

    add_command("corridors", "list the corridors and zones of a UTDF file", scenario=False).add_argument("file")
    command = add_command("import", "write signals as a scenario that you can edit")
    command.add_argument("-o", "--out", required=True, metavar="FILE.toml")
    _demand(command)
    _force(command)

    command = add_command("resume", "go on with a stored study or comparison", scenario=False)
    command.add_argument("study")
    help_ = "code of your own, just as when it was begun"
    command.add_argument("--solver", type=_solver, metavar="MODULE:NAME", help=help_)
    command.add_argument("--solvers", type=_listed(_solver), metavar="MODULE:NAME,...", help=help_)
    command.add_argument("--controllers", type=_listed(_solver), metavar="MODULE:NAME,...", help=help_)
    command.add_argument("--objective", metavar="MODULE:NAME", help=help_)
    command.add_argument("--constraints", action="append", metavar="MODULE:NAME", help=help_)
    _control(command)
    _seeds(command)
    _utdf(command, "of a day: the UTDF file of which each plan gets a retimed copy")
    _running(command, *OF_RESUME)
    command = add_command("list", "show the stored studies and comparisons", scenario=False)
    command.add_argument("--cells", action="store_true", help="also the cells of each comparison")
    _storage(command)
    _storage(add_command("repair", "save what is sound of a damaged journal, and keep a copy", scenario=False))

    command = add_command("compare", "run a grid of scenarios, solvers, update intervals and seeds", scenario=False)
    command.add_argument("scenarios", nargs="*", metavar="scenario", help=scenario_help)
    command.add_argument("--solvers", type=_listed(_solver), metavar="A,B", help=SOLVER_NAMES)
    command.add_argument("--update-every", type=_listed(interval), metavar="none,1,2,5,10", help="in cycles")
    command.add_argument("--penetration", type=_listed(float), metavar="0,0.5,1")
    command.add_argument("--demand", type=_listed(float), metavar="0.8,1,1.2", help="factors on all traffic")
    _seeds(command)
    command.add_argument("--study", metavar="NAME", help="the comparison's name in the storage")
    help_ = "first run to these smaller limits, as a grown comparison did"
    command.add_argument("--grown-from", type=_listed(_stage), metavar="LIMIT:SEEDS,...", help=help_)
    help_ = "table-3 to -6, or figure-9, -10, -11, -14, -16, -17 or -18 of Ban & Li (2018)"
    command.add_argument("--preset", help=help_)
    command.add_argument("--size", choices=["quick", "full"], help="of a preset (default: quick)")
    _choice_of_signals(command)
    _running(command, *OF_COMPARE)

    command = add_command("control", "compare controllers that decide in real time, on the same arrivals")
    help_ = f"any of {', '.join(CONTROLLERS)} and package.module:name (default: {','.join(USUAL)})"
    command.add_argument("--controllers", type=_listed(_solver), metavar="A,B", help=help_)
    help_ = "shares of the vehicles that are connected (default: 1)"
    command.add_argument("--penetration", type=_listed(float), metavar="0,0.25,1", help=help_)
    help_ = "cycles between the updates of dp's splits, and of two-level's offsets"
    command.add_argument("--update-every", type=_listed(int), metavar="1,2,5,10", help=help_)
    command.add_argument("--plan", metavar="FILE", help="the plan for fixed, dp and two-level, in place of a search")
    command.add_argument("--study", metavar="NAME", help="its name in the storage")
    _demand(command)
    _running(command, *OF_CONTROL)

    command = add_command("day", "make a few plans for a day of counts, and the schedule by which they run")
    command.add_argument("--study", metavar="NAME", help="its name in the storage")
    _utdf(command)
    _running(command, *OF_DAY)

    command = add_command("fit", "compare the model with controller logs, and fit a scenario to them", scenario=False)
    command.add_argument("scenario", nargs="?", help=f"{scenario_help}; without one, the log alone is shown")
    _choice_of_signals(command, "of the log, and of any counts (default: all of the log)")
    help_ = "high-resolution controller events, as CSV or Parquet"
    command.add_argument("--log", required=True, nargs="+", action="extend", metavar="FILE", help=help_)
    command.add_argument("--detectors", metavar="FILE", help="a table of signal, phase, detector and function")
    help_ = "the log's ids of the scenario's controllers, where they differ"
    command.add_argument("--ids", type=_listed(str), metavar="LOG=SIGNAL,...", help=help_)
    command.add_argument("--begins", metavar="HH:MM", help="the time of day at which the scenario's traffic begins")
    command.add_argument("--threads", type=int, metavar="N")
    command.add_argument("-o", "--out", metavar="FILE.toml", help="write the fitted scenario")
    _force(command)

    command = add_command("run", "run the study or the comparison of an experiment file", scenario=False)
    command.add_argument("experiment", metavar="EXPERIMENT.toml")
    _running(command)
    command.set_defaults(storage=None)

    command = add_command("verify", "run a plan or a day's schedule, and the timing before it, in SUMO")
    _demand(command)
    command.add_argument("--plan", required=True, metavar="FILE")
    command.add_argument("--actuated", action="store_true", help="also with default actuation where signals have none")
    command.add_argument("--no-rivals", action="store_true", help="leave out the plans of other tools")
    command.add_argument("--samples", "--seeds", type=int, default=5, metavar="N", help="paired runs (default: 5)")
    command.add_argument("--seed", type=int, default=0)
    command.add_argument("--threads", type=int, metavar="N")
    command.add_argument("--out", metavar="DIR", help="add the result to the report in this folder, or write one")
    _force(command)

    command = add_command("export", "write a plan for Synchro, for SUMO or as a timing sheet")
    command.add_argument("--plan", metavar="FILE")
    command.add_argument("--format", required=True, type=str.lower, choices=["utdf", "sumo", "csv"])
    command.add_argument("--out", "-o", required=True, metavar="PATH")
    _utdf(command)
    _force(command)
    return parser
