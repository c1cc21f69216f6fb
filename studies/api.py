"""The main jobs, as functions. The command line calls these."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from blackbox.control.audit import Finding
from blackbox.control.audit import audit as timing_hazards
from blackbox.demand.samples import Stream
from blackbox.demand.samples import samples as numbered_samples
from blackbox.errors import InputError
from blackbox.log import log
from blackbox.objective.costs import TRAVEL_COSTS
from evaluators.measures.figures import Measures
from strategies.search import Search
from studies.goals import named
from studies.job import Job, PlanLike, ScenarioLike, as_plan, as_scenario, as_simulated, at_demand
from studies.keywords import OF_OPTIMIZE, Hardware, stated, takes
from studies.machines import Machines
from studies.result import Result
from studies.settings import settle, settle_for
from studies.stored_keys import DEFAULT_STORAGE
from studies.supplied import Supplied, chosen_solver

EVALUATE_SAMPLES = 32
Watcher = Callable[[Search], None]


@takes(*OF_OPTIMIZE, Hardware)
def optimize(
    scenario: ScenarioLike,
    *,
    solver: Any = "auto",
    objective: Any = "all",
    constraints: Any = None,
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
        solver: a solver's name or package.module:name. One of your own is a function of a `Search`, an object or a
            class with `ask` and `tell`, or an Optuna sampler.
        objective: a name such as "all" or "main-street", or a function of the `Measures`. A list of several gives a
            front. A function of a plan and a seed is a simulator of your own.
        constraints: limits such as "worst_delay_s<=90", or functions of the `Measures` that must be 0 or less.
        plan: a `Plan` or its file, to start from and to compare with.
        storage: a journal file, a database URL or "memory".
        study: its name there. A study that already has this name is continued, also while other processes work on it.
        progress: is called with the `Search` as it goes.
        control: run the signals as the "file" says, all "pretimed" or all "actuated".
        exact_counts: give every sample the stated counts and flows.
    """
    from studies.running import Hooks, run_stored
    from studies.storage.catalogue import new_name
    from studies.storage.jobs import as_begun
    from studies.storage.opening import open_backend

    given, machines = stated(keywords, *OF_OPTIMIZE), Machines(**stated(keywords, Hardware))
    job, supplied = new_job(scenario, given, solver, objective, constraints, plan, control, exact_counts)
    is_named = study is not None
    study = new_name(job.scenario.name, job.settings.label) if study is None else study
    with open_backend(storage) as backend:
        job = as_begun(backend, study, job, "samples" not in given) if is_named else job.fitted()
        return run_stored(job, backend, study, machines, Hooks(supplied, progress))


def new_job(
    scenario: ScenarioLike,
    given: dict[str, Any],
    solver: Any,
    objective: Any,
    constraints: Any,
    plan: PlanLike | None,
    control: str,
    exact_counts: bool,
) -> tuple[Job, Supplied]:
    """`given` has the other settings. Whatever cannot be used is refused here, and nothing is simulated."""
    if given.get("update_every") == "none":  # then even the DP gives one unchanging plan
        given = {"dp_splits": "interval"} | given | {"update_every": None}
    (name, outside), goals = chosen_solver("auto" if solver is None else solver), named(objective, constraints)
    scenario = at_demand(as_scenario(scenario, control, exact_counts), given.get("demand"))
    settings = settle_for([scenario], **given | goals.settings | {"solver": name})
    is_usual = settings.is_ours and not (settings.known_arrivals or settings.update_every or "penetration" in given)
    has_limit = "budget" in given or "time_limit" in given
    settings = settings.replace(stops_early=is_usual and name == "auto" and not (has_limit or settings.has_goals))
    supplied = Supplied({} if outside is None else {settings.label: outside}, goals.functions)
    supplied.check(settings)
    return Job.new(scenario, settings, plan), supplied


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
    demand: float | None = None,
) -> Measures:
    """Measure a plan, or the scenario's own, on the arrivals that a search with this seed would use.

    The result's `audit` has the plan's hazards. They are new if the scenario's own timing lacks them.
    With `fit`, our simulation of a SUMO scenario is first fitted to SUMO, as it is before a search.
    """
    scenario = at_demand(as_scenario(scenario, control, exact_counts), demand)
    chosen = as_plan(scenario, plan)
    count = EVALUATE_SAMPLES if samples is None and not known_arrivals else samples
    settings = settle(samples=count, seed=seed, known_arrivals=known_arrivals, **named(objective, None).settings)
    if not settings.is_travel_cost:
        raise InputError(f"evaluate gives every measure, and its cost is in dollars; use {', '.join(TRAVEL_COSTS)}")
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
