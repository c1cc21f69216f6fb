"""One run that can stop, be copied and go on, under a plan or a live controller."""

import copy

import numpy as np

from blackbox.arrays import Bools, Floats, Ints
from blackbox.control import Command, Control, Observation, PlanBatch
from blackbox.control.live import LiveController
from blackbox.demand.samples import Sample
from blackbox.network import LaneGraph
from blackbox.objective.readings import Quantity, Readings, Request, tally
from evaluators.native.engine import Engine, new_watch
from evaluators.native.journeys import from_totals, is_totalled, journeys_of
from evaluators.native.tables.traffic import Traffic


class Run:
    """However often it stops or forks, it ends as an unbroken run does."""

    def __init__(self, engine: Engine, control: Control, sample: Sample, request: Request) -> None:
        self._engine, self._request, self._sample = engine, request, sample
        self.traffic, self._totals = engine.traffic(sample), np.zeros((engine.tables.n_accounts, 2))
        watched = 0 if is_totalled(request) else len(self.traffic.legs)
        self._watch = new_watch(watched, fuel=Quantity.FUEL in request.quantities)
        self.controller = None if isinstance(control, PlanBatch) else control
        self._command = Command(engine.schedule(control)) if isinstance(control, PlanBatch) else self._decided(control)

    def advance(self, until_s: int) -> None:
        self._decide_before(until_s)
        self._go_to(until_s)

    def fork(self) -> "Run":
        """A copy that goes on by itself."""
        other = copy.copy(self)
        other._watch, other.controller = copy.deepcopy(self._watch), self.controller and self.controller.copy()
        return other

    def finish(self) -> Readings:
        """Go on to the end."""
        engine, request = self._engine, self._request
        self._decide_before(engine.end_s)
        totals = self._totals + engine.totals(self._command.signals, [self.traffic], watch=self._watch)[0, 0]
        if is_totalled(request):
            return Readings(request, from_totals(totals, request)[None, None])
        journeys = journeys_of(engine, self.traffic, self._watch.legs)
        return Readings(request, tally(engine.scenario, len(engine.demand.classes), journeys, request)[None, None])

    def _decide_before(self, until_s: int) -> None:
        while self.controller and (due_s := self._command.until_s) is not None and due_s < until_s:
            self._go_to(due_s)
            is_over = not (len(self.traffic.vehicles) or len(self.traffic.waiting))
            self._command = Command(self._command.signals) if is_over else self._decided(self.controller)

    def _go_to(self, until_s: int) -> None:
        self.traffic, spent = self._engine.advance(self._command.signals, self.traffic, until_s, self._watch)
        self._totals = self._totals + spent

    def _decided(self, controller: LiveController) -> Command:
        is_connected = connected(self.traffic, self._sample, controller.penetration)
        return controller.decide(observe(self._engine.graph, self.traffic, is_connected, controller.range_m))


def connected(traffic: Traffic, sample: Sample, penetration: float) -> Bools:
    """By vehicle. One that is connected at some rate is so at every higher one."""
    return np.random.default_rng([*sample, 1]).random(len(traffic.trips)) < penetration


def in_range(graph: LaneGraph, lane: Ints, position_m: Floats, range_m: float) -> Bools:
    """Of the signal ahead, or of the one behind."""
    link = graph.link_of_lane[lane]
    kind, behind_m = graph.column("kind")[link], graph.column("length_m")[link] + position_m
    return ((kind != "exit") & (-position_m <= range_m)) | ((kind != "entry") & (behind_m <= range_m))


def observe(graph: LaneGraph, traffic: Traffic, is_connected: Bools, range_m: float) -> Observation:
    """All that passes from the street to a controller."""
    vehicles, number = traffic.vehicles, traffic.trips.vehicle[traffic.vehicles["leg"]]
    is_seen = is_connected[number] & in_range(graph, vehicles["lane"], vehicles["x"], range_m)
    seen = vehicles[is_seen]
    return Observation(traffic.time_s, seen["lane"], seen["x"], seen["v"], traffic.trips.kind[number[is_seen]])
