"""The size of the documented comparison's journal, and `list` and `resume` on 100,000 trials beside another install."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from wsgiref.util import setup_testing_defaults

from common import command, parser, seconds, table

from blackbox.formats.files import make_folder
from evaluators.cores import available_cores

TRIALS, MORE_TRIALS = 100_000, 10
DOCUMENTED = "intersection-2 corridor-2 --solvers nomad,bayes,tpe --update-every 1,2,5,10 --known-arrivals"
# Every release stores each evaluation of a user's strategy.
STUDY = """
import sys
from studies import optimize, resume

def anywhere(search):
    while True:
        search.evaluate(search.space.sample(search.rng, 1000))

storage, budget = sys.argv[2], int(sys.argv[3])
if sys.argv[1] == "resume":
    result = resume("long", storage, solver=anywhere, budget=budget)
else:
    result = optimize("corridor-1", solver=anywhere, samples=1, budget=budget, storage=storage, study="long")
assert result.evaluations == budget
"""


def documented_comparison(folder: Path) -> None:
    from optuna.storages import JournalStorage
    from optuna.storages.journal import JournalFileBackend
    from optuna_dashboard import wsgi

    path = folder / "documented.journal"
    ran = command("compare", *DOCUMENTED.split(), "--workers", available_cores(), "--storage", path, "--json")
    runs, dashboard = json.loads(ran.printed)["runs"], wsgi(storage := JournalStorage(JournalFileBackend(str(path))))
    statuses: list[str] = []
    for page in ("/api/studies", *(f"/api/studies/{id_}" for id_ in range(len(storage.get_all_studies())))):
        setup_testing_defaults(request := {"PATH_INFO": page})
        dashboard(request, lambda status, *rest: statuses.append(status))
    found = {
        "Cells": len(runs),
        "Trials": f"{sum(run['evaluations'] for run in runs):,}",
        "Journal (MB)": f"{path.stat().st_size / 1e6:.1f}",
        "Pages that optuna-dashboard serves": f"{statuses.count('200 OK')} of {len(statuses)}",
    }
    table([found])


def run_python(python: str, *words: object, folder: Path) -> None:
    subprocess.run([python, *map(str, words)], check=True, capture_output=True, cwd=folder)


def resuming_s(python: str, journal: Path, folder: Path) -> float:
    copy = shutil.copy(journal, folder / "resumed.journal")
    began = time.perf_counter()
    run_python(python, "-c", STUDY, "resume", copy, TRIALS + MORE_TRIALS, folder=folder)
    return time.perf_counter() - began


def long_study(pythons: dict[str, str], folder: Path) -> None:
    """Each install reads the journal that it wrote, and this one reads the other's too."""
    journals = {name: folder / f"{name}.journal" for name in pythons}
    for name, python in pythons.items():
        run_python(python, "-c", STUDY, "optimize", journals[name], TRIALS, folder=folder)
    pairs = [(name, name) for name in pythons] + [("this", name) for name in pythons if name != "this"]

    def listing(install: str, writer: str) -> None:
        run_python(pythons[install], "-m", "studies", "list", "--storage", journals[writer], folder=folder)

    listing_s = seconds(*(lambda pair=pair: listing(*pair) for pair in pairs), rounds=5)
    table(
        {
            "Install": install,
            "Journal written by": writer,
            "Journal (MB)": f"{journals[writer].stat().st_size / 1e6:.0f}",
            "list (s)": f"{list_s:.2f}",
            "resume (s)": f"{resuming_s(pythons[install], journals[writer], folder):.1f}",
        }
        for (install, writer), list_s in zip(pairs, listing_s)
    )


def main() -> None:
    command_line = parser(__doc__, utdf=False)
    command_line.add_argument("--other", help="the Python of another install, to run beside this one")
    command_line.add_argument("--only", choices=["size", "speed"])
    command_line.add_argument("--keep", help="a folder for the journals, so that the benchmark can be resumed")
    arguments = command_line.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = make_folder(arguments.keep or scratch).resolve()
        if arguments.only != "speed":
            documented_comparison(folder)
        if arguments.only != "size":
            long_study({"this": sys.executable} | ({"other": arguments.other} if arguments.other else {}), folder)


if __name__ == "__main__":
    main()
