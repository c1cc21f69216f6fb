"""The default plan for eight real corridors, in SUMO, beside the file's timing and two other tools."""

import logging
from pathlib import Path

import numpy as np
from common import FURTHER, REAL, on_each_core, parser, scenario_named, table

from studies import optimize, verify


def measure(name: str, folder: Path, samples: int) -> dict[str, float]:
    logging.getLogger("offsetlab").setLevel(logging.ERROR)
    scenario, alone = scenario_named(name, folder), {"samples": samples, "threads": 1}
    default = optimize(scenario, storage="memory", threads=1)
    wider = optimize(scenario, vary="offsets,splits,sequence,cycle", storage="memory", threads=1)
    rows = {(row.plan, row.actuated): row for row in verify(scenario, default.plan, actuated=True, **alone)}
    before, ours = rows["start", False], rows["plan", False]
    found = {
        "File (s)": before.delay_s,
        "Ours (s)": ours.delay_s,
        "Saving (%)": ours.gain.percent,
        "Webster + MAXBAND (s)": rows["maxband", False].delay_s,
        "SUMO's tools (s)": rows["sumo-tools", False].delay_s,
        "Actuated: file (s)": rows["start", True].delay_s,
        "Actuated: saving (%)": rows["plan", True].gain.percent,
        "With sequence and cycle: saving (%)": verify(scenario, wider.plan, rivals=False, **alone)[1].gain.percent,
    }
    lost = ", ".join(f"{r.plan}{' actuated' * r.actuated} {r.teleports}/{r.unfinished}" for r in rows.values())
    print(f"{name}: saving {ours.gain}; teleports/unfinished: {lost}", flush=True)
    return found


def main() -> None:
    own = parser(__doc__)
    own.add_argument("--samples", type=int, default=5)
    arguments, names = own.parse_args(), list(REAL | FURTHER)
    rows = on_each_core(measure, [(name, arguments.utdf, arguments.samples) for name in names])
    rows.append({key: float(np.mean([row[key] for row in rows])) for key in rows[0]})
    table({"": name, **{k: f"{v:.1f}" for k, v in row.items()}} for name, row in zip([*names, "Mean"], rows))


if __name__ == "__main__":
    main()
