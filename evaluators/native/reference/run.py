"""The time loop."""

from collections import deque
from functools import partial

from blackbox.control.rings import PlanBatch
from blackbox.demand.trips import PACE_UNIT, SINKS
from evaluators.native.reference.crossing import cross
from evaluators.native.reference.detecting import detect, is_called
from evaluators.native.reference.diverging import diverge
from evaluators.native.reference.entering import enter
from evaluators.native.reference.following import follow
from evaluators.native.reference.lanes import Leg, Street, Vehicle
from evaluators.native.reference.merging import merge
from evaluators.native.reference.signals import Signals
from evaluators.native.reference.yielding import closed_moves
from evaluators.native.tables.street import StreetModel, bay_side
from evaluators.native.tables.traffic import Traffic, lane_choices


class Reference(Street):
    """`step` advances one second."""

    def __init__(self, model: StreetModel, plan: PlanBatch, traffic: Traffic) -> None:
        super().__init__(model, traffic)
        trips = traffic.trips
        self.signals = Signals(model, plan, trips.ped_calls_s, partial(is_called, self))
        vehicles = [
            Vehicle(n, int(time_s), model.demand.types[kind], PACE_UNIT / int(pace), deque())
            for n, (time_s, kind, pace) in enumerate(zip(trips.time_s, trips.kind, trips.pace))
        ]
        for number, index, place, draw in zip(trips.vehicle, trips.link, trips.move, trips.lane_draw):
            link = model.links[index]
            move = link.moves[place] if place >= 0 else None
            choices = lane_choices(link, move) if move or place == SINKS else [(0, [])]
            vehicles[number].legs.append(Leg(link, move, *choices[int(draw * len(choices))]))
        sources = (move for move in model.moves if move.link.source_vph)
        self.outside = [deque(vehicle for vehicle in vehicles if vehicle.move is move) for move in sources]

    def step(self) -> None:
        detect(self)
        self.aspects = self.signals.step(10 * self.now)
        lines = list(self.outside)
        while lines := [line for line in lines if line and line[0].arrives_s <= self.now]:
            oldest = min(range(len(lines)), key=lambda i: lines[i][0].arrives_s)
            if enter(self, lines[oldest][0]):
                lines[oldest].popleft()
            else:
                del lines[oldest]
        for vehicle in (vehicle for line in self.outside for vehicle in line if vehicle.arrives_s <= self.now):
            self.charge(vehicle)
        for link, lane in self.lanes:
            if not bay_side(link, lane):
                diverge(self, link, lane)
        for link, lane in self.lanes:
            if lane in link.dropped and self.lanes[link, lane]:
                merge(self, link, lane)
        closed = {key: closed_moves(self, *key) for key in self.lanes}
        tails = {key: self.tail(*key) for key in self.lanes}
        for key in self.lanes:
            follow(self, *key, closed[key], tails)
        for key in [key for key, vehicles in self.lanes.items() if vehicles and vehicles[0].x > 0]:
            cross(self, *key)
        self.now += 1
