"""The main jobs, as functions. The command line calls these."""

import re
import uuid
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from blackbox.control.audit import Finding
from blackbox.control.audit import audit as timing_hazards
from blackbox.demand.samples import Stream
from blackbox.demand.samples import samples as numbered_samples
from blackbox.log import log
from evaluators.measures.figures import Measures
from evaluators.protocol import Objective
from strategies.search import Search
from strategies.solvers.registry import solver_named
from studies.job import Job, PlanLike, ScenarioLike, as_plan, as_scenario, as_simulated
from studies.keywords import OF_OPTIMIZE, Hardware, stated, takes
from studies.machines import Machines
from studies.result import Result
from studies.settings import settle, settle_for
from studies.stored_keys import DEFAULT_STORAGE

EVALUATE_SAMPLES = 32
Watcher = Callable[[Search], None]


@takes(*OF_OPTIMIZE, Hardware)
def optimize(
    scenario: ScenarioLike,
    *,
    solver: str | Callable[[Search], None] = "auto",
    objective: str | Objective = "all",
    plan: PlanLike | None = None,
    storage: str | Path = DEFAULT_STORAGE,
    study: str | None = None,
    progress: Watcher | None = None,
    control: str = "file",
    exact_counts: bool = False,
    **keywords: Any,
) -> Result:
    """Search for a better plan, from `plan` or else the scenario's own. None takes the default.

    Without a budget or a time limit, `auto` stops once more search no longer pays.

    Args:
        scenario: a `Scenario`, a built-in name, a TOML file or a .sumocfg.
        solver: a solver's name, or a function of your own that takes a `Search`.
        objective: "all", "main-street", or a function of a plan and a seed that returns a cost.
        plan: a `Plan` or its file, to start from and to compare with.
        storage: a journal file, a database URL or "memory".
        study: its name there. A study that already has this name is continued, also while other processes work on it.
        progress: is called with the `Search` as it goes.
        control: run the signals as the "file" says, all "pretimed" or all "actuated".
        exact_counts: give every sample the stated counts and flows.
    """
    from studies.running import Hooks, run_stored
    from studies.storage.jobs import as_begun
    from studies.storage.opening import open_backend

    given, machines = stated(keywords, *OF_OPTIMIZE), Machines(**stated(keywords, Hardware))
    if given.get("update_every") == "none":  # then even the DP gives one unchanging plan
        given = {"dp_splits": "interval"} | given | {"update_every": None}
    if not callable(solver):
        solver_named(solver)
    given["solver"] = "custom" if callable(solver) else solver
    given["objective"] = "custom" if callable(objective) else objective
    scenario = as_scenario(scenario, control, exact_counts)
    settings = settle_for([scenario], **given)
    is_usual = settings.is_ours and not (settings.known_arrivals or settings.update_every or "penetration" in given)
    has_limit = "budget" in given or "time_limit" in given
    settings = settings.replace(stops_early=is_usual and solver == "auto" and not has_limit)
    job = Job.new(scenario, settings, plan)
    hooks = Hooks.for_job(job, solver, objective, progress)
    is_named = study is not None
    if study is None:
        stem = re.sub(r"[^a-z0-9]+", "-", job.scenario.name.lower()).strip("-")[:40] or "study"
        study = f"{stem}-{job.settings.solver}-{uuid.uuid4().hex[:6]}"
    with open_backend(storage) as backend:
        job = as_begun(backend, study, job, "samples" not in given) if is_named else job.fitted()
        return run_stored(job, backend, study, machines, hooks)


def evaluate(
    scenario: ScenarioLike,
    plan: PlanLike | None = None,
    *,
    samples: int | None = None,
    seed: int = 0,
    known_arrivals: bool = False,
    objective: str = "all",
    threads: int | None = None,
    control: str = "file",
    exact_counts: bool = False,
    fit: bool = True,
) -> Measures:
    """Measure a plan, or the scenario's own, on the arrivals that a search with this seed would use.

    The result's `audit` has the plan's hazards. They are new if the scenario's own timing lacks them.
    With `fit`, our simulation of a SUMO scenario is first fitted to SUMO, as it is before a search.
    """
    scenario = as_scenario(scenario, control, exact_counts)
    chosen = as_plan(scenario, plan)
    count = EVALUATE_SAMPLES if samples is None and not known_arrivals else samples
    settings = settle(samples=count, seed=seed, known_arrivals=known_arrivals, objective=objective)
    Machines(threads)  # refuses a number that makes no sense
    from evaluators.measures.measuring import measure
    from evaluators.native.simulator import Simulator
    from studies.gate.movements import overflowing_bays

    simulator = Simulator(as_simulated(scenario) if fit else scenario, threads, settings.travel_cost(scenario))
    simulator.compile()
    log.info("Simulating %d sample(s) of arrivals.", settings.samples)
    arrivals = numbered_samples(seed, Stream.SEARCH, settings.samples)
    measures, start = measure(simulator, simulator.rings.batch([chosen]), arrivals), as_plan(scenario, None)
    found = audit(scenario, chosen)
    if chosen != start:
        before = measure(simulator, simulator.rings.batch([start]), arrivals)
        found = sorted(found + overflowing_bays(scenario, before, measures), key=lambda finding: not finding.new)
    return replace(measures, audit=tuple(found))


def audit(scenario: ScenarioLike, plan: PlanLike | None = None, *, control: str = "file") -> list[Finding]:
    """The timing hazards of a plan, or of the scenario's own timing. Nothing is simulated.

    A hazard is new if the scenario's own timing lacks it, or has it less badly.
    """
    scenario = as_scenario(scenario, control)
    return timing_hazards(scenario, as_plan(scenario, plan), as_plan(scenario, None))
