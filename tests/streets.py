"""Made-up streets for tests."""

import numpy as np

from blackbox import Scenario, load_scenario
from blackbox.demand.samples import Stream, samples
from blackbox.network import lane_graph
from blackbox.network.capacity import phase_loads, webster_splits
from blackbox.record import parse
from blackbox.scenario import with_control
from blackbox.space import Space
from strategies.solvers.baselines import start_of

UNIVERSITY = [38, 39, 40, 41, 43, 44, 45, 46, 47]


def arrivals(count, seed=0):
    return samples(seed, Stream.SEARCH, count)


def space_of(scenario, *arguments):
    scenario = load_scenario(scenario) if isinstance(scenario, str) else scenario
    return Space(scenario, start_of(scenario).seed, *arguments)


def on_other_street(scenario):
    """Its plan, with the other street coordinated wherever that is allowed."""
    space = space_of(scenario, ["control"])
    return space.plan(np.where([variable.kind == "street" for variable in space.variables], 1, space.start))


def one_way(count=1, vph=600, green=30, cycle=60, distance=450, speed=15, saturation=1800, cross=0, **rest):
    """Eastbound traffic in one lane, with 4 s of clearance in each of two phases."""

    def approach(volume, phase):
        return {
            "speed_mps": speed,
            "length_m": 400,
            "lanes": [{"turns": ["T"], "saturation_flow_vph": saturation}],
            "movements": {"T": {"volume_vph": volume, "protected": [phase]}},
        }

    phases = {n: {"yellow_s": 3, "all_red_s": 1, "split_s": split} for n, split in ((2, green), (4, cycle - green))}
    return parse(
        Scenario,
        {
            "name": "one way",
            "signals": [
                {"id": n, "distance_m": distance, "approaches": {"EB": approach(vph, 2), "NB": approach(cross, 4)}}
                for n in range(1, count + 1)
            ],
            "controllers": [
                {"id": n, "cycle_s": cycle, "sequence": [[[2]], [[4]]], "phases": phases} for n in range(1, count + 1)
            ],
            **rest,
        },
        "one way",
    )


def small():
    """Quick to simulate, and its own timing is poor."""
    return one_way(3, cross=200, simulation={"warm_up_s": 60, "duration_s": 240})


def generated(seed):
    """Bays, shared lanes, permitted and protected lefts, turns on red, and counts that do not balance."""
    rng = np.random.default_rng(seed)
    signals, controllers = [], []
    for number in range(1, rng.integers(2, 5)):
        protected, approaches = rng.random() < 0.5, {}
        for heading, (through, left) in {"EB": (2, 5), "WB": (6, 1), "NB": (8, 3), "SB": (4, 7)}.items():
            bay = {"bay_m": int(rng.integers(15, 60))}
            lanes = [
                [{"turns": ["L", "T", "R"]}],
                [{"turns": ["L"], **bay}, {"turns": ["T", "R"]}],
                [{"turns": ["L"], **bay}, {"turns": ["T"]}, {"turns": ["T"]}, {"turns": ["R"], **bay}],
                [{"turns": ["L", "T"]}, {"turns": ["T", "R"]}],
            ][rng.integers(4)]
            permitted = not protected or rng.random() < 0.5
            approaches[heading] = {
                "speed_mps": int(rng.integers(11, 20)),
                "lanes": lanes,
                "vehicles": {"sedan": 0.8, "suv": 0.15, "bus": 0.05},
                "movements": {
                    "L": {
                        "volume_vph": int(rng.integers(10, 90)),
                        "protected": [left] * protected,
                        "permitted": [through] * permitted,
                    },
                    "T": {"volume_vph": int(rng.integers(50, 400)), "protected": [through]},
                    "R": {
                        "volume_vph": int(rng.integers(10, 90)),
                        "protected": [through],
                        "on_red": str(rng.choice(["stop", "turn"])),
                    },
                },
            }
        sequence = [[[1, 2], [6, 5]], [[3, 4], [7, 8]]] if protected else [[[2], [6]], [[4], [8]]]
        phases = {n: {"yellow_s": 3.5, "all_red_s": 1.2} for rings in sequence for ring in rings for n in ring}
        signals.append({"id": number, "distance_m": int(rng.integers(120, 500)), "approaches": approaches})
        controllers.append({"id": number, "cycle_s": 80, "sequence": sequence, "phases": phases})
    period = {"warm_up_s": 30, "duration_s": 200}
    data = {"name": f"generated {seed}", "simulation": period, "signals": signals, "controllers": controllers}
    return parse(Scenario, data, "generated")


def actuated(seed):
    """A generated street with every kind of actuation setting, pedestrians, turning speeds and lost times."""
    rng, data = np.random.default_rng([seed, 1]), generated(seed).model_dump(mode="json")

    def one_of(*options):
        return options[rng.integers(len(options))]

    for signal, controller in zip(data["signals"], data["controllers"]):
        for approach in signal["approaches"].values():
            movements = approach["movements"]
            for lane in approach["lanes"]:
                phases = [(movements[turn]["protected"] or movements[turn]["permitted"])[0] for turn in lane["turns"]]
                advance = {"phases": phases, "position_m": 28, "length_m": 2, "calls": one_of(True, False)}
                lane["detectors"] = [{"phases": phases, "length_m": one_of(2, 6, 15)}, *[advance] * one_of(0, 0, 1)]
            for movement in movements.values():
                movement["lost_time_adjust_s"] = one_of(None, -3, 0, 2)
            movements["L"].update(turn_speed_mps=one_of(None, 7), peds_per_h=one_of(0, 0, 100))
            movements["R"].update(turn_speed_mps=one_of(None, 4), peds_per_h=one_of(0, 200))
        for number, phase in controller["phases"].items():
            phase.update(
                yellow_s=one_of(3, 3.5, 4.3),
                all_red_s=one_of(0, 1.2, 2),
                min_green_s=one_of(3, 4.5, 6),
                extension_s=one_of(0.2, 1.5, 3),
                recall=one_of("none", "none", "none", "none", "min", "max"),
                force_off=one_of("fixed", "floating"),
                dual_entry=one_of(True, False),
            )
            if int(number) % 2 == 0 and rng.random() < 0.6:
                phase.update(walk_s=4, dont_walk_s=7, ped_calls_per_h=one_of(20, 90))
                phase.update(recall=one_of(phase["recall"], phase["recall"], "ped"))
        if controller["sequence"][0][0] == [1, 2]:  # a right turn that also goes with the left across from it
            signal["approaches"]["NB"]["movements"]["R"]["protected"] = [8, 1]
            signal["approaches"]["EB"]["movements"]["R"]["protected"] = [2, 3]
        controller.update(control=one_of("actuated", "actuated", "free"), reference_phases=one_of([2, 6], [4, 8], [2]))
    data["simulation"].update(count_spread=0.1, saturation_spread=0.05, turn_shortfall=0.25)
    scenario = parse(Scenario, data, "actuated")
    timed = [
        c.replace(phases={n: c.phases[n].replace(split_s=s) for n, s in webster_splits(c, loads, c.cycle_s).items()})
        for c, loads in zip(scenario.controllers, phase_loads(scenario, lane_graph(scenario).links))
    ]
    return scenario.replace(controllers=timed)


def edited(scenario, change):
    """A checked copy, after `change` has worked on the scenario as plain data."""
    change(data := scenario.model_dump(mode="json"))
    return parse(Scenario, data, scenario.name)


def side_street(cross, count=1, control="actuated", **settings):
    """`one_way` with default actuation, and these settings for the side street's phase."""

    def change(data):
        for controller in data["controllers"]:
            controller["control"] = control
            controller["phases"]["2"]["recall"] = "min"
            controller["phases"]["4"].update(settings)

    return edited(with_control(one_way(count, cross=cross), "actuated"), change)


def narrowing(through_lanes):
    """Three lanes, too full for two, lead from a short green to a long one with fewer."""

    def change(data):
        for signal, count in zip(data["signals"], (3, through_lanes)):
            signal["approaches"]["EB"]["lanes"] *= count
        phases = data["controllers"][1]["phases"]
        phases["2"]["split_s"], phases["4"]["split_s"] = 50, 10

    return edited(one_way(2, vph=1750, cross=50), change)


def mistimed(signal, fault="offset", **rest):
    """A green wave through five signals, of which one has a wrong offset or too short a green."""

    def change(data):
        for place, controller in enumerate(data["controllers"], 1):
            green = 24 if (place, fault) == (signal, "split") else 40
            controller["offset_s"] = 30 * (place + ((place, fault) == (signal, "offset"))) % 60
            controller["phases"]["2"]["split_s"], controller["phases"]["4"]["split_s"] = green, 60 - green

    return edited(one_way(5, cross=200, simulation={"warm_up_s": 150, "duration_s": 420}, **rest), change)
