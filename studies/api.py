"""The main jobs, as functions. The command line calls these."""

import logging
import re
import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blackbox.audit import Finding
from blackbox.audit import audit as timing_hazards
from blackbox.errors import InputError
from blackbox.objective import Objective, Stream
from blackbox.objective import samples as numbered_samples
from evaluators.measures.readings import Measures
from strategies.registry import solver_named
from strategies.search import Search
from studies.job import Job, PlanLike, ScenarioLike, as_plan, as_scenario, as_simulated
from studies.result import Result
from studies.settings import require_fitting, settings_among, settle, settle_for

if TYPE_CHECKING:
    from studies.running import Hooks
    from studies.storage.study import StudySummary

log = logging.getLogger("offsetlab")

DEFAULT_STORAGE = "offsetlab.journal"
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
    update_every: int | None = None,
    penetration: float | None = None,
    budget: int | None = None,
    time_limit: float | None = None,
    samples: int | None = None,
    known_arrivals: bool | None = None,
    cold_start: bool | None = None,
    plain: bool | None = None,
    start_from: str | None = None,
    surrogate: str | None = None,
    dp_cycle: str | None = None,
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
        study: Its name there. A study that already has this name is continued.
        threads: In this process, or in each dask task.
        workers: Start this many dask workers, here or as jobs of the batch scheduler `cluster`.
        scheduler: Or join the dask scheduler at this address.
        client: Or use this dask client.
        progress: Is called with the `Search` as it goes.
        control: Run the signals as the "file" says, all "pretimed" or all "actuated".
        exact_counts: Give every sample the stated counts and flows.
        seed: Of the arrivals and the solver.
        update_every: Let the plan change after this many cycles.
        penetration: Control live, seeing this share of the vehicles.
        budget: Plans to score. Without this or a time limit, auto stops once more search no longer pays.
        time_limit: Seconds to search.
        samples: Sets of arrivals that score each plan.
        known_arrivals: Search and judge on one set, known in advance.
        cold_start: Do not begin an update interval from the best unchanging plan.
        plain: Let nomad, bayes or tpe search the whole space at once.
        start_from: "baseline", or "dp" for the DP's plan.
        surrogate: The model of bayes: "auto", "gp" or "forest".
        dp_cycle: How the DP keeps the cycle: "branch", "exact" or "free".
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
    from studies.running import Machines, run_stored
    from studies.storage.opening import open_backend
    from studies.storage.study import as_begun

    if not callable(solver):
        solver_named(solver)
    names = {key: "custom" if callable(one) else one for key, one in (("solver", solver), ("objective", objective))}
    scenario = as_scenario(scenario, control, exact_counts)
    settings = settle_for([scenario], **given | names)
    is_usual = settings.is_ours and not (known_arrivals or update_every) and penetration is None
    settings = settings.replace(stops_early=is_usual and solver == "auto" and budget is None and time_limit is None)
    job = Job.new(scenario, settings, plan)
    machines, hooks = Machines(threads, workers, scheduler, client, cluster), _hooks(job, solver, objective, progress)
    is_named = study is not None
    if study is None:
        stem = re.sub(r"[^a-z0-9]+", "-", job.scenario.name.lower()).strip("-")[:40] or "study"
        study = f"{stem}-{job.settings.solver}-{uuid.uuid4().hex[:6]}"
    with open_backend(storage) as backend:
        job = as_begun(backend, study, job, samples is None) if is_named else job.fitted()
        return run_stored(job, backend, study, machines, hooks)


def resume(
    study: str,
    storage: str | Path = DEFAULT_STORAGE,
    *,
    budget: int | None = None,
    time_limit: float | None = None,
    solver: Callable[[Search], None] | None = None,
    objective: Objective | None = None,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    cluster: str | None = None,
    progress: Watcher | None = None,
    control: str = "file",
    check: bool | None = None,
    check_limit: float | None = None,
) -> Result:
    """Continue a stored study, up to its stored limits, or else to a total `budget` and for `time_limit` more seconds.

    Functions are not stored: a study with a `solver` or an `objective` of your own needs it again.
    `control` can only confirm how the study's signals run. `check` and `check_limit` are as in `optimize`.
    """
    from studies.running import Machines, run_stored
    from studies.storage.opening import open_backend
    from studies.storage.study import PROGRESS, attributes, stored_job

    machines = Machines(threads, workers, scheduler, client, cluster)
    with open_backend(storage, create=False) as backend:
        job = stored_job(backend, study)
        if control != "file" and as_scenario(job.scenario, control) != job.scenario:
            raise InputError(
                f"{backend.label}, study {study}: its signals do not all run {control}, and its costs depend on that; "
                "leave out --control, or begin a new study with optimize"
            )
        if budget is not None or time_limit is not None:
            limits = job.settings.replace(budget=budget, time_limit=time_limit, stops_early=False)
            spent_s = attributes(backend)[study].get(PROGRESS, {}).get("seconds", 0)
            job = replace(job, settings=limits.replace(time_limit=time_limit and time_limit + spent_s))
        judging = settings_among({"gate": True, "check": check, "check_limit": check_limit})
        job = replace(job, settings=job.settings.replace(**judging))
        return run_stored(job, backend, study, machines, _hooks(job, solver, objective, progress))


def list_studies(storage: str | Path = DEFAULT_STORAGE) -> list["StudySummary"]:
    """A summary of each study in the storage: its name, scenario, solver, evaluations, budget and best cost."""
    from studies.storage.opening import open_backend
    from studies.storage.study import summaries

    with open_backend(storage, create=False) as backend:
        return summaries(backend)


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
    from evaluators.simulator import Simulator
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


def _hooks(job: Job, solver: Any, objective: Any, progress: Watcher | None) -> "Hooks":
    from studies.running import Hooks

    for name, function in (("solver", solver), ("objective", objective)):
        if (getattr(job.settings, name) == "custom") != callable(function):
            own = "runs a built-in" if callable(function) else "needs your own"
            raise InputError(f"this study {own} {name}; from Python, pass {name}= just as when it was begun")
    return Hooks(solver if callable(solver) else None, objective if callable(objective) else None, progress)
