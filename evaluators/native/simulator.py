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
from evaluators.native.tables.traffic import Traffic, all_charged
from evaluators.protocol import Simulation, Stretch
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
        schedule, together = self.schedule(control), len(control) if is_totalled(request) else 1
        parts = self.in_groups(samples, together, lambda traffic: self.run_on(schedule, traffic, request))
        return Readings(request, np.concatenate([part.values for part in parts], axis=1))

    def world(self, control: Control, sample: Sample, kept: Path | None = None) -> World:
        """It writes no files that could be `kept`."""
        from evaluators.native.live.world import NativeWorld

        return NativeWorld(self, control, sample)

    def run_on(self, plans: Schedule, traffic: Sequence[Traffic], request: Request) -> Readings:
        """Like `run`, on traffic that has been drawn already."""
        if is_totalled(request):
            return Readings(request, from_totals(self.totals(plans, traffic), request))
        values = [
            tally(self.scenario, len(self.demand.classes), journeys_of(self, recorded.traffic, recorded.legs), request)
            for _, recorded in self.record_each(plans, traffic, fuel=Quantity.FUEL in request.quantities)
        ]
        return Readings(request, np.reshape(values, (len(plans.begin), len(traffic), *values[0].shape)))

    def estimates(self, plans: PlanBatch, samples: Sequence[Sample], stretch: Stretch) -> Floats:
        """What all vehicles add to the cost within the stretch, at the rate of the scenario's duration.

        At both of its ends, every trip is completed at its free speed. So a vehicle that is held back adds each second
        that it waits, and saves nothing further on.
        """
        schedule = self.schedule(plans)

        def added(traffic: list[Traffic]) -> Floats:
            return self.totals(schedule, [*map(all_charged, traffic)], stretch.to_s, counts_from_s=stretch.from_s)

        dollars = self._dollars(np.hstack([*self.in_groups(samples, len(plans), added)]))
        return dollars * self.scenario.simulation.duration_s / (stretch.to_s - stretch.from_s)

    def costs_from(self, plans: PlanBatch | Schedule, traffic: Sequence[Traffic], until_s: int | None = None) -> Floats:
        """Dollars [plan, traffic, junction] from the traffic's time on. From `until_s`, all drive freely."""
        return self._dollars(self.totals(plans, traffic, until_s))

    def _dollars(self, totals: Floats) -> Floats:
        request = self.objective.request
        return self.objective(Readings(request, from_totals(totals, request)))
