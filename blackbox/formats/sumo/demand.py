"""The vehicles of a scenario, each with a route. duarouter unrolls the flows and routes the trips."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from blackbox.errors import InputError
from blackbox.formats.sumo.binaries import SumoError, run
from blackbox.formats.sumo.configuration import Configuration
from blackbox.formats.sumo.elements import Document, as_bytes, is_true, seconds
from blackbox.record import parse
from blackbox.scenario.edges import VehicleKind
from blackbox.units import MAX_DURATION_S

MAX_TRIPS = 1_000_000
USUAL_TYPE = "DEFAULT_VEHTYPE"
DEFINITIONS = ("vType", "vTypeDistribution", "route", "routeDistribution")
PLACES = ("busStop", "trainStop", "containerStop", "parkingArea", "chargingStation", "taz")
_ATTRIBUTES = {
    "length": "length_m",
    "minGap": "min_gap_m",
    "accel": "acceleration_mps2",
    "decel": "deceleration_mps2",
    "maxSpeed": "top_speed_mps",
    "tau": "reaction_s",
    "sigma": "dawdling",
    "speedDev": "speed_spread",
}
# SUMO's documented defaults for the first five of those, where they are not a passenger car's.
_USUAL = {
    "bus": (12, 2.5, 1.2, 4, 27.8),
    "coach": (14, 2.5, 2, 4, 27.8),
    "truck": (7.1, 2.5, 1.3, 4, 36.1),
    "trailer": (16.5, 2.5, 1.1, 4, 36.1),
    "delivery": (6.5, 2.5, 2.6, 4.5, 55.6),
    "emergency": (6.5, 2.5, 2.6, 4.5, 55.6),
    "motorcycle": (2.2, 2.5, 6, 10, 55.6),
    "moped": (2.1, 2.5, 1.1, 7, 12.5),
    "bicycle": (1.6, 0.5, 1.2, 3, 5.6),
    "tram": (22, 2.5, 1, 3, 22.2),
    "rail_urban": (109.5, 5, 1, 3, 27.8),
    "rail": (135, 5, 0.25, 1.3, 44.4),
}
BUILT_IN = {"DEFAULT_BIKETYPE": "bicycle", "DEFAULT_TAXITYPE": "taxi", "DEFAULT_RAILTYPE": "rail"}


class Vehicle(NamedTuple):
    id: str
    departs_s: float
    kind: VehicleKind
    edges: tuple[str, ...]
    stops: tuple[tuple[str, float], ...]  # the edge and the seconds of each stop in a lane


def routed(
    configuration: Configuration, documents: Sequence[Document], elements: Sequence[Element], folder: Path
) -> list[Vehicle]:
    """In order of departure. `elements` are those of all route and additional files, and the folder has net.xml."""
    import sumolib

    demand = [
        one
        for one in elements
        if one.tag in ("vehicle", "trip", "flow") or (one.find("flow") is not None and one.tag == "interval")
    ]
    demand = [one for one in demand if one.get("depart", "") not in ("triggered", "containerTriggered", "split")]
    if (
        sum(
            _about_how_many(own, configuration)
            for one in demand
            for own in one.iter()
            if own.tag in ("vehicle", "trip", "flow")
        )
        > MAX_TRIPS
    ):
        raise InputError(f"{configuration.path}: has over {MAX_TRIPS:,} vehicles; shorten the time from begin to end")
    # duarouter says which type of a distribution it drew only if the vehicle names that distribution.
    if any((one.tag, one.get("id")) == ("vTypeDistribution", USUAL_TYPE) for one in elements):
        for own in (own for one in demand for own in one.iter() if own.tag in ("vehicle", "trip", "flow")):
            own.attrib.setdefault("type", USUAL_TYPE)
    for name, tag, children in (
        ("places.xml", "additional", [one for one in elements if one.tag in PLACES]),
        ("demand.xml", "routes", [one for one in elements if one.tag in DEFINITIONS] + demand),
    ):
        root = Element(tag)
        root.extend(children)
        (folder / name).write_bytes(as_bytes(root))
    options: list[object] = [
        "-n",
        "net.xml",
        "-a",
        "places.xml",
        "-r",
        "demand.xml",
        "-o",
        "routed.xml",
        "-b",
        configuration.begin_s,
    ]
    options += [
        "--alternatives-output",
        "NUL",
        "--unsorted-input",
        "--skip-new-routes",
        "--no-step-log",
        "--no-warnings",
    ]
    options += ["--xml-validation", "never", "--xml-validation.net", "never"]
    options += ["--ignore-errors"] * is_true(configuration.options.get("ignore-route-errors", ""))
    options += ["--junction-taz"] * any("fromJunction" in one.attrib or "toJunction" in one.attrib for one in demand)
    kinds: dict[str | None, VehicleKind] = {id_: _kind({"vClass": own}, id_) for id_, own in BUILT_IN.items()}
    vehicles, lanes = [], {one.get("id"): one.get("lane", "") for one in elements if one.tag in PLACES[:3]}
    try:
        if demand:
            run("duarouter", folder, *options)
    except SumoError as error:
        if not any("No route input" in line for line in error.errors):
            raise explained(
                error, configuration, documents, "mend it, or set ignore-route-errors to leave it out"
            ) from None
        demand = []
    for one in sumolib.xml.parse(str(folder / "routed.xml"), ["vType", "vehicle"]) if demand else ():
        if one.name == "vType":
            kinds[one.id] = _kind(dict(one.getAttributes()), f"{configuration.path}, vType {one.id}")
        elif (
            departs_s := configuration.begin_s if one.depart.isalpha() else seconds(one.depart)
        ) >= configuration.begin_s:
            kind = kinds.get(one.type) or kinds.get(USUAL_TYPE) or kinds.setdefault(None, VehicleKind())
            vehicles.append(Vehicle(one.id, departs_s, kind, tuple(one.route[0].edges.split()), _stops(one, lanes)))
    if not vehicles:
        raise InputError(
            f"{configuration.path}: has no demand: no vehicle, trip or flow departs between begin and end; "
            "add route-files, or move begin and end"
        )
    return sorted(vehicles, key=lambda vehicle: vehicle.departs_s)


def _stops(vehicle: Any, lanes: dict[str | None, str]) -> tuple[tuple[str, float], ...]:
    """`lanes` has that of each stopping place. A stop that lasts until a time, or off the road, is left out."""
    found = []
    for own in (
        dict(stop.getAttributes()) for part in (vehicle, *vehicle.route) if part.hasChild("stop") for stop in part.stop
    ):
        lane = own.get("lane") or next((lanes.get(own[kind], "") for kind in PLACES[:3] if own.get(kind)), "")
        if own.get("duration") and not is_true(own.get("parking") or ""):
            found.append((own.get("edge") or lane.rpartition("_")[0], seconds(own["duration"])))
    return tuple(found)


def explained(error: SumoError, configuration: Configuration, documents: Sequence[Document], remedy: str) -> InputError:
    """SUMO's own words, at the place in the user's files that has the last id that they quote."""
    said = " ".join(error.errors[:2]) or str(error)
    quoted = re.findall(r"(?:vehicle|flow|trip) '([^']+)'", said) + re.findall(r"'([^']+)'", said)[::-1]
    places = (own.place(name) for id_ in quoted for name in (id_, id_.rpartition(".")[0]) if name for own in documents)
    place = next((place for place in places if ", line " in place), configuration.path)
    return InputError(f"{place}: SUMO says: {said.rstrip('.')}; {remedy}")


def _about_how_many(element: Element, configuration: Configuration) -> float:
    if element.tag != "flow":
        return 1
    try:
        if "number" in element.attrib:
            return float(element.attrib["number"])
        from_s = seconds(element.get("begin", str(configuration.begin_s)))
        span_s = seconds(element.get("end", str(from_s + MAX_DURATION_S))) - from_s
        if (period := element.get("period", "")).startswith("exp("):
            return span_s * float(period[4:-1])
        per_h = float(element.get("vehsPerHour", element.get("perHour", 0)))
        return span_s * (1 / seconds(period) if period else per_h / 3600 + float(element.get("probability", 0)))
    except (ValueError, ZeroDivisionError):  # duarouter says what is wrong with it
        return 0


def _kind(stated: dict[str, Any], source: str) -> VehicleKind:
    vehicle_class = stated.get("vClass") or "passenger"
    values: dict[str, Any] = dict(zip(_ATTRIBUTES.values(), _USUAL.get(vehicle_class, ())))
    values |= zip(("speed_factor", "speed_spread"), re.findall(r"[\d.]+", stated.get("speedFactor") or ""))
    values |= {name: stated[key] for key, name in _ATTRIBUTES.items() if stated.get(key)}
    return parse(VehicleKind, {"vehicle_class": vehicle_class, **values}, source)
