"""The twelve cases of Ban & Li (2018), and a made-up arterial and grid."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from blackbox.record import parse
from blackbox.scenario import USUAL_MARGINS, Scenario, opposite

PAPER_CASES = tuple(f"{kind}-{case}" for kind in ("intersection", "corridor") for case in range(1, 7))
NAMES = (*PAPER_CASES, "arterial", "grid")

# Through and left phase of each approach.
_PHASES = {"EB": (2, 5), "WB": (6, 1), "NB": (8, 3), "SB": (4, 7)}
_PAPER_SPEED_MPS = 15.6
_PAPER_NOTE = (
    "A case of Ban & Li (2018). The paper leaves out the speed (here 15.6 m/s), the clearance (2 s) and "
    "its Synchro plans: Webster splits with MAXBAND offsets stand in for those."
)


def builtin(name: str) -> Scenario:
    if name in PAPER_CASES:
        return parse(Scenario, _paper_case(name), name)
    return parse(Scenario, _grid() if name == "grid" else _arterial(), name)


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
    signals = []
    for index, (name, distance_m, *flows, cross) in enumerate(rows, 1):
        signal = _made_up_signal(index, ("Main Street", name), (*flows, cross, cross))
        signals.append({**signal, "name": name, "distance_m": distance_m})
    return _made_up("arterial", "This street and its counts are made up.", signals)


def _grid() -> dict[str, Any]:
    # Name, metres north or east, and through veh/h one way and the other.
    streets = [("Alder Street", 0, 520, 430), ("Birch Street", 260, 240, 200), ("Cedar Street", 620, 780, 600)]
    avenues = [
        ("First Avenue", 0, 420, 360),
        ("Second Avenue", 340, 150, 130),
        ("Third Avenue", 560, 560, 470),
        ("Fourth Avenue", 1010, 210, 260),
    ]
    signals, links = [], []
    for index, ((street, y_m, *along), (avenue, x_m, *across)) in enumerate(product(streets, avenues), 1):
        flows = [(through // 8, through, through // 10) for through in (*along, *across)]
        signal = _made_up_signal(index, (street, avenue), flows, "EB" if sum(along) > sum(across) else "NB")
        signals.append({**signal, "name": f"{street} / {avenue}", "x_m": x_m, "y_m": y_m})
        links += [{"between": [index - step, index]} for step, at_m in ((1, x_m), (len(avenues), y_m)) if at_m]
    return _made_up("grid", "These streets and their counts are made up.", signals) | {"links": links}


def _made_up_signal(index: int, names: tuple[str, str], flows: Sequence[Any], forward: str = "EB") -> dict[str, Any]:
    """`flows` has left, through and right veh/h for EB, WB, NB and SB. Major crossings protect their lefts."""
    major, approaches = min(flows[0][1], flows[2][1]) > 300, {}
    for heading, (left, through, right) in zip(_PHASES, flows):
        main, (phase, left_phase) = forward in (heading, opposite(heading)), _PHASES[heading]
        left_green = {"protected": [left_phase]} if major else {"permitted": [phase]}
        through_loop, left_loop = ({"detectors": [{"phases": [n]}]} for n in (phase, left_phase if major else phase))
        inner_lanes = [{"turns": ["T"], **through_loop}] if main or major else []
        approaches[heading] = {
            "name": names[1] if heading in ("NB", "SB") else names[0],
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
    return {"id": index, "forward": forward, "approaches": approaches}


def _made_up(name: str, note: str, signals: list[dict[str, Any]]) -> dict[str, Any]:
    turning = {"min_split_s": 10, "min_green_s": 5, "extension_s": 1.5}
    walking = {"walk_s": 5, "dont_walk_s": 12, "ped_calls_per_h": 10}
    ahead = {"min_split_s": 22, "min_green_s": 7, "extension_s": 2.5, "dual_entry": True, **walking}
    controllers = []
    for signal in signals:
        major = "protected" in signal["approaches"]["EB"]["movements"]["L"]
        sequence = [[[1, 2], [5, 6]], [[3, 4], [7, 8]]] if major else [[[2], [6]], [[4], [8]]]
        phases = {n: turning if n % 2 else ahead for rings in sequence for ring in rings for n in ring}
        main_phases = [2, 6] if signal["forward"] == "EB" else [4, 8]
        common = {"cycle_s": 90, "control": "actuated", "reference_phases": main_phases}
        controllers.append({"id": signal["id"], **common, "sequence": sequence, "phases": phases})
    return {"name": name, "notes": [note], "simulation": USUAL_MARGINS, "signals": signals, "controllers": controllers}
