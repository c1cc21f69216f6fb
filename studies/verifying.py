"""A plan and its rivals in SUMO, on paired arrivals that no search has seen."""

import logging
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from blackbox.demand.samples import Stream, samples
from blackbox.errors import InputError, OffsetlabError
from blackbox.formats.sumo.binaries import sumo_home
from blackbox.scenario import Scenario
from blackbox.scenario.controllers import Plan
from blackbox.scenario.overrides import with_control
from blackbox.scenario.sumo import SumoScenario
from blackbox.space import Space
from evaluators.sumo.original import Original
from evaluators.sumo.project import Project
from evaluators.sumo.rivals import add_actuated, add_script_plans
from evaluators.sumo.runs import SumoRun
from evaluators.sumo.tools import add_tool_plans
from strategies.solvers.baselines import classical_plan, start_of
from studies.evidence import SumoResult
from studies.job import PlanLike, ScenarioLike, as_plan, as_scenario
from studies.result import Result
from studies.sumo_runs import Row, in_turn, own_controllers, summaries

log = logging.getLogger("offsetlab")

SEEDS = 5
MAX_SEEDS = 1000
CLOSED_LOOP = (
    "this is the record of what a closed loop did on one set of arrivals, and no plan for others; verify the plan of a "
    "search without --penetration"
)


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
    """Run a plan, and the timing before it, in SUMO on paired arrivals.

    Returns one result for each of "start", "plan" and, with `rivals`, "maxband" and "sumo-tools".

    A SUMO scenario runs from its own files, and its rivals are "sumo-tools" and "sumo-actuated".

    Signals run as the scenario says. With `actuated`, the first two run again with default actuation where they
    have none. Gains are against the start.
    """
    _require_usable(samples, seed, threads)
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
        return summaries(rows, dict(zip(programs, run_all(project, programs, count, seed, threads))))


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
    fixed = own_controllers(scenario)
    adaptive = {c.id: fixed[c.id] if c.locked else "actuated" for c in scenario.controllers}
    with tempfile.TemporaryDirectory(prefix="offsetlab-") as folder:
        original, rows = Original(scenario, Path(folder)), [Row(name, False, name, fixed) for name in plans]
        for name, plan in plans.items():
            original.add_plan(name, plan)
            add_actuated(original, f"{name}-actuated", plan)
        if rivals:
            rows += _best_of_tools(
                lambda: add_script_plans(original),
                lambda names: in_turn(original.run, names, seeds[:1], threads),
                scenario,
            )
            rows.append(Row("sumo-actuated", False, "start-actuated", adaptive))
        rows += [Row(name, True, f"{name}-actuated", adaptive) for name in plans if actuated]
        programs = list(dict.fromkeys(row.program for row in rows))
        return summaries(rows, dict(zip(programs, in_turn(original.run, programs, seeds, threads))))


def _seed(seed: int, number: int) -> int:
    return (seed * MAX_SEEDS + number) % 2**31


def _add_plans(project: Project, plans: dict[str, Plan], run_as: Scenario, actuated: bool) -> list[Row]:
    """They must differ in their timing alone, so a signal has the same controller under all of them."""
    unfit, rows = project.nema_obstacles(list(plans.values()), run_as), []
    for name, plan in plans.items():
        program = name + "-actuated" * actuated
        rows.append(Row(name, actuated, program, project.add_plan(program, plan, run_as, unfit)))
    for reason in dict.fromkeys(unfit.values()):
        ids = ", ".join(id_ for id_, own in unfit.items() if own == reason)
        log.info("SUMO's NEMA controller cannot run %s: %s.", ids, reason)
    return rows


def run_all(project: Project, programs: list[str], count: int, seed: int, threads: int | None) -> list[list[SumoRun]]:
    """[program][sample]"""
    for number, sample in enumerate(samples(seed, Stream.SUMO, count)):
        project.add_arrivals(f"arrivals{number}", sample)
    return in_turn(
        lambda program, n: project.run(program, f"arrivals{n}", _seed(seed, n)), programs, range(count), threads
    )


def _best_of_tools(
    make: Callable[[], list[str]], run_once: Callable[[list[str]], list[list[SumoRun]]], scenario: Scenario
) -> list[Row]:
    """The variant that does best on the first of the arrivals that it will be judged on."""
    try:
        names = make()
        delays_s = [runs[0].delay_s for runs in run_once(names)]
    except OffsetlabError as error:
        log.warning("SUMO's own tools made no plan, and are left out: %s", error)
        return []
    return [
        Row("sumo-tools", False, names[int(np.argmin(delays_s))], {signal.id: "fixed" for signal in scenario.signals})
    ]


def confirm(
    result: Result,
    *,
    actuated: bool = False,
    rivals: bool = False,
    samples: int = SEEDS,
    seed: int = 0,
    threads: int | None = None,
) -> Result:
    """The result with the verdict that it has once its plan and its start have run in SUMO.

    The options are those of `verify`.
    """
    _require_usable(samples, seed, threads)
    if result.settings.penetration is not None:
        raise InputError(CLOSED_LOOP)
    plans = {"start": result.start_plan, "plan": result.plan}
    rows = compared(result.scenario, plans, actuated, rivals, samples, seed, threads)
    # These runs stand in for a check that was cut short, but not for anything else that is missing.
    unfinished = "" if result.evidence.sumo_seconds else result.evidence.unfinished
    return result._with(sumo=rows, evidence=replace(result.evidence, unfinished=unfinished))


def _require_usable(samples: int, seed: int, threads: int | None) -> None:
    sumo_home()
    if not 1 <= samples <= MAX_SEEDS or seed < 0 or (threads is not None and threads < 1):
        raise InputError(f"give 1 to {MAX_SEEDS} samples, a seed of 0 or more, and 1 thread or more")
