"""The differences between a scenario and the UTDF file that it came from, and how each is written to that file."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from blackbox.formats.utdf.actuation import RECALLS
from blackbox.formats.utdf.tables import Utdf
from blackbox.formats.utdf.timing import CONTROLS, REFERENCES
from blackbox.formats.utdf.volumes import enter_flow
from blackbox.record import Record
from blackbox.scenario import Controller, Scenario
from blackbox.units import FOOT_M, KMH_MPS, MPH_MPS

# These say how to study the street, or how to draw it. They are not the street's.
_OF_THE_STUDY = {"name", "locked", "hold_splits", "optional", "actuation", "x_m", "y_m", "length_m", "road_m"}
_OF_THE_STUDY |= {"hold_split", "hold_sequence", "profile"}
# UTDF has no record for this. The writer says so, and the sheet has it.
_OF_THE_STUDY |= {"leading_walk_s"}
# The plan's timing replaces these.
_TIMING = {"cycle_s", "offset_s", "sequence", "split_s"}
# A scenario that has none of one of these was made without them, and says nothing of the file's.
_MAY_BE_ABSENT = {"peds_per_h", "midblock_share", "lost_time_adjust_s", "turn_speed_mps", "detectors"}
_MAY_BE_ABSENT |= {"permitted_flow_vph", "on_red_flow_vph"}
_OF_A_PHASE = {
    "yellow_s": "Yellow",
    "all_red_s": "AllRed",
    "min_split_s": "MinSplit",
    "walk_s": "Walk",
    "dont_walk_s": "DontWalk",
    "min_green_s": "MinGreen",
    "extension_s": "VehExt",
    "ped_calls_per_h": "PedCalls",
    "dual_entry": "DualEntry",
}
_OF_A_MOVEMENT = {"peds_per_h": "Peds", "lost_time_adjust_s": "Lost Time Adjust"}


class Edit(NamedTuple):
    """`path` leads from the scenario to a value, by the keys of its TOML file. Signals and controllers go by id."""

    path: tuple[Any, ...]
    value: Any

    def __str__(self) -> str:
        return f"{self.path[0]}[id {self.path[1]}]." + ".".join(map(str, self.path[2:]))


def edits(scenario: Scenario, in_file: Scenario) -> list[Edit]:
    found: list[Edit] = []
    for kind in ("signals", "junctions", "controllers"):
        theirs = {item.id: item for item in getattr(in_file, kind)}
        for record in getattr(scenario, kind):
            if record.id in theirs:
                found += _differences((kind, record.id), record, theirs[record.id])
            else:
                found.append(Edit((kind, record.id, "id"), record.id))
    lengths_m = [
        {(version.nodes[to].id, heading): arc.length_m for (to, heading), arc in version.graph.arriving.items()}
        for version in (scenario, in_file)
    ]
    if not scenario.is_corridor:
        changed = {end: length_m for end, length_m in lengths_m[0].items() if lengths_m[1].get(end) != length_m}
        found += [Edit(("links to signals", *end, "length_m"), length_m) for end, length_m in changed.items()]
    absent = _MAY_BE_ABSENT - set(_stated([node.model_dump() for node in scenario.nodes]))
    if scenario.n_parts:  # the file's share of heavy vehicles follows from its volumes, which counts have replaced
        found = [edit for edit in found if "vehicles" not in edit.path]
    return [edit for edit in found if edit.path[-1] not in absent]


def _stated(data: Any) -> Iterator[Any]:
    """Every key that has a value."""
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        if value:
            yield key
        if isinstance(value, dict | list | tuple):
            yield from _stated(value)


def _differences(path: tuple[Any, ...], ours: Any, theirs: Any) -> Iterator[Edit]:
    if isinstance(ours, Record) and isinstance(theirs, Record):
        ignored = _OF_THE_STUDY | _TIMING if path[-2] != "detectors" else set()
        for name, value in ours:
            if name not in ignored:
                yield from _differences((*path, name), value, getattr(theirs, name))
    elif isinstance(ours, dict) and ours.keys() == theirs.keys():
        for key, value in ours.items():
            yield from _differences((*path, key), value, theirs[key])
    elif path[-1] in ("lanes", "detectors") and len(ours) == len(theirs):
        for place, pair in enumerate(zip(ours, theirs), 1):
            yield from _differences((*path, place), *pair)
    elif ours != theirs and not _is_rounding(ours, theirs):
        yield Edit(path, ours)


def _is_rounding(ours: Any, theirs: Any) -> bool:
    """Of a change of units."""
    return isinstance(ours, float) and isinstance(theirs, float) and abs(ours - theirs) <= min(0.051, 0.003 * abs(ours))


def write_edit(utdf: Utdf, scenario: Scenario, edit: Edit) -> None:
    """One that UTDF cannot hold changes nothing."""
    metres, speed_mps = (1, KMH_MPS) if utdf.metric else (FOOT_M, MPH_MPS)
    match edit.path:
        case ("controllers", node, "phases", number, name):
            _write_phase(utdf, node, f"D{number}", name, edit.value)
        case ("controllers", node, _):
            write_control(utdf, next(c for c in scenario.controllers if c.id == node))
        case (_, node, "approaches", heading, "movements", turn, "turn_speed_mps") if edit.value:
            utdf.put("lanes", node, "Turning Speed", heading + turn, edit.value / speed_mps)
        case (_, node, "approaches", heading, "movements", turn, name):
            _write_movement(utdf, node, heading + turn, name, edit.value)
        case (_, node, "approaches", heading, "speed_mps"):
            utdf.put("links", node, "Speed", heading, round(edit.value / speed_mps, 1))
        case (_, node, "approaches", heading, "lanes", place, "bay_m" | "saturation_flow_vph" as name):
            lane = scenario.nodes[scenario.graph.index[node]].approaches[heading].lanes[place - 1]
            column = heading + ("T" if "T" in lane.turns else lane.turns[0])
            if name == "bay_m":
                utdf.put("lanes", node, "Storage", column, round(edit.value / metres, 1) if edit.value else "")
            else:
                flow_vph = edit.value * utdf.number("lanes", node, "Lanes", column, 1)
                utdf.put("lanes", node, "SatFlow", column, f"*{flow_vph:.0f}")


def write_control(utdf: Utdf, controller: Controller) -> None:
    node, references = controller.id, controller.reference_phases
    if CONTROLS[int(utdf.number("timeplans", node, "Control Type", "DATA", 0))] != controller.control:
        code = {"pretimed": 0, "free": 1, "actuated": 3}[controller.control]
        utdf.put("timeplans", node, "Control Type", "DATA", code)
    if REFERENCES[int(utdf.number("timeplans", node, "Referenced To", "DATA", 3))] != controller.reference:
        utdf.put("timeplans", node, "Referenced To", "DATA", REFERENCES.index(controller.reference))
    stated = divmod(int(utdf.number("timeplans", node, "Reference Phase", "DATA", 0)), 100)
    if 0 < len(references) <= 2 and references != tuple(number for number in stated if number in controller.phases):
        utdf.put("timeplans", node, "Reference Phase", "DATA", int("".join(f"{number:02}" for number in references)))
    if controller.master != (utdf.number("timeplans", node, "Master", "DATA", 0) == 1):
        utdf.put("timeplans", node, "Master", "DATA", int(controller.master))


def _write_phase(utdf: Utdf, node: str, column: str, name: str, value: Any) -> None:
    if name == "recall":
        utdf.put("phases", node, "Recall", column, RECALLS.index(value))
    elif name == "force_off":
        utdf.put("phases", node, "InhibitMax", column, int(value == "fixed"))
    elif name in _OF_A_PHASE and value is not None:
        utdf.put("phases", node, _OF_A_PHASE[name], column, float(value))


def _write_movement(utdf: Utdf, node: str, column: str, name: str, value: Any) -> None:
    if name in ("protected", "permitted"):
        for place, number in enumerate([*value, "", "", "", ""][:4], 1):
            utdf.put("lanes", node, f"{'Phase' if name == 'protected' else 'PermPhase'}{place}", column, number)
    elif name == "volume_vph":
        enter_flow(utdf, node, column, value)
    elif name == "on_red":
        utdf.put("lanes", node, "Allow RTOR", column, int(value == "turn"))
    elif name in _OF_A_MOVEMENT:
        utdf.put("lanes", node, _OF_A_MOVEMENT[name], column, "" if value is None else value)
