"""A day's schedule, and the timing before it, in SUMO on paired days."""

import json
from contextlib import closing
from pathlib import Path

from blackbox.clock import span
from blackbox.demand.samples import Stream, samples
from blackbox.errors import InputError
from blackbox.formats.files import read_text
from blackbox.scenario import Scenario
from blackbox.scenario.day import DaySchedule
from evaluators.sumo.simulator import SumoSimulator
from studies.day.design import require_day
from studies.day.findings import DayFindings
from studies.evidence import SumoResult
from studies.fingerprints import street_digest
from studies.job import as_plan
from studies.sumo_runs import summaries


def days_in_sumo(
    scenario: Scenario, schedules: dict[str, DaySchedule], count: int, seed: int, threads: int | None
) -> tuple[SumoResult, ...]:
    """The start comes first, and then each of the schedules."""
    require_day(scenario)
    from_s = scenario.simulation.clock_s or 0
    ends = from_s, from_s + scenario.simulation.duration_s
    for schedule in schedules.values():
        if ends != (stated := (schedule.periods[0].from_s, schedule.periods[-1].to_s)):
            raise InputError(
                f"the schedule runs from {span(*stated)}, but the counts from {span(*ends)}; give --from and --to"
            )
        for name, plan in schedule.plans.items():
            scenario.check(plan, f"the schedule's {name}")
    with closing(SumoSimulator(scenario, threads)) as sumo:
        programs = sumo.add_days({"start": DaySchedule.of(as_plan(scenario, None), *ends), **schedules})
        return summaries(programs, sumo.runs(programs, samples(seed, Stream.SUMO, count)))


def findings_in(path: Path, scenario: Scenario, schedule: DaySchedule) -> DayFindings:
    """The result that `offsetlab day` wrote for this schedule."""
    try:
        document = json.loads(read_text(path).text)
        found = DayFindings.parse(document, scenario, str(path))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: is no result of offsetlab day ({error!s:.200}); give that one's --out") from None
    if document.get("scenario_digest") != street_digest(scenario) or schedule not in (
        found.schedule,
        found.start_schedule,
    ):
        raise InputError(f"{path}: is of another scenario, other counts or another schedule; give the folder's own")
    return found
