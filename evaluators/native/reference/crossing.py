"""Vehicles that pass a stop line."""

from blackbox.network import Link, Move
from evaluators.native.kernel.diverging import CRAWLING_MPS
from evaluators.native.kernel.following import TOUCHING_M
from evaluators.native.reference.changing import side_towards
from evaluators.native.reference.lanes import Leg, Street, Vehicle


def cross(street: Street, link: Link, lane: int) -> None:
    vehicles = street.lanes[link, lane]
    while vehicles and (head := vehicles[0]).x > 0:
        if head.move and not _hand_over(street, head, head.move, lane):
            limit = 0.0
            for vehicle in vehicles:
                if vehicle.x > limit:
                    vehicle.x, vehicle.v = limit, 0.0
                limit = vehicle.rear
            return
        vehicles.pop(0)


def _hand_over(street: Street, head: Vehicle, move: Move, lane: int) -> bool:
    link, leg = move.to, head.legs[1]
    chosen = _choose_lane(street, head, move, lane)
    entered = _queue_to_join(street, leg, chosen)
    rear, tail_v = street.tail(link, entered)
    if (entered == chosen and rear < -link.length_m) or not street.has_room(link, entered):
        return False
    head.x, head.v = min(head.x - link.length_m, rear), head.v if entered == chosen else min(head.v, tail_v)
    if link.weaving:
        leg.side = side_towards(leg.lanes, entered)
        if leg.move and not street.aspect(leg.move, entered).goes:
            head.x = min(head.x, -TOUCHING_M)
    head.legs.popleft()
    street.lanes[link, entered].append(head)
    return True


def _choose_lane(street: Street, head: Vehicle, move: Move, lane: int) -> int:
    link, wanted, straight = move.to, head.legs[1].lanes, move.targets[lane]
    fan = [other for other in wanted if move.ways[lane].fan >> other & 1]
    straight = max(fan) if fan and straight not in fan else straight

    def is_safe(other: int) -> bool:
        (rear, v), headway_s = street.tail(link, other), link.headways_s[other]
        feeders = [i for i in move.link.lane_order if i in move.lanes and move.targets[i] == other]
        rivals = [rival for i in feeders[-1:] for rival in street.lanes[move.link, i][:1]]
        return rear + link.length_m - head.x >= street.safe_gap(head.v, v, headway_s) and all(
            head.rear - rival.x >= street.safe_gap(rival.v, head.v, headway_s) for rival in rivals
        )

    def rank(other: int) -> tuple[int, bool]:
        reluctance = link.weaving.reluctance if link.weaving and other == straight else 0
        return len(street.lanes[link, other]) - reluctance, other != straight

    options = [other for other in link.lane_order if other in wanted and (other == straight or is_safe(other))]
    return min(options, key=rank, default=straight)


def _queue_to_join(street: Street, leg: Leg, lane: int) -> int:
    if not (leg.link.weaving and leg.move) or lane in leg.move.lanes:
        return lane
    nearest = max((other for other in leg.lanes if other <= lane), default=min(leg.lanes))
    queue = street.lanes[leg.link, nearest]
    return nearest if 0 < len(queue) < leg.link.weaving.holds_at_line and queue[-1].v < CRAWLING_MPS else lane
