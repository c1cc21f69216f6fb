"""A plan in the forms that engineers use."""

import tempfile
from collections.abc import Iterable
from itertools import product
from pathlib import Path

from blackbox.control.audit import audit
from blackbox.demand.samples import Stream, samples
from blackbox.errors import InputError
from blackbox.formats.load import is_sumo
from blackbox.formats.outputs import write_outputs
from blackbox.formats.sheet import timing_sheet, to_csv
from blackbox.formats.sumo.configuration import read_configuration
from blackbox.formats.sumo.elements import write_xml
from blackbox.formats.sumo.writer import CONFIGURATION, PROGRAMS, file_names, programs_of, unpack
from blackbox.formats.utdf.writer import write_utdf
from blackbox.scenario import Scenario
from blackbox.scenario.controllers import Plan
from blackbox.scenario.sumo import SumoScenario
from studies.job import PlanLike, ScenarioLike, as_plan, as_scenario
from studies.locks import alone_in


def sumo_files(scenario: Scenario) -> list[str]:
    """Those of the folder that the format "sumo" is."""
    if isinstance(scenario, SumoScenario):
        return [*file_names(scenario.files), PROGRAMS, CONFIGURATION]
    network = [f"corridor.{kind}.xml" for kind in ("nod", "edg", "con", "tll", "net")]
    return [*network, "plan.add.xml", "arrivals.rou.xml", CONFIGURATION]


def export(
    scenario: ScenarioLike,
    plan: PlanLike | None = None,
    *,
    format: str,
    out: str | Path,
    utdf: str | Path | None = None,
    control: str = "file",
    exact_counts: bool = False,
    force: bool = False,
) -> list[str]:
    """Write "csv" (the timing sheet), "sumo" (a folder) or "utdf" (a retimed copy of `utdf`).

    Returns notes, among them each timing hazard of the plan. An older file that differs is kept under a numbered
    name, unless `force` is given.
    """
    for given in (scenario, plan, utdf):
        if isinstance(given, str | Path):
            refuse_overwrite(given, out)
    source, scenario = scenario, as_scenario(scenario, control, exact_counts)
    if not isinstance(source, Scenario):
        refuse_own_files(source, [Path(out, name) for name in ("", *sumo_files(scenario))])
    chosen = as_plan(scenario, plan)
    notes = _write(scenario, chosen, format, Path(out), utdf, force)
    return notes + [finding.labelled for finding in audit(scenario, chosen, as_plan(scenario, None))]


def _write(scenario: Scenario, plan: Plan, format: str, out: Path, utdf: str | Path | None, force: bool) -> list[str]:
    if format == "csv":
        sheet = to_csv(timing_sheet(scenario, plan, as_plan(scenario, None)))
        write_outputs({out: "\ufeff" + sheet}, force=force)  # the mark tells Excel that it is UTF-8
        return []
    if format == "sumo":
        with tempfile.TemporaryDirectory(prefix="offsetlab-") as scratch, alone_in(out):
            notes = _write_sumo(scenario, plan, Path(scratch))
            write_outputs({out / name: Path(scratch, name).read_bytes() for name in sumo_files(scenario)}, force=force)
        return notes
    if format != "utdf":
        raise InputError(f"unknown format {format!r}; use utdf, sumo or csv")
    if isinstance(scenario, SumoScenario):
        raise InputError(f"{scenario.name}: stage programs do not fit UTDF's rings; export them as sumo or csv")
    if utdf is None:
        raise InputError("UTDF is written as a copy of your own file; give that as the scenario, or with --utdf")
    return write_utdf(utdf, scenario, plan, out, force)


def _write_sumo(scenario: Scenario, plan: Plan, out: Path) -> list[str]:
    from blackbox.formats.sumo.binaries import sumo_home
    from evaluators.sumo.project import Project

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


def refuse_own_files(source: str | Path, paths: Iterable[Path]) -> None:
    """A SUMO configuration's files are inputs too, such as the programs of an earlier run."""
    if is_sumo(source) and (existing := [path for path in paths if path.is_file()]):
        listed = read_configuration(Path(source)).files.values()
        for own, path in product([source, *(one for files in listed for one in files)], existing):
            refuse_overwrite(own, path)


def refuse_overwrite(source: str | Path, out: str | Path) -> None:
    if Path(source).exists() and Path(out).exists() and Path(out).samefile(source):
        raise InputError(f"{out}: is an input file, which is never overwritten; choose another name")
