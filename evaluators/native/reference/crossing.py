"""Vehicles that pass a stop line."""

from blackbox.network.links import Link, Move
from evaluators.native.reference.lanes import Street, Vehicle


def cross(street: Street, link: Link, lane: int) -> None:
    vehicles = street.lanes[link, lane]
    while vehicles and (head := vehicles[0]).x > 0:
        if move := head.move:
            chosen = choose_lane(street, head, move, move.targets[lane])
            rear = street.tail(move.to, chosen)[0]
            if rear < -move.to.length_m:
                limit = 0.0
                for vehicle in vehicles:
                    if vehicle.x > limit:
                        vehicle.x, vehicle.v = limit, 0.0
                    limit = vehicle.rear
                return
            head.x = min(head.x - move.to.length_m, rear)
            head.legs.popleft()
            street.lanes[move.to, chosen].append(head)
        vehicles.pop(0)


def choose_lane(street: Street, head: Vehicle, move: Move, straight: int) -> int:
    def safe(lane: int) -> bool:
        rear, v = street.tail(move.to, lane)
        headway_s = street.model.headways[move.to.index][lane]
        rivals = [
            street.lanes[move.link, i][0] for i in move.lanes if move.targets[i] == lane and street.lanes[move.link, i]
        ]
        return rear + move.to.length_m - head.x >= street.safe_gap(head.v, v, headway_s) and all(
            head.rear - rival.x >= street.safe_gap(rival.v, head.v, headway_s) for rival in rivals
        )

    options = [lane for lane in head.legs[1].lanes if lane == straight or safe(lane)]
    return min(options, key=lambda lane: (len(street.lanes[move.to, lane]), lane != straight), default=straight)
