"""The default plan for sixteen real corridors in SUMO, with the signals run as the files say."""

import json
import logging
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import CORRIDORS, UNSEEN, on_each_core, parser, scenario_named, table

from blackbox.formats.files import make_folder, write_file
from studies import optimize
from studies.explaining.measuring import measured
from studies.verifying import compared

VARIED = {"plan": "offsets,splits", "wider": "offsets,splits,sequence,cycle"}
# The file's timing jams if its queues keep vehicles out of the network for this long, on average over all vehicles.
JAM_S = 5


def measure(name: str, folder: Path, samples: int, kept: Path) -> dict[str, Any]:
    """Where no gain is shown, the recommended plan is the file's."""
    logging.getLogger("offsetlab").setLevel(logging.ERROR)
    if not (path := kept / f"{name}, {samples} samples.json").exists():
        scenario, plans, predicted = scenario_named(name, folder), {}, {}
        for key, vary in VARIED.items():
            result = optimize(scenario, vary=vary, storage=kept / f"{name}.journal", study=key, threads=1)
            before, after = measured(result, 1)
            plans[key] = result.plan if result.gain.is_shown else result.start_plan
            predicted[key] = 100 * (1 - after.delay_s / before.delay_s) * result.gain.is_shown
        rows = compared(scenario, plans, False, name not in UNSEEN, samples, 0, 1)
        write_file(path, json.dumps({row.plan: row.document() for row in rows} | {"predicted": predicted}))
    return json.loads(path.read_text())


def figures(found: dict[str, Any]) -> dict[str, float]:
    saved = {key: found[key]["gain"]["percent"] for key in VARIED}
    return {
        "File (s)": found["start"]["delay_s"],
        "Ours (s)": found["plan"]["delay_s"],
        "Saving (%)": saved["plan"],
        "Predicted (%)": found["predicted"]["plan"],
        "Error (points)": abs(found["predicted"]["plan"] - saved["plan"]),
        "With sequence and cycle: saving (%)": saved["wider"],
        "Its error (points)": abs(found["predicted"]["wider"] - saved["wider"]),
    }


def show(found: dict[str, dict[str, Any]]) -> None:
    jams = [name for name, own in found.items() if own["start"]["waiting_to_enter_s"] > JAM_S]
    rows, lines = {name: figures(own) for name, own in found.items()}, []
    for name, row in rows.items():
        gain, cells = found[name]["plan"]["gain"], {key: f"{value:.1f}" for key, value in row.items()}
        cells["Saving (%)"] += "" if gain["low"] is None else f" ± {gain['percent'] - gain['low']:.1f}"
        lines.append({"": name + " (jams)" * (name in jams), **cells})
    groups = {"all": list(rows), "the last eight": list(UNSEEN), "those that jam": jams}
    for group, names in (groups | {"the others": [name for name in rows if name not in jams]}).items():
        means = {key: f"{np.mean([rows[name][key] for name in names]):.1f}" for key in rows[names[0]]} if names else {}
        lines.append({"": f"**Mean of {group}**", **means})
    table(lines)
    rivals = {"start": "File", "plan": "Ours", "maxband": "Webster + MAXBAND", "sumo-tools": "SUMO's tools"}
    table(
        {"Delay (s)": name, **{label: f"{own[key]['delay_s']:.1f}" for key, label in rivals.items() if key in own}}
        for name, own in found.items()
        if "maxband" in own
    )
    for key in ("start", *VARIED):
        totals = [sum(own[key][count] for own in found.values()) for count in ("teleports", "unfinished")]
        print(f"{key}: {totals[0]} teleports and {totals[1]} unfinished trips")
    kinds = [kind for own in found.values() for kind in own["plan"]["controllers"].values()]
    print("Signals run by:", ", ".join(f"{kind} {kinds.count(kind)}" for kind in sorted(set(kinds))))


def main() -> None:
    own = parser(__doc__)
    own.add_argument("--samples", type=int, default=10)
    own.add_argument("--keep", help="a folder for finished work, so that the benchmark can be resumed")
    arguments = own.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        kept = make_folder(arguments.keep or scratch)
        found = list(on_each_core(measure, [(name, arguments.utdf, arguments.samples, kept) for name in CORRIDORS]))
    show(dict(zip(CORRIDORS, found)))


if __name__ == "__main__":
    main()
