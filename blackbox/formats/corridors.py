"""Signals with the usual lanes and phases, and a corridor of them from a few numbers."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from blackbox.errors import InputError
from blackbox.record import parse
from blackbox.scenario import USUAL_MARGINS, Scenario, opposite, with_control

# Through and left phase of each approach.
PHASES = {"EB": (2, 5), "WB": (6, 1), "NB": (8, 3), "SB": (4, 7)}
# A signal protects its left turns if both streets have more through traffic than this on an approach.
MAJOR_VPH = 300
USUAL_VEHICLES = {"sedan": 0.68, "suv": 0.3, "bus": 0.02}
_NOTE = "This corridor has the usual lanes and phases, and no timing of its own."


def make_corridor(
    spacings_m: Sequence[float],
    main_vph: float | tuple[float, float] = 800,
    side_vph: float | Sequence[float] = 200,
    *,
    vehicles: Mapping[str, float] | None = None,
    left_share: float = 0.1,
    right_share: float = 0.1,
    speed_kmh: float = 60,
    cycle_s: float = 90,
    control: str = "actuated",
    name: str = "corridor",
) -> Scenario:
    """A street from west to east, whose signals have the ids 1, 2 and so on. `save_scenario` writes it for editing.

    Every approach has a bay for left turns, and the main street two lanes. A side street with over 300 through
    vehicles an hour gets two lanes too, and then its signal protects all left turns.

    Args:
        spacings_m: from each signal to the next, so there is one signal more.
        main_vph: arriving at each signal from each direction, or a pair for eastbound and westbound.
        side_vph: arriving on each side approach, or a list with one volume for each signal.
        vehicles: shares by vehicle type, such as {"sedan": 0.9, "bus": 0.1}.
        left_share: of each approach's traffic, as is `right_share`.
        speed_kmh: of the main street. The side streets have 50 km/h.
        control: "actuated" or "pretimed".
    """
    distances_m = [None, *_numbers("spacings_m", spacings_m)]
    main, sides = _numbers("main_vph", main_vph, 2), _numbers("side_vph", side_vph, len(distances_m))
    left, right = (
        _numbers(key, share, 1)[0] for key, share in (("left_share", left_share), ("right_share", right_share))
    )
    if left + right >= 1:
        raise InputError("make_corridor: left_share and right_share leave no through traffic; give shares such as 0.1")
    if control not in ("actuated", "pretimed"):
        raise InputError(f'make_corridor: control is {control!r}; give "actuated" or "pretimed"')
    signals = []
    for index, (distance_m, side) in enumerate(zip(distances_m, sides), 1):
        flows = [(left * vph, (1 - left - right) * vph, right * vph) for vph in (*main, side, side)]
        signal = usual_signal(index, ("Main Street", f"Side Street {index}"), flows, "EB", speed_kmh, vehicles)
        signals.append(signal | {"distance_m": distance_m})
    return with_control(parse(Scenario, usual_scenario(name, _NOTE, signals, cycle_s), "make_corridor"), control)


def _numbers(key: str, given: Any, count: int | None = None) -> list[float]:
    """Where a `count` is wanted, one number stands for all."""
    listed = [given] * (count or 1) if isinstance(given, Real | str | None) else list(given)
    if count not in (None, len(listed)):
        raise InputError(f"make_corridor: {key} has {len(listed)} numbers; give one, or {count}")
    if faulty := [value for value in listed if not (isinstance(value, Real) and float(value) >= 0)]:
        raise InputError(f"make_corridor: {key} has {faulty[0]!r}; give numbers of 0 or more")
    return [float(value) for value in listed]  # type: ignore[arg-type]


def usual_signal(
    index: int,
    names: tuple[str, str],
    flows: Sequence[Any],
    forward: str = "EB",
    speed_kmh: float = 60,
    vehicles: Mapping[str, float] | None = None,
) -> dict[str, Any]:
    """`flows` has left, through and right veh/h for EB, WB, NB and SB. Major crossings protect their lefts."""
    major, approaches = min(flows[0][1], flows[2][1]) > MAJOR_VPH, {}
    for heading, (left, through, right) in zip(PHASES, flows):
        main, (phase, left_phase) = forward in (heading, opposite(heading)), PHASES[heading]
        left_green = {"protected": [left_phase]} if major else {"permitted": [phase]}
        through_loop, left_loop = ({"detectors": [{"phases": [n]}]} for n in (phase, left_phase if major else phase))
        inner_lanes = [{"turns": ["T"], **through_loop}] if main or major else []
        approaches[heading] = {
            "name": names[1] if heading in ("NB", "SB") else names[0],
            "speed_kmh": speed_kmh if main else 50,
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
            "vehicles": USUAL_VEHICLES if vehicles is None else vehicles,
        }
    return {"id": index, "forward": forward, "approaches": approaches}


def usual_scenario(name: str, note: str, signals: list[dict[str, Any]], cycle_s: float = 90) -> dict[str, Any]:
    turning = {"min_split_s": 10, "min_green_s": 5, "extension_s": 1.5}
    walking = {"walk_s": 5, "dont_walk_s": 12, "ped_calls_per_h": 10}
    ahead = {"min_split_s": 22, "min_green_s": 7, "extension_s": 2.5, "dual_entry": True, **walking}
    controllers = []
    for signal in signals:
        major = "protected" in signal["approaches"]["EB"]["movements"]["L"]
        sequence = [[[1, 2], [5, 6]], [[3, 4], [7, 8]]] if major else [[[2], [6]], [[4], [8]]]
        phases = {n: turning if n % 2 else ahead for rings in sequence for ring in rings for n in ring}
        main_phases = [2, 6] if signal["forward"] == "EB" else [4, 8]
        common = {"cycle_s": cycle_s, "control": "actuated", "reference_phases": main_phases}
        controllers.append({"id": signal["id"], **common, "sequence": sequence, "phases": phases})
    return {"name": name, "notes": [note], "simulation": USUAL_MARGINS, "signals": signals, "controllers": controllers}
