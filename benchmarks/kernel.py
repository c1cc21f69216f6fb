"""Plans a second on one core: our evaluator, SUMO on the same streets and vehicles, and the arithmetic alone.

SUMO is timed on pretimed signals, since a controller of ours would slow it down.
"""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import parser, scenario_named, seconds, table
from numba import njit
from scipy.stats import spearmanr

from blackbox import Scenario, load_scenario
from blackbox.control import PlanBatch
from blackbox.demand.samples import Stream, samples
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.space import Space
from evaluators.native.compiler import at, load, store
from evaluators.native.compiler.simd import WIDTH, fused, splat
from evaluators.native.engine import new_watch
from evaluators.native.kernel import layout
from evaluators.native.kernel.following import crowding, free_speed, idm_of, kind_of, length_and_fuel, next_speed
from evaluators.native.simulator import Simulator
from evaluators.sumo.project import Project, name_of
from evaluators.sumo.simulator import SumoSimulator
from strategies.search.stretches import HALF, WHOLE, stretch_for
from strategies.solvers.baselines import start_of
from studies.job import as_scenario

SAMPLES = samples(0, Stream.SEARCH, WIDTH)
SUMO_PLANS = 4
PLATOON, PLATOON_S = 64, 2000


@njit(_nrt=False, error_model="numpy")
def platoon(street: Any, slots: Any, accounts: Any) -> None:
    """The limit: full vectors of vehicles that follow and burn fuel, with no signal, turn or lane to mind."""
    drivers, kind = idm_of(street), kind_of(street, 0)
    for _ in range(PLATOON_S):
        rear, leader_v, burnt = splat(layout.FAR), splat(0.0), splat(0.0)
        for place in range(len(slots)):
            slot = at(slots, place)
            x, v = load(slot.x), load(slot.v)
            crowded = crowding(drivers, splat(1.5), v, rear - x, v - leader_v)
            new_v = next_speed(drivers, free_speed(drivers, v, splat(1 / 15)), crowded)
            store(slot.x, fused(v + new_v, 0.5, x))
            store(slot.v, new_v)
            length, burning = length_and_fuel(street, kind, load(slot.tag), v)
            rear, leader_v, burnt = x - length, v, burnt + burning
        store(at(accounts, 0).fuel, load(at(accounts, 0).fuel) + burnt)


def run_platoon(simulator: Simulator) -> None:
    slots = layout.aligned(PLATOON, layout.SLOT)
    slots["x"], slots["v"] = -40.0 * np.arange(PLATOON)[:, None], 10
    platoon(simulator.tables.street, slots, layout.aligned(1, layout.ACCOUNT))


def varied_plans(space: Space, count: int, any_offsets: bool) -> PlanBatch:
    """Every setting up to 2 s from the start's, as in a search; or that for the splits, with any offsets at all.

    Runs that differ more fill the vectors less well.
    """
    rng = np.random.default_rng(0)
    near = space.start + rng.integers(-2, 3, (count, len(space)))
    return space.decode(np.where(space.periodic & any_offsets, space.sample(rng, count), near))


def vehicle_steps(simulator: Simulator, plans: PlanBatch) -> float:
    """The mean for a plan, on the first sample."""
    traffic, steps = simulator.traffic(SAMPLES[0]), []
    for index in range(min(len(plans), WIDTH)):
        watch = new_watch(len(traffic.legs))
        simulator.totals(plans[[index]], [traffic], watch=watch)
        steps.append((watch.legs["left_s"] - watch.legs["entered_s"])[watch.legs["entered_s"] >= 0].sum())
    return float(np.mean(steps))


def sumo_seconds(space: Space, plans: PlanBatch) -> float:
    """SUMO's own clock, which leaves out loading. It writes no trip records."""
    sumo, times = SumoSimulator(space.scenario), []
    files = sumo.files(space.rings.plan(space.seed))
    if isinstance(files, Project):
        files.add_arrivals(name_of(SAMPLES[0]), SAMPLES[0], our_drivers=True)
    for index in range(SUMO_PLANS):
        files.add_plans({"plan": space.rings.plan(plans, index)})
        times.append(min(files.run("plan", SAMPLES[0], None).seconds for _ in range(2)))
    return float(np.mean(times))


def measure(name: str, scenario: Scenario, any_offsets: bool) -> dict[str, str]:
    one_thread, two_threads = Simulator(scenario, 1), Simulator(scenario, 2)
    space = Space(scenario, start_of(scenario).seed)
    plans = varied_plans(space, 256, any_offsets)
    works = [partial(one_thread.costs, plans[:size], SAMPLES[:1]) for size in (1, 16, 256)]
    works += [
        partial(one_thread.costs, plans[:1], SAMPLES),
        partial(two_threads.costs, plans, SAMPLES[:1]),
        partial(run_platoon, one_thread),
    ]
    single, sixteen, batch, filled, threaded, limit = seconds(*works, rounds=15)
    sumo_s, steps = sumo_seconds(space, plans), vehicle_steps(one_thread, plans)
    rate, most = 256 * steps / batch, PLATOON * PLATOON_S * WIDTH / limit
    return {
        "": f"{name}, {'random offsets' if any_offsets else 'nearby plans'}",
        "Vehicle-steps a plan": f"{steps:,.0f}",
        "SUMO, ms a plan": f"{1000 * sumo_s:,.0f}",
        "Ours, ms a plan in a batch of 256": f"{1000 * batch / 256:.3f}",
        "Times SUMO, batch of 256": f"{256 * sumo_s / batch:,.0f}",
        "Times SUMO, batch of 16": f"{16 * sumo_s / sixteen:,.0f}",
        "Times SUMO, 1 plan on 16 samples": f"{16 * sumo_s / filled:,.0f}",
        "Times SUMO, 1 plan on 1 sample": f"{sumo_s / single:,.0f}",
        "Ours, million vehicle-steps a second": f"{rate / 1e6:,.0f}",
        "The limit, million vehicle-steps a second": f"{most / 1e6:,.0f}",
        "Share of the limit": f"{rate / most:.0%}",
        "Two threads over one": f"{batch / threaded:.2f}",
        **estimates(space, one_thread, plans, sumo_s),
    }


def estimates(space: Space, simulator: Simulator, plans: PlanBatch, sumo_s: float) -> dict[str, str]:
    """The shortest runs of the default search's evolution, and the longest that are not full ones."""
    found, full = {}, simulator.costs(plans[:64], SAMPLES).sum(axis=2).mean(axis=1)
    for name, length in (("Half stretch", HALF), ("Whole stretch", WHOLE)):
        if stretch := stretch_for(space.scenario, space.rings, plans, length):
            (time_s,) = seconds(partial(simulator.estimates, plans[:16], SAMPLES[:1], stretch), rounds=15)
            estimated = simulator.estimates(plans[:64], SAMPLES, stretch).sum(axis=2).mean(axis=1)
            found[f"{name}: times SUMO, batch of 16"] = f"{16 * sumo_s / time_s:,.0f}"
            found[f"{name}: rank correlation with full runs"] = f"{spearmanr(estimated, full).statistic:.2f}"
    return found


def actuation(scenario: Scenario, any_offsets: bool) -> dict[str, str]:
    """The same plans under both kinds of control, which keep vehicles in the street for different times."""
    if isinstance(scenario, SumoScenario):  # another kind of program has other stages
        return {}
    simulators = [Simulator(as_scenario(scenario, control), 1) for control in ("pretimed", "actuated")]
    plans = varied_plans(Space(scenario, start_of(scenario).seed), 256, any_offsets)
    times_s = seconds(*(partial(simulator.costs, plans, SAMPLES[:1]) for simulator in simulators), rounds=15)
    fixed_ns, actuated_ns = (
        1e9 * s / 256 / vehicle_steps(simulator, plans) for s, simulator in zip(times_s, simulators)
    )
    return {
        "Pretimed, ns a vehicle-step": f"{fixed_ns:.2f}",
        "Actuated, ns a vehicle-step": f"{actuated_ns:.2f}",
        "Actuated over pretimed": f"{actuated_ns / fixed_ns:.2f}",
    }


def main() -> None:
    command_line = parser(__doc__)
    command_line.add_argument("sumo", type=Path, help="a folder with the public SUMO scenarios")
    arguments = command_line.parse_args()
    scenarios = {name: scenario_named(name, arguments.utdf) for name in ("corridor-2", "University Drive")}
    scenarios["cologne8"] = load_scenario(next((arguments.sumo / "cologne8").glob("*.sumocfg")))
    columns = [
        measure(name, as_scenario(scenario, "pretimed"), any_offsets) | actuation(scenario, any_offsets)
        for name, scenario in scenarios.items()
        for any_offsets in (False, True)
    ]
    keys = dict.fromkeys(key for column in columns for key in column if key)
    table({"": key, **{column[""]: column.get(key, "") for column in columns}} for key in keys)
    code = "".join(platoon.inspect_llvm().values())
    wide, every = (len(re.findall(rf"= f(?:add|sub|mul|div) {kind}", code)) for kind in (f"<{WIDTH} x float>", ""))
    print(f"{wide} of the {every} arithmetic instructions of the car-following step work on {WIDTH} values at once.")


if __name__ == "__main__":
    main()
