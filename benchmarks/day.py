"""A day of plans for six signals in Chattanooga: time, memory, and whole days in SUMO against simpler schedules."""

import json
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from common import command, once, parser, run_parts, table

from blackbox import load_scenario
from blackbox.demand.samples import Stream, samples
from blackbox.formats.day_json import load_timed
from evaluators.sumo.simulator import SumoSimulator
from studies.estimates import Gain

SCHEDULES = {
    "Five plans": ("--plans", 5),
    "One plan": ("--plans", 1),
    "Customary periods": ("--plans", 4, "--switch-at", "06:00,09:00,15:00,19:00"),
}
# A little less than a tenth of the day.
SHORT_DAY = "--plans", 5, "--from", "14:00", "--to", "16:15"
SUMO_DAYS = 4


def planned(field: Path, keep: Path, name: str, options: tuple[object, ...]) -> dict[str, Any]:
    def run() -> dict[str, Any]:
        folder = field / "chattanooga"
        street = folder / "Synchro_signal.csv", "--signals", "4,8,11,22,19,16", "--unlock", "all"
        counts = "--counts", *sorted(folder.glob("*.xls")), "--match", folder / "MatchupTable.xlsx"
        ran = command("day", *street, *counts, *options, "--storage", "memory", "--out", keep / name, "--json")
        found = json.loads(ran.printed)
        return {
            "Schedule": name,
            "Plans": len(found["plans"]),
            "Recommended": "yes" if found["recommended"] == "plan" else "no",
            "New hazards": ", ".join(sorted({row["rule"] for row in found["audit"] if row["new"]})) or "none",
            "Time (s)": round(ran.seconds),
            "Memory (MB)": round(ran.peak_mb),
            "Delay, ours (s)": round(found["measures"]["delay_s"], 1),
        }

    return once(keep / f"{name}.json", run)


def in_sumo(keep: Path, day: int) -> list[list[float]]:
    """[schedule, day] on two days. The file's own timing is no baseline, as all its offsets are 0."""
    scenario = load_scenario(keep / "Five plans" / "scenario.toml")
    with closing(SumoSimulator(scenario)) as sumo:
        programs = sumo.add_days({name: load_timed(keep / name / "schedule.json") for name in SCHEDULES})
        runs = sumo.runs(programs, samples(0, Stream.SUMO, SUMO_DAYS)[day : day + 2])
    return [[run.delay_s for run in of_schedule] for of_schedule in runs]


def schedules(field: Path, keep: Path) -> None:
    rows = [planned(field, keep, *schedule) for schedule in SCHEDULES.items()]
    pairs = [once(keep / f"sumo-{day}.json", lambda day=day: in_sumo(keep, day)) for day in range(0, SUMO_DAYS, 2)]
    delays_s = np.hstack(pairs)
    for row, of_days in zip(rows, delays_s):
        row["Delay, SUMO (s)"] = round(of_days.mean(), 1)
    for row, of_days in zip(rows[1:], delays_s[1:]):
        gain = Gain.between(of_days, delays_s[0])
        row["Five plans save, SUMO"] = f"{gain.percent:.1f}% ({gain.low:.1f} to {gain.high:.1f})"
    table(rows)


def growth(field: Path, keep: Path) -> None:
    table([planned(field, keep, "2.25 hours", SHORT_DAY), planned(field, keep, "Five plans", SCHEDULES["Five plans"])])


if __name__ == "__main__":
    command_line = parser(__doc__, utdf=False)
    command_line.add_argument("field", type=Path, help="a folder with chattanooga/")
    run_parts(command_line, [schedules, growth], lambda arguments: (arguments.field,))
