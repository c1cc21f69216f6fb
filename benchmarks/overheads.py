"""What dask, the storage and the search loop add to the simulation."""

import tempfile
import time
from typing import Any
from unittest.mock import patch

import numpy as np
from common import parser, scenario_named, seconds, table

from blackbox import Scenario, load_scenario
from blackbox.demand.samples import Stream, samples
from evaluators.cluster.connecting import connect
from evaluators.cluster.evaluator import ClusterEvaluator
from studies import optimize
from studies.job import Job
from studies.settings import settle
from studies.storage.study import StoredStudy


def storage_share(scenario: Scenario, **options: Any) -> str:
    spent_s, save = [], StoredStudy.save

    def timed(*arguments: Any) -> None:
        began = time.perf_counter()
        save(*arguments)
        spent_s.append(time.perf_counter() - began)

    with tempfile.TemporaryDirectory(dir=".") as folder, patch.object(StoredStudy, "save", timed):
        result = optimize(scenario, storage=f"{folder}/studies.journal", **options)
    return f"{sum(spent_s) / result.seconds:.1%}"


def task_overhead_ms(scenario: Scenario) -> tuple[float, float]:
    """For one task that is waited for, and for each of many."""
    job = Job.new(scenario, settle())
    with connect(2, None) as client:
        evaluator = ClusterEvaluator(client, job.recipe(1))
        one_task_s, many = seconds(
            *(lambda n=n: evaluator.map(_nothing, [job.space.seed.repeat(16)] * n) for n in (1, 200))
        )
    return 1000 * one_task_s, 1000 * many / 200


def _nothing(simulator: Any, plans: Any) -> None:
    """Only the sending counts."""


def random_search_share(plans: int = 4096) -> float:
    """Against the evaluator alone, on plans drawn the same way."""
    job = Job.new(load_scenario("corridor-2"), settle())
    simulator, batch = job.recipe(None).build(), job.space.decode(job.space.sample(np.random.default_rng(0), plans))
    (alone_s,) = seconds(lambda: simulator.costs(batch, samples(0, Stream.SEARCH, 1)), rounds=3)
    result = optimize("corridor-2", solver="random", samples=1, storage="memory")
    return result.evaluations / result.seconds / (plans / alone_s)


def main() -> None:
    scenario = scenario_named("University Drive", parser(__doc__).parse_args().utdf)
    study: dict[str, Any] = {"solver": "cmaes", "samples": 32, "budget": 600, "storage": "memory", "threads": 1}
    one_worker, two_workers = (optimize(scenario, workers=count, **study).seconds for count in (1, 2))
    waited_ms, each_ms = task_overhead_ms(scenario)
    found = {
        "Two single-threaded workers over one (cmaes, 32 samples)": f"{one_worker / two_workers:.2f}",
        "Round trip of one task (ms)": f"{waited_ms:.1f}",
        "Each further task (ms)": f"{each_ms:.1f}",
        "Time spent storing, default run": storage_share(scenario),
        "Time spent storing, nomad (every evaluation)": storage_share(scenario, solver="nomad", budget=2000),
        "random on corridor-2, as a share of the evaluator's rate": f"{random_search_share():.0%}",
    }
    table({"": name, "Measured": value} for name, value in found.items())


if __name__ == "__main__":
    main()
