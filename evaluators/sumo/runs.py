"""What a SUMO run is asked to write, and what that says."""

from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

Route = tuple[str, ...]


class SumoRun(NamedTuple):
    """`delay_s` is time loss plus waiting to enter, for each charged vehicle, unfinished ones included."""

    delay_s: float
    waiting_to_enter_s: float
    vehicles: int
    teleports: int
    unfinished: int
    seconds: float  # spent simulating, without loading
    by_edge_s: dict[str, float] | None = None  # if asked for: the delay on each edge, and in waiting to enter it
    routes: list[tuple[str, Route]] | None = None  # if asked for: each vehicle's type and edges, in order of departure
    dropped: int = 0  # vehicles that SUMO's options keep from entering, or remove on their way


def outputs(stem: str, trips: bool = True) -> list[object]:
    options: list[object] = ["--precision", 3, "--statistic-output", f"{stem}.statistics.xml"]
    unfinished = ["--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted"]
    return options + ["--tripinfo-output", f"{stem}.trips.xml", *unfinished] * trips


def read_run(folder: Path, stem: str, uncharged: str | None = None) -> SumoRun:
    """The files are removed. Vehicles whose id begins with `uncharged` do not count."""
    statistics, records = folder / f"{stem}.statistics.xml", folder / f"{stem}.trips.xml"
    summary = {part.tag: part.attrib for part in ElementTree.parse(statistics).getroot()}
    rows = [row.attrib for row in ElementTree.parse(records).iter("tripinfo")] if records.exists() else []
    rows = [row for row in rows if not (uncharged and row["id"].startswith(uncharged))]
    for path in (statistics, records):
        path.unlink(missing_ok=True)
    waiting_s, lost_s = (
        sum(float(row[key]) for row in rows) / max(len(rows), 1) for key in ("departDelay", "timeLoss")
    )
    unfinished = sum(float(row["arrival"]) < 0 for row in rows)
    removed = sum(row.get("vaporized", "") not in ("", "end") and float(row["arrival"]) >= 0 for row in rows)
    teleports, seconds = int(summary["teleports"]["total"]), float(summary["performance"]["clockDuration"])
    detail = _by_edge_s(folder, stem, rows), _routes(folder, stem)
    return SumoRun(lost_s + waiting_s, waiting_s, len(rows), teleports, unfinished, seconds, *detail, removed)


def _routes(folder: Path, stem: str) -> list[tuple[str, Route]] | None:
    if not (path := folder / f"{stem}.routes.xml").exists():
        return None
    vehicles = ElementTree.parse(path).findall("vehicle")
    path.unlink()
    return [
        (one.get("type", ""), tuple(route.attrib["edges"].split()))
        for one in vehicles
        for route in one.findall("route")
    ]


def _by_edge_s(folder: Path, stem: str, trips: list[dict[str, str]]) -> dict[str, float] | None:
    if not (path := folder / f"{stem}.edges.xml").exists():
        return None
    found = {one.attrib["id"]: float(one.get("timeLoss", 0)) for one in ElementTree.parse(path).iter("edge")}
    path.unlink()
    for trip in trips:
        edge = trip["departLane"].rpartition("_")[0]
        found[edge] = found.get(edge, 0) + float(trip["departDelay"])
    return found
