"""What a study found, and whether that holds on arrivals that it has not seen. It is plain data."""

from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import asdict, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from blackbox.arrays import Floats
from blackbox.formats.files import without_version
from blackbox.formats.plan_json import parse_plan, plan_document
from blackbox.record import parse
from blackbox.scenario import Scenario
from blackbox.scenario.controllers import Plan
from studies.settings import Settings

if TYPE_CHECKING:
    from evaluators.measures.measuring import Detail
    from evaluators.simulator import Simulator

FORMAT_VERSION = 2
# Set by a caller that will show a result's measures. The held-out runs then take them, rather than be run twice.
WILL_SHOW = ContextVar("will_show", default=False)


class Estimate(NamedTuple):
    """A mean over samples, with its confidence interval if there are two."""

    mean: float
    low: float | None = None
    high: float | None = None

    @staticmethod
    def of(values: Sequence[float] | Floats, confidence: float = 0.95) -> "Estimate":
        mean = float(np.mean(values))
        if len(values) < 2:
            return Estimate(mean)
        from scipy.special import stdtrit

        margin = float(stdtrit(len(values) - 1, (1 + confidence) / 2) * np.std(values, ddof=1) / len(values) ** 0.5)
        return Estimate(mean, mean - margin, mean + margin)

    @property
    def margin(self) -> float:
        return 0.0 if self.high is None else self.high - self.mean


class Gain(NamedTuple):
    """A saving in percent of the mean before, with its paired 95% confidence interval if there are two samples."""

    percent: float
    low: float | None = None
    high: float | None = None

    @staticmethod
    def between(before: Sequence[float], after: Sequence[float]) -> "Gain":
        return Gain(*Estimate.of(100 * np.subtract(before, after) / (abs(np.mean(before)) or 1)))

    @property
    def is_shown(self) -> bool:
        return (self.percent if self.low is None else self.low) > 0

    @property
    def is_loss(self) -> bool:
        return (self.percent if self.high is None else self.high) < 0

    def __str__(self) -> str:
        interval = "" if self.low is None else f" (95% interval {self.low:.1f}% to {self.high:.1f}%)"
        return f"{self.percent:.1f}%{interval}"


@dataclass(frozen=True)
class SumoResult:
    """Delay for each vehicle as a mean over the seeds; teleports and unfinished trips as totals.

    `actuated` marks the runs that `verify` adds on request. `controllers` tells what ran each signal: "fixed" times,
    SUMO's "nema" controller, or our "reference" one.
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


class Simulated:
    """What has been simulated in order to show a result. It is neither stored nor copied."""

    def __init__(self) -> None:
        self.threads: int | None = None
        self.simulator: Simulator | None = None  # the search's own, with the held-out arrivals already drawn
        self.details: tuple[Detail, Detail] | None = None
        self.explanation: Any = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Simulated, ()


@dataclass(frozen=True)
class Findings:
    """Costs are in dollars. `convergence` has (evaluations, seconds, cost) for each improvement."""

    scenario: Scenario = field(repr=False)
    settings: Settings = field(repr=False)
    start_plan: Plan = field(repr=False)
    plan: Plan = field(repr=False)
    start_cost: float
    best_cost: float
    held_out_start_cost: float | None
    held_out_best_cost: float | None
    gain: Gain
    evaluations: int
    seconds: float
    variables: int
    study: str = ""
    storage: str = ""
    notes: tuple[str, ...] = field(default=(), repr=False)
    convergence: tuple[tuple[int, float, float], ...] = field(default=(), repr=False)
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    sumo: tuple[SumoResult, ...] = field(default=(), repr=False)
    _simulated: Simulated = field(default_factory=Simulated, init=False, repr=False, compare=False)

    def _with(self, **changes: Any) -> Self:
        """Like `replace`, for changes that leave what was simulated true."""
        changed = replace(self, **changes)
        vars(changed._simulated).update(vars(self._simulated))
        return changed

    @property
    def verdict(self) -> str:
        settings = self.settings
        if settings.penetration is not None:
            savings = {"the fixed plan": self.gain.percent}
            if actuated := self.details.get("live", {}).get("actuated_cost"):
                savings["actuated control"] = 100 * (1 - self.best_cost / actuated)
            against = " and ".join(
                f"{abs(percent):.1f}% {'less' if percent >= 0 else 'more'} than {name}"
                for name, percent in savings.items()
            )
            connected = f"With {settings.penetration:.0%} of vehicles connected"
            return f"{connected}, live control costs {against}, on the same arrivals."
        if not self.gain.is_shown:
            return f"No gain is shown: {self.gain}. Keep the starting plan."
        if settings.known_arrivals:
            return f"The plan saves {self.gain} with the arrivals known in advance. On others it will save less."
        if settings.simulator == "sumo":
            return f"The plan saves {self.gain} of the delay in SUMO, on seeds that the search did not see."
        return f"The plan saves {self.gain} on arrivals that the search did not see."

    def document(self) -> dict[str, Any]:
        plain = {own.name: getattr(self, own.name) for own in fields(self) if own.init}
        return {
            "format_version": FORMAT_VERSION,
            **plain,
            "scenario": self.scenario.name,
            **{
                name: getattr(self.settings, name)
                for name in ("solver", "update_every", "seed", "known_arrivals", "penetration")
            },
            "settings": self.settings.document(),
            "start_plan": plan_document(self.start_plan),
            "plan": plan_document(self.plan),
            "gain": self.gain._asdict(),
            "recommended": "plan" if self.gain.is_shown else "start",
            "sumo": [sumo_document(row) for row in self.sumo],
        }

    @classmethod
    def parse(cls, document: Any, scenario: Scenario, source: str) -> Self:
        data = without_version(document, FORMAT_VERSION, source)
        rebuilt: dict[str, Any] = {
            "scenario": scenario,
            "settings": parse(Settings, data["settings"], source),
            "start_plan": parse_plan(data["start_plan"], source),
            "plan": parse_plan(data["plan"], source),
            "gain": Gain(**data["gain"]),
            "notes": tuple(data["notes"]),
            "convergence": tuple(map(tuple, data["convergence"])),
            "sumo": tuple(SumoResult(**{**row, "gain": Gain(**row["gain"])}) for row in data["sumo"]),
        }
        return cls(**{own.name: data[own.name] for own in fields(cls) if own.init} | rebuilt)


def sumo_document(row: SumoResult) -> dict[str, Any]:
    return {**asdict(row), "gain": row.gain._asdict()}
