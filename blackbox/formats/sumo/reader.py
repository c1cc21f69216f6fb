"""A .sumocfg as a scenario."""

import math
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring

from blackbox.errors import InputError
from blackbox.formats.sumo.binaries import SumoError, require
from blackbox.formats.sumo.configuration import Configuration, read_configuration
from blackbox.formats.sumo.copies import copies_of
from blackbox.formats.sumo.demand import Census, explained, take_census
from blackbox.formats.sumo.elements import Document, as_bytes, is_true
from blackbox.formats.sumo.left_out import left_out
from blackbox.formats.sumo.network import UsedNetwork
from blackbox.formats.sumo.programs import MIN_GREEN_S, NotSimulated, read_program
from blackbox.formats.sumo.running import as_run, loaded_programs
from blackbox.formats.sumo.scenario import PackedFile, SumoScenario
from blackbox.formats.sumo.vehicles import usual_drivers
from blackbox.formats.sumo.writer import file_names, unpack
from blackbox.record import parse
from blackbox.scenario import StageController, named
from blackbox.units import MAX_DURATION_S


class _Signals(NamedTuple):
    """`constant` has the state of programs that are simulated as never changing, and `alone` the ids by reason."""

    controllers: list[StageController]
    constant: dict[str, str]
    alone: dict[str, list[str]]


def read_sumo(path: Path) -> SumoScenario:
    configuration = read_configuration(path)
    require("sumolib")
    copies = copies_of(configuration)
    documents, net = [document for copy in copies[::-1] for document in copy.documents], copies[0].documents[0]
    loading = [copy for option in ("additional-files", "route-files") for copy in copies if copy.option == option]
    elements = [element for copy in loading for element in copy.root]
    if net.root.tag != "net":
        raise InputError(f"{net.path}: is not a SUMO network; give net-file what netconvert has built")
    if net.root.find("tlLogic") is None:
        raise InputError(f"{net.path}: has no signals; set some with netconvert's --tls.guess or --tls.set")
    files = [PackedFile.of(copy.option, as_bytes(copy.root)) for copy in copies]
    options = [("begin", f"{configuration.begin_s:.2f}"), *configuration.options.items()]
    with tempfile.TemporaryDirectory(prefix="offsetlab-") as scratch:
        folder = Path(scratch)
        census = take_census(configuration, copies, folder, unpack(files, options, folder))
        vehicles, net_path = census.vehicles, folder / file_names(files)[0]
        network = UsedNetwork(net_path, net.path, vehicles)
        if network.unrouted and is_true(configuration.options.get("ignore-route-errors", "")):
            cut = {turn[1:] for turn in network.unrouted}
            vehicles = [vehicle for vehicle in vehicles if cut.isdisjoint(zip(vehicle.edges, vehicle.edges[1:]))]
            network = UsedNetwork(net_path, net.path, vehicles)
    for id_, first, second in network.unrouted[:1]:
        said = f"the vehicle '{id_}' has no connection from edge {first} to edge {second}"
        raise explained(SumoError(said, (said,)), configuration, documents, "mend its route")
    origin_s = math.floor(vehicles[0].departs_s)
    duration_s = math.floor(vehicles[-1].departs_s) + 1 - origin_s
    if duration_s > MAX_DURATION_S:
        raise InputError(f"{path}: its vehicles depart over more than a day; set begin and end")
    signals = _signals(configuration, documents, [*net.root, *elements], network, census, origin_s)
    places = [network.place_of(controller.id) for controller in signals.controllers]
    fields = {
        "name": path.resolve().parent.name if path.stem in ("run", "osm", "test") else path.stem,
        "notes": _notes(configuration, net.root, elements, census, signals),
        "simulation": {"warm_up_s": 0, "duration_s": duration_s, "saturation_spread": 0.05},
        "drivers": usual_drivers([vehicle.kind for vehicle in vehicles]),
        "signals": [
            {"id": c.id, "name": network.name_of(c.id), "x_m": x_m, "y_m": y_m, "approaches": {}}
            for c, (x_m, y_m) in zip(signals.controllers, places)
        ],
        "controllers": signals.controllers,
        "origin_s": origin_s,
        **network.streets(vehicles, origin_s, [c.id for c in signals.controllers], signals.constant, net.root),
        "options": options,
        "files": files,
    }
    return parse(SumoScenario, fields, str(path))


def _signals(
    configuration: Configuration,
    documents: Sequence[Document],
    elements: Sequence[Element],
    network: UsedNetwork,
    census: Census,
    origin_s: int,
) -> _Signals:
    found = _Signals([], {}, defaultdict(list))
    passed = {way.getTLSID() for way in network.used}
    switched = {element.get("junctionID") for element in elements if element.tag == "wautJunction"}
    loaded = loaded_programs(elements)
    off, crossings = Element("tlLogic", programID="off"), _crossings_m(elements)
    signals = dict.fromkeys(id_ for id_, _ in loaded)
    logics = {id_: loaded.get((id_, census.signals[id_].program), off) for id_ in signals}
    found.alone["they are rail signals or crossings"] = sorted(passed - {"", *logics})
    for id_, logic in logics.items():
        states = [phase.attrib["state"] for phase in logic.findall("phase")]
        if id_ not in passed:
            found.alone["no vehicle passes them"].append(id_)
        elif (
            "off" in (logic.get("programID"), logic.get("type"))
            or is_true(configuration.options.get("tls.all-off", ""))
            or set("".join(states)) <= set("oO")
        ):
            found.alone["they are off"].append(id_)
        elif len(set(states)) == 1:
            found.alone["they never change" if set(states[0]) & set("Gg") else "they have no green"].append(id_)
            found.constant[id_] = states[0]
        else:
            indices = {link[2] for link in network.net.getTLS(id_).getConnections()}
            try:
                running, crossings_m = as_run(logic, census.signals[id_]), crossings.get(id_, {})
                controller, reason = read_program(running, origin_s, configuration.begin_s, indices, crossings_m)
            except NotSimulated as error:
                found.alone[f"{error}, so they are simulated as off"].append(id_)
                continue
            except (KeyError, ValueError, IndexError) as error:
                document = next((document for document in documents if logic in document.root), documents[-1])
                place = document.place(id_)
                raise InputError(
                    f"{place}: the program of {id_} cannot be read ({error!r}); check its phases"
                ) from None
            if census.signals[id_].switches:
                reason = "a WAUT switches its programs, of which the search simulates the one that runs longest"
            elif id_ in switched:
                reason = reason or "a WAUT chooses its program"
            found.controllers.append(controller.replace(locked=True) if reason else controller)
            found.alone[reason].append(id_)
    if not found.controllers:
        why = "; ".join(f"{named(ids)}: {reason}" for reason, ids in found.alone.items() if ids)
        raise InputError(f"{configuration.path}: has no signals that can be retimed ({why}); add a program with greens")
    return found


def _crossings_m(elements: Sequence[Element]) -> dict[str, dict[int, float]]:
    """By signal and link index, the length of each pedestrian crossing."""
    crossings = (element for element in elements if element.tag == "edge" and element.get("function") == "crossing")
    lengths_m = {edge.get("id"): float(lane.attrib["length"]) for edge in crossings for lane in edge.iter("lane")}
    found: dict[str, dict[int, float]] = defaultdict(dict)
    for way in (element for element in elements if element.tag == "connection" and "tl" in element.attrib):
        if length_m := lengths_m.get(way.get("to")) or lengths_m.get(way.get("from")):
            found[way.attrib["tl"]][int(way.attrib["linkIndex"])] = length_m
    return found


def _notes(
    configuration: Configuration, net: Element, elements: Sequence[Element], census: Census, signals: _Signals
) -> list[str]:
    programs = [fromstring(controller.program) for controller in signals.controllers]
    unsimulated = left_out(elements, programs, {lane.attrib["id"] for lane in net.iter("lane")})
    notes = [
        "The search simulates no overtaking of moving vehicles and no teleports; verify runs SUMO itself. "
        f"No green is made shorter than {MIN_GREEN_S} s, unless its program allows that."
    ]
    if unsimulated:
        notes.append(f"The search leaves out: {'; '.join(unsimulated)}.")
    if census.unsorted:
        notes.append(
            "SUMO ignores demand that is not sorted by departure time, so it is left out here too: "
            f"{named(census.unsorted)}. Sort the route file to include it."
        )
    notes += [f"The option {name} is not used, here or in SUMO's runs." for name in configuration.ignored]
    return notes + [
        f"Left alone, as {reason}: {', '.join(ids)}." for reason, ids in signals.alone.items() if reason and ids
    ]
