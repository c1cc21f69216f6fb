"""Solvers at equal wall time, each on one core, by the median held-out cost over seeds."""

from itertools import product
from pathlib import Path

import numpy as np
from common import REAL, on_each_core, parser, scenario_named, table

from blackbox.objective import Stream, samples
from strategies import registry
from studies.job import Job
from studies.settings import settle

PROBLEMS = [*(f"corridor-{case}" for case in range(1, 7)), *REAL]
# Samples for each plan. The solvers that spend their time on a model can afford many.
SAMPLES = {"auto": 32, "nomad": 8, "bayes": 32, "tpe": 32, "cmaes": 8, "random": 2}
EARLY_S, SHORT_S, LONG_S = 6, 10, 60
# Costs this close count as tied. It is about the error of a mean over the held-out samples.
TIED = 0.002
HELD_OUT = samples(0, Stream.HELD_OUT, 128)
Medians = dict[tuple[str, str], dict[int, float]]


def held_out(problem: str, solver: str, seed: int, limit_s: int, folder: Path) -> dict[int, float]:
    """The cost of the plan that was best at each time. No solver plans by its limit, so one run gives them all."""
    job = Job.new(
        scenario_named(problem, folder), settle(solver=solver, samples=SAMPLES[solver], time_limit=limit_s, seed=seed)
    )
    strategy, simulator = registry.strategy_named(solver), job.recipe(1).build()
    search = job.search(simulator)
    registry.run(search, strategy, job.settings.entry, job.start)
    costs = {}
    for time_s in (EARLY_S, limit_s):
        best = min((one for one in search.kept if one.seconds <= time_s), key=lambda one: one.cost)
        plan = job.space.decode([best.vector]) if best.plan is None else best.plan
        costs[time_s] = float(simulator.costs(plan, HELD_OUT).sum(axis=2).mean())
    return costs


def medians(pairs: list[tuple[str, str]], seeds: int, limit_s: int, folder: Path) -> Medians:
    found = on_each_core(held_out, [(*pair, seed, limit_s, folder) for pair in pairs for seed in range(seeds)])
    return {
        pair: {t: float(np.median([run[t] for run in found[i * seeds : (i + 1) * seeds]])) for t in (EARLY_S, limit_s)}
        for i, pair in enumerate(pairs)
    }


def ranked_rivals(costs: Medians, problem: str, time_s: int) -> list[str]:
    return sorted((s for p, s in costs if p == problem and s != "auto"), key=lambda s: costs[problem, s][time_s])


def show(costs: Medians, early: Medians, time_s: int) -> None:
    rows, wins, reached = [], 0, 0
    for problem in PROBLEMS:
        best_rival = costs[problem, ranked_rivals(costs, problem, time_s)[0]][time_s]
        wins += costs[problem, "auto"][time_s] <= best_rival * (1 + TIED)
        reached += early[problem, "auto"][EARLY_S] <= best_rival
        cells = {s: f"{costs[problem, s][time_s]:,.1f}" if (problem, s) in costs else "" for s in SAMPLES}
        rows.append(
            {f"{time_s} s": problem, f"auto at {EARLY_S} s": f"{early[problem, 'auto'][EARLY_S]:,.1f}", **cells}
        )
    table(rows)
    print(
        f"auto is best or tied on {wins} of {len(PROBLEMS)}.\n"
        f"At {EARLY_S} s it has reached the best rival on {reached}.\n",
        flush=True,
    )


def main() -> None:
    own = parser(__doc__)
    own.add_argument("--seeds", type=int, default=5)
    own.add_argument("--long-seeds", type=int, default=5, help=f"for the runs of {LONG_S} s")
    own.add_argument("--long-rivals", type=int, default=5, help=f"how many of the best rivals at {SHORT_S} s run those")
    arguments = own.parse_args()
    short = medians(list(product(PROBLEMS, SAMPLES)), arguments.seeds, SHORT_S, arguments.utdf)
    show(short, short, SHORT_S)
    pairs = [(p, s) for p in PROBLEMS for s in ["auto", *ranked_rivals(short, p, SHORT_S)[: arguments.long_rivals]]]
    show(medians(pairs, arguments.long_seeds, LONG_S, arguments.utdf), short, LONG_S)


if __name__ == "__main__":
    main()
