"""Vehicles, and the lanes that hold them."""

import math
from collections import Counter, deque
from dataclasses import dataclass

from blackbox.demand.counts import demand_of
from blackbox.demand.trips import Stop
from blackbox.network import TO_LEFT, TO_RIGHT, Link, Move, lane_graph
from blackbox.network.links import Zone
from blackbox.scenario import Scenario, VehicleType
from blackbox.units import MPH_MPS
from evaluators.native.kernel.layout import FAR
from evaluators.native.reference.signals import Aspect, Signals
from evaluators.native.tables.street import BEYOND_LINE_M, SPARE_SLOTS
from evaluators.native.tables.traffic import Traffic


@dataclass
class Leg:
    link: Link
    move: Move | None
    side: int
    lanes: list[int]
    speed_factor: float
    stop: Stop | None = None
    leaves_s: float | None = None  # once it has come to its stop
    is_delayed: bool = False


@dataclass(eq=False)
class Vehicle:
    number: int
    arrives_s: int
    kind: VehicleType
    first_lanes: list[int]
    legs: deque[Leg]
    x: float = 0.0
    v: float = 0.0
    top_speed: float = math.inf

    @property
    def rear(self) -> float:
        return self.x - self.kind.length_m

    @property
    def desired_mps(self) -> float:
        return self.legs[0].link.speed_mps * self.legs[0].speed_factor

    def can_stop(self, braking_mps2: float) -> bool:
        return self.v**2 <= -min(2 * braking_mps2, FAR) * self.x

    @property
    def move(self) -> Move | None:
        return self.legs[0].move


class Street:
    """`lanes` holds each lane's vehicles, the head first."""

    signals: Signals

    def __init__(self, scenario: Scenario, traffic: Traffic, step_s: float) -> None:
        self.scenario, self.drivers, self.graph = scenario, scenario.drivers, lane_graph(scenario)
        demand = demand_of(scenario)
        self.types, self.stops, self.stood_s = demand.types, demand.stops, Counter[tuple[Link, Zone]]()
        self.lanes: dict[tuple[Link, int], list[Vehicle]] = {
            (link, lane): [] for link in self.graph.links for lane in link.lane_order
        }
        # This sample's, with which drivers follow. They judge gaps by their link's own.
        self.headways_s = {
            (k, lane): float(traffic.headways[self.graph.first_lane[k.index] + lane]) for k, lane in self.lanes
        }
        self.now, self.step_s, self.seconds, self.gallons = 0, step_s, 0.0, 0.0

    def charge(self, vehicle: Vehicle, seconds: float) -> None:
        if vehicle.arrives_s >= self.scenario.simulation.warm_up_s:
            self.seconds += seconds
            self.gallons += seconds * vehicle.kind.fuel_gal_per_h(vehicle.v / MPH_MPS) / 3600

    def safe_gap(self, v: float, leader_v: float, headway_s: float) -> float:
        return (
            self.drivers.jam_gap_m + v * headway_s + max(v**2 - leader_v**2, 0) / (2 * self.drivers.deceleration_mps2)
        )

    def has_room(self, link: Link, lane: int) -> bool:
        """A lane that lets drivers in is pushed back beyond its start, but only so far."""
        most = int((link.storage_m(lane) + BEYOND_LINE_M + link.speed_mps) / min(t.length_m for t in self.types))
        return len(self.lanes[link, lane]) < most + SPARE_SLOTS

    def tail(self, link: Link, lane: int) -> tuple[float, float]:
        vehicles = self.lanes[link, lane]
        return (vehicles[-1].rear, vehicles[-1].v) if vehicles else (math.inf, 0.0)

    def aspect(self, move: Move, lane: int) -> Aspect:
        return self.signals.aspect(move.ways[lane].head)


def beside(link: Link, lane: int) -> list[tuple[int, int]]:
    """Each side on which there is a lane, with that lane."""
    return [(side, to) for side, to in ((TO_LEFT, lane - 1), (TO_RIGHT, lane + 1)) if 0 <= to < len(link.lanes)]
