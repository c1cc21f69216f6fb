"""What a study of a day found, and its verdict. It is plain data."""

from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from typing import Any, Self

from pydantic import TypeAdapter

from blackbox.clock import QUARTER_S, span
from blackbox.control.audit import Finding
from blackbox.formats.day_json import day_document, parse_day
from blackbox.formats.files import without_version
from blackbox.formats.plan_json import parse_plan, plan_document
from blackbox.record import parse
from blackbox.scenario import Plan, Scenario
from blackbox.scenario.day import DaySchedule
from studies.day.design import Design
from studies.day.retiming import Checks
from studies.doubts import JAMMED_S
from studies.estimates import Estimate, Gain
from studies.evidence import LimitCheck, SumoResult
from studies.fingerprints import street_digest
from studies.verdict import MOST_ADDED_TELEPORTS, Decision, Status, added_teleports, sumo_verdict

FORMAT_VERSION = 1


@dataclass(frozen=True)
class DayMeasures:
    """Means of whole days. A vehicle counts in the quarter-hour in which it sets out. Delays are for each."""

    vehicles: float
    delay_s: float
    delay_by_quarter_s: tuple[float, ...]
    pedestrians: float
    pedestrian_delay_s: float
    buses: float
    bus_delay_s: float


@dataclass(frozen=True)
class WithPlans:
    """The best schedule of at most so many `plans`, on held-out days. `added` is its gain over that with one fewer."""

    plans: int
    cost: float
    gain: Gain
    added: Gain


@dataclass(frozen=True)
class DayEvidence:
    """`checks` goes by plan, and `savings` are those of one day."""

    start_measures: DayMeasures
    measures: DayMeasures
    savings: dict[str, Estimate]
    by_number_of_plans: tuple[WithPlans, ...]
    checks: dict[str, Checks]
    transition_hazards: tuple[Finding, ...]
    sumo: tuple[SumoResult, ...] = ()


_EVIDENCE = TypeAdapter(DayEvidence)


@dataclass(frozen=True)
class DayFindings:
    scenario: Scenario = field(repr=False)
    design: Design = field(repr=False)
    start_plan: Plan = field(repr=False)
    schedule: DaySchedule = field(repr=False)
    evidence: DayEvidence = field(repr=False)
    start_cost: float
    best_cost: float
    held_out_start_cost: float
    held_out_best_cost: float
    evaluations: int
    notes: tuple[str, ...] = field(repr=False)
    study: str
    storage: str

    @property
    def gain(self) -> Gain:
        """The saving over the starting plan, on whole days that the search did not see."""
        return self.evidence.by_number_of_plans[-1].gain

    @property
    def limits(self) -> list[LimitCheck]:
        """For each of the city's limits, the check of the plan that does worst on it."""
        by_plan = (checks.limits for checks in self.evidence.checks.values())
        return [max(checks, key=lambda check: (not check.met, check.value)) for checks in zip(*by_plan)]

    @property
    def audit(self) -> list[Finding]:
        """The hazards of all plans and transitions, the new ones first."""
        found = [finding for checks in self.evidence.checks.values() for finding in checks.audit]
        return sorted(dict.fromkeys([*found, *self.evidence.transition_hazards]), key=lambda finding: not finding.new)

    @cached_property
    def decision(self) -> Decision:
        """The verdict as data, as that of a `Result`."""
        gain, (status, headline) = self.gain, self._status()
        where = "of the day's travel time and fuel, on days that the search did not see"
        sentences = [f"The schedule saves {gain} {where}." if gain.is_shown else f"No gain is shown: {gain} {where}."]
        sentences.append(self._of_a_jam())
        for name, checks in self.evidence.checks.items():
            sentences += [f"{name}: {check.message}" for check in checks.gate if not check.passed]
        sentences += [*map(str, self.evidence.transition_hazards), *(check.message for check in self.limits)]
        sentences += [sumo_verdict(self.evidence.sumo)] + ["Keep the starting plan."] * (
            status in ("rejected", "undecided")
        )
        return Decision(status, headline, " ".join(filter(None, sentences)), gain, "objective")

    def _of_a_jam(self) -> str:
        """A file holds one plan, which the street may never run all day."""
        jammed = [q for q, delay_s in enumerate(self.evidence.start_measures.delay_by_quarter_s) if delay_s > JAMMED_S]
        if not jammed:
            return ""
        from_s, to_s = (self.schedule.periods[0].from_s + QUARTER_S * q for q in (jammed[0], jammed[-1] + 1))
        return (
            f"That is against a starting plan that jams in the simulation from {span(from_s, to_s)}. If the street "
            "does not jam then, it runs other timing, and will save far less."
        )

    def _status(self) -> tuple[Status, str]:
        sumo, every = self.evidence.sumo, self.evidence.checks.values()
        needs_gain = all(limit.start_met for checks in every for limit in checks.limits)
        if unmet := " and ".join(check.limit for check in self.limits if not check.met):
            return "rejected", f"Do not field this schedule: it is the nearest found, but {unmet} is out of reach"
        if self.evidence.transition_hazards or not all(checks.is_safe for checks in every):
            return "rejected", "Do not field this schedule: it fails the safety gate"
        if sumo and added_teleports(sumo) > MOST_ADDED_TELEPORTS:
            return "rejected", "Do not field this schedule: SUMO teleports more vehicles out of jams with it"
        if not needs_gain and not self.gain.is_shown:
            return "unconfirmed", "Worth fielding if the limits come first: it meets them, and the start does not"
        if not self.gain.is_shown:
            return "rejected", "Do not field this schedule"
        if not sumo:
            return "unconfirmed", "Worth fielding, if SUMO confirms it"
        if sumo[1].gain.low is None or not sumo[1].gain.is_shown:
            return "undecided", "Do not field this schedule yet: SUMO does not confirm a gain"
        return "confirmed", "Field this schedule"

    @property
    def verdict(self) -> str:
        """Whether to field the schedule, and why."""
        return f"{self.decision.headline}. {self.decision.reason}"

    @property
    def recommended(self) -> str:
        """Either "plan", for the schedule, or "start"."""
        return "plan" if self.decision.recommends_plan else "start"

    @property
    def start_schedule(self) -> DaySchedule:
        return DaySchedule.of(self.start_plan, self.schedule.periods[0].from_s, self.schedule.periods[-1].to_s, "start")

    def document(self) -> dict[str, Any]:
        """The content of result.json."""
        plain = {item.name: getattr(self, item.name) for item in fields(self) if item.repr or item.name == "notes"}
        evidence = asdict(self.evidence) | {"sumo": [row.document() for row in self.evidence.sumo]}
        evidence["savings"] = {name: saving._asdict() for name, saving in self.evidence.savings.items()}
        for row in evidence["by_number_of_plans"]:
            row.update(gain=row["gain"]._asdict(), added=row["added"]._asdict())
        return {
            **day_document(self.schedule),
            "format_version": FORMAT_VERSION,
            "scenario": self.scenario.name,
            "scenario_digest": street_digest(self.scenario),
            **plain,
            "design": self.design.model_dump(mode="json"),
            "start_plan": plan_document(self.start_plan),
            **evidence,
            "audit": [*map(asdict, self.audit)],
            "limits": [*map(asdict, self.limits)],
            "verdict": self.verdict,
            "status": self.decision.status,
            "recommended": self.recommended,
            "gain": self.gain._asdict(),
        }

    @classmethod
    def parse(cls, document: Any, scenario: Scenario, source: str) -> Self:
        data = without_version(document, FORMAT_VERSION, source)
        rebuilt: dict[str, Any] = {
            "scenario": scenario,
            "design": parse(Design, data["design"], source),
            "start_plan": parse_plan(data["start_plan"], source),
            "schedule": parse_day({key: data[key] for key in ("schedule", "plans")}, source),
            "evidence": _EVIDENCE.validate_python(data),
            "notes": tuple(data["notes"]),
        }
        return cls(**{item.name: data[item.name] for item in fields(cls) if item.name in data} | rebuilt)
