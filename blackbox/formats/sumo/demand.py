"""The vehicles of a scenario, as SUMO reports them from a quick run of its files."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product, repeat
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from blackbox.errors import InputError
from blackbox.formats.sumo import census
from blackbox.formats.sumo.binaries import CENSUS, SumoError, run
from blackbox.formats.sumo.configuration import Configuration
from blackbox.formats.sumo.copies import Copy
from blackbox.formats.sumo.edges import VehicleKind
from blackbox.formats.sumo.elements import Document, is_true, seconds
from blackbox.formats.sumo.flows import about_how_many
from blackbox.record import parse
from blackbox.units import KMH_MPS

MAX_TRIPS = 1_000_000
_PLACES = ("busStop", "trainStop", "containerStop", "chargingStation")
Places = Mapping[tuple[str, str | None], Element]  # by tag and id
# SUMO's documented desiredMaxSpeed, where it has one. libsumo cannot be asked for it.
_DESIRED_MPS = {"bicycle": 20 * KMH_MPS, "scooter": 20 * KMH_MPS}


class StatedStop(NamedTuple):
    """As a `Halt`, on SUMO's clock."""

    edge: str
    dwell_s: float
    until_s: float
    to_m: float
    length_m: float


class Vehicle(NamedTuple):
    id: str
    departs_s: float
    kind: VehicleKind
    edges: tuple[str, ...]
    stops: tuple[StatedStop, ...]  # in a lane


class Running(NamedTuple):
    """The program that a signal runs longest. Its `phase` begins at `begins_s`, if it ever changes phase."""

    program: str
    switches: bool
    phase: int | None
    begins_s: float


class Census(NamedTuple):
    """`vehicles` are in order of departure. `unsorted` has the ids of demand that SUMO ignores as out of order."""

    vehicles: list[Vehicle]
    signals: dict[str, Running]
    unsorted: list[str]


def take_census(configuration: Configuration, copies: Sequence[Copy], folder: Path, unpacked: str) -> Census:
    """`unpacked` names the configuration of the copies in the folder."""
    roots = [copy.root for copy in copies[1:]]
    documents = [document for copy in copies[::-1] for document in copy.documents]
    too_many = InputError(f"{configuration.path}: has over {MAX_TRIPS:,} vehicles; shorten the time from begin to end")
    if about_how_many(roots, configuration) > MAX_TRIPS:
        raise too_many
    switching = [junction.get("junctionID", "") for root in roots for junction in root.iter("wautJunction")]
    try:
        said = run(CENSUS, folder, unpacked, MAX_TRIPS, *switching)
    except SumoError as error:
        raise explained(error, configuration, documents, "mend that, so that SUMO runs the scenario") from None
    found = json.loads((folder / census.CENSUS).read_text("utf-8"))
    if found["loaded"] > MAX_TRIPS:
        raise too_many
    stated = {kind.get("id"): kind for root in roots for kind in root.iter("vType")}
    source = f"{configuration.path}, vType"
    kinds = {id_: _kind(values, stated.get(id_), f"{source} {id_}") for id_, values in found["types"].items()}
    places = {(tag, place.get("id")): place for root in roots for tag in _PLACES for place in root.iter(tag)}
    vehicles = [vehicle for vehicle in _vehicles(folder, kinds, places) if vehicle.departs_s < configuration.end_s]
    if not vehicles:
        raise InputError(
            f"{configuration.path}: has no demand: no vehicle, trip or flow departs between begin and end; "
            "add route-files, or move begin and end"
        )
    signals = {
        id_: Running(signal["programs"][0], len(signal["programs"]) > 1, *(signal["change"] or (None, 0)))
        for id_, signal in found["signals"].items()
    }
    unsorted = re.findall(r"sorted by departure time, ignoring '([^']*)'", said)
    unsorted += [id_ for copy in copies for id_ in copy.unsorted]
    return Census(sorted(vehicles, key=lambda vehicle: (vehicle.departs_s, vehicle.id)), signals, unsorted)


def _records(path: Path, tag: str) -> Iterator[Element]:
    for _, element in ElementTree.iterparse(path):
        if element.tag == tag:
            yield element
            element.clear()


def _vehicles(folder: Path, kinds: Mapping[str, VehicleKind], places: Places) -> Iterator[Vehicle]:
    routes, asked, made = {}, {}, defaultdict(list)
    for record in _records(folder / census.ROUTES, "vehicle"):
        routes[record.attrib["id"]] = _driven(record)
        asked[record.attrib["id"]] = [dict(stop.attrib) for stop in record.iter("stop")]
    for stop in _records(folder / census.STOPS, "stopinfo"):
        made[stop.attrib["id"]].append(dict(stop.attrib))
    for trip in _records(folder / census.TRIPS, "tripinfo"):
        id_, wanted_s = trip.attrib["id"], float(trip.attrib["depart"]) - float(trip.attrib["departDelay"])
        kind = kinds[trip.attrib["vType"].partition("@")[0]]
        stops = zip(asked[id_] if len(asked[id_]) == len(made[id_]) else repeat({}), made[id_])
        in_lane = [_stop(*pair, places) for pair in stops if not is_true(pair[1].get("parking", ""))]
        yield Vehicle(id_, round(wanted_s, 2), kind, routes[id_], tuple(in_lane))


def _stop(asked: dict[str, str], made: dict[str, str], places: Places) -> StatedStop:
    """The quick run's times are rough, so they count only for a stop that states none, or that waits for somebody."""
    dwell_s, until_s = (max(seconds(asked.get(name, "0")), 0) for name in ("duration", "until"))
    if not (dwell_s or until_s or "speed" in asked) or "triggered" in asked:
        dwell_s = float(made["ended"]) - float(made["started"])
    ids = [asked[tag] for tag in _PLACES if tag in asked]
    place = next((places[key].attrib for key in product(_PLACES, ids) if key in places), asked)
    from_m, to_m = float(place.get("startPos", -1)), float(place.get("endPos", -1))
    to_m = float(made["pos"]) if to_m < 0 else to_m
    edge = made.get("edge") or made["lane"].rpartition("_")[0]
    return StatedStop(edge, dwell_s, until_s, to_m, to_m - from_m if from_m >= 0 else 0)


def _driven(vehicle: Element) -> tuple[str, ...]:
    """A vehicle may set out and arrive within its route."""
    edges = list(vehicle.iter("route"))[-1].attrib["edges"].split()
    return tuple(edges[int(vehicle.get("departEdge", 0)) : int(vehicle.get("arrivalEdge", len(edges))) + 1])


def _kind(values: dict[str, Any], stated: Element | None, source: str) -> VehicleKind:
    desired_mps = _DESIRED_MPS.get(values["vehicle_class"], values["top_speed_mps"])
    if stated is not None:  # a maxSpeed that is stated alone is the desired speed too
        desired_mps = float(stated.get("desiredMaxSpeed") or stated.get("maxSpeed") or desired_mps)
    top_speed_mps = min(values["top_speed_mps"], desired_mps)
    # A model of driving that has no such setting reports -1.
    known = {name: value for name, value in values.items() if value != -1}
    return parse(VehicleKind, known | {"top_speed_mps": round(top_speed_mps, 2)}, source)


def explained(error: SumoError, configuration: Configuration, documents: Sequence[Document], remedy: str) -> InputError:
    """SUMO's own words, at the place in the user's files that has the last id that they quote."""
    said = " ".join([line for line in error.errors if line != "Process Error"][:2]) or str(error)
    quoted = re.findall(r"(?i:vehicle|flow|trip) '([^']+)'", said) + re.findall(r"'([^']+)'", said)[::-1]
    names = [name for id_ in quoted for name in (id_, id_.rpartition(".")[0]) if name]
    places = (document.place(name) for name in names for document in documents)
    place = next((place for place in places if ", line " in place), configuration.path)
    return InputError(f"{place}: SUMO says: {said.rstrip('.')}; {remedy}")
