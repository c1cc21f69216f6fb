"""Real-time controllers against each other, judged in SUMO on five samples that no tuning used."""

from pathlib import Path
from statistics import fmean
from typing import Any

from common import FURTHER, REAL, on_each_core, parser, run_parts, scenario_named, table

from studies import control

RESCO, OTHERS = ("cologne3", "cologne8", "ingolstadt7"), ("doerpfeld", "taiwan")
RULES: dict[str, dict[str, Any]] = {
    "in order": {},
    "any order": {"any_order": True},
    "any order, every 10 s": {"any_order": True, "interval_s": 10},
}
CONTROLLERS = "fixed", "actuated", "max-pressure", "clearing", "predictive"
SHARES = 0, 0.1, 0.25, 1
INTERVALS = 1, 2, 5, 10
# A movement is harmed if its delay doubles to more than this.
HARMED_S = 120
# The samples of seeds 0 and 900 were looked at while `predictive` was designed.
SEED = 1


def compared(scenario: Any, name: str, kept: Path, **options: Any) -> dict[str, Any]:
    result = control(
        scenario, simulator="sumo", storage=kept / f"{name}.journal", study=name, seed=SEED, threads=1, **options
    )
    assert not result.failures, result.failures
    return result.document()


def on_sumo_scenario(name: str, folder: Path, kept: Path) -> list[dict[str, Any]]:
    (path,), rows = (folder / name).glob("*.sumocfg"), []
    for words, rules in list(RULES.items())[: None if name in RESCO else 1]:
        found = {
            row["controller"]: row
            for row in compared(path, name, kept, controllers=CONTROLLERS, **rules)["controllers"]
        }
        ours, rival_s = found["predictive"], min(found[other]["delay_s"] for other in CONTROLLERS[:-1])
        delays = {
            other: f"{row['delay_s']:.1f} ± {row['delay_high_s'] - row['delay_s']:.1f}" for other, row in found.items()
        }
        saved = {"Less than the best other (%)": f"{100 * (1 - ours['delay_s'] / rival_s):.1f}"}
        rows.append({"Delay (s)": name, "Rules": words} | delays | saved)
    return rows


def scenarios(utdf: Path, sumo: Path, kept: Path) -> None:
    table(
        row
        for rows in on_each_core(on_sumo_scenario, [(name, sumo, kept) for name in (*RESCO, *OTHERS)])
        for row in rows
    )


def on_corridor(name: str, folder: Path, kept: Path) -> dict[str, Any]:
    return compared(
        scenario_named(name, folder), name, kept, controllers=["actuated", "predictive"], penetration=SHARES
    )


def _saving(row: dict[str, Any]) -> str:
    """It is "same" where `predictive` leaves the street to the actuated plan."""
    margin = row["saving_high"] - row["saving_percent"]
    return f"{row['saving_percent']:.1f} ± {margin:.1f}" if row["decision_p99_s"] else "same"


def corridors(utdf: Path, sumo: Path, kept: Path) -> None:
    names, rows, savings = [*REAL, *FURTHER], [], []
    for name, found in zip(names, on_each_core(on_corridor, [(name, utdf, kept) for name in names])):
        ours = [row for row in found["controllers"] if row["controller"] == "predictive"]
        cells = {f"{100 * row['penetration']:g}% connected": _saving(row) for row in ours}
        delays_s = [movement["delay_s"] for movement in found["movements"]]
        harmed = [of for of in delays_s if max(of.values()) > max(HARMED_S, 2 * of["actuated"])]
        first = {"Less delay than actuated (%)": name, "Actuated (s)": f"{found['controllers'][0]['delay_s']:.1f}"}
        slowest = {"99% of decisions (ms)": f"{1000 * max(row['decision_p99_s'] for row in ours):.0f}"}
        rows.append(first | cells | {"Movements harmed": len(harmed)} | slowest)
        savings.append([row["saving_percent"] for row in ours])
    means = {f"{100 * share:g}% connected": f"{fmean(of):.1f}" for share, of in zip(SHARES, zip(*savings))}
    table([*rows, {"Less delay than actuated (%)": "Mean"} | means])


def on_papers_case(name: str, kept: Path) -> list[dict[str, Any]]:
    return compared(name, name, kept, controllers=[*CONTROLLERS, "dp", "two-level"], update_every=INTERVALS)[
        "controllers"
    ]


def paper(utdf: Path, sumo: Path, kept: Path) -> None:
    names = "intersection-2", "corridor-2"
    found = list(on_each_core(on_papers_case, [(name, kept) for name in names]))
    table(
        {"Delay (s) / cost ($)": rows[0]["label"]}
        | {name: f"{row['delay_s']:.1f} / {row['cost']:.0f}" for name, row in zip(names, rows)}
        for rows in zip(*found)
    )


def main() -> None:
    command_line = parser(__doc__)
    command_line.add_argument("sumo", type=Path, help="a folder with the public SUMO scenarios")
    run_parts(command_line, (scenarios, corridors, paper), lambda given: (given.utdf, given.sumo))


if __name__ == "__main__":
    main()
