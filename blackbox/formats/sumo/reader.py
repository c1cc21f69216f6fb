"""A .sumocfg as a scenario."""

import math
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from blackbox.errors import InputError
from blackbox.formats.sumo.binaries import SumoError, require, run
from blackbox.formats.sumo.configuration import Configuration, read_configuration
from blackbox.formats.sumo.copies import copy_of
from blackbox.formats.sumo.demand import Vehicle, explained, routed
from blackbox.formats.sumo.elements import Document, as_bytes, is_true
from blackbox.formats.sumo.network import UsedNetwork
from blackbox.formats.sumo.programs import MIN_GREEN_S, NotSimulated, read_program
from blackbox.formats.sumo.writer import unpack
from blackbox.record import parse
from blackbox.scenario.graph import named
from blackbox.scenario.stages import StageController
from blackbox.scenario.sumo import PackedFile, SumoScenario
from blackbox.units import MAX_DURATION_S

# What SUMO simulates and we do not, by its elements.
_LEFT_OUT = {
    "pedestrians": ("person", "personFlow"),
    "rerouters": ("rerouter",),
    "speed signs": ("variableSpeedSign",),
    "calibrators": ("calibrator",),
}


class _Signals(NamedTuple):
    """`constant` has the state of programs that are simulated as never changing, and `alone` the ids by reason."""

    controllers: list[StageController]
    constant: dict[str, str]
    alone: dict[str, list[str]]


def read_sumo(path: Path) -> SumoScenario:
    configuration = read_configuration(path)
    require("sumolib")
    copies = [(option, copy_of(one, configuration)) for option, paths in configuration.files.items() for one in paths]
    documents, net = [document for _, own in copies[::-1] for document in own], copies[0][1][0]
    elements = [
        one
        for option in ("additional-files", "route-files")
        for key, own in copies
        if key == option
        for one in own[0].root
    ]
    if net.root.tag != "net":
        raise InputError(f"{net.path}: is not a SUMO network; give net-file what netconvert has built")
    if net.root.find("tlLogic") is None:
        raise InputError(f"{net.path}: has no signals; set some with netconvert's --tls.guess or --tls.set")
    files = [PackedFile.of(option, as_bytes(own[0].root)) for option, own in copies]
    with tempfile.TemporaryDirectory(prefix="offsetlab-") as scratch:
        folder = Path(scratch)
        _require_loadable(configuration, documents, files, folder)
        (folder / "net.xml").write_bytes(as_bytes(net.root))
        vehicles = routed(configuration, documents, elements, folder)
        network = UsedNetwork(folder / "net.xml", net.path, vehicles)
        if network.unrouted and is_true(configuration.options.get("ignore-route-errors", "")):
            cut = {turn[1:] for turn in network.unrouted}
            vehicles = [one for one in vehicles if cut.isdisjoint(zip(one.edges, one.edges[1:]))]
            network = UsedNetwork(folder / "net.xml", net.path, vehicles)
    for id_, first, second in network.unrouted[:1]:
        said = f"the vehicle '{id_}' has no connection from edge {first} to edge {second}"
        raise explained(SumoError(said, (said,)), configuration, documents, "mend its route")
    origin_s = math.floor(vehicles[0].departs_s)
    duration_s = math.floor(vehicles[-1].departs_s) + 1 - origin_s
    if duration_s > MAX_DURATION_S:
        raise InputError(f"{path}: its vehicles depart over more than a day; set begin and end")
    signals = _signals(configuration, documents, [*net.root, *elements], network, origin_s)
    places = [network.place_of(controller.id) for controller in signals.controllers]
    fields = {
        "name": path.resolve().parent.name if path.stem in ("run", "osm", "test") else path.stem,
        "notes": _notes(configuration, elements, vehicles, signals),
        "simulation": {"warm_up_s": 0, "duration_s": duration_s, "saturation_spread": 0.05},
        "drivers": _drivers(vehicles),
        "signals": [
            {"id": c.id, "name": network.name_of(c.id), "x_m": x_m, "y_m": y_m, "approaches": {}}
            for c, (x_m, y_m) in zip(signals.controllers, places)
        ],
        "controllers": signals.controllers,
        "origin_s": origin_s,
        **network.streets(vehicles, origin_s, [c.id for c in signals.controllers], signals.constant, net.root),
        "options": [("begin", f"{configuration.begin_s:.2f}"), *configuration.options.items()],
        "files": files,
    }
    return parse(SumoScenario, fields, str(path))


def _require_loadable(
    configuration: Configuration, documents: Sequence[Document], files: list[PackedFile], folder: Path
) -> None:
    """SUMO is the judge of its own network, programs and options."""
    options = [
        ("begin", f"{configuration.begin_s:.2f}"),
        ("end", f"{configuration.begin_s + 1:.2f}"),
        *configuration.options.items(),
    ]
    try:
        run("sumo", folder, "-c", unpack([one for one in files if one.option != "route-files"], options, folder))
    except SumoError as error:
        raise explained(error, configuration, documents, "mend that, so that SUMO loads the scenario") from None


def _signals(
    configuration: Configuration,
    documents: Sequence[Document],
    elements: Sequence[Element],
    network: UsedNetwork,
    origin_s: int,
) -> _Signals:
    found = _Signals([], {}, defaultdict(list))
    passed = {way.getTLSID() for way in network.used}
    switched = {one.get("junctionID") for one in elements if one.tag == "wautJunction"}
    logics = active_programs(elements)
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
                controller, reason = read_program(logic, origin_s, configuration.begin_s, indices)
            except NotSimulated as error:
                found.alone[f"{error}, so they are simulated as off"].append(id_)
                continue
            except (KeyError, ValueError, IndexError) as error:
                place = next(
                    own.place(id_) for own in documents if any(one is logic for one in own.root) or own is documents[-1]
                )
                raise InputError(
                    f"{place}: the program of {id_} cannot be read ({error!r}); check its phases"
                ) from None
            reason = reason or "a WAUT switches its programs" * (id_ in switched)
            found.controllers.append(controller.replace(locked=True) if reason else controller)
            found.alone[reason].append(id_)
    if all(controller.locked for controller in found.controllers):
        why = "; ".join(f"{named(ids)}: {reason}" for reason, ids in found.alone.items() if ids)
        raise InputError(f"{configuration.path}: has no signals that can be retimed ({why}); add a program with greens")
    return found


def active_programs(elements: Sequence[Element]) -> dict[str, Element]:
    """SUMO runs the one that it loaded last. One without phases only sets the offset of an earlier one."""
    active: dict[str, Element] = {}
    loaded: dict[tuple[str, str | None], Element] = {}
    for logic in (one for one in elements if one.tag == "tlLogic"):
        key = logic.attrib["id"], logic.get("programID")
        if key in loaded and logic.find("phase") is None:
            loaded[key].set("offset", logic.get("offset", loaded[key].get("offset", "0")))
            loaded[key].extend(logic)
        else:
            active[key[0]] = loaded[key] = logic
    return active


def _drivers(vehicles: Sequence[Vehicle]) -> dict[str, float]:
    """One kind stands for all. Dawdling lowers SUMO's acceleration, and its braking is the most, not the usual."""
    a, b, gap_m = np.mean(
        [
            (k.acceleration_mps2 * (1 - min(k.dawdling, 1) / 2), k.deceleration_mps2, k.min_gap_m)
            for k in (one.kind for one in vehicles)
        ],
        axis=0,
    )
    found = {
        "acceleration_mps2": (a / 0.75, 0.5, 4),
        "deceleration_mps2": (b * 2 / 3, 1, 6),
        "jam_gap_m": (gap_m, 1, 5),
    }
    return {name: round(float(np.clip(*own)), 2) for name, own in found.items()}


def _notes(
    configuration: Configuration, elements: Sequence[Element], vehicles: Sequence[Vehicle], signals: _Signals
) -> list[str]:
    tags = {one.tag for one in elements}
    left_out = [name for name, own in _LEFT_OUT.items() if tags.intersection(own)]
    left_out += ["the option scale"] * (float(configuration.options.get("scale", 1)) != 1)
    notes = [
        "The search simulates one kind of driver, with no overtaking and no teleports; verify runs SUMO itself. "
        f"No green is made shorter than its minDur, or than {MIN_GREEN_S} s where it has none."
    ]
    notes += ["A vehicle that stops on an edge drives it that much slower instead."] * any(v.stops for v in vehicles)
    notes += [f"The search leaves out: {'; '.join(left_out)}."] * bool(left_out)
    notes += [f"The option {name} is not used, here or in SUMO's runs." for name in configuration.ignored]
    return notes + [
        f"Left alone, as {reason}: {', '.join(ids)}." for reason, ids in signals.alone.items() if reason and ids
    ]
