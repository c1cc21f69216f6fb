"""The commands and their flags. This imports nothing heavy, so help is quick."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

from studies.cli import text

SOLVERS = "auto (default), nomad, bayes, tpe, cmaes, random, dp, two-level, webster or maxband"
# The flags that are settings of a study, under the same names.
SEARCH_OPTIONS = (
    *("budget", "time_limit", "samples", "seed", "known_arrivals", "cold_start", "plain", "start_from", "surrogate"),
    *("dp_cycle", "dp_tolerance_s", "dp_weight", "corridor_solver", "range_m", "vary", "objective", "simulator"),
    *("refine", "max_changes", "dp_splits", "keep"),
)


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


def _stage(text: str) -> tuple[float, int]:
    limit, _, seeds = text.partition(":")
    return int(limit) if limit.isdigit() else float(limit), int(seeds)


def _seeds(command: argparse.ArgumentParser) -> None:
    help_ = "of a comparison: how many, counted from --seed (default: 3)"
    command.add_argument("--seeds", type=int, metavar="N", help=help_)
    command.add_argument("--max-seeds", type=int, metavar="N", help="add seeds, up to N, until the leaders are clear")


def _choice_of_signals(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--signals", type=_listed(str), metavar="A,B,C", help="connected signals of a UTDF file, or all"
    )
    command.add_argument("--street", action="append", metavar="NAME", help="or a street's name; may be repeated")
    command.add_argument(
        "--neighbours", "--neighbors", action="store_true", help="also charge the signals one step away, locked"
    )
    command.add_argument("--lock", type=_listed(str), metavar="A,B", help="signals that keep their timing")
    _control(command)
    command.add_argument(
        "--exact-counts", action="store_true", help="do not vary counts and flows, or keep a margin for them"
    )


def _control(command: argparse.ArgumentParser) -> None:
    help_ = "run signals as the scenario says (default), all pretimed, or all actuated"
    command.add_argument(
        "--control", type=str.lower, choices=["file", "pretimed", "actuated"], default="file", help=help_
    )


def _arrivals(command: argparse.ArgumentParser) -> None:
    command.add_argument("--samples", type=int, metavar="N", help="sets of random arrivals that score each plan")
    command.add_argument("--known-arrivals", action="store_true", help="one set, known in advance, as in the paper")
    command.add_argument("--seed", type=int, default=0)
    command.add_argument("--objective", choices=["all", "main-street"], default="all", help="whose cost counts")


def _running(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--budget", type=int, metavar="N", help="plans to score in all")
    add("--time-limit", type=float, metavar="S", help="seconds to search")
    add("--threads", type=int, metavar="N", help="default: all cores, or 1 on each dask worker")
    add("--workers", type=int, metavar="N", help="start a dask cluster on this machine")
    add("--cluster", type=str.lower, metavar="KIND", help="or as jobs of slurm, pbs, sge, lsf, htcondor, moab or oar")
    add("--scheduler", metavar="ADDRESS", help="or join one")
    _storage(command)
    add("--keep", type=str.lower, choices=["usual", "all"], help="all: store every evaluation of any solver")
    add("--out", metavar="DIR", help="a folder for the results")
    _force(command)


def _check(command: argparse.ArgumentParser) -> None:
    help_ = "for a .sumocfg, leave out the runs in SUMO that give the verdict"
    command.add_argument("--no-check", dest="check", action="store_false", default=None, help=help_)
    command.add_argument("--check-limit", type=float, metavar="S", help="seconds that those may take (default: 900)")


def _force(command: argparse.ArgumentParser) -> None:
    command.add_argument("--force", action="store_true", help="replace older files, and keep no numbered copies")


def _storage(command: argparse.ArgumentParser) -> None:
    help_ = "a journal file (default: %(default)s), sqlite:///FILE, postgresql://... or memory"
    command.add_argument("--storage", default="offsetlab.journal", metavar="PATH|URL", help=help_)


def _search(command: argparse.ArgumentParser) -> None:
    _arrivals(command)
    _running(command)
    help_ = "any of offsets, splits, sequence and cycle (default: the first two, and for a .sumocfg the last too)"
    command.add_argument("--vary", metavar="WHAT", help=help_)
    help_ = "what scores the plans (default: offsetlab)"
    command.add_argument("--simulator", type=str.lower, choices=["offsetlab", "sumo"], help=help_)
    command.add_argument("--refine", type=int, metavar="N", help="then spend N SUMO runs on the best plans")
    command.add_argument("--max-changes", type=int, metavar="N", help="retime at most N controllers")
    add = command.add_argument_group("options of single solvers").add_argument
    add("--cold-start", action="store_true", help="do not begin an update interval from the best unchanging plan")
    add("--plain", action="store_true", help="let nomad, bayes or tpe search the whole space at once")
    add("--start-from", choices=["baseline", "dp"], help="begin a black-box solver from the DP's plan")
    add("--surrogate", choices=["auto", "gp", "forest"], help="the model that bayes fits")
    add("--dp-cycle", choices=["branch", "exact", "free"], help="how the DP keeps the cycle, if at all")
    add("--dp-splits", choices=["cycle", "interval"], help="how often the DP's splits change, on known arrivals")
    add("--dp-tolerance", dest="dp_tolerance_s", type=int, metavar="S", help="of its end-stage cost (default: 5)")
    add("--dp-weight", type=float, metavar="W", help="of its end-stage cost, in $/s^2 (default: 1)")
    add("--corridor-solver", metavar="NAME", help="for the offsets of two-level (default: nomad)")
    add("--range", dest="range_m", type=float, metavar="M", help="metres within which vehicles are seen (default: 400)")


def build() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="offsetlab", description="Better traffic-signal offsets and splits for a corridor or a network."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the release")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    scenario_help = "intersection-1 to -6, corridor-1 to -6, arterial, grid, a TOML file, a UTDF file or a .sumocfg"

    def command(name: str, purpose: str, scenario: bool = True) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        own.add_argument("--json", action="store_true", help="print one JSON document and nothing else")
        if scenario:
            own.add_argument("scenario", help=scenario_help)
            _choice_of_signals(own)
        return own

    own = command("optimize", "search for a better plan")
    own.add_argument("--solver", type=str.lower, default="auto", metavar="NAME", help=SOLVERS)
    own.add_argument("--update-every", type=interval, metavar="N", help="let the plan change every N cycles, or none")
    own.add_argument("--penetration", type=float, metavar="P", help="control live, seeing this share of vehicles")
    own.add_argument("--plan", metavar="FILE", help="start from this plan")
    own.add_argument("--study", metavar="NAME", help="the study's name in the storage")
    _search(own)
    _check(own)

    own = command("evaluate", "score the scenario's own timing, or a plan")
    own.add_argument("--plan", metavar="FILE")
    own.add_argument("--threads", type=int, metavar="N")
    _arrivals(own)

    command("corridors", "list the corridors and zones of a UTDF file", scenario=False).add_argument("file")
    own = command("import", "write signals as a scenario that you can edit")
    own.add_argument("-o", "--out", required=True, metavar="FILE.toml")
    _force(own)

    own = command("resume", "go on with a stored study or comparison", scenario=False)
    own.add_argument("study")
    _control(own)
    _running(own)
    _seeds(own)
    _check(own)
    own = command("list", "show the stored studies and comparisons", scenario=False)
    own.add_argument("--cells", action="store_true", help="also the cells of each comparison")
    _storage(own)
    _storage(command("repair", "save what is sound of a damaged journal, and keep a copy", scenario=False))

    own = command("compare", "run a grid of scenarios, solvers, update intervals and seeds", scenario=False)
    own.add_argument("scenarios", nargs="*", metavar="scenario", help=scenario_help)
    own.add_argument("--solvers", type=_listed(str.lower), metavar="A,B", help=SOLVERS)
    own.add_argument("--update-every", type=_listed(interval), metavar="none,1,2,5,10", help="in cycles")
    own.add_argument("--penetration", type=_listed(float), metavar="0,0.5,1")
    _seeds(own)
    own.add_argument("--study", metavar="NAME", help="the comparison's name in the storage")
    help_ = "first run to these smaller limits, as a grown comparison did"
    own.add_argument("--grown-from", type=_listed(_stage), metavar="LIMIT:SEEDS,...", help=help_)
    own.add_argument("--preset", help="table-3 to -6, or figure-9, -10, -11, -14, -16, -17 or -18 of Ban & Li (2018)")
    own.add_argument("--size", choices=["quick", "full"], help="of a preset (default: quick)")
    _choice_of_signals(own)
    _search(own)

    own = command("verify", "run a plan, and the timing before it, in SUMO")
    own.add_argument("--plan", required=True, metavar="FILE")
    own.add_argument("--actuated", action="store_true", help="also with default actuation where signals have none")
    own.add_argument("--no-rivals", action="store_true", help="leave out the plans of other tools")
    own.add_argument("--samples", "--seeds", type=int, default=5, metavar="N", help="paired runs (default: 5)")
    own.add_argument("--seed", type=int, default=0)
    own.add_argument("--threads", type=int, metavar="N")
    own.add_argument("--out", metavar="DIR", help="add the result to the report in this folder, or write one")
    _force(own)

    own = command("export", "write a plan for Synchro, for SUMO or as a timing sheet")
    own.add_argument("--plan", metavar="FILE")
    own.add_argument("--format", required=True, type=str.lower, choices=["utdf", "sumo", "csv"])
    own.add_argument("--out", "-o", required=True, metavar="PATH")
    own.add_argument("--utdf", metavar="FILE", help="the file that a TOML scenario was imported from")
    _force(own)
    return parser
