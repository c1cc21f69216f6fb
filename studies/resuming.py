"""Going on with a stored study or comparison, from its name alone."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from blackbox.errors import InputError
from evaluators.protocol import Objective
from strategies.search import Search
from studies.job import Job, as_scenario
from studies.keywords import OF_RESUME, Hardware, flag_name, stated, takes
from studies.machines import Machines
from studies.running import Hooks, run_stored
from studies.storage.backends import Attributes, Backend
from studies.storage.catalogue import require_study, source_of
from studies.storage.jobs import stored_job
from studies.storage.opening import open_backend
from studies.stored_keys import COMPARISON, DEFAULT_STORAGE, PROGRESS


@takes(*OF_RESUME, Hardware)
def resume(
    study: str,
    storage: str | Path = DEFAULT_STORAGE,
    *,
    seeds: int | None = None,
    max_seeds: int | None = None,
    solver: Callable[[Search], None] | None = None,
    objective: Objective | None = None,
    progress: Callable[[Any], None] | None = None,
    control: str = "file",
    **keywords: Any,
) -> Any:
    """Continue a stored study, up to its stored limits, or else to a total `budget` and for `time_limit` more seconds.

    Returns a `Result`, or a `Comparison` if the name is that of one. Its limits are each cell's, and `seeds` and
    `max_seeds` are as in `compare`.

    Functions are not stored: a study with a `solver` or an `objective` of your own needs it again.

    Args:
        control: can only confirm how the study's signals run.
    """
    machines, changes = Machines(**stated(keywords, Hardware)), stated(keywords, *OF_RESUME)
    budget, time_limit = changes.pop("budget", None), changes.pop("time_limit", None)
    with open_backend(storage, create=False) as backend:
        attributes, source = require_study(backend, study), source_of(backend, study)
        if COMPARISON in attributes:
            of_one_study = changes | {"solver": solver, "objective": objective, "control": control != "file" or None}
            _refuse(source, "a comparison", of_one_study)
            return _resume_comparison(backend, study, machines, progress, (budget, time_limit, seeds), max_seeds)
        _refuse(source, "a single study", {"seeds": seeds, "max_seeds": max_seeds})
        job = _with_limits(stored_job(backend, study, attributes), attributes, budget, time_limit)
        if control != "file" and as_scenario(job.scenario, control) != job.scenario:
            raise InputError(
                f"{source}: its signals do not all run {control}, and its costs depend on that; leave out --control, "
                "or begin a new study with optimize"
            )
        job = replace(job, settings=job.settings.replace(gate=True, **changes))
        return run_stored(job, backend, study, machines, Hooks.for_job(job, solver, objective, progress))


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
    growth: tuple[int | None, float | None, int | None],
    max_seeds: int | None,
) -> Any:
    from studies.comparison.growing import resumed_design, run_comparison
    from studies.comparison.stored import StoredComparison

    stored = StoredComparison(backend, name)
    before = stored.stored_design()
    assert before is not None
    design = resumed_design(before, *growth)
    return run_comparison(stored, design, stored.scenarios(design), machines, max_seeds=max_seeds, progress=progress)
