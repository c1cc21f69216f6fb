"""One run of a plan that can stop, be copied and go on."""

import copy

import numpy as np

from blackbox.control import PlanBatch
from blackbox.demand.samples import Sample
from blackbox.objective.readings import Quantity, Readings, Request, tally
from evaluators.native.engine import Engine, new_watch
from evaluators.native.journeys import from_totals, is_totalled, journeys_of


class Run:
    """However often it stops or forks, it ends as an unbroken run does."""

    def __init__(self, engine: Engine, plan: PlanBatch, sample: Sample, request: Request) -> None:
        self._engine, self._request, self._signals = engine, request, engine.schedule(plan)
        self.traffic, self._totals = engine.traffic(sample), np.zeros((engine.tables.n_accounts, 2))
        watched = 0 if is_totalled(request) else len(self.traffic.legs)
        self._watch = new_watch(watched, fuel=Quantity.FUEL in request.quantities)

    def advance(self, until_s: int) -> None:
        self.traffic, spent = self._engine.advance(self._signals, self.traffic, until_s, self._watch)
        self._totals = self._totals + spent

    def fork(self) -> "Run":
        """A copy that goes on by itself."""
        other = copy.copy(self)
        other._watch = copy.deepcopy(self._watch)
        return other

    def finish(self) -> Readings:
        """Go on to the end."""
        engine, request = self._engine, self._request
        totals = self._totals + engine.totals(self._signals, [self.traffic], watch=self._watch)[0, 0]
        if is_totalled(request):
            return Readings(request, from_totals(totals, request)[None, None])
        journeys = journeys_of(engine, self.traffic, self._watch.legs)
        return Readings(request, tally(engine.scenario, len(engine.demand.classes), journeys, request)[None, None])
