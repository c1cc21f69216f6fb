"""What the built-in controllers are made from: models of the street, optimized plans, and the run's rules."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from blackbox.control import PlanBatch
from blackbox.control.live import Rules, Sensing, Site
from blackbox.objective.costs import TravelCost
from blackbox.scenario import Plan, Scenario
from evaluators.native.simulator import Simulator
from strategies.search import Options

# What the searches for the two baselines change.
FIXED_VARY = ("cycle", "offsets", "splits")
ACTUATED_VARY = ("actuation", "control", *FIXED_VARY)


class Baseline(NamedTuple):
    scenario: Scenario
    plan: Plan


class Models:
    """The simulators of a street's baselines. The `actuated` scenario is the one on which live controllers run."""

    def __init__(
        self, actuated: Baseline, fixed: Baseline | None, threads: int | None, objective: TravelCost | None = None
    ) -> None:
        self._fixed, self.site = fixed, Site(actuated.scenario)
        self.actuated = Simulator(actuated.scenario, threads, objective)
        self.plan = self.actuated.rings.batch([actuated.plan])

    @cached_property
    def fixed(self) -> tuple[Simulator, PlanBatch]:
        assert self._fixed
        simulator = Simulator(self._fixed.scenario, self.actuated.threads, self.actuated.objective)
        return simulator, simulator.rings.batch([self._fixed.plan])


@dataclass(frozen=True)
class Setup:
    """Of `options`, the seed and the settings of the DP count. Nothing in it changes, so copies share it."""

    models: Models
    sensing: Sensing
    rules: Rules
    options: Options

    @property
    def model(self) -> Simulator:
        return self.models.actuated

    @property
    def plan(self) -> PlanBatch:
        return self.models.plan

    @property
    def fixed(self) -> tuple[Simulator, PlanBatch]:
        return self.models.fixed

    def __deepcopy__(self, memo: object) -> "Setup":
        return self
