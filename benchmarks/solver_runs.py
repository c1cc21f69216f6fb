"""One solver for a minute on one core. Each run is recorded, so a benchmark can stop at any time and go on."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from common import on_each_core, parser, scenario_named
from solver_record import Outcome, Run, Setup, read, write
from sumo_scenarios import configuration

from blackbox import Scenario, load_scenario, save_scenario
from blackbox.demand.samples import Stream, samples
from blackbox.formats.files import make_folder
from strategies.solvers import registry
from studies.job import Job, as_simulated
from studies.settings import settle_for

RIVALS = ("nomad", "bayes", "tpe", "cmaes", "random")
LIMIT_S, BRIEF_S = 60, 3
BRIEF = f"auto given {BRIEF_S} s"
MARKS_S = (1, 2, 3, 5, 10, 20, 40, LIMIT_S)
HELD_OUT = samples(0, Stream.HELD_OUT, 128)
IN_SUMO = "SUMO's "


def marks_of(solver: str) -> tuple[int, ...]:
    """Judging a plan takes seconds, and only a rival's last one is compared."""
    return {"auto": MARKS_S, BRIEF: (BRIEF_S,)}.get(solver, (LIMIT_S,))


def parser_for(purpose: str | None) -> argparse.ArgumentParser:
    command_line = parser(purpose)
    command_line.add_argument("sumo", type=Path, help="a folder with the public SUMO scenarios")
    command_line.add_argument("--keep", type=Path, required=True, help="a folder for the fitted SUMO scenarios")
    command_line.add_argument(
        "--runs", type=Path, help="the finished runs, from which to go on (default: runs.csv in there)"
    )
    command_line.add_argument("--jobs", type=int, help="runs at once (default: one a core)")
    return command_line


def held_out(runs: Sequence[Run], arguments: argparse.Namespace) -> list[dict[int, float]]:
    """For each run, the cost of the plan that was best at each mark, with the start's at 0.

    The runs will be compared, so those begun on another processor or with other code are all measured again.
    """
    path = arguments.runs or arguments.keep / "runs.csv"
    record, here = read(path), Setup.here()
    if len({record[run].setup if run in record else here for run in runs}) > 1 or set(runs) - set(record):
        missing = [run for run in runs if run not in record or record[run].setup != here]
        make_folder(arguments.keep)
        for problem in {run.problem for run in missing}:  # here, so that no two runs make the same files
            _scenario(problem, arguments)
        for run, costs in zip(missing, on_each_core(_costs, [(run, arguments) for run in missing], arguments.jobs)):
            write(path, record := record | {run: Outcome(here, costs)})
        record = read(path)  # as rounded there, so that a run that goes on later decides alike
    return [record[run].costs for run in runs]


def _scenario(problem: str, arguments: argparse.Namespace) -> Scenario:
    if not problem.startswith(IN_SUMO):
        return scenario_named(problem, arguments.utdf)
    name = problem.removeprefix(IN_SUMO)
    if not (path := arguments.keep / f"{name}.toml").exists():
        save_scenario(as_simulated(load_scenario(configuration(name, arguments.sumo, arguments.keep))), path)
    return load_scenario(path)


def _costs(run: Run, arguments: argparse.Namespace) -> dict[int, float]:
    scenario, marks_s = _scenario(run.problem, arguments), marks_of(run.solver)
    solver = "auto" if run.solver == BRIEF else run.solver
    settings = settle_for([scenario], solver=solver, samples=run.samples, time_limit=marks_s[-1], seed=run.seed)
    job = Job.new(scenario, settings)
    strategy, simulator = registry.strategy_named(solver), job.recipe(1).build()
    search = job.search(simulator)
    registry.run(search, strategy, settings.entry, job.start)
    start, costs = search.history.kept[0], dict[int, float]()
    best = {
        mark: min(
            (kept for kept in search.history.kept if kept.seconds <= mark), key=lambda kept: kept.cost, default=start
        )
        for mark in (0, *marks_s)
    }
    for kept in best.values():
        if kept.number not in costs:
            plan = job.space.decode([kept.vector]) if kept.plan is None else kept.plan
            costs[kept.number] = float(simulator.costs(plan, HELD_OUT).sum(axis=2).mean())
    return {mark: costs[kept.number] for mark, kept in best.items()}
