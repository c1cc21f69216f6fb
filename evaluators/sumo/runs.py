"""What a SUMO run is asked to write, and what that says."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, pairwise, repeat
from pathlib import Path
from typing import Any, Literal, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from blackbox.demand.samples import Sample, Stream, seed_of
from blackbox.formats.sumo.binaries import SumoError

MAX_SEEDS = 1000
# What a run may write beyond its totals.
Detail = Literal["totals", "edges", "routes", "traces"]


class Program(NamedTuple):
    """A plan as it has been added to a folder, under `name`. `controllers` says what runs each signal."""

    plan: str
    actuated: bool
    name: str
    controllers: dict[str, str]


class Launch(NamedTuple):
    """How to start a run that we step. `wiring` is for the program that does so, and `end_s` is on our clock."""

    options: list[object]
    wiring: dict[str, Any]
    end_s: int
    uncharged: str | None = None  # how the ids begin of the vehicles that do not count


class Trip(NamedTuple):
    """`passed` has the seconds that it spent on each edge and in each junction.

    `seconds` has its edge, its metres into that and its speed in each second, if they were asked for.
    """

    vehicle_type: str
    waited_s: float
    lost_s: float
    edges: tuple[str, ...]
    passed: list[tuple[str, float]]
    seconds: list[tuple[str, float, float]]
    id: str = ""


class SumoRun(NamedTuple):
    """`delay_s` is time loss plus waiting to enter, for each charged vehicle, unfinished ones included."""

    delay_s: float
    waiting_to_enter_s: float
    vehicles: int
    teleports: int
    unfinished: int
    seconds: float  # spent simulating, without loading
    by_edge_s: dict[str, float]  # the delay on each edge, and in waiting to enter it
    trips: list[Trip]  # in order of departure, and then those that never left
    dropped: int = 0  # vehicles that SUMO's options keep from entering, or remove on their way


def sumo_seed(sample: Sample) -> int:
    """The runs of `verify` have plain seeds, so that a user can repeat them."""
    seed, stream, number = sample
    return (seed * MAX_SEEDS + number) % 2**31 if stream == Stream.SUMO else seed_of(sample)


def outputs(stem: str, detail: Detail | None) -> list[object]:
    """Each detail takes in those before it. With none, SUMO writes no records, and only `seconds` is meaningful."""
    options: list[object] = ["--precision", 3, "--statistic-output", f"{stem}.statistics.xml"]
    options += ["--no-step-log", "--no-warnings"]
    if detail:
        options += ["--tripinfo-output", f"{stem}.trips.xml"]
        options += ["--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted"]
    if detail in ("edges", "routes", "traces"):
        options += ["--edgedata-output", f"{stem}.edges.xml"]
    if detail in ("routes", "traces"):
        options += ["--vehroute-output", f"{stem}.routes.xml"]
        wanted = ("last-route", "write-unfinished", "sorted", "exit-times", "internal")
        options += [f"--vehroute-output.{option}" for option in wanted]
    if detail == "traces":
        options += ["--fcd-output", f"{stem}.fcd.xml"]
        options += ["--fcd-output.attributes=lane,pos,speed", "--device.fcd.period=1"]
    return options


def read_run(folder: Path, stem: str, uncharged: str | None = None) -> SumoRun:
    """The files are removed. Vehicles whose id begins with `uncharged` do not count."""
    if not (folder / f"{stem}.statistics.xml").exists():
        raise SumoError("SUMO ended without writing its results")
    summary = {part.tag: part.attrib for part in _taken(folder / f"{stem}.statistics.xml", "teleports", "performance")}
    rows = [row.attrib for row in _taken(folder / f"{stem}.trips.xml", "tripinfo")]
    rows = [row for row in rows if not (uncharged and row["id"].startswith(uncharged))]
    waiting_s = sum(float(row["departDelay"]) for row in rows) / max(len(rows), 1)
    lost_s = sum(float(row["timeLoss"]) for row in rows) / max(len(rows), 1)
    unfinished = sum(float(row["arrival"]) < 0 for row in rows)
    removed = sum(row.get("vaporized", "") not in ("", "end") and float(row["arrival"]) >= 0 for row in rows)
    teleports, seconds = int(summary["teleports"]["total"]), float(summary["performance"]["clockDuration"])
    detail = _by_edge_s(folder, stem, rows), _trips(folder, stem, rows)
    return SumoRun(lost_s + waiting_s, waiting_s, len(rows), teleports, unfinished, seconds, *detail, removed)


def _taken(path: Path, *tags: str) -> Iterator[Element]:
    """These elements of a file, if it was asked for. It is then removed."""
    if path.exists():
        yield from (element for _, element in ElementTree.iterparse(path) if element.tag in tags)
        path.unlink()


def _by_edge_s(folder: Path, stem: str, trips: list[dict[str, str]]) -> dict[str, float]:
    found = {edge.attrib["id"]: float(edge.get("timeLoss", 0)) for edge in _taken(folder / f"{stem}.edges.xml", "edge")}
    for trip in trips if found else ():
        edge = trip["departLane"].rpartition("_")[0]
        found[edge] = found.get(edge, 0) + float(trip["departDelay"])
    return found


def _trips(folder: Path, stem: str, rows: list[dict[str, str]]) -> list[Trip]:
    vehicles, seconds = _taken(folder / f"{stem}.routes.xml", "vehicle"), defaultdict(list)
    routes = {vehicle.attrib["id"]: _passed(vehicle) for vehicle in vehicles}
    for step in _taken(folder / f"{stem}.fcd.xml", "timestep"):
        for seen in (vehicle.attrib for vehicle in step.iter("vehicle")):
            seconds[seen["id"]].append((seen["lane"].rpartition("_")[0], float(seen["pos"]), float(seen["speed"])))
        step.clear()
    order = {id_: place for place, id_ in enumerate(routes)}
    return [
        Trip(
            row["vType"],
            float(row["departDelay"]),
            float(row["timeLoss"]),
            tuple(edge for edge, _ in routes.get(row["id"], ()) if not edge.startswith(":")),
            routes.get(row["id"], []),
            seconds[row["id"]],
            row["id"],
        )
        for row in sorted(rows if routes else (), key=lambda row: order.get(row["id"], len(order)))
    ]


def _passed(vehicle: Element) -> list[tuple[str, float]]:
    """An edge that it has not left yet has no time."""
    route = vehicle.findall("route")[-1]
    times_s = [float(text) for text in (vehicle.attrib["depart"], *route.get("exitTimes", "").split())]
    spent_s = [max(left_s - entered_s, 0) for entered_s, left_s in pairwise(times_s)]
    return list(zip(route.attrib["edges"].split(), chain(spent_s, repeat(0.0))))
