"""What a study found, and whether that holds on arrivals that it has not seen. It is plain data."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import groupby
from typing import Any, Self

from blackbox.control.audit import Finding
from blackbox.formats.files import without_version
from blackbox.formats.plan_json import parse_plan, plan_document
from blackbox.record import parse
from blackbox.scenario import Plan, Scenario
from studies.estimates import Gain
from studies.evidence import ConstraintCheck, Evidence, GateCheck, LimitCheck, SumoResult
from studies.fingerprints import street_digest
from studies.front import FrontPlan
from studies.goals import shown
from studies.settings import Settings
from studies.trials import Trials
from studies.verdict import Decision, decide

FORMAT_VERSION = 4


@dataclass(frozen=True)
class Findings:
    """Costs are in dollars. `convergence` has (evaluations, seconds, cost) for each improvement.

    `plan` is the best plan found that passes the gate, or else the best of all. If a better one failed the gate, that
    is `passed_over`. `sumo` has any runs in SUMO: the start's, the plan's, and then those of rivals. `fingerprint`
    names the model that gave the costs. `simulated_runs` are the solver's, and `convergence_runs` has them for each
    improvement. With several objectives, a cost is their sum, and `front` has the plans to choose from.
    """

    scenario: Scenario = field(repr=False)
    settings: Settings = field(repr=False)
    start_plan: Plan = field(repr=False)
    plan: Plan = field(repr=False)
    start_cost: float
    best_cost: float
    held_out_start_cost: float | None
    held_out_best_cost: float | None
    evidence: Evidence = field(repr=False)
    evaluations: int
    seconds: float
    variables: int
    study: str = ""
    storage: str = ""
    notes: tuple[str, ...] = field(default=(), repr=False)
    convergence: tuple[tuple[int, float, float], ...] = field(default=(), repr=False)
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    sumo: tuple[SumoResult, ...] = field(default=(), repr=False)
    passed_over: Plan | None = field(default=None, repr=False)
    warnings: list[str] = field(default_factory=list, repr=False)
    fingerprint: str = field(default="", repr=False)
    simulated_runs: int = 0
    convergence_runs: tuple[int, ...] = field(default=(), repr=False)
    front: tuple[FrontPlan, ...] = field(default=(), repr=False)
    stored_trials: Trials = field(default=Trials(), repr=False, compare=False)

    @cached_property
    def decision(self) -> Decision:
        """The verdict as data: its `status`, `headline`, `reason`, `gain` and the gain's `basis`."""
        return decide(self.scenario, self.settings, self.evidence, self.sumo, bool(self.changed))

    @property
    def verdict(self) -> str:
        """Whether to field the plan, and why."""
        return f"{self.decision.headline}. {self.decision.reason}"

    @property
    def gain(self) -> Gain:
        """The saving that the verdict states: `percent`, with its 95% interval from `low` to `high`."""
        return self.decision.gain

    @property
    def recommended(self) -> str:
        """Either "plan" or "start"."""
        return "plan" if self.decision.recommends_plan else "start"

    @property
    def recommended_plan(self) -> Plan:
        """The timing to run in the street: `plan` if it is recommended, and else `start_plan`."""
        return self.plan if self.decision.recommends_plan else self.start_plan

    @property
    def audit(self) -> tuple[Finding, ...]:
        """The hazards of `plan`, the new ones first."""
        return self.evidence.audit

    @property
    def gate(self) -> tuple[GateCheck, ...]:
        """How `plan` did on each rule of the gate."""
        return self.evidence.gate

    @property
    def constraints(self) -> tuple[ConstraintCheck, ...]:
        """How `plan` does on each constraint, on held-out arrivals."""
        return self.evidence.constraints

    @property
    def limits(self) -> tuple[LimitCheck, ...]:
        """How `plan` does on each of the city's limits, on held-out arrivals."""
        return self.evidence.limits

    @property
    def changed(self) -> list[str]:
        """The controllers whose timing differs from the start's."""
        return changed_controllers(self.start_plan, self.plan)

    def document(self) -> dict[str, Any]:
        """The content of result.json."""
        plain = {item.name: getattr(self, item.name) for item in fields(self) if item.compare}
        return {
            "format_version": FORMAT_VERSION,
            **plain,
            "scenario": self.scenario.name,
            "scenario_digest": street_digest(self.scenario),
            **{
                name: getattr(self.settings, name)
                for name in ("label", "update_every", "seed", "known_arrivals", "penetration", "demand")
            },
            "solver": self.settings.solver_name or self.settings.solver,
            "objectives": [*map(shown, self.settings.objectives)],
            "front": [point.document() for point in self.front],
            "settings": self.settings.document(),
            "start_plan": plan_document(self.start_plan),
            "plan": plan_document(self.plan),
            "passed_over": self.passed_over and plan_document(self.passed_over),
            "sumo": [row.document() for row in self.sumo],
            **self.evidence.document(),
            **self.verdict_document(),
        }

    def verdict_document(self) -> dict[str, Any]:
        """The part of result.json that states the verdict."""
        return {
            "verdict": self.verdict,
            "status": self.decision.status,
            "recommended": self.recommended,
            "gain": self.gain._asdict(),
            "gain_basis": self.decision.basis,
        }

    @classmethod
    def parse(cls, document: Any, scenario: Scenario, source: str) -> Self:
        """A result from its document."""
        data = without_version(document, FORMAT_VERSION, source)
        rebuilt: dict[str, Any] = {
            "scenario": scenario,
            "settings": parse(Settings, data["settings"], source),
            "start_plan": parse_plan(data["start_plan"], source),
            "plan": parse_plan(data["plan"], source),
            "passed_over": parse_plan(data["passed_over"], source) if data.get("passed_over") else None,
            "evidence": Evidence.parse(data),
            "sumo": tuple(map(SumoResult.parse, data["sumo"])),
            "notes": tuple(data["notes"]),
            "convergence": tuple(map(tuple, data["convergence"])),
            "convergence_runs": tuple(data.get("convergence_runs", ())),
            "front": tuple(FrontPlan.parse(row, source) for row in data.get("front", ())),
        }
        return cls(**{item.name: data[item.name] for item in fields(cls) if item.name in data} | rebuilt)


def changed_controllers(start: Plan, plan: Plan) -> list[str]:
    old, new = (
        {id_: [timing for timing, _ in groupby(timings)] for id_, timings in timed.timings.items()}
        for timed in (start, plan)
    )
    return [id_ for id_ in new if new[id_] != old[id_] or plan.commanded != start.commanded]
