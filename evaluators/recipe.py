"""What it takes to build an evaluator, here or on a worker."""

from typing import NamedTuple

from blackbox.scenario import Scenario
from evaluators.protocol import Evaluator, Objective


class Recipe(NamedTuple):
    scenario: Scenario
    main_street: bool = False
    threads: int | None = None
    objective: Objective | None = None
    in_sumo: bool = False

    @property
    def is_ours(self) -> bool:
        return not (self.objective or self.in_sumo)

    def build(self) -> Evaluator:
        """Our simulator comes compiled, so that no search is charged for that."""
        if self.objective:
            from evaluators.function import FunctionEvaluator

            return FunctionEvaluator(self.scenario, self.objective)
        if self.in_sumo:
            from evaluators.sumo.objective import SumoEvaluator

            return SumoEvaluator(self.scenario, self.threads)
        from evaluators.native.simulator import Simulator

        simulator = Simulator(self.scenario, self.threads, self.main_street)
        simulator.compile()
        return simulator
