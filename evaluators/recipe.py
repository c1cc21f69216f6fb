"""What it takes to build an evaluator, here or on a worker."""

from typing import NamedTuple

from blackbox.objective.costs import TravelCost
from blackbox.scenario import Scenario
from evaluators.protocol import Evaluator, Objective


class Recipe(NamedTuple):
    scenario: Scenario
    cost: TravelCost | None = None
    threads: int | None = None
    objective: Objective | None = None
    simulator: str = "offsetlab"

    def build(self) -> Evaluator:
        """Our simulator comes compiled, so that no search is charged for that."""
        if self.objective:
            from evaluators.function import FunctionEvaluator

            return FunctionEvaluator(self.scenario, self.objective)
        if self.simulator == "sumo":
            from evaluators.sumo.simulator import SumoSimulator

            return SumoSimulator(self.scenario, self.threads)
        from evaluators.native.simulator import Simulator

        simulator = Simulator(self.scenario, self.threads, self.cost)
        simulator.compile()
        return simulator
