"""A plan and its rivals in SUMO, on paired arrivals that no search has seen."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from blackbox.demand.samples import Sample, Stream, samples
from blackbox.errors import InputError, OffsetlabError
from blackbox.features import Feature
from blackbox.formats.day_json import load_timed
from blackbox.formats.sumo.binaries import sumo_home
from blackbox.log import log
from blackbox.scenario import Plan, Scenario
from blackbox.scenario.day import DaySchedule
from blackbox.space import Space
from evaluators.sumo.runs import MAX_SEEDS, Program
from evaluators.sumo.simulator import SumoSimulator
from strategies.solvers.baselines import classical_plan, start_of
from studies.disagreement import with_prediction
from studies.evidence import SumoResult
from studies.job import PlanLike, ScenarioLike, as_plan, as_scenario, as_simulated
from studies.result import Result
from studies.sumo_runs import summaries

SEEDS = 5
CLOSED_LOOP = (
    "this is the record of what a closed loop did on one set of arrivals, and no plan for others; verify the plan of a "
    "search without --penetration"
)


def verify(
    scenario: ScenarioLike,
    plan: PlanLike | DaySchedule,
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

    A day's schedule, or its file, runs on whole days against the start alone.
    """
    _require_usable(samples, seed, threads)
    scenario = as_scenario(scenario, control, exact_counts)
    if isinstance(timed := load_timed(plan) if isinstance(plan, str | Path) else plan, DaySchedule):
        from studies.day.verifying import days_in_sumo

        if actuated:
            raise InputError("--actuated is for a single plan; leave it out, or give --control actuated")
        return days_in_sumo(scenario, {"plan": timed}, samples, seed, threads)
    assert not isinstance(plan, DaySchedule)
    return compared(scenario, {"plan": as_plan(scenario, plan)}, actuated, rivals, samples, seed, threads)


def compared(
    scenario: Scenario, ours: dict[str, Plan], actuated: bool, rivals: bool, count: int, seed: int, threads: int | None
) -> tuple[SumoResult, ...]:
    start, arrivals = start_of(scenario), samples(seed, Stream.SUMO, count)
    plans = {"start": start.plan, **ours}
    # A scenario with programs of its own meets SUMO's actuated control, and one with counts the classical plan.
    has_programs = Feature.SUMO_FILES in scenario.offers
    classical = {"maxband": classical_plan(Space(scenario, start.seed))} if rivals and not has_programs else {}
    with closing(SumoSimulator(scenario, threads)) as sumo:
        programs = sumo.add_plans(plans | classical)
        if rivals:
            programs += _best_of_tools(sumo, start.seed, samples(seed, Stream.SEARCH, 1)[0], arrivals[0])
        if rivals and has_programs:
            (adaptive,) = sumo.add_plans({"start": start.plan}, actuated=True)
            programs.append(adaptive._replace(plan="sumo-actuated", actuated=False))
        if actuated:
            programs += sumo.add_plans(plans, actuated=True)
        # Only the start and our plans are followed movement by movement.
        runs = sumo.runs(programs[: len(plans)], arrivals, "routes") + sumo.runs(programs[len(plans) :], arrivals)
        rows = list(summaries(programs, runs))
        for place, plan in enumerate(list(plans.values())[1:], 1):
            pairs = (plans["start"], plan), (runs[0], runs[place])
            rows[place] = with_prediction(rows[place], as_simulated(scenario), sumo, *pairs, arrivals)
        return tuple(rows)


def _best_of_tools(sumo: SumoSimulator, plan: Plan, given: Sample, judging: Sample) -> list[Program]:
    """The variant that does best on the first of the arrivals that it will be judged on."""
    try:
        variants = sumo.add_tool_plans(plan, given)
        return [variants[int(np.argmin([run.delay_s for (run,) in sumo.runs(variants, [judging])]))]]
    except OffsetlabError as error:
        log.warning("SUMO's own tools made no plan, and are left out: %s", error)
        return []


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
    return replace(result, sumo=rows, evidence=replace(result.evidence, unfinished=unfinished))


def _require_usable(samples: int, seed: int, threads: int | None) -> None:
    sumo_home()
    if not 1 <= samples <= MAX_SEEDS or seed < 0 or (threads is not None and threads < 1):
        raise InputError(f"give 1 to {MAX_SEEDS} samples, a seed of 0 or more, and 1 thread or more")
