"""Every record that the reader knows. Any other that has a value is named in a note, so that none passes unseen."""

import re
from collections import defaultdict
from collections.abc import Collection

from blackbox.formats.utdf.rows import SECTIONS, Row
from blackbox.formats.utdf.tables import Utdf
from blackbox.scenario import HEADINGS, TURNS

# Records are in lower case, and without the number that ends some of their names.
_READ = {
    "links": "up id, name, distance, speed, time",
    "lanes": "dest node, lanes, shared, storage, stlanes, phase, permphase, lost time adjust, idealflow, satflow, "
    "satflowperm, allow rtor, satflowrtor, volume, peds, phf, growth, heavyvehicles, midblock, traveltime, "
    "right channeled, turning speed, signcontrol",
    "timeplans": "control type, cycle length, lock timings, referenced to, reference phase, offset, master, node",
    "phases": "brp, mingreen, yellow, allred, walk, dontwalk, minsplit, start, end",
}
_READ_IF_ACTUATED = {
    "lanes": "firstdetect, lastdetect, numdetects, detectphase, detectpos, detectsize, detecttype",
    "phases": "maxgreen, vehext, recall, pedcalls, dualentry, inhibitmax",
}
_LEFT_OUT_IF_ACTUATED = {
    "lanes": "switchphase, detectdelay, detectextend, detectqueue",
    "timeplans": "yield",
    "phases": "timebeforereduce, timetoreduce",
}
# These only draw the street, repeat another record, or are part of the saturation flow that the file states.
_WITHOUT_EFFECT = {
    "links": "median, offset, crosswalk width, mandatory distance, positioning distance, curve pt x, curve pt y, "
    "curve pt z, link is hidden, street name is hidden",
    "lanes": "up node, width, taper, speed, distance, losttime, alignment, right radius, cbd",
    "phases": "mingap, yield, localstart, localyield, actgreen",
}
# Synchro works these out, so they count only where the user has typed over them.
_DERIVED = {"links": "lanes", "lanes": "headwayfact, traffic in shared lane, lane group flow"}
_MOVEMENTS = {heading + turn for heading in HEADINGS for turn in TURNS}


def left_out(utdf: Utdf, nodes: Collection[str], actuated: Collection[str]) -> list[str]:
    """`nodes` has signals and their controllers, and `actuated` those of them that run so."""
    found: dict[str, list[str]] = defaultdict(list)
    for section in SECTIONS[2:]:
        for node in nodes:
            for row in utdf.rows_of(section, node):
                if _is_left_out(section, row, node in actuated):
                    found[f"[{section.title()}] {row.cell('RECORDNAME')}"].append(node)
    notes = []
    if found:
        listed = "; ".join(f"{record} ({', '.join(where)})" for record, where in found.items())
        notes.append(f"These records have a value and are left out, at these nodes: {listed}.")
    if assumed := [f"{node} {heading}" for node in nodes for heading in utdf.assumed.get(node, ())]:
        notes.append(
            f"The file gives no length or no speed for approach {', '.join(assumed)}, so 150 m (490 ft) or 30 mph "
            "(48 km/h) is assumed."
        )
    if unknown := [f"[{name.title()}]" for name, table in utdf.tables.items() if name not in SECTIONS and table.rows]:
        notes.append(f"These sections of the file are left out: {', '.join(unknown)}.")
    return notes


def _is_left_out(section: str, row: Row, is_actuated: bool) -> bool:
    record = re.sub(r" ?\d+$", "", row.cell("RECORDNAME").lower())

    def is_in(*tables: dict[str, str]) -> bool:
        return any(record in table.get(section, "").split(", ") for table in tables)

    if record == "detecttype" and is_actuated:  # the flags beyond call and extend
        return any(cell.isdigit() and int(cell[:3]) > 3 for column, cell in row.values.items() if column != "INTID")
    if is_in(_READ, _READ_IF_ACTUATED, _WITHOUT_EFFECT) or (is_in(_LEFT_OUT_IF_ACTUATED) and not is_actuated):
        return False
    cells = [cell for column, cell in row.values.items() if column not in ("RECORDNAME", "INTID")]
    if is_in(_DERIVED):
        return any(cell.startswith("*") for cell in cells)
    return any(map(has_value, cells))


def has_value(cell: str) -> bool:
    return cell.strip("*0.,%").lower() not in ("", "false")


def require_known_movements(utdf: Utdf, node: str) -> None:
    for record in ("Volume", "Lanes"):
        row = utdf.row("lanes", node, record)
        for column, cell in row.values.items() if row else ():
            if column not in (*_MOVEMENTS, "RECORDNAME", "INTID") and has_value(cell):
                cause = f"is {cell[:20]!r}, but {column} is not a movement; check that the row's cells have not shifted"
                raise utdf.fault("lanes", node, record, column, cause)
