"""Going on with a stored study or comparison, from its name alone."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from blackbox.errors import InputError
from strategies.solvers.registry import SOLVERS
from studies.goals import CUSTOM, Functions, named
from studies.job import Job, as_scenario
from studies.keywords import OF_RESUME, Hardware, flag_name, stated, takes
from studies.machines import Machines
from studies.running import Hooks, run_stored
from studies.settings import Settings
from studies.storage.backends import Attributes, Backend
from studies.storage.catalogue import require_study, source_of
from studies.storage.jobs import stored_job
from studies.storage.opening import open_backend
from studies.stored_keys import COMPARISON, CONTROL, DAY, DEFAULT_STORAGE, PROGRESS
from studies.supplied import Supplied, chosen_solver


class _Growth(NamedTuple):
    budget: int | None
    time_limit: float | None
    seeds: int | None
    max_seeds: int | None


@takes(*OF_RESUME, Hardware)
def resume(
    study: str,
    storage: str | Path = DEFAULT_STORAGE,
    *,
    seeds: int | None = None,
    max_seeds: int | None = None,
    solver: Any = None,
    solvers: Any = None,
    controllers: Any = None,
    objective: Any = None,
    constraints: Any = None,
    out: str | Path | None = None,
    force: bool = False,
    progress: Callable[[Any], None] | None = None,
    control: str = "file",
    **keywords: Any,
) -> Any:
    """Continue a stored study, up to its stored limits, or else to a total `budget` and for `time_limit` more seconds.

    Returns a `Result`, or a `Comparison` if the name is that of one. Its limits are each cell's, and `seeds` and
    `max_seeds` are as in `compare`. A study of `control` gives a `ControlResult`, and `seeds` sets its samples.
    A study of `plan_day` gives a `DayResult`, and `budget` is that of each first search.

    Code is not stored, and a stored name is never imported. So a study with a `solver`, an `objective` or
    `constraints` of your own needs them again, and a comparison needs its `solvers` or `controllers`.

    Args:
        out: as in `control`, for a study of that.
        force: the same.
        control: can only confirm how the study's signals run.
    """
    machines, changes = Machines(**stated(keywords, Hardware)), stated(keywords, *OF_RESUME)
    budget, time_limit = changes.pop("budget", None), changes.pop("time_limit", None)
    unit, goals = changes.pop("budget_in", None), named(objective, constraints)
    with open_backend(storage, create=False) as backend:
        attributes, source = require_study(backend, study), source_of(backend, study)
        restated = goals.settings | ({"budget_in": unit} if unit else {})
        if CONTROL not in attributes:
            _refuse(source, "a search", {"controllers": controllers})
        if COMPARISON in attributes:
            _refuse(source, "a comparison", changes | {"solver": solver, "control": control != "file" or None})
            growth = _Growth(budget, time_limit, seeds, max_seeds)
            return _resume_comparison(backend, study, machines, progress, growth, solvers, restated, goals.functions)
        if CONTROL in attributes:
            from studies.realtime.running import resume_control

            unused = {"budget": budget, "time_limit": time_limit, "max_seeds": max_seeds, "solver": solver}
            unused |= {"solvers": solvers, "objective": objective, "constraints": constraints, "budget_in": unit}
            _refuse(source, "a comparison of controllers", changes | unused | {"control": control != "file" or None})
            return resume_control(backend, study, machines, progress, seeds, controllers, out, force)
        if DAY in attributes:
            from studies.day.functions import resume_day

            unused = {"time_limit": time_limit, "seeds": seeds, "max_seeds": max_seeds, "solver": solver}
            unused |= {"solvers": solvers, "objective": objective, "constraints": constraints, "budget_in": unit}
            _refuse(source, "a study of a day", changes | unused | {"control": control != "file" or None})
            return resume_day(backend, study, machines, progress, budget)
        _refuse(source, "a single study", {"seeds": seeds, "max_seeds": max_seeds, "solvers": solvers})
        job = _with_limits(stored_job(backend, study, attributes), attributes, budget, time_limit)
        if control != "file" and as_scenario(job.scenario, control) != job.scenario:
            raise InputError(
                f"{source}: its signals do not all run {control}, and its costs depend on that; leave out --control, "
                "or begin a new study with optimize"
            )
        _require_as_stored(source, job.settings, restated)
        job = replace(job, settings=job.settings.replace(gate=True, **changes))
        supplied = Supplied(_solver_of(source, job.settings, solver), goals.functions)
        supplied.check(job.settings)
        return run_stored(job, backend, study, machines, Hooks(supplied, progress))


def _solver_of(source: str, settings: Settings, solver: Any) -> dict[str, Any]:
    """An object may stand for a name, and a name for an object."""
    if solver is None:
        return {}
    name, outside = chosen_solver(solver)
    is_stored_one = name in (settings.solver, settings.label) or (
        outside is not None and CUSTOM in (name, settings.solver)
    )
    if not is_stored_one or (outside is not None and settings.solver in SOLVERS):
        kind = "a built-in" if settings.solver in SOLVERS else "another"
        raise InputError(f"{source}: runs {kind} solver, {settings.label}; give the solver just as when it was begun")
    return {} if outside is None else {settings.label: outside}


def _require_as_stored(source: str, settings: Settings, restated: dict[str, Any]) -> None:
    for name, value in restated.items():
        if value != (stored := getattr(settings, name)):
            said = ", ".join(stored) if isinstance(stored, tuple) else stored
            raise InputError(f"{source}: has {name} {said or 'none'}; give {name}= just as when it was begun")


def _refuse(source: str, kind: str, given: dict[str, Any]) -> None:
    if unused := [name for name, value in given.items() if value is not None]:
        raise InputError(f"{source}: is {kind}, which takes no --{flag_name(unused[0])}; leave it out")


def _with_limits(job: Job, attributes: Attributes, budget: int | None, time_limit: float | None) -> Job:
    if budget is None and time_limit is None:
        return job
    limits = job.settings.replace(budget=budget, time_limit=time_limit, stops_early=False)
    spent_s = attributes.get(PROGRESS, {}).get("seconds", 0)
    return replace(job, settings=limits.replace(time_limit=time_limit and time_limit + spent_s))


def _resume_comparison(
    backend: Backend,
    name: str,
    machines: Machines,
    progress: Callable[[str], None] | None,
    growth: _Growth,
    solvers: Any,
    restated: dict[str, Any],
    functions: Functions,
) -> Any:
    from studies.comparison.entrants import entrants_again
    from studies.comparison.growing import resumed_design, run_comparison
    from studies.comparison.stored import StoredComparison

    stored = StoredComparison(backend, name)
    before = stored.stored_design()
    assert before is not None
    design = resumed_design(before, growth.budget, growth.time_limit, growth.seeds)
    shared = Settings(**{key: value for key, value in design.options.items() if key in restated})
    _require_as_stored(source_of(backend, name), shared, restated)
    supplied, scenarios = Supplied(entrants_again(design, solvers), functions), stored.scenarios(design)
    return run_comparison(stored, design, scenarios, machines, supplied, max_seeds=growth.max_seeds, progress=progress)
