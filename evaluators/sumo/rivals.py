"""What SUMO itself offers for a SUMO scenario's signals: its Webster and coordinator scripts, and actuated control."""

import gzip
from itertools import product
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from blackbox.formats.sumo.binaries import run
from blackbox.formats.sumo.elements import add, write_xml
from blackbox.formats.sumo.writer import programs_of
from evaluators.sumo.original import Original
from evaluators.sumo.tools import MIN_GREENS_S, programs_in


def add_script_plans(original: Original) -> list[str]:
    """The coordinator alone, and Webster's splits on one cycle or each signal's own, with it and without."""
    scenario, folder, names = original.scenario, original.folder, list[str]()
    _write_inputs(original)
    given = "-n", "tools.net.xml", "-r", "tools.rou.xml"
    splits: list[list[Element]] = [[]]
    for cycle, min_green_s in product([(), ("--unified-cycle",)], MIN_GREENS_S):
        options = "-b", scenario.origin_s, "-g", min_green_s, "-p", "tools", *cycle
        run("tlsCycleAdaptation.py", folder, *given, *options, "-o", "splits.xml")
        splits.append(list(programs_in(folder / "splits.xml").values()))
        for phase in (phase for logic in splits[-1] for phase in logic.iter("phase")):
            phase.set("duration", str(max(float(phase.attrib["duration"]), 1)))  # SUMO refuses the script's zeros
    running = {logic.get("id"): logic for logic in programs_of(scenario, scenario.own_plan)}
    for logics in splits:
        root = Element("additional")
        root.extend((running | {logic.get("id"): logic for logic in logics if logic.get("id") in running}).values())
        original.add_programs(name := f"tools{len(names)}" if logics else "tools", root)
        names += [name] if logics else []
        run("tlsCoordinator.py", folder, *given, "-a", f"{name}.add.xml", "-o", "offsets.xml")
        offsets = {id_: logic.attrib["offset"] for id_, logic in programs_in(folder / "offsets.xml").items()}
        for logic in root:
            logic.set("offset", offsets.get(logic.get("id"), logic.get("offset", "0")))
        names.append(f"tools{len(names)}")
        original.add_programs(names[-1], root)
    return names


def _write_inputs(original: Original) -> None:
    """The scripts read routes only, and the programs of the network only, so those that run are put there."""
    scenario, routes = original.scenario, Element("routes")
    fleet, ids = scenario.fleet, [edge.id for edge in scenario.edges]
    for number, (departs_s, route) in enumerate(zip(fleet.departures_s, fleet.route)):
        vehicle = add(routes, "vehicle", id=number, depart=scenario.origin_s + departs_s)
        add(vehicle, "route", edges=" ".join(ids[edge] for edge in fleet.routes[route]))
    write_xml(original.folder / "tools.rou.xml", routes)
    net = ElementTree.fromstring(gzip.decompress(scenario.files[0].gzipped))
    running = {controller.id: controller.program for controller in scenario.controllers}
    for logic in (program for program in net.iter("tlLogic") if program.get("id") in running):
        logic[:] = ElementTree.fromstring(running[logic.attrib["id"]]).findall("phase")
    write_xml(original.folder / "tools.net.xml", net)
