"""A pilot comparison is copied elsewhere and grown by name through Slurm, whose jobs last a minute.

Run it where jobs can be submitted, or with `bash .ci/slurm python benchmarks/growing.py`.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import command, parser, table

from studies import list_studies, resume

GRID = "--solvers nomad,bayes,tpe,two-level --update-every none,1,2,5,10 --study intervals"
WORKERS = 2


def main() -> None:
    command_line = parser(__doc__, utdf=False)
    command_line.add_argument("scenario", nargs="?", default="corridor-1")
    command_line.add_argument("--budget", type=int, default=300)
    command_line.add_argument(
        "--killed", action="store_true", help="let Slurm kill the workers, instead of their leaving first"
    )
    arguments = command_line.parse_args()
    environment = os.environ | {"DASK_JOBQUEUE__SLURM__WALLTIME": "00:01:00"}
    if arguments.killed:
        environment["DASK_JOBQUEUE__SLURM__WORKER_EXTRA_ARGS"] = "['--lifetime', '1h']"
    with tempfile.TemporaryDirectory() as laptop, tempfile.TemporaryDirectory() as cluster:
        pilot, grown = Path(laptop, "pilot.journal"), Path(cluster, "offsetlab.journal")
        command("compare", arguments.scenario, *GRID.split(), "--budget", 30, "--seeds", 1, "--storage", pilot)
        shutil.copy(pilot, grown)
        words = f"resume intervals --budget {arguments.budget} --seeds 3 --cluster slurm --workers {WORKERS} --json"
        full = [sys.executable, "-m", "studies", *words.split()]
        ran = subprocess.run(full, cwd=cluster, env=environment, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
        before, after = ({run.study: run for run in resume("intervals", path).runs} for path in (pilot, grown))
        (listed,) = list_studies(grown)
    states = subprocess.run(["squeue", "-h", "--states", "all", "-o", "%T"], capture_output=True, text=True).stdout
    converged = [run for run in after.values() if run.details.get("iterations_ended") == "converged"]
    found = {
        "Cells": listed.cells,
        "At the new budget": sum(run.evaluations == arguments.budget for run in after.values()),
        "Converged before it": sum(run.evaluations < arguments.budget for run in converged),
        "Pilot cells that kept their trials": sum(
            after[name].trials()[: len(run.trials())] == run.trials() for name, run in before.items()
        ),
        "Jobs replaced": sum(map(int, re.findall(r"(\d+) job\(s\) have ended", ran.stderr))),
        "Jobs killed by Slurm": states.count("TIMEOUT"),
    }
    table([found])
    print(*json.loads(ran.stdout)["conclusion"], sep="\n")


if __name__ == "__main__":
    main()
