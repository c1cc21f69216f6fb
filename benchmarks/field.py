"""Real controller logs and counts: fitted greens in a later period, another package's measures, and growth."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from collections import defaultdict
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
from common import command, parser, run_parts, table

from blackbox import InputError, load_counts
from blackbox.formats.sumo.binaries import sumo_home
from studies import fit

FITTED, LATER = ("06:30", "07:15"), ("07:15", "08:00")
# Tuscaloosa's turning counts begin at 05:30, so these are 06:30 and 08:00.
BEGIN_S, END_S = 3600, 9000
# In Oregon's log, the controller reports the split of phase 1 under this code, and the others' after it.
SPLIT_OF_PHASE_1 = 300
TERMINATIONS = {"GapOut": "log_gap_outs", "MaxOut": "log_max_outs", "ForceOff": "log_force_offs"}


def with_routes(source: Path, folder: Path) -> Path:
    """A configuration whose routes SUMO's routeSampler has drawn to match the turning counts."""
    shutil.copytree(source, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    trips = shlex.split("randomTrips.py -n net.net.xml -r all.rou.xml -e 3000 -p 1 --fringe-factor max --validate")
    routes = f"routeSampler.py -r all.rou.xml --turn-files turns.in.xml -o r.rou.xml -b {BEGIN_S} -e {END_S}".split()
    for tool, *words in (trips, [*routes, "--optimize", "full", "--attributes", 'departLane="best" departSpeed="max"']):
        script = Path(sumo_home(), "tools", tool)
        subprocess.run([sys.executable, script, *words, "--seed", "1"], cwd=folder, check=True, capture_output=True)
    added = ",".join(["e2.detectors.add.xml", *sorted(path.name for path in folder.glob("*.NEMA.*"))])
    values = {"net-file": "net.net.xml", "route-files": "r.rou.xml", "additional-files": added}
    options = "".join(f'<{k} value="{v}"/>' for k, v in (values | {"begin": BEGIN_S, "end": END_S}).items())
    (folder / "run.sumocfg").write_text(f"<configuration>{options}</configuration>")
    return folder / "run.sumocfg"


def tuscaloosa(field: Path, keep: Path) -> None:
    log = field / "tuscaloosa" / "field" / "03_13_2023_TL.csv"
    stated = with_routes(field / "tuscaloosa" / "sumo", keep / "tuscaloosa")
    found = fit(stated, log, between=FITTED, begins=FITTED[0])
    # A fit first measures the scenario as it is given.
    later = [fit(given, log, between=LATER, begins=FITTED[0]) for given in (stated, found.scenario)]
    check, (before, after) = found.scenario.street_check, (result.scenario.street_check for result in later)
    table(
        [
            {"Period": "06:30 to 07:15", "Unfitted (s)": check.unfitted_s, "Fitted (s)": check.fitted_s},
            {"Period": "07:15 to 08:00", "Unfitted (s)": before.unfitted_s, "Fitted (s)": after.unfitted_s},
        ]
    )
    errors_s = [abs(row["unfitted_green_s"] - row["log_green_s"]) for row in later[1].phases if "green_s" in row]
    print("Each phase's error in the later period:", np.sort(errors_s).round(1), *found.changes, "", sep="\n")
    table(found.timings)


def oregon(field: Path, keep: Path) -> None:
    folder, ours = field / "oregon", {}
    theirs = {path.stem: pl.read_parquet(path) for path in (folder / "precalculated").glob("*.parquet")}
    log, detectors = folder / "hires_test_data.parquet", folder / "configs_test_data.parquet"
    for begin in theirs["terminations"]["TimeStamp"].unique():
        between = f"{begin:%H:%M}", f"{begin + timedelta(minutes=15):%H:%M}"
        phases = fit(None, log, between=between, detectors=detectors).phases
        ours |= {(begin, int(row["signal"]), row["phase"]): row for row in phases}
    apart, counted = defaultdict(list), defaultdict(list)
    for *key, kind, count in theirs["terminations"].rows():
        apart["Terminations"].append(ours.get(tuple(key), {}).get(TERMINATIONS[kind], 0) - count)
    for *key, _, share in theirs["arrival_on_green"].rows():
        apart["Arrivals on green (points)"].append(100 * (ours[tuple(key)]["log_arrivals_on_green"] - share))
    for begin, signal, code, services, split_s in theirs["splits"].rows():
        if (row := ours.get((begin, signal, code - SPLIT_OF_PHASE_1 + 1))) and row["log_split_s"]:
            apart["Splits (s)"].append(row["log_split_s"] - split_s)
            counted[signal, row["phase"]].append((row["log_services"], row["log_split_s"], services, split_s))
    for n, split_s, their_n, their_s in map(np.transpose, counted.values()):
        apart["Splits over three hours (s)"].append(
            np.average(split_s, weights=n) - np.average(their_s, weights=their_n)
        )
    table(
        {"Measure": name, "Values": len(sizes)}
        | {title: round(float(np.percentile(sizes, q)), 2) for title, q in (("Median", 50), ("90%", 90), ("Most", 100))}
        for name, sizes in ((name, np.abs(values)) for name, values in apart.items())
    )


def others(field: Path, keep: Path) -> None:
    for path in sorted((field / "utah").glob("*.csv")):
        try:
            print(f"{path.name}: {len(fit(None, path).phases)} phases")
        except InputError as error:
            print(error)
    page, names = Path(__file__).parent.parent / "docs" / "counts.md", {}
    exec(re.findall(r"```py\n(.*?)```", page.read_text("utf-8"), re.DOTALL)[0], names)
    for path in sorted((field / "toronto").glob("*.json")):
        names["toronto_as_table"](path, 1, keep / "toronto.csv")
        read = sum(map(np.nansum, load_counts(keep / "toronto.csv").of(["1"]).grids["1"].vehicles.values()))
        bins = (quarter["data"].items() for quarter in json.loads(path.read_text()))
        stated = sum(count for items in bins for key, count in items if key[-2:] in ("_L", "_T", "_R"))
        print(f"{path.name}: {read:,.0f} of {stated:,} vehicles")


def growth(field: Path, keep: Path) -> None:
    """Oregon's log, repeated on further days."""
    log, rows = pl.read_parquet(field / "oregon" / "hires_test_data.parquet"), []
    for days in (1, 10):
        longer = pl.concat(log.with_columns(pl.col("TimeStamp") + timedelta(day)) for day in range(days))
        for ending, write in ((".parquet", longer.write_parquet), (".csv", longer.write_csv)):
            write(keep / f"log{ending}")
            ran = command("fit", "--log", keep / f"log{ending}", "--json")
            figures = {"Time (s)": round(ran.seconds, 1), "Memory (MB)": round(ran.peak_mb)}
            rows.append({"Events": f"{len(longer):,}", "Form": ending, **figures})
    table(rows)


if __name__ == "__main__":
    command_line = parser(__doc__, utdf=False)
    command_line.add_argument("field", type=Path, help="a folder with tuscaloosa/, oregon/, utah/ and toronto/")
    run_parts(command_line, [tuscaloosa, oregon, others, growth], lambda arguments: (arguments.field,))
