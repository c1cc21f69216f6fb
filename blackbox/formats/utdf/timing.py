"""A controller's records in [Timeplans] and [Phases], read and written."""

import re
from itertools import groupby
from typing import Any

from blackbox.formats.utdf.actuation import read_actuation
from blackbox.formats.utdf.tables import Utdf
from blackbox.record import parse
from blackbox.scenario import Controller, Timing, length_s, phase_starts_s
from blackbox.units import tenths

REFERENCES = ("last_green", "yellow", "end", "first_green", "dont_walk")
CONTROLS = ("pretimed", "free", "free", "actuated")
_NEEDED = ("BRP", "MinGreen", "Yellow", "AllRed")
# Tenths of a second by which sums of rounded times may be off.
ROUNDING = 3


def read_controller(utdf: Utdf, node: str, notes: list[str]) -> Controller:
    def setting(record: str, default: float | None = None) -> float:
        return utdf.number("timeplans", node, record, "DATA", default)

    def choice(record: str, options: tuple[str, ...], default: int) -> str:
        if (code := setting(record, default)) not in range(len(options)):
            raise utdf.fault("timeplans", node, record, "DATA", f"is {code:g}; use 0 to {len(options) - 1}")
        return options[int(code)]

    has_times = not utdf.is_partial or any(utdf.cells("phases", node, "Start"))
    for record in (*_NEEDED, *(("Start", "End") if has_times else ("MaxGreen",))):
        if not utdf.has("phases", node, record):
            raise utdf.fault(
                "phases", node, record, "DATA", "is missing, so the file is cut off or partial; export it again"
            )
    if (cycle := tenths(setting("Cycle Length"))) <= 0:
        raise utdf.fault("timeplans", node, "Cycle Length", "DATA", "must be above 0; correct it")
    splits_of = _timed_splits(utdf, node, cycle) if has_times else _longest_splits(utdf, node)
    phases, places = _read_phases(utdf, node, splits_of)
    starts = {n: tenths(utdf.number("phases", node, "Start", f"D{n}")) for n in phases if has_times}
    control = choice("Control Type", CONTROLS, 0)
    sequence = tuple(
        tuple(tuple(ring) for _, ring in groupby(barrier, key=lambda n: places[n][1]))
        for _, barrier in groupby(sorted(places, key=places.__getitem__), key=lambda n: places[n][0])
    )
    splits = {number: phase["split_s"] for number, phase in phases.items()}
    if has_times and (stretched := _stretched(utdf, node, phases, starts, cycle)):
        for number, split_s in stretched.items():
            splits[number] = phases[number]["split_s"] = split_s
    gap = cycle - tenths(length_s(sequence, splits))
    if control == "free" and not has_times:
        cycle, gap = cycle - gap, 0
    if gap > ROUNDING and control == "free":  # it keeps no cycle, and goes on when its phases are done
        notes.append(
            f"Controller {node} runs free, so the {gap / 10:g} s of its cycle that no phase takes are left out."
        )
        cycle, gap = cycle - gap, 0
    if abs(gap) > ROUNDING:
        cause = (
            f"is {cycle / 10:g} s, but its phases take {(cycle - gap) / 10:g} s; complete the timing plan in Synchro"
        )
        raise utdf.fault("timeplans", node, "Cycle Length", "DATA", cause)
    for rings in sequence:  # sums of rounded times can be off by a tenth or two; a short ring rests in its last phase
        length = tenths(length_s((rings,), splits)) + (gap if rings is sequence[-1] else 0)
        for ring in rings:
            phases[ring[-1]]["split_s"] = (length - sum(tenths(splits[n]) for n in ring[:-1])) / 10
    if length_s(sequence, {n: phase["min_split_s"] for n, phase in phases.items()}) > cycle / 10:
        notes.append(
            f"Controller {node}: its minimum splits do not fit its own cycle, "
            "so those above its splits are lowered to them."
        )
        for phase in phases.values():
            phase["min_split_s"] = min(phase["min_split_s"], phase["split_s"])
    if control != "pretimed":
        read_actuation(utdf, node, phases, notes)
    references = [n for n in divmod(int(setting("Reference Phase", 0)), 100) if n in phases]
    if not references:
        notes.append(
            f"Controller {node}: its reference phase is not in use, so offsets refer to phase {sequence[0][0][0]}."
        )
    data = {
        "id": node,
        "cycle_s": cycle / 10,
        "reference_phases": references,
        "reference": choice("Referenced To", REFERENCES, 3),
        "control": control,
        "master": setting("Master", 0) == 1,
        "locked": setting("Lock Timings", 0) == 1,
        "sequence": sequence,
        "phases": phases,
    }
    controller = parse(Controller, data, f"{utdf.path}, controller {node}")
    assert controller.timing
    first, stated = sequence[0][0][0], tenths(setting("Offset")) % cycle
    offset = (starts[first] + _reference_time(controller, controller.timing)) % cycle if has_times else stated
    if min((offset - stated) % cycle, (stated - offset) % cycle) <= 2:
        offset = stated
    else:
        notes.append(
            f"Controller {node}: its phase times imply an offset of {offset / 10:g} s, not the stated "
            f"{stated / 10:g} s. The phase times are used, as Synchro does."
        )
    return controller.replace(offset_s=offset / 10)


def _phase_columns(utdf: Utdf) -> list[str]:
    return [column for column in utdf.tables["phases"].columns if re.fullmatch(r"D\d+", column)]


def _timed_splits(utdf: Utdf, node: str, cycle: int) -> dict[str, int]:
    """In tenths by column, from the times at which phases start and end."""
    columns = [column for column in _phase_columns(utdf) if utdf.text("phases", node, "Start", column)]
    times = {c: [tenths(utdf.number("phases", node, record, c)) for record in ("Start", "End")] for c in columns}
    lengths = {column: (end - start) % cycle for column, (start, end) in times.items()}
    rings = {c: f"{utdf.number('phases', node, 'BRP', c, None if lengths[c] else 0):03.0f}"[:2] for c in columns}
    barriers = {rings[column][0] for column in [column for column in columns if lengths[column]] or columns[:1]}
    for column in columns:
        # Start equals End both in a phase that is left out and in one that fills the cycle.
        if not lengths[column] and barriers == {rings[column][0]} and list(rings.values()).count(rings[column]) == 1:
            lengths[column] = cycle
    return lengths


def _longest_splits(utdf: Utdf, node: str) -> dict[str, int]:
    """In tenths by column, for a file without those times. A phase is in use if it has a maximum green."""
    columns = [column for column in _phase_columns(utdf) if utdf.number("phases", node, "MaxGreen", column, 0)]
    parts = "MaxGreen", "Yellow", "AllRed"
    return {column: sum(tenths(utdf.number("phases", node, record, column)) for record in parts) for column in columns}


def _read_phases(utdf: Utdf, node: str, splits: dict[str, int]) -> tuple[dict[int, dict[str, Any]], dict[int, str]]:
    """Those that are in use, and the barrier, ring and position of each."""
    phases, places = {}, {}
    for column in (column for column, split in splits.items() if split):

        def cell(record: str, default: float | None = None, column: str = column) -> float:
            return utdf.number("phases", node, record, column, default)

        number, clearance = int(column[1:]), cell("Yellow") + cell("AllRed")
        walk = cell("Walk", 0) + cell("DontWalk", 0)
        phases[number] = {
            "yellow_s": cell("Yellow"),
            "all_red_s": cell("AllRed"),
            "min_split_s": max(cell("MinSplit", 0), max(cell("MinGreen"), walk) + clearance),
            "split_s": splits[column] / 10,
            "walk_s": cell("Walk", 0),
            "dont_walk_s": cell("DontWalk", 0),
        }
        places[number] = f"{cell('BRP'):03.0f}"
    if not phases:
        raise utdf.fault(
            "phases", node, "Start", "DATA", "is empty, so it has no timing plan; time it in Synchro or leave it out"
        )
    return phases, places


def _stretched(
    utdf: Utdf, node: str, phases: dict[int, dict[str, Any]], starts: dict[int, int], cycle: int
) -> dict[int, float]:
    """The true splits of phases that run past the cycle's end, where those took up time that belongs to no phase.

    Times are counted modulo the cycle, so one that is too long only shows in that they alone exceed their MaxGreen.
    """
    stated, excess = {}, {}
    for number, phase in phases.items():
        stated[number] = (
            utdf.number("phases", node, "MaxGreen", f"D{number}", 0) + phase["yellow_s"] + phase["all_red_s"]
        )
        excess[number] = tenths(phase["split_s"] - stated[number])
    wrapping = [number for number, phase in phases.items() if starts[number] + tenths(phase["split_s"]) >= cycle]
    amounts, others = [excess[n] for n in wrapping], [abs(excess[n]) for n in phases if n not in wrapping]
    if amounts and others and min(amounts) > ROUNDING >= max(max(amounts) - min(amounts), *others):
        return {number: round(stated[number], 1) for number in wrapping}
    return {}


def _reference_time(controller: Controller, timing: Timing) -> int:
    """Tenths from the start of the first barrier to the event that the offset refers to."""
    starts = phase_starts_s(timing.sequence, timing.splits_s)
    times = []
    for number in controller.references:
        phase, split = controller.phases[number], timing.splits_s[number]
        green = split - phase.clearance_s
        after = {"yellow": green, "end": split, "dont_walk": green - phase.dont_walk_s}
        times.append(tenths(starts[number] + after.get(controller.reference, 0)))
    return max(times) if controller.reference == "last_green" else min(times)


def write_timing(utdf: Utdf, in_file: Controller, controller: Controller) -> None:
    """Change every record that depends on the timing, from that of the controller `in_file` to the other's."""
    node, old, timing = controller.id, in_file.timing, controller.timing
    assert old and timing and timing.offset_s is not None
    cycle, offset = tenths(timing.cycle_s), tenths(timing.offset_s)
    begin = offset - _reference_time(controller, timing)
    utdf.update("timeplans", node, "Cycle Length", "DATA", timing.cycle_s)
    utdf.update("timeplans", node, "Offset", "DATA", offset % cycle / 10)
    for number, start_s in phase_starts_s(timing.sequence, timing.splits_s).items():
        column, phase = f"D{number}", controller.phases[number]
        start = begin + tenths(start_s)
        end = start + tenths(timing.splits_s[number])
        yellow = end - tenths(phase.clearance_s)
        # A 170 controller yields earlier by the don't-walk time, in some phases only: keep the file's lead.
        was = utdf.number("phases", node, "Yield", column, 0)
        lead = tenths(was - utdf.number("phases", node, "Yield170", column, was)) % tenths(old.cycle_s)
        for record, time in (("Start", start), ("End", end), ("Yield", yellow), ("Yield170", yellow - lead)):
            utdf.update("phases", node, record, column, time % cycle / 10)
            utdf.update("phases", node, f"Local{record}", column, (time - offset) % cycle / 10)
        if phase.max_green_s or yellow - start != tenths(old.splits_s[number] - in_file.phases[number].clearance_s):
            utdf.update("phases", node, "MaxGreen", column, phase.max_green_s or (yellow - start) / 10)
    for before, after in zip(*([ring for rings in t.sequence for ring in rings] for t in (old, timing))):
        codes = [utdf.number("phases", node, "BRP", f"D{number}") for number in before]
        for number, code in zip(after, codes):
            utdf.update("phases", node, "BRP", f"D{number}", code)
