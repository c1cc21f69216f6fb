"""A plan in the forms that engineers use."""

import tempfile
from collections.abc import Iterable
from itertools import product
from pathlib import Path

from blackbox.control.audit import audit
from blackbox.errors import InputError
from blackbox.features import Provider, require
from blackbox.formats.load import is_sumo
from blackbox.formats.outputs import write_outputs
from blackbox.formats.sheet import for_excel, timing_sheet, to_csv
from blackbox.formats.sumo.configuration import read_configuration
from blackbox.formats.utdf.writer import write_utdf
from blackbox.scenario import Plan, Scenario
from evaluators.sumo.folder import sumo_files, write_sumo
from studies.capabilities import UTDF_EXPORT
from studies.job import PlanLike, ScenarioLike, as_plan, as_scenario
from studies.locks import alone_in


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
        write_outputs({out: for_excel(sheet)}, force=force)
        return []
    if format == "sumo":
        with tempfile.TemporaryDirectory(prefix="offsetlab-") as scratch, alone_in(out):
            notes = write_sumo(scenario, plan, Path(scratch))
            write_outputs({out / name: Path(scratch, name).read_bytes() for name in sumo_files(scenario)}, force=force)
        return notes
    if format != "utdf":
        raise InputError(f"unknown format {format!r}; use utdf, sumo or csv")
    require(UTDF_EXPORT.name, UTDF_EXPORT.needs, Provider("scenario", scenario.name, scenario.offers))
    if utdf is None:
        raise InputError("UTDF is written as a copy of your own file; give that as the scenario, or with --utdf")
    return write_utdf(utdf, scenario, plan, out, force)


def refuse_own_files(source: str | Path, paths: Iterable[Path]) -> None:
    """A SUMO configuration's files are inputs too, such as the programs of an earlier run."""
    if is_sumo(source) and (existing := [path for path in paths if path.is_file()]):
        listed = read_configuration(Path(source)).files.values()
        for given, path in product([source, *(file for files in listed for file in files)], existing):
            refuse_overwrite(given, path)


def refuse_overwrite(source: str | Path, out: str | Path) -> None:
    if Path(source).exists() and Path(out).exists() and Path(out).samefile(source):
        raise InputError(f"{out}: is an input file, which is never overwritten; choose another name")
