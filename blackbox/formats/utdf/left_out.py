"""Records that have a value, would change the result, and are not simulated."""

from collections.abc import Collection

from blackbox.formats.utdf.tables import Utdf

# By section. These count wherever they are neither empty nor 0.
_WITH_A_VALUE = {
    "links": ("Grade", "TWLTL"),
    "lanes": ("Grade", "Bicycles", "BusStops", "ParkingManeuvers", "Enter Blocked", "Add Lanes", "Exit Lanes"),
}
_IF_ACTUATED = {
    "lanes": (
        "SwitchPhase",
        *(f"Detect{what}{i}" for what in ("Delay", "Extend", "Queue") for i in range(1, 6)),
    ),
    "timeplans": ("Yield",),
    "phases": ("TimeBeforeReduce", "TimeToReduce"),
}
# These count where the user has typed over them.
_OVERRIDDEN = {"links": ("Lanes",), "lanes": ("HeadwayFact", "Traffic in shared lane", "Lane Group Flow")}


def left_out(utdf: Utdf, nodes: Collection[str], actuated: Collection[str]) -> list[str]:
    """One note, or none. `actuated` has the nodes and controllers that run so."""
    found = []
    for records, among, starred in (
        (_WITH_A_VALUE, nodes, False),
        (_IF_ACTUATED, actuated, False),
        (_OVERRIDDEN, nodes, True),
    ):
        for section, record in ((section, record) for section, own in records.items() for record in own):
            if where := [node for node in among if _is_set(utdf, section, node, record, starred)]:
                found.append(f"[{section.title()}] {'overridden ' * starred}{record} ({', '.join(where)})")
    return [f"These records have a value and are left out, at these nodes: {'; '.join(found)}."] * bool(found)


def _is_set(utdf: Utdf, section: str, node: str, record: str, starred: bool) -> bool:
    cells = utdf.cells(section, node, record)
    return any(cell.startswith("*") if starred else cell.strip("*0.,").lower() not in ("", "false") for cell in cells)
