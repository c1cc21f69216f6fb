"""What must be written to a study before a job can begin it, or go on with it."""

from collections.abc import Callable, Sequence
from typing import Any

from blackbox.errors import InputError
from studies import stored_keys as keys
from studies.fingerprints import model_fingerprint, objective_fingerprint
from studies.job import Job
from studies.storage.backends import Attributes, Backend
from studies.storage.catalogue import source_of
from studies.storage.jobs import job_attributes, require_same, stored_job
from studies.storage.migrations import migrated


def changes_to_begin(
    backend: Backend, name: str, job: Job, functions: Sequence[Callable[..., Any]], start_is_lost: bool = False
) -> Attributes:
    """In the order of writing, which lets a study that is killed between two writes come to the same end."""
    source, stored = source_of(backend, name), backend.attributes(name)
    attributes, wanted = migrated(stored, source), job_attributes(job)
    objectives = [objective_fingerprint(*functions)] if functions else []
    scored_by = {"model": model_fingerprint(job.settings), "objectives": objectives, "scoring": 0}
    changes: Attributes = {keys.NAME: name}
    if keys.JOB in attributes:
        changes |= _to_go_on(backend, name, job, scored_by, start_is_lost)
    elif keys.COMPARISON in attributes:
        raise InputError(f"{source}: is a comparison; choose another name")
    elif set(attributes) - {keys.NAME, keys.SCORED_BY, *wanted} or backend.has_finished_trials(name):
        raise InputError(f"{source}: was not made by offsetlab; choose another name")
    else:
        changes[keys.SCORED_BY] = scored_by
    return {key: value for key, value in (changes | wanted).items() if stored.get(key) != value}


def _to_go_on(backend: Backend, name: str, job: Job, scored_by: Attributes, start_is_lost: bool) -> Attributes:
    stored = backend.attributes(name)
    attributes = migrated(stored, source := source_of(backend, name))
    old, before = stored_job(backend, name, attributes), attributes[keys.SCORED_BY]
    is_other_model = before["model"] != scored_by["model"]
    is_other_objective = bool(before["objectives"]) and not set(before["objectives"]) & set(scored_by["objectives"])
    is_read_anew = require_same(old, job, source, is_other_model)
    if is_other_model or is_other_objective or is_read_anew or start_is_lost:
        # A new objective, a closed loop and a comparison's cell each need a search of their own.
        begins_anew = is_other_objective or job.settings.penetration is not None or job.is_cell
        older = {
            "trials": backend.count_evaluations(name),
            "start_is_lost": start_is_lost,
            keys.JOB: stored[keys.JOB],
            keys.BEST_PLAN: None if begins_anew else stored.get(keys.BEST_PLAN),
            keys.RESULT: stored.get(keys.RESULT) or stored.get(keys.OLDER_MODEL, {}).get(keys.RESULT),
        }
        progress = {} if begins_anew else attributes.get(keys.PROGRESS, {}) | {"state": {}, "best_cost": None}
        scored_by = scored_by | {"scoring": before["scoring"] + 1}
        return {keys.OLDER_MODEL: older, keys.RESULT: None, keys.PROGRESS: progress, keys.SCORED_BY: scored_by}
    if old.settings == job.settings or not (result := keys.current_result(attributes)):
        return {}
    if old.is_cell and not old.settings.gate:  # its comparison may be asked for at those limits again
        key = f"{keys.EARLIER_RESULT}{old.settings.budget}, {old.settings.time_limit}, scoring {before['scoring']}"
        return {key: stored.get(key, result), keys.RESULT: None}
    return {keys.RESULT: None}
