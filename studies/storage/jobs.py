"""A job as a study stores it, and whether another job may go on with that study."""

from dataclasses import replace
from typing import Any

from blackbox.errors import InputError
from studies.job import Job
from studies.settings import JUDGING
from studies.storage.backends import Attributes, Backend
from studies.storage.catalogue import attributes_of, reading, source_of, stored_scenario
from studies.stored_keys import JOB, digest_of, scenario_key

# A study may go on with other values of these settings.
MAY_CHANGE = ("budget", "time_limit", "stops_early", "keep", "asynchronous", *JUDGING)


def job_attributes(job: Job) -> Attributes:
    """The scenario comes first, so that no job is ever stored without it. A cell's is stored by its comparison."""
    document = job.document()
    scenario, digest = document["scenario"], digest_of(document["scenario"])
    named = {JOB: document | {"scenario": digest, "scenario_name": job.scenario.name}}
    return named if job.is_cell else {scenario_key(digest): scenario, **named}


def stored_job(backend: Backend, name: str, attributes: Attributes) -> Job:
    with reading(source := source_of(backend, name)):
        scenario = stored_scenario(backend, attributes, attributes[JOB]["scenario"], source)
        return Job.parse(attributes[JOB] | {"scenario": scenario}, source)


def as_begun(backend: Backend, name: str, job: Job, default_samples: bool) -> Job:
    """The job with the defaults and the fit that its study began with."""
    if JOB not in (attributes := attributes_of(backend, name)):
        return job.fitted()
    old = stored_job(backend, name, attributes)
    # Another version of SUMO would give another fit.
    job = replace(job, scenario=old.scenario) if old.scenario.is_fit_of(job.scenario) else job.fitted()
    if job.settings.stops_early and old.settings.limits == job.settings.limits:
        job = replace(job, settings=job.settings.replace(stops_early=old.settings.stops_early))
    if default_samples and not job.settings.known_arrivals:
        job = replace(job, settings=job.settings.replace(samples=old.settings.samples))
    return job


def require_same(old: Job, new: Job, source: str, is_other_model: bool) -> bool:
    """Returns whether the same files have been read anew, to another scenario or start. Its costs are then void."""
    changed = [
        f"{name} ({value}, now {getattr(new.settings, name)})"
        for name, value in old.settings
        if name not in MAY_CHANGE and value != getattr(new.settings, name)
    ]
    is_other_street = old.scenario.simulated != new.scenario.simulated
    differs = is_other_street or (old.start, old.seed) != (new.start, new.seed)
    is_read_anew = differs and (is_other_model or old.read_by < new.read_by) and _essence(old) == _essence(new)
    if differs and not is_read_anew:
        changed = ["scenario" if is_other_street else "starting plan"]
    if changed:
        raise InputError(
            f"{source}: exists with another {', '.join(changed)}; choose another --study name, or go on with it as "
            "it is with `offsetlab resume`"
        )
    return is_read_anew


def _essence(job: Job) -> tuple[Any, ...]:
    """What two releases read alike in one file."""
    scenario = job.scenario
    counts = [(signal.id, *way, move.volume_vph) for signal in scenario.signals for *way, move in signal.movements()]
    splits = [(c.id, c.locked, c.timing and c.timing.splits_s) for c in scenario.controllers]
    return scenario.name, counts, splits, job.start_is_given and job.start
