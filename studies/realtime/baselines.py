"""The optimized plans that controllers are compared with. Each search is a study, which later runs reuse."""

import re
from collections.abc import Callable, Collection
from typing import Any

from blackbox.formats.scenario_toml import parse_scenario, scenario_document
from blackbox.scenario import Plan, Scenario, with_control
from strategies.controllers.names import ACTUATED, FIXED
from strategies.controllers.setup import ACTUATED_VARY, FIXED_VARY, Baseline
from strategies.search import FIXED_PLAN_SEED
from studies.fingerprints import control_fingerprint
from studies.job import Job, as_plan, as_simulated
from studies.machines import Machines
from studies.realtime.design import Design
from studies.running import Hooks, run_stored
from studies.settings import settle_for
from studies.storage.backends import Backend
from studies.stored_keys import digest_of


def fitted(backend: Backend, study: str, scenario: Scenario) -> Scenario:
    """As our simulation runs it. A fit to SUMO is stored, as it takes a while."""
    key = f"fit of {digest_of([scenario_document(scenario), control_fingerprint('offsetlab')])}"
    if stored := next((attributes[key] for attributes in backend.studies().values() if key in attributes), None):
        return parse_scenario(stored, f"{backend.label}, {key}")
    if (found := as_simulated(scenario)) is not scenario:
        backend.set_attributes(study, {key: scenario_document(found)})
    return found


def baselines(
    backend: Backend,
    design: Design,
    actuated: Scenario,
    wanted: Collection[str],
    machines: Machines,
    progress: Callable[[Any], None] | None,
) -> dict[str, Baseline]:
    """By name. The actuated one is always there, with the scenario's own timing unless it is wanted."""

    def optimized(kind: str, scenario: Scenario, vary: tuple[str, ...]) -> Plan:
        limits = {"budget": design.budget, "time_limit": design.time_limit}
        settings = settle_for([scenario], vary=vary, seed=FIXED_PLAN_SEED, **limits)
        job = Job.new(scenario, settings.replace(gate=False, stops_early=not any(limits.values())))
        stem = re.sub(r"[^a-z0-9]+", "-", scenario.name.lower()).strip("-")[:40]
        name = f"{stem}-{kind}-{digest_of([job.document(), control_fingerprint('offsetlab')])}"
        if progress:
            progress(f"The {kind} plan is that of study {name}.")
        return run_stored(job, backend, name, machines, Hooks(watch=progress)).plan

    plan = optimized(ACTUATED, actuated, ACTUATED_VARY) if ACTUATED in wanted else as_plan(actuated, None)
    found = {ACTUATED: Baseline(actuated, plan)}
    if FIXED in wanted:
        pretimed = with_control(actuated, "pretimed")
        found[FIXED] = Baseline(pretimed, design.plan or optimized(FIXED, pretimed, FIXED_VARY))
    return found
