"""How long a user waits: for the README's first run, and for a street beside SUMO's runs."""

import json
import os
import tempfile
from pathlib import Path

import numpy as np
from common import REAL, command, parser, scenario_named, seconds, table

from blackbox.demand.samples import Stream
from blackbox.scenario import with_control
from evaluators.sumo.project import Project
from strategies.solvers.baselines import start_of

STREET, SEEDS, LONG_S = "University Drive", 5, 60


def optimize(*words: object, cached: bool = True) -> tuple[float, dict[str, float]]:
    """The command's seconds from start to report, and its result."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | ({} if cached else {"NUMBA_CACHE_DIR": f"{folder}/cache"})
        time_s = command("optimize", *words, "--out", "results", cwd=folder, env=environment).seconds
        result = json.loads(Path(folder, "results", "result.json").read_text())
    gain = result["evidence"]["gains"]["objective"]["percent"]
    return time_s, {"gain": gain, "plans": result["evaluations"], "search_s": result["seconds"]}


def first_run() -> None:
    """Installing is not timed, as that depends on the network."""
    optimize("arterial", "--budget", 1)  # fills the cache
    cold_s, warm_s = (optimize("arterial", cached=cached)[0] for cached in (False, True))
    table([{"First run, which compiles (s)": f"{cold_s:.0f}", "A later run (s)": f"{warm_s:.0f}"}])


def street(utdf: Path) -> None:
    scenario, (file, signals), rows = scenario_named(STREET, utdf), REAL[STREET], []
    words = utdf.resolve() / file, "--signals", signals
    optimize(*words, "--budget", 1)  # compiles
    with tempfile.TemporaryDirectory() as folder:
        projects = [
            Project(variant, start_of(variant).plan, Path(tempfile.mkdtemp(dir=folder)))
            for variant in (scenario, with_control(scenario, "pretimed"))
        ]
        for project in projects:
            project.add_plan("plan", start_of(project.scenario).plan)
        for seed in range(SEEDS):
            sumo_s = seconds(
                *(lambda project=project: project.run("plan", (0, Stream.SEARCH, 0)) for project in projects), rounds=3
            )
            time_s, found = optimize(*words, "--seed", seed)
            longer = optimize(*words, "--seed", seed, "--time-limit", LONG_S)[1]["gain"]
            ratios = *(time_s / run_s for run_s in sumo_s), found["gain"], longer, 100 * found["gain"] / longer
            rows.append([found["plans"], found["search_s"], time_s, *ratios])
    names = (
        "Plans",
        "Search (s)",
        "To the report (s)",
        "In SUMO runs, signals as the file says",
        "In SUMO runs, pretimed",
    )
    names += "Gain (%)", f"Gain in {LONG_S} s (%)", "Share of that (%)"
    table(
        {"Seed": seed, **{name: f"{value:,.{name != 'Plans':d}f}" for name, value in zip(names, row)}}
        for seed, row in [*enumerate(rows), ("Median", np.median(rows, axis=0))]
    )


def main() -> None:
    command_line = parser(__doc__)
    command_line.add_argument("--only", choices=("first-run", "street"))
    arguments = command_line.parse_args()
    if arguments.only != "street":
        first_run()
    if arguments.only != "first-run":
        street(arguments.utdf)


if __name__ == "__main__":
    main()
