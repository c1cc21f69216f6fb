"""The time loop."""

import math
from collections import defaultdict, deque
from functools import partial
from itertools import chain

from blackbox.control import PlanBatch, Rings, Schedule
from blackbox.demand.trips import NO_STOP, PACE_UNIT
from blackbox.network import STAYS, Link, Move
from blackbox.scenario import Scenario
from evaluators.native.kernel.changing import LOOKING_S
from evaluators.native.reference.changing import change_lanes, compare_queues
from evaluators.native.reference.crossing import cross
from evaluators.native.reference.detecting import detect, is_called
from evaluators.native.reference.diverging import diverge
from evaluators.native.reference.entering import enter
from evaluators.native.reference.following import follow
from evaluators.native.reference.lanes import Leg, Street, Vehicle
from evaluators.native.reference.merging import merge
from evaluators.native.reference.signals import Signals
from evaluators.native.reference.yielding import closed_moves
from evaluators.native.tables.traffic import Traffic


class Reference(Street):
    """`step` advances one second. Drivers decide once in it, and follow each other in `steps_a_second` steps."""

    def __init__(
        self, scenario: Scenario, plan: PlanBatch | Schedule, traffic: Traffic, steps_a_second: int = 1
    ) -> None:
        super().__init__(scenario, traffic, 1 / steps_a_second)
        trips, links = traffic.trips, self.graph.links
        self.signals = Signals(Rings(scenario), plan, trips.ped_calls_s, partial(is_called, self))
        vehicles = [
            Vehicle(number, int(time_s), self.types[kind], _lanes_in(lanes), deque())
            for number, (time_s, kind, lanes) in enumerate(zip(trips.time_s, trips.kind, trips.first_lanes))
        ]
        for number, link, place, side, lanes, pace, stop in zip(
            trips.vehicle, trips.link, trips.move, trips.side, trips.lanes, trips.pace, trips.stop
        ):
            move = links[link].moves[place] if place >= 0 else None
            leg = Leg(links[link], move, side, _lanes_in(lanes), PACE_UNIT / int(pace))
            leg.stop = None if stop == NO_STOP else self.stops[stop]
            vehicles[number].legs.append(leg)
        lines: dict[tuple[int, int], deque[Vehicle]] = defaultdict(deque)
        for vehicle in sorted(vehicles, key=lambda vehicle: vehicle.arrives_s):
            first = trips.first_leg[vehicle.number]
            lines[trips.link[first], trips.move[first]].append(vehicle)
        self.outside = [lines[start] for start in sorted(lines)]

    def step(self) -> None:
        detect(self)
        self.signals.step(10 * self.now)
        lines = list(self.outside)
        while lines := [line for line in lines if line and line[0].arrives_s <= self.now]:
            oldest = min(range(len(lines)), key=lambda i: lines[i][0].arrives_s)
            if enter(self, lines[oldest][0]):
                lines[oldest].popleft()
            else:
                del lines[oldest]
        for vehicle in (vehicle for line in self.outside for vehicle in line if vehicle.arrives_s <= self.now):
            self.charge(vehicle, 1)
        for link, lane in self.lanes:
            if link.weaving and link.weaving.compares_queues and self.now % LOOKING_S == 0:
                compare_queues(self, link, lane)
        barred: dict[tuple[Link, int], set[Move]] = defaultdict(set)
        for link, lane in self.lanes:
            if link.weaving:
                barred[link, lane] = change_lanes(self, link, lane)
            elif link.side_of(lane) == STAYS:
                diverge(self, link, lane)
        for link, lane in self.lanes:
            if lane in link.dropped and self.lanes[link, lane]:
                merge(self, link, lane)
        for _ in range(round(1 / self.step_s)):
            self._move(barred)
        for vehicle in chain(*self.lanes.values()):
            vehicle.top_speed = math.inf
        self.now += 1

    def _move(self, barred: dict[tuple[Link, int], set[Move]]) -> None:
        closed = {key: closed_moves(self, *key) | barred[key] for key in self.lanes}
        tails = {key: self.tail(*key) for key in self.lanes}
        for key in self.lanes:
            follow(self, *key, closed[key], tails)
        for key in [key for key, vehicles in self.lanes.items() if vehicles and vehicles[0].x > 0]:
            cross(self, *key)


def _lanes_in(mask: int) -> list[int]:
    return [lane for lane in range(int(mask).bit_length()) if mask >> lane & 1]
