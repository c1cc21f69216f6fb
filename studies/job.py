"""One study's problem: a scenario, settings and a start. It can be stored, and sent to a worker."""

import importlib.metadata
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from blackbox.demand.samples import Stream, samples
from blackbox.errors import InputError
from blackbox.features import Feature, Provider
from blackbox.formats.load import load_scenario
from blackbox.formats.plan_json import load_plan, parse_plan, plan_document
from blackbox.formats.scenario_toml import parse_scenario, scenario_document
from blackbox.network import lane_graph
from blackbox.network.capacity import warnings
from blackbox.record import parse
from blackbox.scenario import USUAL_MARGINS, Plan, Scenario, named, with_control
from blackbox.space import Space
from evaluators.goals import Goals
from evaluators.protocol import Evaluator, Objective
from evaluators.recipe import Recipe
from strategies.search import Search
from strategies.solvers.baselines import start_of
from studies.capabilities import require_offered
from studies.limits.stated import allowed_by, within
from studies.settings import Settings
from studies.stored_keys import FORMAT_VERSION, digest_of

ScenarioLike = Scenario | str | Path
PlanLike = Plan | str | Path
FAVOURED = "The search's costs count the time of through traffic {} three times. The held-out costs count it once."


def as_scenario(scenario: ScenarioLike, control: str = "file", exact_counts: bool = False) -> Scenario:
    loaded = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    loaded = with_control(loaded, control)
    if not exact_counts:
        return loaded
    return loaded.replace(simulation=loaded.simulation.replace(**dict.fromkeys(USUAL_MARGINS, 0)))


def at_demand(scenario: Scenario, demand: float | None) -> Scenario:
    factor = parse(Settings, {"demand": 1 if demand is None else demand}, "the options").demand
    return scenario if factor == 1 else scenario.scaled(factor)


def as_simulated(scenario: Scenario) -> Scenario:
    """As our simulation runs it: a SUMO scenario is first fitted to SUMO."""
    if Feature.SUMO_FILES not in scenario.offers:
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
    found = warnings(scenario, lane_graph(scenario).links)
    if bare := [c.id for c in scenario.controllers if c.control != "pretimed" and not c.is_actuated]:
        found.append(
            f"These controllers are actuated in the street, but run pretimed here: "
            f"{', '.join(bare)}. That can overstate a gain."
        )
    return found


@dataclass(frozen=True)
class Job:
    """`start` is what results are compared with. The search space is built around `seed`.

    The scenario has been scaled to the settings' demand already.
    `read_by` is the format version of the release that read the scenario's files.
    """

    scenario: Scenario
    settings: Settings
    start: Plan
    seed: Plan
    start_is_given: bool = False
    notes: tuple[str, ...] = ()
    is_cell: bool = False  # of a comparison
    read_by: int = FORMAT_VERSION

    @staticmethod
    def new(scenario: Scenario, settings: Settings, start: PlanLike | None = None) -> "Job":
        scenario = within(scenario, settings)
        if start is None:
            plan, seed, notes = start_of(scenario)
        else:
            plan = as_plan(scenario, start)
            seed, notes = start_of(scenario, plan)[1:]
        notes += [f"All traffic is multiplied by {settings.demand:g}."] if settings.demand != 1 else []
        notes += [FAVOURED.format(settings.favour)] if settings.favour else []
        job = Job(scenario, settings, plan, seed, start is not None, tuple(notes))
        if settings.cycle or settings.free:  # what falls back on the seed must stay within the limits too
            job = replace(job, seed=job.space.plan(job.space.start))
        if settings.max_changes and (plan.commanded or any(len(timings) > 1 for timings in plan.timings.values())):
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
        require_offered(self.settings, Provider("scenario", self.scenario.name, self.scenario.offers))
        settings, allowed = self.settings, allowed_by(self.scenario, self.settings)
        return Space(self.scenario, self.seed, settings.vary, settings.update_every, halving=True, allowed=allowed)

    @property
    def all_notes(self) -> list[str]:
        return [*self.scenario.notes, *self.notes, *cautions(self.scenario)]

    @property
    def digest(self) -> str:
        """Equal for jobs that search alike."""
        settings = self.settings.model_dump(mode="json", exclude_defaults=True)
        plans = [plan_document(plan) for plan in (self.start, self.seed)]
        return digest_of([scenario_document(self.scenario.simulated), settings, plans, self.start_is_given])

    def recipe(self, threads: int | None, objective: Objective | None = None) -> Recipe:
        settings = self.settings
        return Recipe(self.scenario, settings.travel_cost(self.scenario), threads, objective, settings.scored_by)

    def judge(self, threads: int | None) -> Recipe | None:
        """For the runs that refine the plan, if there are any."""
        return self.recipe(threads)._replace(simulator="sumo") if self.settings.refine else None

    def search(
        self, evaluator: Evaluator, report: Callable[[Search], None] = lambda search: None, goals: Goals | None = None
    ) -> Search:
        settings = self.settings
        arrivals = samples(settings.seed, Stream.SEARCH, settings.samples)
        return Search(self.space, evaluator, arrivals, settings.limits, settings, report, goals)

    def document(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "release": importlib.metadata.version("offsetlab"),
            "scenario": scenario_document(self.scenario),
            "settings": self.settings.document(),
            "label": self.settings.label,
            "start": plan_document(self.start),
            "seed": plan_document(self.seed),
            "start_is_given": self.start_is_given,
            "notes": list(self.notes),
            "is_cell": self.is_cell,
            "read_by": self.read_by,
        }

    @staticmethod
    def parse(document: Any, source: str) -> "Job":
        return Job(
            scenario=parse_scenario(document["scenario"], source),
            settings=parse(Settings, document["settings"], source),
            start=parse_plan(document["start"], source),
            seed=parse_plan(document["seed"], source),
            start_is_given=document["start_is_given"],
            notes=tuple(document["notes"]),
            is_cell=document["is_cell"],
            read_by=document["read_by"],
        )
