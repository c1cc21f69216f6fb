"""One solver for a minute on one core. Each run is kept as a file, so a benchmark can stop at any time and go on."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from common import on_each_core, once, parser, processor, scenario_named
from sumo_scenarios import configuration

from blackbox import Scenario, load_scenario, save_scenario
from blackbox.formats.files import make_folder
from blackbox.objective import Stream, samples
from strategies import registry
from studies.job import Job, as_simulated
from studies.settings import settle_for

RIVALS = ("nomad", "bayes", "tpe", "cmaes", "random")
LIMIT_S = 60
MARKS_S = (1, 2, 3, 5, 10, 20, 40, LIMIT_S)
HELD_OUT = samples(0, Stream.HELD_OUT, 128)
IN_SUMO = "SUMO's "


class Run(NamedTuple):
    problem: str
    solver: str
    samples: int
    seed: int

    def path(self, kept: Path) -> Path:
        return kept / f"{'.'.join(map(str, self))}.json"


def arguments_for(purpose: str | None) -> argparse.Namespace:
    own = parser(purpose)
    own.add_argument("sumo", type=Path, help="a folder with the public SUMO scenarios")
    own.add_argument("--keep", type=Path, required=True, help="a folder for the runs, from which to go on")
    own.add_argument("--jobs", type=int, help="runs at once (default: one a core)")
    return own.parse_args()


def held_out(runs: Sequence[Run], arguments: argparse.Namespace) -> list[dict[int, float]]:
    """For each run, the cost of the plan that was best at each mark, with the start's at 0."""
    kept = make_folder(arguments.keep)
    if missing := [run for run in runs if not run.path(kept).exists()]:
        for problem in {run.problem for run in missing}:  # here, so that no two runs make the same files
            _scenario(problem, arguments)
        on_each_core(_keep, [(run, arguments) for run in missing], arguments.jobs)
    found = [json.loads(run.path(kept).read_text()) for run in runs]
    if len(processors := {one["processor"] for one in found}) > 1:
        raise SystemExit(f"{kept} has runs of different processors ({'; '.join(processors)}); use another folder")
    return [{int(mark): cost for mark, cost in one["costs"].items()} for one in found]


def _scenario(problem: str, arguments: argparse.Namespace) -> Scenario:
    if not problem.startswith(IN_SUMO):
        return scenario_named(problem, arguments.utdf)
    name = problem.removeprefix(IN_SUMO)
    if not (path := arguments.keep / f"{name}.toml").exists():
        save_scenario(as_simulated(load_scenario(configuration(name, arguments.sumo, arguments.keep))), path)
    return load_scenario(path)


def _keep(run: Run, arguments: argparse.Namespace) -> None:
    once(run.path(arguments.keep), lambda: {"processor": processor(), "costs": _costs(run, arguments)})


def _costs(run: Run, arguments: argparse.Namespace) -> dict[int, float]:
    scenario = _scenario(run.problem, arguments)
    settings = settle_for([scenario], solver=run.solver, samples=run.samples, time_limit=LIMIT_S, seed=run.seed)
    job = Job.new(scenario, settings)
    strategy, simulator = registry.strategy_named(run.solver), job.recipe(1).build()
    search = job.search(simulator)
    registry.run(search, strategy, settings.entry, job.start)
    start, costs = search.kept[0], dict[int, float]()
    best = {
        mark: min((one for one in search.kept if one.seconds <= mark), key=lambda one: one.cost, default=start)
        for mark in (0, *MARKS_S)
    }
    for one in best.values():
        if one.number not in costs:
            plan = job.space.decode([one.vector]) if one.plan is None else one.plan
            costs[one.number] = float(simulator.costs(plan, HELD_OUT).sum(axis=2).mean())
    return {mark: costs[one.number] for mark, one in best.items()}
