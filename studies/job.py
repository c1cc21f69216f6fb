"""One study's problem: a scenario, settings and a start. It can be stored, and sent to a worker."""

import hashlib
import importlib.metadata
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from blackbox.errors import InputError
from blackbox.formats.files import without_version
from blackbox.formats.load import load_scenario
from blackbox.formats.plan_json import load_plan, parse_plan, plan_document
from blackbox.formats.scenario_toml import parse_scenario, scenario_document
from blackbox.formats.sumo.control import retyped
from blackbox.network.building import build_links
from blackbox.network.capacity import warnings
from blackbox.objective import Evaluator, Objective, Stream, samples
from blackbox.record import parse
from blackbox.scenario import USUAL_MARGINS, Scenario
from blackbox.scenario.controllers import Plan
from blackbox.scenario.graph import named
from blackbox.scenario.overrides import CONTROLS, with_control
from blackbox.scenario.sumo import SumoScenario
from blackbox.space import Space
from evaluators.recipe import Recipe
from strategies.baselines import as_safe_as, start_of
from strategies.search import Search
from studies.settings import JUDGING, Settings, require_fitting

# Up to version 2, vectors could make timing hazards, and costs did not name their model.
FORMAT_VERSION = 3
# Digests name the cells of comparisons, so they keep the version numbers that they were first made with.
_DIGEST_VERSION = {"format_version": 2}
ScenarioLike = Scenario | str | Path
PlanLike = Plan | str | Path


def as_scenario(scenario: ScenarioLike, control: str = "file", exact_counts: bool = False) -> Scenario:
    loaded = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    if isinstance(loaded, SumoScenario) and control in CONTROLS[1:]:
        loaded = retyped(loaded, control)
    else:
        loaded = with_control(loaded, control)
    if not exact_counts:
        return loaded
    return loaded.replace(simulation=loaded.simulation.replace(**dict.fromkeys(USUAL_MARGINS, 0)))


def as_simulated(scenario: Scenario) -> Scenario:
    """As our simulation runs it: a SUMO scenario that jams is first fitted to SUMO."""
    if not isinstance(scenario, SumoScenario):
        return scenario
    from evaluators.sumo.fitting import fitted

    return fitted(scenario)


def as_plan(scenario: Scenario, plan: PlanLike | None) -> Plan:
    """A plan that is legal on the scenario; without one, the scenario's start."""
    if plan is None:
        return scenario.plan or start_of(scenario).plan
    loaded = plan if isinstance(plan, Plan) else load_plan(plan)
    scenario.check(loaded, "the plan" if loaded is plan else str(plan))
    return loaded


def cautions(scenario: Scenario) -> list[str]:
    """What a reader of any result on this scenario should know."""
    found = warnings(scenario, build_links(scenario))
    if bare := [c.id for c in scenario.controllers if c.control != "pretimed" and not c.is_actuated]:
        found.append(
            f"These controllers are actuated in the street, but run pretimed here: "
            f"{', '.join(bare)}. That can overstate a gain."
        )
    return found


@dataclass(frozen=True)
class Job:
    """`start` is what results are compared with. The search space is built around `seed`."""

    scenario: Scenario
    settings: Settings
    start: Plan
    seed: Plan
    start_is_given: bool = False
    notes: tuple[str, ...] = ()

    @staticmethod
    def new(scenario: Scenario, settings: Settings, start: PlanLike | None = None) -> "Job":
        if start is None:
            plan, seed, notes = start_of(scenario)
        else:
            plan = as_plan(scenario, start)
            seed, notes = start_of(scenario, plan)[1:]
        job = Job(scenario, settings, plan, seed, start is not None, tuple(notes))
        if settings.max_changes and (plan.commanded or any(len(own) > 1 for own in plan.timings.values())):
            raise InputError(
                "--max-changes needs a starting plan with one timing for each controller; give another --plan, or none"
            )
        if "cycle" in settings.vary and (partners := job.space.cycles.partners):
            pairs = [f"{scenario.controllers[j].id} with {' and '.join(ids)}" for j, ids in partners.items()]
            notes.append(
                f"The cycle stays where signals share it with ones that were not selected: {named(pairs)}. To change "
                "it, select their whole zone, which `offsetlab corridors` lists."
            )
            job = replace(job, notes=tuple(notes))
        if not len(job.space):
            nothing = "Nothing can change: every setting that was to vary is locked, held or at its limit."
            return replace(job, notes=(*notes, nothing))
        return job

    def fitted(self) -> "Job":
        return replace(self, scenario=as_simulated(self.scenario)) if self.settings.is_ours else self

    @cached_property
    def space(self) -> Space:
        require_fitting(self.scenario, self.settings)
        return Space(self.scenario, self.seed, self.settings.vary, self.settings.update_every, halving=True)

    @property
    def all_notes(self) -> list[str]:
        return [*self.scenario.notes, *self.notes, *cautions(self.scenario)]

    @property
    def digest(self) -> str:
        """The same in every release that reads its scenario alike."""
        document: dict[str, Any] = self.document() | _DIGEST_VERSION | {"release": None}
        document["scenario"] = scenario_document(self.scenario.simulated) | _DIGEST_VERSION
        document["settings"] = {name: own for name, own in document["settings"].items() if name not in JUDGING}
        return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()[:10]

    def recipe(self, threads: int | None, objective: Objective | None = None) -> Recipe:
        settings = self.settings
        return Recipe(
            self.scenario, settings.objective == "main-street", threads, objective, settings.simulator == "sumo"
        )

    def judge(self, threads: int | None) -> Recipe | None:
        """For the runs that refine the plan, if there are any."""
        return self.recipe(threads)._replace(in_sumo=True) if self.settings.refine else None

    def search(self, evaluator: Evaluator, report: Callable[[Search], None] = lambda search: None) -> Search:
        settings = self.settings
        arrivals = samples(settings.seed, Stream.SEARCH, settings.samples)
        return Search(self.space, evaluator, arrivals, settings.limits, settings, report)

    def document(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "release": importlib.metadata.version("offsetlab"),
            "scenario": scenario_document(self.scenario),
            "settings": self.settings.document(),
            "start": plan_document(self.start),
            "seed": plan_document(self.seed),
            "start_is_given": self.start_is_given,
            "notes": list(self.notes),
        }

    @staticmethod
    def parse(document: Any, source: str) -> "Job":
        data = without_version(document, FORMAT_VERSION, source)
        scenario, version = parse_scenario(data.get("scenario"), source), document.get("format_version", 1)
        start, seed = (parse_plan(data.get(name), source) for name in ("start", "seed"))
        if version == 1:  # it had no actuation
            scenario = with_control(scenario, "file")
        if version in (1, 2) and not any(own[1:] for own in start.timings.values()):
            seed = as_safe_as(scenario, seed, start)
        settings = parse(Settings, data.get("settings"), source)
        return Job(scenario, settings, start, seed, bool(data.get("start_is_given")), tuple(data.get("notes", ())))
