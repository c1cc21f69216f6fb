"""A scenario and a plan as a folder that SUMO runs."""

from pathlib import Path

from blackbox.demand.samples import Stream, samples
from blackbox.formats.sumo.binaries import sumo_home
from blackbox.formats.sumo.elements import indented, write_xml
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.formats.sumo.writer import CONFIGURATION, PROGRAMS, file_names, programs_of, unpack
from blackbox.scenario import Plan, Scenario
from evaluators.sumo.project import Project


def sumo_files(scenario: Scenario) -> list[str]:
    """Those of the folder that the format "sumo" is."""
    if isinstance(scenario, SumoScenario):
        return [*file_names(scenario.files), PROGRAMS, CONFIGURATION]
    network = [f"corridor.{kind}.xml" for kind in ("nod", "edg", "con", "tll", "net")]
    return [*network, "plan.add.xml", "arrivals.rou.xml", CONFIGURATION]


def write_sumo(scenario: Scenario, plan: Plan, out: Path) -> list[str]:
    """Returns notes."""
    if isinstance(scenario, SumoScenario):
        write_xml(out / PROGRAMS, programs_of(scenario, plan))
        unpack(scenario.files, scenario.options, out, PROGRAMS)
        return []
    sumo_home()
    project = Project(scenario, plan, out)
    project.add_plan("plan", plan)
    project.add_arrivals("arrivals", samples(0, Stream.SUMO, 1)[0])
    project.write_configuration("plan", "arrivals")
    return [
        f"Signal {id_} is written with its programmed splits. SUMO's NEMA controller cannot run it: {reason}."
        for id_, reason in project.nema_obstacles([plan]).items()
    ]


def programs_file(scenario: Scenario, plan: Plan) -> bytes | None:
    """The plan as programs that load beside the scenario's own files, if it has any."""
    return indented(programs_of(scenario, plan)) if isinstance(scenario, SumoScenario) else None
