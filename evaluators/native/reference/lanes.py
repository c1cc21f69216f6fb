"""Vehicles, and the lanes that hold them."""

import math
from collections import deque
from dataclasses import dataclass

from blackbox.network.links import Link, Move
from blackbox.scenario.vehicles import VehicleType
from blackbox.units import MPH_MPS
from evaluators.native.reference.signals import Aspect, Signals
from evaluators.native.tables.street import StreetModel
from evaluators.native.tables.traffic import Traffic


@dataclass
class Leg:
    link: Link
    move: Move | None
    side: int
    lanes: list[int]


@dataclass(eq=False)
class Vehicle:
    number: int
    arrives_s: int
    kind: VehicleType
    speed_factor: float
    legs: deque[Leg]
    x: float = 0.0
    v: float = 0.0
    top_speed: float = math.inf

    @property
    def rear(self) -> float:
        return self.x - self.kind.length_m

    @property
    def move(self) -> Move | None:
        return self.legs[0].move


class Street:
    """`lanes` holds each lane's vehicles, the head first."""

    signals: Signals
    aspects: dict[Move, Aspect]

    def __init__(self, model: StreetModel, traffic: Traffic) -> None:
        self.model, self.drivers = model, model.scenario.drivers
        self.lanes: dict[tuple[Link, int], list[Vehicle]] = {
            (link, lane): [] for link in model.links for lane in range(len(link.lanes))
        }
        self.headways = dict(zip(self.lanes, traffic.headways.tolist()))
        self.now, self.seconds, self.gallons = 0, 0, 0.0

    def charge(self, vehicle: Vehicle) -> None:
        if vehicle.arrives_s >= self.model.scenario.simulation.warm_up_s:
            self.seconds += 1
            self.gallons += vehicle.kind.fuel_gal_per_h(vehicle.v / MPH_MPS) / 3600

    def safe_gap(self, v: float, leader_v: float, headway_s: float) -> float:
        return (
            self.drivers.jam_gap_m + v * headway_s + max(v**2 - leader_v**2, 0) / (2 * self.drivers.deceleration_mps2)
        )

    def can_stop(self, vehicle: Vehicle) -> bool:
        return vehicle.v**2 <= -2 * self.drivers.deceleration_mps2 * vehicle.x

    def tail(self, link: Link, lane: int) -> tuple[float, float]:
        vehicles = self.lanes[link, lane]
        return (vehicles[-1].rear, vehicles[-1].v) if vehicles else (math.inf, 0.0)

    def goes(self, move: Move) -> bool:
        return self.aspects[move].goes
