"""A plan and its rivals in SUMO, on paired arrivals that no search has seen."""

import json
import logging
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from blackbox.errors import InputError, OffsetlabError
from blackbox.formats.files import read_text
from blackbox.formats.sumo.binaries import sumo_home
from blackbox.objective import Stream, samples
from blackbox.scenario import Scenario
from blackbox.scenario.controllers import Plan
from blackbox.scenario.overrides import with_control
from blackbox.scenario.sumo import SumoScenario
from blackbox.space import Space
from evaluators.cores import available_cores
from evaluators.sumo.original import Original
from evaluators.sumo.project import Project
from evaluators.sumo.rivals import add_actuated, add_script_plans
from evaluators.sumo.runs import SumoRun
from evaluators.sumo.tools import add_tool_plans
from strategies.baselines import classical_plan, start_of
from studies.api import evaluate
from studies.explaining.measuring import measured
from studies.findings import Gain, SumoResult
from studies.job import Job, PlanLike, ScenarioLike, as_plan, as_scenario, as_simulated, cautions
from studies.result import Result
from studies.settings import settle

log = logging.getLogger("offsetlab")

SEEDS = 5
MAX_SEEDS = 1000


class _Row(NamedTuple):
    plan: str
    actuated: bool
    program: str
    controllers: dict[str, str]


def verify(
    scenario: ScenarioLike,
    plan: PlanLike,
    *,
    actuated: bool = False,
    rivals: bool = True,
    samples: int = SEEDS,
    seed: int = 0,
    threads: int | None = None,
    control: str = "file",
    exact_counts: bool = False,
) -> tuple[SumoResult, ...]:
    """One result for each of "start", "plan" and, with `rivals`, "maxband" and "sumo-tools".

    A SUMO scenario runs from its own files, and its rivals are "sumo-tools" and "sumo-actuated".

    Signals run as the scenario says. With `actuated`, the first two run again with default actuation where they
    have none. Gains are against the start.
    """
    sumo_home()
    if not 1 <= samples <= MAX_SEEDS or seed < 0 or (threads is not None and threads < 1):
        raise InputError(f"give 1 to {MAX_SEEDS} samples, a seed of 0 or more, and 1 thread or more")
    scenario = as_scenario(scenario, control, exact_counts)
    return compared(scenario, {"plan": as_plan(scenario, plan)}, actuated, rivals, samples, seed, threads)


def compared(
    scenario: Scenario, ours: dict[str, Plan], actuated: bool, rivals: bool, count: int, seed: int, threads: int | None
) -> tuple[SumoResult, ...]:
    if isinstance(scenario, SumoScenario):
        return _on_own_files(scenario, ours, actuated, rivals, count, seed, threads)
    start = start_of(scenario)
    plans = {"start": start.plan, **ours}
    with tempfile.TemporaryDirectory(prefix="offsetlab-") as folder:
        project = Project(scenario, start.seed, Path(folder))
        classical = {"maxband": classical_plan(Space(scenario, start.seed))} if rivals else {}
        rows = _add_plans(project, plans | classical, scenario, False)
        if actuated and (equipped := with_control(scenario, "actuated")) != scenario:
            again = _add_plans(project, plans, equipped, True)
        else:
            again = [row._replace(actuated=True) for row in rows[: len(plans)] if actuated]
        if rivals:
            making = partial(add_tool_plans, project, start.seed, samples(seed, Stream.SEARCH, 1)[0])
            rows += _best_of_tools(making, lambda names: run_all(project, names, 1, seed, threads), scenario)
        rows += again
        programs = list(dict.fromkeys(row.program for row in rows))
        return _summaries(rows, dict(zip(programs, run_all(project, programs, count, seed, threads))))


def _on_own_files(
    scenario: SumoScenario,
    ours: dict[str, Plan],
    actuated: bool,
    rivals: bool,
    count: int,
    seed: int,
    threads: int | None,
) -> tuple[SumoResult, ...]:
    plans, seeds = {"start": scenario.own_plan, **ours}, [_seed(seed, number) for number in range(count)]
    fixed = {c.id: "actuated" if c.is_actuated else "fixed" for c in scenario.controllers}
    adaptive = {c.id: fixed[c.id] if c.locked else "actuated" for c in scenario.controllers}
    with tempfile.TemporaryDirectory(prefix="offsetlab-") as folder:
        original, rows = Original(scenario, Path(folder)), [_Row(name, False, name, fixed) for name in plans]
        for name, plan in plans.items():
            original.add_plan(name, plan)
            add_actuated(original, f"{name}-actuated", plan)
        if rivals:
            rows += _best_of_tools(
                lambda: add_script_plans(original),
                lambda names: _in_turn(original.run, names, seeds[:1], threads),
                scenario,
            )
            rows.append(_Row("sumo-actuated", False, "start-actuated", adaptive))
        rows += [_Row(name, True, f"{name}-actuated", adaptive) for name in plans if actuated]
        programs = list(dict.fromkeys(row.program for row in rows))
        return _summaries(rows, dict(zip(programs, _in_turn(original.run, programs, seeds, threads))))


def _summaries(rows: list[_Row], runs: dict[str, list[SumoRun]]) -> tuple[SumoResult, ...]:
    before = {row.actuated: runs[row.program] for row in rows if row.plan == "start"}
    return tuple(_summary(row, runs[row.program], before[row.actuated]) for row in rows)


def _seed(seed: int, number: int) -> int:
    return (seed * MAX_SEEDS + number) % 2**31


def _add_plans(project: Project, plans: dict[str, Plan], run_as: Scenario, actuated: bool) -> list[_Row]:
    """They must differ in their timing alone, so a signal has the same controller under all of them."""
    unfit, rows = project.nema_obstacles(list(plans.values()), run_as), []
    for name, plan in plans.items():
        program = name + "-actuated" * actuated
        rows.append(_Row(name, actuated, program, project.add_plan(program, plan, run_as, unfit)))
    for reason in dict.fromkeys(unfit.values()):
        ids = ", ".join(id_ for id_, own in unfit.items() if own == reason)
        log.info("SUMO's NEMA controller cannot run %s: %s.", ids, reason)
    return rows


def run_all(project: Project, programs: list[str], count: int, seed: int, threads: int | None) -> list[list[SumoRun]]:
    """[program][sample]"""
    for number, sample in enumerate(samples(seed, Stream.SUMO, count)):
        project.add_arrivals(f"arrivals{number}", sample)
    return _in_turn(
        lambda program, n: project.run(program, f"arrivals{n}", _seed(seed, n)), programs, range(count), threads
    )


def _in_turn(
    run: Callable[[str, int], SumoRun], programs: list[str], numbers: Iterable[int], threads: int | None
) -> list[list[SumoRun]]:
    pool = ThreadPoolExecutor(threads or available_cores())
    try:
        running = [[pool.submit(run, program, number) for number in numbers] for program in programs]
        return [[one.result() for one in own] for own in running]
    finally:
        pool.shutdown(cancel_futures=True)


def _best_of_tools(
    make: Callable[[], list[str]], run_once: Callable[[list[str]], list[list[SumoRun]]], scenario: Scenario
) -> list[_Row]:
    """The variant that does best on the first of the arrivals that it will be judged on."""
    try:
        names = make()
        delays_s = [runs[0].delay_s for runs in run_once(names)]
    except OffsetlabError as error:
        log.warning("SUMO's own tools made no plan, and are left out: %s", error)
        return []
    return [
        _Row("sumo-tools", False, names[int(np.argmin(delays_s))], {signal.id: "fixed" for signal in scenario.signals})
    ]


def _summary(row: _Row, runs: list[SumoRun], before: list[SumoRun]) -> SumoResult:
    delays_s = tuple(run.delay_s for run in runs)
    return SumoResult(
        plan=row.plan,
        actuated=row.actuated,
        controllers=row.controllers,
        delay_s=float(np.mean(delays_s)),
        waiting_to_enter_s=float(np.mean([run.waiting_to_enter_s for run in runs])),
        teleports=sum(run.teleports for run in runs),
        unfinished=sum(run.unfinished for run in runs),
        gain=Gain.between([run.delay_s for run in before], delays_s),
        delays_s=delays_s,
    )


def stored_result(scenario: Scenario, plan: PlanLike, folder: str) -> dict[str, Any] | None:
    """The folder's result.json, which must be of this plan."""
    if not (stored := Path(folder) / "result.json").exists():
        return None
    try:
        document = json.loads(read_text(stored).text)
        result = Result.parse(document, scenario, str(stored))
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{stored}: cannot be read as a result ({error}); choose another --out") from None
    if result.plan != as_plan(scenario, plan):
        raise InputError(f"{stored}: describes another plan; choose another --out")
    return document


def report_with(rows: tuple[SumoResult, ...], scenario: Scenario, plan: PlanLike, folder: str, command: str) -> None:
    """Add SUMO's results to the folder's report. Without one, write a report of the plan as it is."""
    chosen, scenario = as_plan(scenario, plan), as_simulated(scenario)
    if document := stored_result(scenario, chosen, folder):
        result, command = Result.parse(document, scenario, folder), document.get("command", "")
        if document["format_version"] == 1 and result.settings.is_ours:
            older = "The search used an older model. Its start and its best plan were scored again."
            result = _judged(result, [*scenario.notes, *cautions(scenario), older])
    else:
        job = Job.new(scenario, settle(budget=1))
        before, after = (evaluate(scenario, own, samples=job.settings.samples) for own in (job.start, chosen))
        result = Result(
            scenario, job.settings, job.start, chosen, before.cost, after.cost, None, None, Gain(0), 0, 0, 0
        )
        result = _judged(result, job.all_notes)
    result._with(sumo=rows).save(folder, command)


def _judged(result: Result, notes: list[str]) -> Result:
    before, after = measured(result)
    judged = result._with(gain=Gain.between(before.sample_costs, after.sample_costs), notes=tuple(notes))
    if not result.settings.held_out:
        return judged._with(start_cost=before.cost, best_cost=after.cost)
    return judged._with(held_out_start_cost=before.cost, held_out_best_cost=after.cost)
