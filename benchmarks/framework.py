"""What `Problem` adds to a simulation, how busy one study keeps many workers, and a front beside that of NSGA-II."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from common import once, parser, run_parts, scenario_named, seconds, table

from blackbox import Plan
from blackbox.demand.samples import Stream, samples
from evaluators.cluster.connecting import connect
from evaluators.cores import available_cores
from studies import Problem, compare, optimize
from studies.comparison.tables import grouped, hypervolumes
from studies.job import Job
from studies.settings import settle

BATCH = 64
WORKERS, PLANS, SLEEP_S = 32, 1600, (0.2, 1.8)
FRONT_RUNS, FRONT_SEEDS = 24_000, 3


def overhead(folder: Path, kept: Path) -> None:
    rows = []
    for name, count in (("corridor-2", 1), ("corridor-2", 8), ("University Drive", 1), ("University Drive", 8)):
        scenario = scenario_named(name, folder)
        problem, job = Problem(scenario, samples=count, threads=1), Job.new(scenario, settle())
        vectors = problem.x0 + np.random.default_rng(0).normal(0, 3, (BATCH, len(problem.x0)))
        alone = partial(job.recipe(1).build().costs, job.space.decode(vectors), samples(0, Stream.SEARCH, count))
        alone_s, whole_s = seconds(alone, partial(problem, vectors), rounds=15)
        times = {"Evaluator (ms)": f"{1000 * alone_s:.1f}", "Problem (ms)": f"{1000 * whole_s:.1f}"}
        rows.append({f"{BATCH} plans": name, "Samples": count, **times, "Ratio": f"{whole_s / alone_s:.3f}"})
    table(rows)


def _sleeping(log: Path, plan: Plan, seed: int) -> float:
    began = time.time()
    time.sleep(np.random.default_rng().uniform(*SLEEP_S))
    with open(log, "a") as file:
        print(began, time.time(), file=file)
    return sum(abs(timing.offset_s - 30) + np.std([*timing.splits_s.values()]) for (timing,) in plan.timings.values())


def _busy(solver: str, asynchronous: bool, client: object) -> float:
    """The share of the search's time that the workers spend in the objective."""
    with tempfile.TemporaryDirectory() as scratch:
        objective, budget = partial(_sleeping, log := Path(scratch, "calls")), PLANS if asynchronous else PLANS // 16
        options = {
            "budget": budget,
            "asynchronous": asynchronous,
            "client": client,
            "storage": Path(scratch, "journal"),
        }
        result = optimize("corridor-1", solver=solver, objective=objective, **options)
        began, ended = np.loadtxt(log).T
    return float((ended - began)[: result.evaluations].sum() / WORKERS / result.seconds)


def workers(folder: Path, kept: Path) -> None:
    with connect(WORKERS, None) as client:
        client.wait_for_workers(WORKERS)
        rows = []
        for solver in ("auto", "nomad", "bayes", "tpe", "cmaes", "random"):
            row = {"Busy": solver}
            for name, mode in {"By default": False, "Asynchronous": True}.items():
                row[name] = f"{once(kept / f'busy, {solver}, {mode}.json', partial(_busy, solver, mode, client)):.0%}"
            rows.append(row)
    table(rows)


def front(folder: Path, kept: Path) -> None:
    """NSGA-II runs with its usual settings, and with a smaller population too."""
    comparison = compare(
        scenario_named("University Drive", folder),
        solvers={"auto": "auto", "nsga2": "nsga2", "nsga2, population 20": ("nsga2", {"population_size": 20})},
        objective="main-street,side-streets",
        budget=FRONT_RUNS,
        budget_in="runs",
        seeds=FRONT_SEEDS,
        storage=kept / "fronts.journal",
        workers=available_cores(),
    )
    assert not comparison.failures, comparison.failures
    volumes = hypervolumes(comparison.runs)
    table(
        {
            "By seed": label,
            "Plans on the held-out front": ", ".join(str(len(run.front)) for run in runs),
            "Hypervolume": ", ".join(f"{volumes[run.study]:.3f}" for run in runs),
        }
        for label, runs in grouped(comparison.runs, lambda run: run.settings.label).items()
    )


def main() -> None:
    run_parts(parser(__doc__), (overhead, workers, front), lambda given: (given.utdf,))


if __name__ == "__main__":
    main()
