"""Paired runs in SUMO, side by side, and the check that judges a plan for a SUMO scenario."""

import logging
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from blackbox.demand.samples import Stream, samples
from blackbox.errors import OffsetlabError
from blackbox.scenario.controllers import Plan
from blackbox.scenario.sumo import SumoScenario
from evaluators.cores import available_cores
from evaluators.function import seed_of
from evaluators.sumo.original import Original
from evaluators.sumo.runs import SumoRun
from studies.estimates import Estimate, Gain
from studies.evidence import SumoResult
from studies.settings import Settings

log = logging.getLogger("offsetlab")

# The check looks at its runs after so many pairs. Each look is a chance to be misled, so the early ones ask for more.
LOOKS = (3, 5, 8, 12, 20)
EARLY_CONFIDENCE = 0.99


class Row(NamedTuple):
    plan: str
    actuated: bool
    program: str
    controllers: dict[str, str]


class Check(NamedTuple):
    """`unfinished` says why the runs do not decide, if they were cut short."""

    rows: tuple[SumoResult, ...]
    seconds: float
    unfinished: str = ""


def in_turn(
    run: Callable[[str, int], SumoRun], programs: list[str], numbers: Iterable[int], threads: int | None
) -> list[list[SumoRun]]:
    """[program][number]"""
    pool = ThreadPoolExecutor(threads or available_cores())
    try:
        running = [[pool.submit(run, program, number) for number in numbers] for program in programs]
        return [[one.result() for one in own] for own in running]
    finally:
        pool.shutdown(cancel_futures=True)


def summaries(rows: list[Row], runs: dict[str, list[SumoRun]]) -> tuple[SumoResult, ...]:
    before = {row.actuated: runs[row.program] for row in rows if row.plan == "start"}
    return tuple(_summary(row, runs[row.program], before[row.actuated]) for row in rows)


def _summary(row: Row, runs: list[SumoRun], before: list[SumoRun]) -> SumoResult:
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


def own_controllers(scenario: SumoScenario) -> dict[str, str]:
    return {c.id: "actuated" if c.is_actuated else "fixed" for c in scenario.controllers}


def check_in_sumo(scenario: SumoScenario, start: Plan, plan: Plan, settings: Settings, threads: int | None) -> Check:
    """As few paired runs of the scenario's own files as it takes to tell a gain from a loss."""
    began, plans = time.monotonic(), {"start": start, "plan": plan}
    rows = [Row(name, False, name, own_controllers(scenario)) for name in plans]
    runs: dict[str, list[SumoRun]] = {name: [] for name in plans}
    seeds, fault = [seed_of(sample) for sample in samples(settings.seed, Stream.CHECK, LOOKS[-1])], ""

    def left_s() -> float:
        return settings.check_limit - (time.monotonic() - began)

    log.info("Checking the plan in SUMO, for at most %g s.", settings.check_limit)
    try:
        with tempfile.TemporaryDirectory(prefix="offsetlab-") as folder:
            original = Original(scenario, Path(folder))
            for name, own in plans.items():
                original.add_plan(name, own)
            for count in LOOKS:
                new = in_turn(
                    lambda name, seed: original.run(name, seed, max(left_s(), 0)),
                    list(plans),
                    seeds[len(runs["plan"]) : count],
                    threads,
                )
                runs = {name: runs[name] + own_runs for name, own_runs in zip(plans, new)}
                saved = Estimate.of([old.delay_s - new.delay_s for old, new in zip(*runs.values())], EARLY_CONFIDENCE)
                if abs(saved.mean) >= saved.margin:
                    break
    except OffsetlabError as error:
        why = f"did not end within {settings.check_limit:g} s" if left_s() <= 0 else f"failed ({error})"
        fault = (
            f"The check in SUMO {why}. Run it with offsetlab verify SCENARIO --plan FOLDER/candidate.json --no-rivals "
            "--out FOLDER, or with offsetlab resume and a longer --check-limit."
        )
    return Check(summaries(rows, runs) if runs["plan"] else (), time.monotonic() - began, fault)
