"""What a file with only [Lanes], [Timeplans] and [Phases] implies of the sections that it lacks."""

import math
from collections.abc import Callable

from blackbox.formats.utdf.rows import Row, Table
from blackbox.scenario import HEADINGS, TURNS
from blackbox.units import FOOT_M, KMH_MPS, MPH_MPS

# Each record of [Links], and the record of [Lanes] that repeats it.
_FROM_LANES = {"Up ID": "Up Node", "Distance": "Distance", "Speed": "Speed"}
# For an approach that states neither.
USUAL_LENGTH_M, USUAL_SPEED_MPS = 150.0, 30 * MPH_MPS
# Travel times are rounded. The two systems of units differ by far more than this.
TOLERANCE = 0.15

Number = Callable[[str, str, str], float]


def implied_links(lanes: Table, is_metric: bool) -> tuple[Table, dict[str, list[str]]]:
    """The table, and by node the approaches whose length or speed is assumed. Its rows blame the lines of [Lanes]."""
    columns = {name: place for place, name in enumerate(("RECORDNAME", "INTID", *HEADINGS))}
    usual = {
        "Distance": round(USUAL_LENGTH_M / (1 if is_metric else FOOT_M)),
        "Speed": round(USUAL_SPEED_MPS / (KMH_MPS if is_metric else MPH_MPS)),
    }
    links, assumed = Table(dict.fromkeys(columns), {}), dict[str, list[str]]()
    for node, (ups, *_) in ((node, rows) for (node, record), rows in lanes.rows.items() if record == "up node"):
        for record, source in _FROM_LANES.items():
            (row, *_), cells = lanes.rows.get((node, source.lower()), [Row(ups.line, "", [])]), []
            for heading in HEADINGS:
                cell = _of_approach(row, heading)
                if not cell and _of_approach(ups, heading):
                    cell = str(usual[record])
                    assumed[node] = list(dict.fromkeys([*assumed.get(node, []), heading]))
                cells.append(cell)
            links.rows[node, record.lower()] = [Row(row.line, "", [record, node, *cells], columns)]
    return links, assumed


def _of_approach(row: Row, heading: str) -> str:
    return next((cell for turn in ("T", *TURNS) if (cell := row.cell(heading + turn))), "")


def implies_metric(lanes: Table, number: Number) -> bool | None:
    """By which units turn distances and speeds into the travel times that Synchro worked out. None if that is unclear.

    `number` reads the cell of a node, a record and a column.
    """
    fitting = set[bool]()
    for node, (row, *_) in ((node, rows) for (node, record), rows in lanes.rows.items() if record == "traveltime"):
        for column in (column for column, cell in row.values.items() if column[:2] in HEADINGS and cell[0] != "*"):
            distance, speed, time_s = (number(node, record, column) for record in ("Distance", "Speed", "TravelTime"))
            for is_metric, seconds in ((True, 1 / KMH_MPS), (False, FOOT_M / MPH_MPS)):
                if speed and time_s and math.isclose(seconds * distance / speed, time_s, rel_tol=TOLERANCE):
                    fitting.add(is_metric)
    return fitting.pop() if len(fitting) == 1 else None
