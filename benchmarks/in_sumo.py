"""The default plan for sixteen real corridors in SUMO, with the signals run as the files say."""

import logging
import tempfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import CORRIDORS, UNSEEN, on_each_core, once, parser, scenario_named, table

from blackbox import Plan
from blackbox.formats.files import make_folder
from blackbox.formats.plan_json import parse_plan, plan_document
from studies import audit, evaluate, optimize
from studies.estimates import Gain
from studies.verifying import compared

VARIED = {
    "plan": "offsets,splits",
    "wider": "offsets,splits,sequence,cycle",
    "actuated": "offsets,splits,actuation,control",
}
# The file's timing jams if its queues keep vehicles out of the network for this long, on average over all vehicles.
JAM_S = 5
# Where the default plan's interval includes zero, it runs on so many times the samples.
MORE_SAMPLES = 6


def searched(name: str, folder: Path, key: str, kept: Path) -> dict[str, Any]:
    """The recommended timing, which is the file's where no plan is recommended, and how safe it is."""
    scenario = scenario_named(name, folder)
    result = optimize(scenario, vary=VARIED[key], storage=kept / f"{name}.journal", study=key, threads=1)

    def delay_s(plan: Plan | None, control: str = "file") -> float:
        return evaluate(scenario, plan, control=control, seed=1, threads=1).delay_s

    plan, start = result.recommended_plan, result.start_plan
    return {
        "plan": plan_document(plan),
        "predicted": 100 * (1 - delay_s(plan) / delay_s(start)),
        "hazards": sum(finding.new for finding in audit(scenario, plan)),
        "bays": sum(finding.rule == "bay-overflow" for finding in result.audit) * (plan != start),
        "failed_detectors": delay_s(plan, "pretimed") / delay_s(start, "pretimed"),
        "gate": "start kept" if plan == start else "fell back" if result.passed_over else "passed",
    }


def measure(name: str, folder: Path, samples: int, only: list[str] | None, kept: Path) -> dict[str, Any]:
    logging.getLogger("offsetlab").setLevel(logging.ERROR)
    wanted = [key for key in VARIED if key == "plan" or key in (only or VARIED)]
    found = {key: once(kept / f"{name}, {key}.json", partial(searched, name, folder, key, kept)) for key in wanted}

    def in_sumo(keys: Iterable[str], count: int, rivals: bool) -> dict[str, Any]:
        plans = {key: parse_plan(found[key]["plan"], name) for key in keys}
        rows = compared(scenario_named(name, folder), plans, False, rivals, count, 0, 1)
        return {row.plan: row.document() for row in rows}

    if only:
        path = kept / f"{name}, {' and '.join(wanted)} on {samples} samples.json"
        rows = once(path, partial(in_sumo, wanted, samples, False))
        return {**rows, "searched": found}
    rows = once(kept / f"{name}, {samples} samples.json", partial(in_sumo, VARIED, samples, name not in UNSEEN))
    gain, more = rows["plan"]["gain"], MORE_SAMPLES * samples
    if gain["low"] is not None and gain["low"] < 0 < gain["high"]:
        rows["more"] = once(kept / f"{name}, plan on {more} samples.json", partial(in_sumo, ["plan"], more, False))
    return {**rows, "searched": found}


def figures(found: dict[str, Any]) -> dict[str, float]:
    headings = {
        "plan": ("Saving (%)", "Error (points)"),
        "wider": ("With sequence and cycle: saving (%)", "Its error (points)"),
        "actuated": ("With actuation and control: saving (%)", "Error with those (points)"),
    }
    row = {"File (s)": found["start"]["delay_s"], "Ours (s)": found["plan"]["delay_s"]}
    for key, search in found["searched"].items():
        (saving, error), saved = headings[key], found[key]["gain"]["percent"]
        row[saving] = saved
        if key == "plan":
            row["Predicted (%)"] = search["predicted"]
        row[error] = abs(search["predicted"] - saved)
        row[f"{error}, on SUMO's arrivals"] = abs(found[key]["predicted_percent"] - saved)
    return row


def show(found: dict[str, dict[str, Any]]) -> None:
    jams = [name for name, runs in found.items() if runs["start"]["waiting_to_enter_s"] > JAM_S]
    rows, lines = {name: figures(runs) for name, runs in found.items()}, []
    for name, row in rows.items():
        gain, cells = found[name]["plan"]["gain"], {key: f"{value:.1f}" for key, value in row.items()}
        cells["Saving (%)"] += "" if gain["low"] is None else f" ± {gain['percent'] - gain['low']:.1f}"
        lines.append({"": name + " (jams)" * (name in jams), **cells})
    groups = {"all": list(rows), "the last eight": list(UNSEEN), "those that jam": jams}
    for group, names in (groups | {"the others": [name for name in rows if name not in jams]}).items():
        means = {key: f"{np.mean([rows[name][key] for name in names]):.1f}" for key in rows[names[0]]} if names else {}
        lines.append({"": f"**Mean of {group}**", **means})
    table(lines)
    table(
        {"With more samples": name, "Samples": len(in_sumo["delays_s"]), "Saving": Gain(**in_sumo["gain"])}
        for name, in_sumo in ((name, runs["more"]["plan"]) for name, runs in found.items() if "more" in runs)
    )
    columns = {"gate": "Gate", "hazards": "New hazards", "bays": "Bays that newly overflow"}
    table(
        {
            "Default / wider / actuated": name,
            **{label: " / ".join(str(search[key]) for search in both) for key, label in columns.items()},
            "Delay with failed detectors, over the file's": " / ".join(
                f"{search['failed_detectors']:.2f}" for search in both
            ),
        }
        for name, both in ((name, runs["searched"].values()) for name, runs in found.items())
    )
    rivals = {"start": "File", "plan": "Ours", "maxband": "Webster + MAXBAND", "sumo-tools": "SUMO's tools"}
    table(
        {"Delay (s)": name, **{label: f"{runs[key]['delay_s']:.1f}" for key, label in rivals.items() if key in runs}}
        for name, runs in found.items()
        if "maxband" in runs
    )
    for key in ("start", *next(iter(found.values()))["searched"]):
        totals = [sum(runs[key][count] for runs in found.values()) for count in ("teleports", "unfinished")]
        print(f"{key}: {totals[0]} teleports and {totals[1]} unfinished trips")
    kinds = [kind for runs in found.values() for kind in runs["plan"]["controllers"].values()]
    print("Signals run by:", ", ".join(f"{kind} {kinds.count(kind)}" for kind in sorted(set(kinds))))


def main() -> None:
    command_line = parser(__doc__)
    command_line.add_argument("--samples", type=int, default=10)
    command_line.add_argument(
        "--only", choices=VARIED, action="append", help="with the default plan alone, and no rivals or extra samples"
    )
    command_line.add_argument("--keep", help="a folder for finished work, so that the benchmark can be resumed")
    command_line.add_argument("--jobs", type=int, help="corridors at a time (default: one on each core)")
    arguments = command_line.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        kept = make_folder(arguments.keep or scratch)
        cases = [(name, arguments.utdf, arguments.samples, arguments.only, kept) for name in CORRIDORS]
        found = list(on_each_core(measure, cases, arguments.jobs))
    show(dict(zip(CORRIDORS, found)))


if __name__ == "__main__":
    main()
