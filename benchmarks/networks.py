"""A whole city and three of its grids: the gain, what SUMO makes of it, and the speed."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import GRIDS, command, once, parser, run_parts, scenario_named, seconds, table
from kernel import SAMPLES, varied_plans, vehicle_steps

from blackbox import Plan, Scenario, load_plan, load_scenario
from blackbox.formats.files import write_file
from blackbox.network import lane_graph
from blackbox.scenario import UNSIGNALIZED, part_of
from blackbox.space import Space
from evaluators.native.simulator import Simulator
from strategies.solvers.baselines import start_of
from studies import evaluate, export, optimize
from studies.estimates import Gain
from studies.verifying import compared

SUMO_SAMPLES, CITY_SEEDS = 10, 3
CITY_LIMIT_S = 200


def retimed_city(file: Path, kept: Path, seed: int) -> dict[str, Any]:
    """The command itself, from start to report."""
    title = f"Tempe, {CITY_LIMIT_S} s, seed {seed}"
    out = kept / title
    words = "optimize", file, "--signals", "all", "--time-limit", CITY_LIMIT_S, "--seed", seed, "--out", out

    def measured() -> tuple[float, ...]:
        command("evaluate", "intersection-1")  # compiles
        return command(*words, "--storage", "memory")[1:]

    wall_s, peak_mb = once(out / "measured.json", measured)
    scenario, plan = load_scenario(file, signals="all"), load_plan(out / "plan.json")
    export(scenario, plan, format="utdf", utdf=file, out=out / "retimed.csv")
    result = json.loads((out / "result.json").read_text())
    gain = Gain(**result["gain"])
    return {
        "": title,
        "Signals, and variables": f"{len(scenario.signals)}, {result['variables']}",
        "Recommended": result["recommended"],
        "Held-out gain in cost (%)": f"{gain.percent:.2f} ({gain.low:.2f} to {gain.high:.2f})",
        "Seconds, from start to report": f"{wall_s:.0f}",
        "Peak memory (MB)": f"{peak_mb:,.0f}",
        "The export reads back as the same plan": load_scenario(out / "retimed.csv", signals="all").plan == plan,
    }


def city(folder: Path, kept: Path) -> None:
    table(retimed_city(folder / "tempe.csv", kept, seed) for seed in range(CITY_SEEDS))


def street_by_street(scenario: Scenario, storage: Path) -> Plan:
    """Busiest first, each with the default budget. A signal that has been retimed is locked for the later streets."""
    plan, done = start_of(scenario).plan, set[str]()
    for number, route in enumerate(lane_graph(scenario).streets):
        part = part_of(
            scenario, {scenario.controller_index(scenario.nodes[i]) for i in route.junctions} - {UNSIGNALIZED}
        )
        if left := {signal.id for signal in part.signals} - done:
            part = part.lock({signal.id for signal in part.signals} - left)
            result = optimize(part, plan=plan.of(part.controllers), storage=storage, study=f"street {number}")
            plan = plan.replace(timings=plan.timings | result.recommended_plan.timings)
            done |= left
    return plan


def grid(name: str, folder: Path, kept: Path) -> dict[str, Any]:
    if not (path := kept / f"{name}.json").exists():
        scenario, storage = scenario_named(name, folder), kept / f"{name}.journal"
        plans = {"plan": optimize(scenario, storage=storage, study="network").recommended_plan}
        plans["streets"] = street_by_street(scenario, storage)
        ours = {key: evaluate(scenario, plan, seed=1).delay_s for key, plan in {"start": None, **plans}.items()}
        rows = compared(scenario, plans, False, False, SUMO_SAMPLES, 0, None)
        write_file(path, json.dumps({row.plan: row.document() | {"ours_s": ours[row.plan]} for row in rows}))
    return json.loads(path.read_text())


def grids(folder: Path, kept: Path) -> None:
    def shown(gain: Gain) -> str:
        return f"{gain.percent:.1f} ± {gain.percent - (gain.low or 0):.1f}"

    found = {name: grid(name, folder, kept) for name in GRIDS}
    table(
        {
            "": f"{name} ({len(GRIDS[name][1].split(','))})",
            "File (s)": f"{runs['start']['delay_s']:.1f}",
            "Network plan (s)": f"{runs['plan']['delay_s']:.1f}",
            "Saving (%)": shown(Gain(**runs["plan"]["gain"])),
            "Predicted (%)": f"{100 * (1 - runs['plan']['ours_s'] / runs['start']['ours_s']):.1f}",
            "Street by street (s)": f"{runs['streets']['delay_s']:.1f}",
            "Saving over that (%)": shown(Gain.between(runs["streets"]["delays_s"], runs["plan"]["delays_s"])),
            "Teleports": ", ".join(str(runs[key]["teleports"]) for key in ("start", "plan", "streets")),
        }
        for name, runs in found.items()
    )
    print(f"Mean saving: {np.mean([runs['plan']['gain']['percent'] for runs in found.values()]):.1f}%\n")


def steps(folder: Path, kept: Path) -> None:
    """On one core, with the signals run as the file says."""
    rows, scenarios = [], [scenario_named(name, folder) for name in ("University Drive", "Tempe")]
    simulators = [Simulator(scenario, 1) for scenario in scenarios]
    for any_offsets in (False, True):
        plans = [varied_plans(Space(scenario, start_of(scenario).seed), 16, any_offsets) for scenario in scenarios]
        times_s = seconds(
            *(partial(simulator.costs, batch, SAMPLES[:1]) for simulator, batch in zip(simulators, plans))
        )
        street, whole = (
            1e9 * s / 16 / vehicle_steps(simulator, batch[:4])
            for s, simulator, batch in zip(times_s, simulators, plans)
        )
        cells = {"University Drive": f"{street:.2f}", "Tempe": f"{whole:.2f}", "Ratio": f"{whole / street:.2f}"}
        rows.append({"ns a vehicle-step": "Random offsets" if any_offsets else "Nearby plans", **cells})
    table(rows)


def workers(folder: Path, kept: Path) -> None:
    scenario = scenario_named("Tempe", folder)
    one_worker, two_workers = (
        optimize(scenario, budget=4000, workers=count, threads=1, storage="memory") for count in (1, 2)
    )
    assert one_worker.plan == two_workers.plan
    one_s, two_s = one_worker.seconds, two_workers.seconds
    print(f"4,000 plans: {one_s:.0f} s on one worker, {two_s:.0f} s on two: {one_s / two_s:.2f}")


def main() -> None:
    run_parts(parser(__doc__), (city, grids, steps, workers), lambda given: (given.utdf,))


if __name__ == "__main__":
    main()
