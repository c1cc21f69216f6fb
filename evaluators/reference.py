"""The simulation once more, one vehicle at a time in plain Python. It exists to check the kernel."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

from blackbox.demand import PACE_UNIT, SINKS
from blackbox.lights import Light
from blackbox.network import Link, Move
from blackbox.rings import PlanBatch
from blackbox.units import MPH_MPS
from blackbox.vehicles import VEHICLE_TYPES, VehicleType
from evaluators.calibration import departure_m, turn_speed_mps
from evaluators.kernel.detecting import CREEPING_MPS, FORESEEN
from evaluators.kernel.diverging import BLOCKING_MPS, EASING_MPS2, FLOWING_MPS, LEAST_GAP_M
from evaluators.kernel.entering import LEAST_SPEED_SHARE
from evaluators.kernel.following import SLOWING_M, TOUCHING_M
from evaluators.kernel.layout import TO_LEFT_BAY, TO_RIGHT_BAY, TO_SINK
from evaluators.kernel.merging import COURTESY_M, LET_IN_M
from evaluators.kernel.yielding import FOES_WATCHED, ROLLING_M, STOPPED_M, THREAT_M
from evaluators.reference_signals import Signals
from evaluators.street import StreetModel, bay_side, gap_s
from evaluators.traffic import Traffic, lane_choices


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


class Reference:
    """`step` advances one second. `lanes` holds each lane's vehicles, the head first."""

    def __init__(self, model: StreetModel, plan: PlanBatch, traffic: Traffic) -> None:
        self.model, self.drivers, trips = model, model.scenario.drivers, traffic.trips
        self.lanes: dict[tuple[Link, int], list[Vehicle]] = {
            (link, lane): [] for link in model.links for lane in range(len(link.lanes))
        }
        self.headways = dict(zip(self.lanes, traffic.headways.tolist()))
        self.signals = Signals(model, plan, trips.ped_calls_s, self._is_called)
        self.now, self.seconds, self.gallons = 0, 0, 0.0
        vehicles = [
            Vehicle(n, int(time_s), VEHICLE_TYPES[model.demand.kinds[kind]], PACE_UNIT / int(pace), deque())
            for n, (time_s, kind, pace) in enumerate(zip(trips.time_s, trips.kind, trips.pace))
        ]
        for number, index, place, draw in zip(trips.vehicle, trips.link, trips.move, trips.lane_draw):
            link = model.links[index]
            move = link.moves[place] if place >= 0 else None
            choices = lane_choices(link, move) if move or place == SINKS else [(0, [])]
            vehicles[number].legs.append(Leg(link, move, *choices[int(draw * len(choices))]))
        self.outside = [deque(vehicle for vehicle in vehicles if vehicle.move is move) for move in model.sources]

    def step(self) -> None:
        self._detect()
        self.aspects = self.signals.step(10 * self.now)
        lines = list(self.outside)
        while lines := [line for line in lines if line and line[0].arrives_s <= self.now]:
            oldest = min(range(len(lines)), key=lambda i: lines[i][0].arrives_s)
            if self._enter(lines[oldest][0]):
                lines[oldest].popleft()
            else:
                del lines[oldest]
        for vehicle in (vehicle for line in self.outside for vehicle in line if vehicle.arrives_s <= self.now):
            self._charge(vehicle)
        for link, lane in self.lanes:
            if not bay_side(link, lane):
                self._diverge(link, lane)
        for link, lane in self.lanes:
            if lane in link.dropped and self.lanes[link, lane]:
                self._merge(link, lane)
        closed = {key: self._closed(*key) for key in self.lanes}
        for key in self.lanes:
            self._follow(*key, closed[key])
        for key in [key for key, vehicles in self.lanes.items() if vehicles and vehicles[0].x > 0]:
            self._cross(*key)
        self.now += 1

    def _is_called(self, phase: int) -> bool:
        return any(
            head.x >= call.from_x and head.move and call.bits >> call.link.moves.index(head.move) & 1
            for call in self.model.calls[phase]
            for head in self.lanes[call.link, call.lane][:1]
        )

    def _detect(self) -> None:
        for controller in self.signals.actuated.values():
            for phase, zone in ((p, own) for p in controller.timers for own in self.model.zones[p]):
                for vehicle in self.lanes[zone.link, zone.lane]:
                    if vehicle.x < zone.from_x and vehicle.x + vehicle.v <= 0:
                        break
                    if vehicle.rear - vehicle.v <= zone.to_x:
                        to_clear = 10 * (zone.to_x - vehicle.rear) / max(vehicle.v, CREEPING_MPS)
                        controller.detect(phase, 10 * self.now + math.floor(min(to_clear, FORESEEN)))

    def _charge(self, vehicle: Vehicle) -> None:
        if vehicle.arrives_s >= self.model.scenario.simulation.warm_up_s:
            self.seconds += 1
            self.gallons += vehicle.kind.fuel_gal_per_h(vehicle.v / MPH_MPS) / 3600

    def _idm_speed(self, vehicle: Vehicle, link: Link, headway_s: float, leader_rear: float, leader_v: float) -> float:
        a, b, v = self.drivers.acceleration_mps2, self.drivers.deceleration_mps2, vehicle.v
        dynamic = v * headway_s + v * (v - leader_v) / (2 * math.sqrt(a * b))
        crowding = (self.drivers.jam_gap_m + max(dynamic, 0)) / max(leader_rear - vehicle.x, TOUCHING_M)
        free = max(a * (1 - (v / (link.speed_mps * vehicle.speed_factor)) ** 4), -b)
        return max(v + free - a * crowding**2, 0)

    def _safe_gap(self, v: float, leader_v: float, headway_s: float) -> float:
        return (
            self.drivers.jam_gap_m + v * headway_s + max(v**2 - leader_v**2, 0) / (2 * self.drivers.deceleration_mps2)
        )

    def _can_stop(self, vehicle: Vehicle) -> bool:
        return vehicle.v**2 <= -2 * self.drivers.deceleration_mps2 * vehicle.x

    def _enter(self, vehicle: Vehicle) -> bool:
        link, b = vehicle.legs[0].link, self.drivers.deceleration_mps2
        vehicle.x = -link.source_m
        for lane in sorted(vehicle.legs[0].lanes, key=lambda lane: len(self.lanes[link, lane])):
            others, headway_s = self.lanes[link, lane], self.model.headways[link.index][lane]
            place = sum(other.x >= vehicle.x for other in others)
            v = top = min(link.speed_mps * vehicle.speed_factor, math.sqrt(b * link.source_m))
            if place:
                leader = others[place - 1]
                if (room := leader.rear - vehicle.x - self.drivers.jam_gap_m) < 0:
                    continue
                v = min(top, room / headway_s, math.sqrt(leader.v**2 + b * room))
                if v < LEAST_SPEED_SHARE * min(top, leader.v):
                    continue
            if place == len(others) or vehicle.rear - others[place].x >= self._safe_gap(others[place].v, v, headway_s):
                vehicle.v = v
                others.insert(place, vehicle)
                return True
        return False

    def _tail(self, link: Link, lane: int) -> tuple[float, float]:
        vehicles = self.lanes[link, lane]
        return (vehicles[-1].rear, vehicles[-1].v) if vehicles else (math.inf, 0.0)

    def _diverge(self, link: Link, lane: int) -> None:
        vehicles, b = self.lanes[link, lane], self.drivers.deceleration_mps2
        for side in (TO_SINK, TO_LEFT_BAY, TO_RIGHT_BAY):
            vehicle = next((vehicle for vehicle in vehicles if vehicle.legs[0].side == side), None)
            if vehicle is None:
                continue
            if vehicle.move is None:
                if vehicle.x >= -link.source_m:
                    vehicles.remove(vehicle)
                continue
            bay = max(
                (i for i in vehicle.move.lanes if bay_side(link, i) == side), key=lambda i: self._tail(link, i)[0]
            )
            rear, v = self._tail(link, bay)
            if vehicle.x >= -link.storage_m(bay) and rear - vehicle.x >= self._braking_m(vehicle.v, v) + LEAST_GAP_M:
                vehicles.remove(vehicle)
                self.lanes[link, bay].append(vehicle)
                continue
            speed = self._idm_speed(vehicle, link, self.model.headways[link.index][lane], rear, v)
            beside = len(link.trunk) > 1 and link.storage_m(bay) == link.length_m and v > FLOWING_MPS
            vehicle.top_speed = max(speed, vehicle.v - (EASING_MPS2 if beside else 2 * b))
            toward = -1 if side == TO_LEFT_BAY else 1
            if lane + toward in (link.trunk if toward < 0 else link.core):
                self._change_lane(vehicle, link, lane, lane + toward)
            elif lane - toward in (link.core if toward < 0 else link.trunk) and vehicle.top_speed < BLOCKING_MPS:
                behind = (other for other in vehicles if other.x < vehicle.x and not other.legs[0].side)
                if blocked := next(
                    (other for other in behind if other.move and lane - toward in other.move.lanes), None
                ):
                    self._change_lane(blocked, link, lane, lane - toward)

    def _merge(self, link: Link, lane: int) -> None:
        head, b = self.lanes[link, lane][0], self.drivers.deceleration_mps2
        if head.x > min(departure_m(link) - link.length_m, -link.drop_m - LET_IN_M):
            self._change_lane(head, link, lane, lane - 1)
        if head in self.lanes[link, lane] and head.x > -link.drop_m - LET_IN_M:
            for other in self.lanes[link, lane - 1]:
                if head.rear - other.x >= self.drivers.jam_gap_m + self._braking_m(other.v, head.v):
                    headway_s = self.model.headways[link.index][lane - 1]
                    speed = self._idm_speed(other, link, headway_s, head.rear - COURTESY_M, head.v)
                    other.top_speed = min(other.top_speed, max(speed, other.v - 2 * b))
                    break

    def _braking_m(self, v: float, leader_v: float) -> float:
        return max(v**2 - leader_v**2, 0) / (4 * self.drivers.deceleration_mps2)

    def _change_lane(self, vehicle: Vehicle, link: Link, lane: int, to: int) -> None:
        others, headway_s = self.lanes[link, to], self.model.headways[link.index][to]
        place = sum(other.x >= vehicle.x for other in others)
        if all(
            ahead.rear - behind.x
            >= self.drivers.jam_gap_m + behind.v * headway_s / 2 + self._braking_m(behind.v, ahead.v)
            for ahead, behind in pairwise([*others[:place][-1:], vehicle, *others[place : place + 1]])
        ):
            self.lanes[link, lane].remove(vehicle)
            others.insert(place, vehicle)
            vehicle.top_speed = math.inf

    def _goes(self, move: Move) -> bool:
        return self.aspects[move].goes

    def _closed(self, link: Link, lane: int) -> set[Move]:
        closed = {move for move in link.moves if not self._goes(move)}
        head = next(iter(self.lanes[link, lane]), None)
        if head and head.move and head.move in closed and not self.aspects[head.move].held and lane not in link.dropped:
            move, light = head.move, self.aspects[head.move].light
            filters = light == Light.PERMITTED and move.yields_on_green
            rolling = (filters or move.on_red == "free") and head.x > -ROLLING_M
            clearing = move.yields_on_green and light in (Light.PERMITTED_YELLOW, Light.ALL_RED)
            if rolling or ((clearing or move.on_red == "turn") and head.x > -STOPPED_M):
                threats = (
                    other.move is foe
                    and other.x + other.v * gap_s(move) > -THREAT_M
                    and (self._goes(foe) or not self._can_stop(other))
                    for foe, foe_lane in move.foes
                    for other in self.lanes[foe.link, foe_lane][:FOES_WATCHED]
                )
                if not any(threats):
                    closed.remove(move)
        return closed

    def _follow(self, link: Link, lane: int, closed: set[Move]) -> None:
        vehicles = self.lanes[link, lane]
        rear, leader_v, limit = math.inf, 0.0, math.inf
        if lane in link.dropped:
            rear = -link.drop_m
        elif vehicles and (move := (head := vehicles[0]).move):
            if head.x > -SLOWING_M:
                b = self.drivers.deceleration_mps2
                allowed = math.sqrt(turn_speed_mps(move) ** 2 + 2 * b * max(-head.x - head.v, 0))
                head.top_speed = min(head.top_speed, max(allowed, head.v - 2 * b))
            rear, leader_v = self._tail(move.to, move.targets[lane])
            rear += move.to.length_m
        for vehicle in vehicles:
            self._charge(vehicle)
            departing = vehicle.x + link.length_m < departure_m(link)
            headway_s = self.model.departure_headways[link.index] if departing else self.headways[link, lane]
            v = min(self._idm_speed(vehicle, link, headway_s, rear, leader_v), vehicle.top_speed)
            if vehicle.move in closed and self._can_stop(vehicle):
                v, limit = min(v, self._idm_speed(vehicle, link, headway_s, 0, 0)), min(limit, 0)
            rear, leader_v = vehicle.rear, vehicle.v
            vehicle.x, vehicle.v, vehicle.top_speed = min(vehicle.x + (vehicle.v + v) / 2, limit), v, math.inf
            limit = vehicle.rear

    def _cross(self, link: Link, lane: int) -> None:
        vehicles = self.lanes[link, lane]
        while vehicles and (head := vehicles[0]).x > 0:
            if move := head.move:
                chosen = self._choose_lane(head, move, move.targets[lane])
                rear = self._tail(move.to, chosen)[0]
                if rear < -move.to.length_m:
                    limit = 0.0
                    for vehicle in vehicles:
                        if vehicle.x > limit:
                            vehicle.x, vehicle.v = limit, 0.0
                        limit = vehicle.rear
                    return
                head.x = min(head.x - move.to.length_m, rear)
                head.legs.popleft()
                self.lanes[move.to, chosen].append(head)
            vehicles.pop(0)

    def _choose_lane(self, head: Vehicle, move: Move, straight: int) -> int:
        def safe(lane: int) -> bool:
            rear, v = self._tail(move.to, lane)
            headway_s = self.model.headways[move.to.index][lane]
            rivals = [
                self.lanes[move.link, i][0] for i in move.lanes if move.targets[i] == lane and self.lanes[move.link, i]
            ]
            return rear + move.to.length_m - head.x >= self._safe_gap(head.v, v, headway_s) and all(
                head.rear - rival.x >= self._safe_gap(rival.v, head.v, headway_s) for rival in rivals
            )

        options = [lane for lane in head.legs[1].lanes if lane == straight or safe(lane)]
        return min(options, key=lambda lane: (len(self.lanes[move.to, lane]), lane != straight), default=straight)
