"""The twelve cases of Ban & Li (2018), and a made-up arterial and grid."""

from itertools import product
from typing import Any

from blackbox.formats.corridors import PHASES, usual_scenario, usual_signal
from blackbox.record import parse
from blackbox.scenario import Scenario

PAPER_CASES = tuple(f"{kind}-{case}" for kind in ("intersection", "corridor") for case in range(1, 7))
NAMES = (*PAPER_CASES, "arterial", "grid")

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
        through, left = PHASES[heading]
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
                for heading in PHASES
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
        signal = usual_signal(index, ("Main Street", name), (*flows, cross, cross))
        signals.append({**signal, "name": name, "distance_m": distance_m})
    return usual_scenario("arterial", "This street and its counts are made up.", signals)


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
        signal = usual_signal(index, (street, avenue), flows, "EB" if sum(along) > sum(across) else "NB")
        signals.append({**signal, "name": f"{street} / {avenue}", "x_m": x_m, "y_m": y_m})
        links += [{"between": [index - step, index]} for step, at_m in ((1, x_m), (len(avenues), y_m)) if at_m]
    return usual_scenario("grid", "These streets and their counts are made up.", signals) | {"links": links}
