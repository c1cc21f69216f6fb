"""How long a user waits for the default `optimize`, from start to report, and what the plan gains."""

import json
import os
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import fmean, median
from typing import Any

from common import CORRIDORS, GRIDS, PARTS, command, once, parser, run_parts, scenario_named, table
from scaling import one_way_grid

from blackbox import Scenario, save_scenario
from blackbox.demand.samples import Stream, samples
from blackbox.formats.plan_json import parse_plan
from evaluators.native.simulator import Simulator
from studies.estimates import Gain
from studies.job import as_plan

# No search or gate has met these samples.
UNSEEN = samples(777, Stream.HELD_OUT, 128)
# Each install's Python, by the name of its columns.
Installs = dict[str, str]


def optimize(python: str, *words: object, cached: bool = True) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | ({} if cached else {"NUMBA_CACHE_DIR": f"{folder}/cache"})
        ran = command("optimize", *words, "--out", "results", python=python, cwd=folder, env=environment)
        result, plan = (json.loads(Path(folder, "results", f"{name}.json").read_text()) for name in ("result", "plan"))
    return {"seconds": ran.seconds, "search_s": result["seconds"], "peak_mb": ran.peak_mb, "plan": plan}


def gain_of(scenario: Scenario, document: dict[str, Any], count: int) -> float:
    simulator, plans = Simulator(scenario), (as_plan(scenario, None), parse_plan(document, scenario.name))
    costs = (simulator.costs(simulator.rings.batch([plan]), UNSEEN[:count])[0].sum(axis=1) for plan in plans)
    return Gain.on_days(*costs).percent


def retimed(name: str, utdf: Path, installs: Installs, kept: Path, count: int = len(UNSEEN)) -> dict[str, float]:
    """The installs take turns on each scenario. The gain is that of the timing in plan.json."""
    (file, signals), row = PARTS[name], {}

    def measure(python: str) -> dict[str, Any]:
        found = optimize(python, utdf.resolve() / file, "--signals", signals)
        return found | {"gain": gain_of(scenario_named(name, utdf), found["plan"], count)}

    for label, python in installs.items():
        found = once(kept / f"{name}, {label or 'this'}.json", partial(measure, python))
        columns = {"To the report (s)": "seconds", "Search (s)": "search_s", "MB": "peak_mb", "Gain (%)": "gain"}
        row |= {f"{column} {label}".strip(): found[key] for column, key in columns.items()}
        if label:
            row[f"Over {label}"] = row["To the report (s)"] / found["seconds"]
    return row


def show(rows: dict[str, dict[str, float]]) -> None:
    def cell(column: str, value: float) -> str:
        return f"{value:,.{0 if column.startswith('MB') else 1 if '(s)' in column else 2}f}"

    table({"": name, **{column: cell(column, value) for column, value in row.items()}} for name, row in rows.items())


def first_run(utdf: Path, installs: Installs, kept: Path) -> None:
    """Installing is not timed, as that depends on the network."""
    cold_s, warm_s = (optimize(sys.executable, "arterial", cached=cached)["seconds"] for cached in (False, True))
    table([{"First run, which compiles (s)": f"{cold_s:.0f}", "A later run (s)": f"{warm_s:.0f}"}])


def streets(utdf: Path, installs: Installs, kept: Path) -> None:
    rows = {name: retimed(name, utdf, installs, kept) for name in CORRIDORS}
    columns = {column: [row[column] for row in rows.values()] for column in next(iter(rows.values()))}
    for label, average in (("**Median**", median), ("**Mean**", fmean)):
        rows[label] = {column: average(values) for column, values in columns.items()}
    show(rows | {name: retimed(name, utdf, installs, kept) for name in GRIDS})


def city(utdf: Path, installs: Installs, kept: Path) -> None:
    show({"Tempe": retimed("Tempe", utdf, installs, kept, 32)})


def growth(utdf: Path, installs: Installs, kept: Path) -> None:
    """A one-way grid, and one with ten times the signals."""
    rows = {}
    for shape in ((10, 10), (25, 40)):
        name = f"{shape[0] * shape[1]:,} signals"
        save_scenario(one_way_grid(*shape), path := (kept / f"{name}.toml").resolve(), force=True)
        found = once(kept / f"{name}.json", partial(optimize, sys.executable, path))
        rows[name] = {"To the report (s)": found["seconds"], "Search (s)": found["search_s"], "MB": found["peak_mb"]}
    small, large = rows.values()
    show(rows | {"Ratio": {column: large[column] / small[column] for column in small}})


def main() -> None:
    command_line = parser(__doc__)
    command_line.add_argument("--other", help="the Python of another install, to run beside this one")

    def inputs(arguments: Any) -> tuple[Path, Installs]:
        installs = {"": sys.executable} | ({"other": arguments.other} if arguments.other else {})
        for python in installs.values():
            optimize(python, "arterial", "--budget", 1)  # compiles
        return arguments.utdf, installs

    run_parts(command_line, (first_run, streets, city, growth), inputs)


if __name__ == "__main__":
    main()
