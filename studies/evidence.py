"""What a verdict rests on. It is plain data, and is stored with a result."""

from dataclasses import asdict, dataclass, field
from typing import Any

from pydantic import TypeAdapter

from blackbox.control.audit import Finding
from studies.estimates import Estimate, Gain

# The US Environmental Protection Agency's figure for gasoline (EPA-420-F-11-041).
CO2_KG_PER_GALLON = 8.887


@dataclass(frozen=True)
class GateCheck:
    """One rule of the gate. `message` says what was measured."""

    rule: str
    passed: bool
    message: str


@dataclass(frozen=True)
class ConstraintCheck:
    """A constraint on held-out arrivals. It is `met` if its `value` is 0 or less.

    For a limit, the value is how far the measure lies beyond it. `low` and `high` are its 95% interval, and
    `start_value` is the starting plan's. Unless they were all `met_in_search`, the plan is only the nearest found.
    """

    constraint: str
    value: float
    met: bool
    low: float | None
    high: float | None
    start_value: float
    met_in_search: bool

    @property
    def message(self) -> str:
        by = f"{float(f'{abs(self.value):.3g}'):,g}"
        by += "" if self.low is None else f" \N{PLUS-MINUS SIGN} {float(f'{self.value - self.low:.2g}'):,g}"
        return f"The constraint {self.constraint} is {'met' if self.met else 'broken'}, by {by}."


@dataclass(frozen=True)
class LimitCheck:
    """One of a city's limits, on held-out arrivals. `found` says what its `value` is.

    `cost_percent` is what a further search saves without it. `blocks` has the other limits that are met only then.
    """

    limit: str
    value: float
    met: bool
    keyword: str
    found: str
    start_value: float
    start_met: bool
    cost_percent: float | None = None
    blocks: tuple[str, ...] = ()

    @property
    def message(self) -> str:
        conflict = f" It conflicts with {' and '.join(self.blocks)}." if self.blocks else ""
        return f"The limit {self.limit} is {'met' if self.met else 'not met'}: {self.found}.{conflict}"


@dataclass(frozen=True)
class Disagreement:
    """A movement's delay for each vehicle, before and after, in our simulation and in SUMO.

    It makes our predicted saving larger than SUMO's by so many `points`, in percent of the start's delay.
    """

    signal: str
    movement: str
    points: float
    before_s: float
    after_s: float
    sumo_before_s: float
    sumo_after_s: float


@dataclass(frozen=True)
class SumoResult:
    """A plan's runs in SUMO. Delay is for each vehicle, as a mean over the seeds, and `gain` is against the start.

    `teleports`, `unfinished` and `dropped` are totals. The dropped are those that the scenario's options would keep
    out, and the delay counts them. `actuated` marks the runs that `verify` adds on request. `controllers` tells what
    ran each signal: "fixed" times, SUMO's "actuated" or "nema" controller, or our "reference" one.

    Our plan also has the saving in delay that our simulation predicts, and the movements on which the two disagree.
    """

    plan: str
    actuated: bool
    delay_s: float
    waiting_to_enter_s: float
    teleports: int
    unfinished: int
    gain: Gain
    delays_s: tuple[float, ...]
    controllers: dict[str, str] = field(default_factory=dict, hash=False)
    dropped: int = 0
    vehicles: float = 0.0
    predicted_percent: float | None = None
    disagreements: tuple[Disagreement, ...] = ()

    def document(self) -> dict[str, Any]:
        return {**asdict(self), "gain": self.gain._asdict()}

    @staticmethod
    def parse(row: dict[str, Any]) -> "SumoResult":
        return TypeAdapter(SumoResult).validate_python(row)


@dataclass(frozen=True)
class Evidence:
    """Each gain is of the same plan over the same start."""

    objective: Gain  # of what was searched, on held-out arrivals wherever there are any
    with_neighbours: Gain | None = None  # with the signals one step away counted too
    everybody: Gain | None = None  # where the objective counts only the main street
    other_arrivals: Gain | None = None  # where the search knew its arrivals
    over_actuated: Gain | None = None  # of a closed loop, over actuated control instead
    savings_with_neighbours: dict[str, Estimate] = field(default_factory=dict, hash=False)
    audit: tuple[Finding, ...] = ()
    gate: tuple[GateCheck, ...] = ()
    passed_over: tuple[GateCheck, ...] = ()  # the rules that a better plan failed, which this one replaces
    constraints: tuple[ConstraintCheck, ...] = ()
    limits: tuple[LimitCheck, ...] = ()
    sumo_seconds: float = 0.0  # that the check in SUMO took
    unfinished: str = ""  # why the evidence is not whole, and how to complete it

    @property
    def needs_gain(self) -> bool:
        """A plan may cost more than a start that breaks a constraint or a limit."""
        are_met = [check.start_value <= 0 for check in self.constraints] + [check.start_met for check in self.limits]
        return all(are_met)

    def document(self) -> dict[str, Any]:
        gains = {name: gain._asdict() for name, gain in vars(self).items() if isinstance(gain, Gain)}
        saved = {name: saving._asdict() for name, saving in self.savings_with_neighbours.items()}
        return {
            "audit": [asdict(finding) for finding in self.audit],
            "gate": [asdict(check) for check in self.gate],
            "constraints": [asdict(check) for check in self.constraints],
            "limits": [asdict(check) for check in self.limits],
            "evidence": {
                "gains": gains,
                "savings_with_neighbours": saved,
                "passed_over": [asdict(check) for check in self.passed_over],
                "sumo_seconds": self.sumo_seconds,
                "unfinished": self.unfinished,
            },
        }

    @staticmethod
    def parse(data: dict[str, Any]) -> "Evidence":
        """From a result's document. One from before the gate has only its gain."""
        if "evidence" not in data:
            return Evidence(Gain(**data["gain"]), unfinished="It was stored before plans had to pass the gate.")
        stored = data["evidence"]
        return TypeAdapter(Evidence).validate_python(data | stored | stored["gains"])


def savings(dollars: Any, hours: Any, stops: Any, gallons: Any) -> dict[str, Estimate]:
    """From what a plan saves in each sample."""
    saved = {"dollars": dollars, "vehicle_hours": hours, "stops": stops, "fuel_gal": gallons}
    return {
        name: Estimate.on_days(values) for name, values in (saved | {"co2_kg": gallons * CO2_KG_PER_GALLON}).items()
    }
