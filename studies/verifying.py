"""A plan and its rivals in SUMO, on paired arrivals that no search has seen."""

import json
import logging
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from blackbox.errors import InputError, OffsetlabError
from blackbox.formats.files import read_text
from blackbox.objective import Stream, samples
from blackbox.scenario import Scenario
from blackbox.space import Space
from evaluators.cores import available_cores
from evaluators.sumo.programs import sumo_home
from evaluators.sumo.project import Project, SumoRun
from strategies.baselines import classical_plan, start_of
from studies.api import evaluate
from studies.job import Job, PlanLike, ScenarioLike, as_plan, as_scenario
from studies.result import Gain, Result, SumoResult
from studies.settings import settle
from studies.summary import measured

log = logging.getLogger("offsetlab")

SEEDS = 5
MAX_SEEDS = 1000


def verify(
    scenario: ScenarioLike,
    plan: PlanLike,
    *,
    actuated: bool = False,
    rivals: bool = True,
    samples: int = SEEDS,
    seed: int = 0,
    threads: int | None = None,
) -> tuple[SumoResult, ...]:
    """One result for each of "start", "plan" and, with `rivals`, "maxband" and "sumo-tools".

    With `actuated`, the first two run again under SUMO's NEMA controller. Gains are against the start.
    """
    sumo_home()
    if not 1 <= samples <= MAX_SEEDS or seed < 0 or (threads is not None and threads < 1):
        raise InputError(f"give 1 to {MAX_SEEDS} samples, a seed of 0 or more, and 1 thread or more")
    scenario = as_scenario(scenario)
    start = start_of(scenario)
    plans = {"start": start.plan, "plan": as_plan(scenario, plan)}
    with tempfile.TemporaryDirectory(prefix="offsetlab-") as folder:
        project = Project(scenario, start.seed, Path(folder))
        programs = {(name, False): name for name in plans}
        for name, own in plans.items():
            project.add_plan(name, own)
        if rivals:
            project.add_plan("maxband", classical_plan(Space(scenario, start.seed)))
            programs["maxband", False] = "maxband"
            if _add_sumo_tools(project, seed):
                programs["sumo-tools", False] = "sumo-tools"
        if actuated:
            # Before and after must differ in their timing alone, not in which signals are actuated.
            able = set.intersection(*(set(project.add_plan("probe", own, actuated=True)) for own in plans.values()))
            if fixed := [signal.id for signal in scenario.signals if signal.id not in able]:
                log.warning("These signals do not fit SUMO's NEMA controller, and stay fixed: %s.", ", ".join(fixed))
            for name, own in plans.items():
                project.add_plan(f"{name}-actuated", own, actuated=able)
                programs[name, True] = f"{name}-actuated"
        runs = dict(zip(programs, run_all(project, list(programs.values()), samples, seed, threads)))
    return tuple(_summary(name, live, own, runs["start", live]) for (name, live), own in runs.items())


def run_all(project: Project, programs: list[str], count: int, seed: int, threads: int | None) -> list[list[SumoRun]]:
    """[program][sample]"""
    for number, sample in enumerate(samples(seed, Stream.SUMO, count)):
        project.add_arrivals(f"arrivals{number}", sample)
    pool = ThreadPoolExecutor(threads or available_cores())
    try:
        running = [
            [pool.submit(project.run, program, f"arrivals{n}", (seed * MAX_SEEDS + n) % 2**31) for n in range(count)]
            for program in programs
        ]
        return [[run.result() for run in own] for own in running]
    finally:
        pool.shutdown(cancel_futures=True)


def _add_sumo_tools(project: Project, seed: int) -> bool:
    try:
        project.add_sumo_tools_plan("sumo-tools", samples(seed, Stream.SEARCH, 1)[0])
    except OffsetlabError as error:
        log.warning("SUMO's own tools made no plan, and are left out: %s", error)
        return False
    return True


def _summary(name: str, actuated: bool, runs: list[SumoRun], before: list[SumoRun]) -> SumoResult:
    delays_s = tuple(run.delay_s for run in runs)
    return SumoResult(
        plan=name,
        actuated=actuated,
        delay_s=float(np.mean(delays_s)),
        waiting_to_enter_s=float(np.mean([run.waiting_to_enter_s for run in runs])),
        teleports=sum(run.teleports for run in runs),
        unfinished=sum(run.unfinished for run in runs),
        gain=Gain.between([run.delay_s for run in before], delays_s),
        delays_s=delays_s,
    )


def report_with(rows: tuple[SumoResult, ...], scenario: Scenario, plan: PlanLike, folder: str, command: str) -> None:
    """Add SUMO's results to the folder's report. Without one, write a report of the plan as it is."""
    chosen, stored = as_plan(scenario, plan), Path(folder) / "result.json"
    if stored.exists():
        try:
            document = json.loads(read_text(stored).text)
            result, command = Result.parse(document, scenario, str(stored)), document.get("command", "")
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{stored}: cannot be read as a result ({error}); choose another --out") from None
        if result.plan != chosen:
            raise InputError(f"{stored}: describes another plan; choose another --out")
    else:
        job = Job.new(scenario, settle(budget=1))
        before, after = (evaluate(scenario, own, samples=job.settings.samples) for own in (job.start, chosen))
        result = Result(
            scenario, job.settings, job.start, chosen, before.cost, after.cost, None, None, Gain(0), 0, 0, 0
        )
        before, after = measured(result)
        result = replace(
            result,
            held_out_start_cost=before.cost,
            held_out_best_cost=after.cost,
            gain=Gain.between(before.sample_costs, after.sample_costs),
            notes=tuple(job.all_notes),
        )
    replace(result, sumo=rows).save(folder, command)
