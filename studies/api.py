"""The main jobs, as functions. The command line calls these."""

import logging
import re
import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from blackbox.control.audit import Finding
from blackbox.control.audit import audit as timing_hazards
from blackbox.demand.samples import Stream
from blackbox.demand.samples import samples as numbered_samples
from blackbox.errors import InputError
from evaluators.measures.readings import Measures
from evaluators.protocol import Objective
from strategies.search import Search
from strategies.solvers.registry import solver_named
from studies.job import Job, PlanLike, ScenarioLike, as_plan, as_scenario, as_simulated
from studies.machines import Machines
from studies.result import Result
from studies.settings import require_fitting, settings_among, settle, settle_for
from studies.stored_keys import DEFAULT_STORAGE

log = logging.getLogger("offsetlab")

EVALUATE_SAMPLES = 32
Watcher = Callable[[Search], None]


def optimize(
    scenario: ScenarioLike,
    *,
    solver: str | Callable[[Search], None] = "auto",
    objective: str | Objective = "all",
    vary: str | Sequence[str] | None = None,
    plan: PlanLike | None = None,
    storage: str | Path = DEFAULT_STORAGE,
    study: str | None = None,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    cluster: str | None = None,
    progress: Watcher | None = None,
    control: str = "file",
    exact_counts: bool = False,
    seed: int | None = None,
    update_every: int | str | None = None,
    penetration: float | None = None,
    budget: int | None = None,
    time_limit: float | None = None,
    samples: int | None = None,
    known_arrivals: bool | None = None,
    cold_start: bool | None = None,
    plain: bool | None = None,
    keep: str | None = None,
    start_from: str | None = None,
    surrogate: str | None = None,
    dp_cycle: str | None = None,
    dp_splits: str | None = None,
    dp_tolerance_s: int | None = None,
    dp_weight: float | None = None,
    corridor_solver: str | None = None,
    range_m: float | None = None,
    simulator: str | None = None,
    refine: int | None = None,
    max_changes: int | None = None,
    check: bool | None = None,
    check_limit: float | None = None,
) -> Result:
    """Search for a better plan, from `plan` or else the scenario's own. None takes the default.

    Args:
        scenario: A `Scenario`, a built-in name, a TOML file or a .sumocfg.
        plan: A `Plan` or its file, to start from and to compare with.
        solver: A solver's name, or a function of your own that takes a `Search`.
        objective: "all", "main-street", or a function of a plan and a seed that returns a cost.
        vary: Any of "offsets", "splits", "sequence" and "cycle". The first two, and for a SUMO scenario the last too.
        storage: A journal file, a database URL or "memory".
        study: Its name there. A study that already has this name is continued, also while other processes work on it.
        threads: In this process, or in each dask task.
        workers: Start this many dask workers, here or as jobs of the batch scheduler `cluster`.
        scheduler: Or join the dask scheduler at this address.
        client: Or use this dask client.
        progress: Is called with the `Search` as it goes.
        control: Run the signals as the "file" says, all "pretimed" or all "actuated".
        exact_counts: Give every sample the stated counts and flows.
        seed: Of the arrivals and the solver.
        update_every: Let the plan change after this many cycles. With "none", even the DP gives one unchanging plan.
        penetration: Control live, seeing this share of the vehicles.
        budget: Plans to score. Without this or a time limit, auto stops once more search no longer pays.
        time_limit: Seconds to search.
        samples: Sets of arrivals that score each plan.
        known_arrivals: Search and judge on one set, known in advance.
        cold_start: Do not begin an update interval from the best unchanging plan.
        plain: Let nomad, bayes or tpe search the whole space at once.
        keep: "all" stores every evaluation, also of a solver that usually stores only its improvements.
        start_from: "baseline", or "dp" for the DP's plan.
        surrogate: The model of bayes: "auto", "gp" or "forest".
        dp_cycle: How the DP keeps the cycle: "branch", "exact" or "free".
        dp_splits: On known arrivals, whether its splits change every "cycle" or at the update "interval".
        dp_tolerance_s: The tolerance of its end-stage cost.
        dp_weight: The weight of that cost, in dollars a second squared.
        corridor_solver: The solver for the offsets of two-level.
        range_m: How far from a signal connected vehicles are seen.
        simulator: What scores the plans: "offsetlab" or "sumo".
        refine: SUMO runs to spend after the search, on choosing among its best plans and improving them.
        max_changes: Change the timing of at most this many controllers.
        check: Whether paired runs in SUMO judge the plan of a SUMO scenario. They do by default.
        check_limit: Seconds that those runs may take. If they need longer, the plan is not recommended yet.
    """
    given = settings_among(locals())
    from studies.running import Hooks, run_stored
    from studies.storage.jobs import as_begun
    from studies.storage.opening import open_backend

    if update_every == "none":
        given = {"dp_splits": "interval"} | given | {"update_every": None}
    if not callable(solver):
        solver_named(solver)
    names = {key: "custom" if callable(one) else one for key, one in (("solver", solver), ("objective", objective))}
    scenario = as_scenario(scenario, control, exact_counts)
    settings = settle_for([scenario], **given | names)
    is_usual = settings.is_ours and not (known_arrivals or settings.update_every) and penetration is None
    settings = settings.replace(stops_early=is_usual and solver == "auto" and budget is None and time_limit is None)
    job = Job.new(scenario, settings, plan)
    machines = Machines(threads, workers, scheduler, client, cluster)
    hooks = Hooks.for_job(job, solver, objective, progress)
    is_named = study is not None
    if study is None:
        stem = re.sub(r"[^a-z0-9]+", "-", job.scenario.name.lower()).strip("-")[:40] or "study"
        study = f"{stem}-{job.settings.solver}-{uuid.uuid4().hex[:6]}"
    with open_backend(storage) as backend:
        job = as_begun(backend, study, job, samples is None) if is_named else job.fitted()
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
) -> Measures:
    """Measure a plan, or the scenario's own, on the arrivals that a search with this seed would use.

    The result's `audit` has the plan's hazards. They are new if the scenario's own timing lacks them.
    """
    scenario = as_scenario(scenario, control, exact_counts)
    chosen = as_plan(scenario, plan)
    count = EVALUATE_SAMPLES if samples is None and not known_arrivals else samples
    settings = settle(samples=count, seed=seed, known_arrivals=known_arrivals, objective=objective)
    require_fitting(scenario, settings)
    if threads is not None and threads < 1:
        raise InputError(f"threads is {threads}; give 1 or more")
    from evaluators.measures.measuring import measure
    from evaluators.native.simulator import Simulator
    from studies.gate.movements import overflowing_bays

    simulator = Simulator(as_simulated(scenario), threads, settings.objective == "main-street")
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
