"""A day's findings, with the means to look at them and to save them."""

import json
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from blackbox.clock import QUARTER_S
from blackbox.errors import OffsetlabError
from blackbox.formats.day_json import day_text, period_rows
from blackbox.formats.outputs import Outputs, write_outputs
from blackbox.formats.plan_json import plan_text
from blackbox.formats.scenario_toml import scenario_text
from blackbox.formats.sheet import for_excel, timing_sheet, to_csv
from blackbox.formats.sumo.binaries import sumo_home
from blackbox.formats.utdf.writer import retimed_utdf
from blackbox.log import log
from blackbox.scenario import Scenario
from blackbox.scenario.periods import busiest_hour, during, total_flows_vph
from evaluators.sumo.folder import sumo_files
from studies.day.findings import DayFindings
from studies.keywords import MOST_PLANS
from studies.locks import alone_in
from studies.report.signature import signed
from studies.result import CANDIDATE, REPORT, RESULT

SCHEDULE, TABLE, SCENARIO, SUMO = "schedule.json", "schedule.csv", "scenario.toml", "sumo"
_OF_A_PLAN = ".json", ".sheet.csv", ".utdf.csv"
PLAN_FILES = [f"plan-{number}{ending}" for number in range(1, MOST_PLANS + 1) for ending in _OF_A_PLAN]
DAY_FILES = SCHEDULE, TABLE, SCENARIO, CANDIDATE, RESULT, REPORT, *PLAN_FILES


@dataclass(frozen=True)
class DayResult(DayFindings):
    """What `plan_day` returns. Costs are in dollars for the whole day.

    `schedule` has the `plans` by name, and the `periods`, each with `from_s`, `to_s` and `plan`. Field it only if it is
    `recommended`. `start_cost` and `best_cost` are on the search's own days, and the `held_out_` costs on others.
    """

    def save(self, folder: str | Path, *, utdf: str | Path | None = None, force: bool = False) -> None:
        """Write the schedule, each plan with its sheet, the scenario, SUMO's files, result.json and report.html.

        With `utdf`, the file that the scenario came from, each plan also gets a retimed copy of that. A schedule that
        is not recommended goes only to candidate.json. Older files that differ are kept under numbered names, unless
        `force` is given.
        """
        with alone_in(folder):
            write_outputs(day_outputs(self, Path(folder), utdf), force=force)

    def _repr_html_(self) -> str:
        """The report, for a notebook."""
        from studies.day.page import report
        from studies.report.pages import framed

        return framed(report(self), self.scenario.name, [f"{self.scenario.name}: {self.verdict}"])


def verdict_outputs(result: DayFindings, folder: Path) -> Outputs:
    """Those that say what to field. Of a schedule that is not recommended, no plan's file may be left."""
    from studies.day.page import report

    is_fielded = result.decision.recommends_plan
    schedule = result.schedule if is_fielded else result.start_schedule
    contents: dict[str, str | bytes | None] = {
        SCHEDULE: day_text(schedule),
        TABLE: for_excel(to_csv(period_rows(schedule))),
        CANDIDATE: None if is_fielded else day_text(result.schedule),
        RESULT: json.dumps(result.document()) + "\n",
        REPORT: signed(report(result)),
    }
    if not is_fielded:
        contents |= dict.fromkeys([*PLAN_FILES, *(f"{SUMO}/{name}" for name in sumo_files(result.scenario))])
    return {folder / name: content for name, content in contents.items()}


def day_outputs(result: DayFindings, folder: Path, utdf: str | Path | None) -> Outputs:
    contents: dict[str, str | bytes | None] = {**dict.fromkeys(PLAN_FILES), SCENARIO: scenario_text(result.scenario)}
    if result.decision.recommends_plan:
        contents |= _of_plans(result, utdf) | _for_sumo(result)
    return {**{folder / name: content for name, content in contents.items()}, **verdict_outputs(result, folder)}


def _of_plans(result: DayFindings, utdf: str | Path | None) -> dict[str, str | bytes]:
    contents: dict[str, str | bytes] = {}
    plans_of_note: dict[str, list[str]] = defaultdict(list)
    for name, plan in result.schedule.plans.items():
        contents[f"{name}.json"] = plan_text(plan)
        contents[f"{name}.sheet.csv"] = for_excel(to_csv(timing_sheet(result.scenario, plan, result.start_plan)))
        if utdf is not None:
            contents[f"{name}.utdf.csv"], notes = retimed_utdf(utdf, _in_busiest_hour(result, name), plan)
            for note in notes:
                plans_of_note[note].append(name)
    for note, names in plans_of_note.items():
        log.warning("In the UTDF file of %s: %s", ", ".join(names), note)
    return contents


def _in_busiest_hour(result: DayFindings, name: str) -> Scenario:
    scenario, from_s = result.scenario, result.schedule.periods[0].from_s
    flows_vph, hours = total_flows_vph(scenario), []
    for period in result.schedule.periods_of(name):
        first, end = ((time_s - from_s) // QUARTER_S for time_s in (period.from_s, period.to_s))
        hours.append([first + place for place in busiest_hour(flows_vph[first:end])])
    return during(scenario, max(hours, key=lambda hour: flows_vph[hour].mean()))


def _for_sumo(result: DayFindings) -> dict[str, bytes]:
    from evaluators.sumo.day_folder import write_sumo_day

    try:
        sumo_home()
        with tempfile.TemporaryDirectory(prefix="offsetlab-") as scratch:
            for note in write_sumo_day(result.scenario, result.schedule, Path(scratch)):
                log.info(note)
            return {f"{SUMO}/{name}": Path(scratch, name).read_bytes() for name in sumo_files(result.scenario)}
    except OffsetlabError as error:
        log.warning("SUMO's programs are not written: %s", error)
        return {}
