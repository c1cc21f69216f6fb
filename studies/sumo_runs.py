"""What paired runs in SUMO show, and the check that judges a plan for a SUMO scenario."""

import time
from contextlib import closing
from typing import NamedTuple

import numpy as np

from blackbox.demand.samples import Stream, samples
from blackbox.errors import OffsetlabError
from blackbox.log import log
from blackbox.scenario import Plan, Scenario
from evaluators.sumo.runs import Program, SumoRun
from evaluators.sumo.simulator import SumoSimulator
from studies.disagreement import with_prediction
from studies.estimates import Estimate, Gain
from studies.evidence import SumoResult
from studies.settings import Settings

# The check looks at its runs after so many pairs. Each look is a chance to be misled, so the early ones ask for more.
LOOKS = (3, 5, 8, 12, 20)
EARLY_CONFIDENCE = 0.99


class Check(NamedTuple):
    """`unfinished` says why the runs do not decide, if they were cut short."""

    rows: tuple[SumoResult, ...]
    seconds: float
    unfinished: str = ""


def summaries(programs: list[Program], runs: list[list[SumoRun]]) -> tuple[SumoResult, ...]:
    before = {program.actuated: of_program for program, of_program in zip(programs, runs) if program.plan == "start"}
    return tuple(_summary(program, of_program, before[program.actuated]) for program, of_program in zip(programs, runs))


def _summary(row: Program, runs: list[SumoRun], before: list[SumoRun]) -> SumoResult:
    delays_s = tuple(run.delay_s for run in runs)
    return SumoResult(
        plan=row.plan,
        actuated=row.actuated,
        controllers=row.controllers,
        delay_s=float(np.mean(delays_s)),
        waiting_to_enter_s=float(np.mean([run.waiting_to_enter_s for run in runs])),
        teleports=sum(run.teleports for run in runs),
        unfinished=sum(run.unfinished for run in runs),
        dropped=sum(run.dropped for run in runs),
        vehicles=float(np.mean([run.vehicles for run in runs])),
        gain=Gain.between([run.delay_s for run in before], delays_s),
        delays_s=delays_s,
    )


def check_in_sumo(scenario: Scenario, start: Plan, plan: Plan, settings: Settings, threads: int | None) -> Check:
    """As few paired runs as it takes to tell a gain from a loss."""
    began, arrivals, fault = time.monotonic(), samples(settings.seed, Stream.CHECK, LOOKS[-1]), ""
    programs, before, after, until_s = [], list[SumoRun](), list[SumoRun](), began + settings.check_limit
    log.info("Checking the plan in SUMO, for at most %g s.", settings.check_limit)
    with closing(SumoSimulator(scenario, threads)) as sumo:
        try:
            programs = sumo.add_plans({"start": start, "plan": plan})
            for count in LOOKS:
                of_start, of_plan = sumo.runs(programs, arrivals[len(after) : count], "routes", until_s)
                before, after = before + of_start, after + of_plan
                saved = Estimate.of([old.delay_s - new.delay_s for old, new in zip(before, after)], EARLY_CONFIDENCE)
                if abs(saved.mean) >= saved.margin:
                    break
        except OffsetlabError as error:
            is_late = time.monotonic() >= until_s
            why = f"did not end within {settings.check_limit:g} s" if is_late else f"failed ({error})"
            fault = (
                f"The check in SUMO {why}. Run it with offsetlab verify SCENARIO --plan FOLDER/candidate.json "
                "--no-rivals --out FOLDER, or with offsetlab resume and a longer --check-limit."
            )
        if not after:
            return Check((), time.monotonic() - began, fault)
        first, row = summaries(programs, [before, after])
        row = with_prediction(row, scenario, sumo, (start, plan), (before, after), arrivals[: len(after)])
    return Check((first, row), time.monotonic() - began, fault)
