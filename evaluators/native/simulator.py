"""Our kernel behind the simulation contract."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import PlanBatch, Schedule
from blackbox.control.live.interface import Control, LiveControl
from blackbox.demand.samples import Sample
from blackbox.features import SIMULATORS
from blackbox.objective.costs import TravelCost
from blackbox.objective.readings import Quantity, Readings, Request, tally
from blackbox.scenario import Scenario
from evaluators.native.engine import Engine
from evaluators.native.journeys import from_totals, is_totalled, journeys_of
from evaluators.native.tables.traffic import Traffic
from evaluators.protocol import Simulation
from evaluators.realtime.loop import live_readings
from evaluators.realtime.world import World


class Simulator(Engine, Simulation):
    """Beyond the contract, it lets a solver go on from any traffic."""

    offers = SIMULATORS["offsetlab"]
    objective: TravelCost

    def __init__(self, scenario: Scenario, threads: int | None = None, objective: TravelCost | None = None) -> None:
        super().__init__(scenario, threads)
        self.objective = objective or TravelCost(scenario.prices)

    def run(self, control: Control, samples: Sequence[Sample], request: Request) -> Readings:
        if isinstance(control, LiveControl):
            return live_readings(self, self.scenario, len(self.demand.classes), control, samples, request)
        parts = [self.run_on(control, traffic, request) for traffic in self.in_groups(samples)]
        return Readings(request, np.concatenate([part.values for part in parts], axis=1))

    def world(self, control: Control, sample: Sample, kept: Path | None = None) -> World:
        """It writes no files that could be `kept`."""
        from evaluators.native.live.world import NativeWorld

        return NativeWorld(self, control, sample)

    def run_on(self, plans: PlanBatch, traffic: Sequence[Traffic], request: Request) -> Readings:
        """Like `run`, on traffic that has been drawn already."""
        if is_totalled(request):
            return Readings(request, from_totals(self.totals(plans, traffic), request))
        values = [
            tally(self.scenario, len(self.demand.classes), journeys_of(self, recorded.traffic, recorded.legs), request)
            for index in range(len(plans))
            for recorded in self.record(plans[[index]], traffic, fuel=Quantity.FUEL in request.quantities)
        ]
        return Readings(request, np.reshape(values, (len(plans), len(traffic), *values[0].shape)))

    def costs_from(self, plans: PlanBatch | Schedule, traffic: Sequence[Traffic], until_s: int | None = None) -> Floats:
        """Dollars [plan, traffic, junction] from the traffic's time on. From `until_s`, all drive freely."""
        request = self.objective.request
        return self.objective(Readings(request, from_totals(self.totals(plans, traffic, until_s), request)))
