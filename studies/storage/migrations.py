"""A study's attributes in today's format, from those of any earlier one. Reading does this in memory only."""

from collections.abc import Callable

from blackbox.formats.files import without_version
from studies.storage.backends import Attributes
from studies.stored_keys import FORMAT_VERSION, JOB, SCORED_BY, digest_of, scenario_key


def migrated(attributes: Attributes, source: str) -> Attributes:
    if JOB not in attributes:
        return attributes
    without_version(attributes[JOB], FORMAT_VERSION, source)  # refuses a later one
    first = int(attributes[JOB].get("format_version", 1))
    for version in range(first, FORMAT_VERSION):
        attributes = _STEPS[version](attributes, source)
    if first < FORMAT_VERSION:
        attributes = _with_job(attributes, format_version=FORMAT_VERSION, read_by=first)
    return attributes


def _with_job(attributes: Attributes, **changes: object) -> Attributes:
    return attributes | {JOB: attributes[JOB] | changes}


def _give_actuation(attributes: Attributes, source: str) -> Attributes:
    """Version 1 had none."""
    from blackbox.formats.scenario_toml import parse_scenario, scenario_document
    from blackbox.scenario import with_control

    scenario = with_control(parse_scenario(attributes[JOB]["scenario"], source), "file")
    return _with_job(attributes, scenario=scenario_document(scenario))


def _make_safe(attributes: Attributes, source: str) -> Attributes:
    """In version 2, the plan that the space is built around could have hazards, and costs did not name their model."""
    from blackbox.formats.plan_json import parse_plan, plan_document
    from blackbox.formats.scenario_toml import parse_scenario
    from strategies.solvers.baselines import as_safe_as

    job = attributes[JOB]
    start, seed = (parse_plan(job[name], source) for name in ("start", "seed"))
    if all(len(timings) == 1 for timings in start.timings.values()):
        seed = as_safe_as(parse_scenario(job["scenario"], source), seed, start)
    return _with_job(attributes, seed=plan_document(seed)) | {SCORED_BY: {"model": "unknown", "objectives": []}}


def _store_scenario_apart(attributes: Attributes, source: str) -> Attributes:
    """In version 3, each copy of the job held the scenario, and trials did not say what had scored them."""
    scenario = attributes[JOB]["scenario"]
    digest = digest_of(scenario)
    moved = _with_job(attributes, scenario=digest, scenario_name=scenario["name"], is_cell=False)
    return moved | {scenario_key(digest): scenario, SCORED_BY: attributes[SCORED_BY] | {"scoring": 0}}


def _add_settings(attributes: Attributes, source: str) -> Attributes:
    """Version 4 had one objective and no constraints, and did not count runs. The new settings take their defaults."""
    return attributes


_STEPS: dict[int, Callable[[Attributes, str], Attributes]] = {
    1: _give_actuation,
    2: _make_safe,
    3: _store_scenario_apart,
    4: _add_settings,
}
