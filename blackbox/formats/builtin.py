"""The twelve cases of Ban & Li (2018), and a made-up arterial."""

from typing import Any

from blackbox.record import parse
from blackbox.scenario import USUAL_MARGINS, Scenario

PAPER_CASES = tuple(f"{kind}-{case}" for kind in ("intersection", "corridor") for case in range(1, 7))
NAMES = (*PAPER_CASES, "arterial")

# Through and left phase of each approach.
_PHASES = {"EB": (2, 5), "WB": (6, 1), "NB": (8, 3), "SB": (4, 7)}
_PAPER_SPEED_MPS = 15.6
_PAPER_NOTE = (
    "A case of Ban & Li (2018). The paper leaves out the speed (here 15.6 m/s), the clearance (2 s) and "
    "its Synchro plans: Webster splits with MAXBAND offsets stand in for those."
)


def builtin(name: str) -> Scenario:
    return parse(Scenario, _arterial() if name == "arterial" else _paper_case(name), name)


def _paper_case(name: str) -> dict[str, Any]:
    corridor, case = name.startswith("corridor"), int(name[-1]) - 1
    main_vph = (250, 500, 800)[case % 3]
    side_vph = (125, 250, 250)[case % 3] if corridor else main_vph
    cycle_s = ((60, 80, 120) if corridor else (60, 65, 85))[case % 3]
    count, reach_m = (5, 400) if corridor else (1, 300)

    def approach(heading: str, arriving_vph: float) -> dict[str, Any]:
        mixed = "bus" if heading in ("EB", "WB") else "ev"
        through, left = _PHASES[heading]
        return {
            "speed_mps": _PAPER_SPEED_MPS,
            "length_m": reach_m,
            "lanes": [{"turns": ["L"]}, {"turns": ["T"]}],
            "movements": {
                "L": {"volume_vph": 0.2 * arriving_vph, "protected": [left]},
                "T": {"volume_vph": 0.8 * arriving_vph, "protected": [through]},
            },
            "vehicles": {mixed if case >= 3 else "sedan": 1},
        }

    # Vehicles enter only at the boundary, so the main street carries what the signal before sends on.
    along = [float(main_vph)]
    for _ in range(count - 1):
        along.append(0.8 * along[-1] + 0.2 * side_vph)
    signals = [
        {
            "id": i + 1,
            "distance_m": 800 if i else None,
            "approaches": {
                heading: approach(heading, {"EB": along[i], "WB": along[-1 - i]}.get(heading, side_vph))
                for heading in _PHASES
            },
        }
        for i in range(count)
    ]
    phases = {n: {"yellow_s": 2, "all_red_s": 0, "min_split_s": 7, "optional": n % 2 == 1} for n in range(1, 9)}
    controller = {"cycle_s": cycle_s, "sequence": [[[2, 1], [6, 5]], [[4, 3], [8, 7]]], "phases": phases}
    return {
        "name": name,
        "notes": [_PAPER_NOTE],
        "simulation": {"warm_up_s": 0, "duration_s": 8 * cycle_s, "cool_down_s": 2 * cycle_s, "exit_length_m": reach_m},
        "drivers": {"acceleration_mps2": 1, "jam_gap_m": 2, "headway_s": 1.5, "speed_spread": 0},
        "signals": signals,
        "controllers": [{"id": i + 1, **controller} for i in range(count)],
    }


def _arterial() -> dict[str, Any]:
    # Name, metres from the signal before, and left, through and right veh/h for EB, WB and the cross street.
    rows = [
        ("First Street", None, (110, 920, 90), (90, 640, 70), (110, 380, 90)),
        ("Second Street", 310, (50, 1010, 50), (40, 720, 40), (40, 90, 50)),
        ("Third Street", 540, (140, 850, 120), (120, 610, 90), (130, 460, 100)),
        ("Fourth Street", 190, (40, 990, 40), (30, 760, 30), (30, 70, 40)),
        ("Fifth Street", 420, (70, 930, 70), (60, 700, 50), (60, 150, 60)),
        ("Sixth Street", 660, (130, 800, 110), (100, 620, 80), (120, 420, 90)),
    ]
    turning = {"min_split_s": 10, "min_green_s": 5, "extension_s": 1.5}
    walking = {"walk_s": 5, "dont_walk_s": 12, "ped_calls_per_h": 10}
    ahead = {"min_split_s": 22, "min_green_s": 7, "extension_s": 2.5, "dual_entry": True, **walking}
    common = {"cycle_s": 90, "control": "actuated", "reference_phases": [2, 6]}
    signals, controllers = [], []
    for index, (name, distance_m, eastbound, westbound, cross) in enumerate(rows, 1):
        major = cross[1] > 300  # major crossings protect their lefts; the others let them yield
        approaches = {}
        for heading, (left, through, right) in zip(_PHASES, (eastbound, westbound, cross, cross)):
            main, (phase, left_phase) = heading in ("EB", "WB"), _PHASES[heading]
            left_green = {"protected": [left_phase]} if major else {"permitted": [phase]}
            through_loop, left_loop = (
                {"detectors": [{"phases": [n]}]} for n in (phase, left_phase if major else phase)
            )
            inner_lanes = [{"turns": ["T"], **through_loop}] * (main or major)
            approaches[heading] = {
                "name": "Main Street" if main else name,
                "speed_kmh": 60 if main else 50,
                "lanes": [
                    {"turns": ["L"], "bay_m": 60 if major else 30, **left_loop},
                    *inner_lanes,
                    {"turns": ["T", "R"], **through_loop},
                ],
                "movements": {
                    "L": {"volume_vph": left, **left_green, "turn_speed_kmh": 25},
                    "T": {"volume_vph": through, "protected": [phase]},
                    "R": {"volume_vph": right, "protected": [phase], "on_red": "turn", "turn_speed_kmh": 15},
                },
                "vehicles": {"sedan": 0.68, "suv": 0.3, "bus": 0.02},
            }
        sequence = [[[1, 2], [5, 6]], [[3, 4], [7, 8]]] if major else [[[2], [6]], [[4], [8]]]
        phases = {n: turning if n % 2 else ahead for rings in sequence for ring in rings for n in ring}
        signals.append({"id": index, "name": name, "distance_m": distance_m, "approaches": approaches})
        controllers.append({"id": index, **common, "sequence": sequence, "phases": phases})
    notes = ["This street and its counts are made up."]
    return {
        "name": "arterial",
        "notes": notes,
        "simulation": USUAL_MARGINS,
        "signals": signals,
        "controllers": controllers,
    }
