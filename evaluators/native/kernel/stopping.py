"""Vehicles that stop in their lane, as a bus does, and those that pass them."""

import math

from evaluators.native.compiler import at, load, step
from evaluators.native.compiler.simd import columns, lowest
from evaluators.native.kernel.layout import Load, State, Street
from evaluators.native.kernel.tags import AT_STOP, DIVERGES, HAS_STOP, TO_LEFT_BAY, TO_RIGHT_BAY

HALTING_MPS = 0.5
# A driver who is this near a vehicle at its stop takes the next lane, if that will do.
PASSING_M = 60.0


@step
def is_dwelling(state: State, traffic: Load, tag: int, leg: int, column: int, now: int) -> bool:
    return tag & AT_STOP != 0 and now < at(state.dwells, at(traffic.legs, leg).stop).leaves_s[column]


@step
def make_stops(street: Street, state: State, traffic: Load, index: int, now: int) -> None:
    """Lower the next speeds of a lane that has been looked at."""
    lane, queue, drivers = at(street.lanes, index), at(state.queues, index), at(street.drivers, 0)
    for place in range(queue.depth):
        slot, sight = at(state.slots, lane.first_slot + place), at(state.sights, place)
        todo = columns((load(queue.count) > place) & ((load(slot.tag) & HAS_STOP) != 0))
        while todo:
            column = lowest(todo)
            todo &= todo - 1
            row, x, v = at(traffic.legs, slot.leg[column]).stop, slot.x[column], slot.v[column]
            stop, b = at(street.stops, row), drivers.deceleration
            if not slot.tag[column] & AT_STOP and x >= stop.from_x and v < HALTING_MPS:
                slot.tag[column] |= AT_STOP
                at(state.dwells, row).leaves_s[column] = max(now + stop.dwell_s, stop.until_s)
            if not slot.tag[column] & AT_STOP:
                allowed = math.sqrt(b * b / 4 + b * max(2 * (stop.to_x - x) - v, 0.0)) - b / 2
                limit = max(stop.to_x, x)
            elif now < at(state.dwells, row).leaves_s[column]:
                allowed, limit = 0.0, x
                _let_pass(street, state, traffic, index, place, column)
            else:
                continue
            new_v = max(sight.free_v[column] - drivers.acceleration * sight.crowded[column] ** 2, 0.0)
            sight.free_v[column], sight.crowded[column] = min(new_v, allowed), 0.0
            sight.limit[column] = min(sight.limit[column], limit)


@step
def _let_pass(street: Street, state: State, traffic: Load, index: int, place: int, column: int) -> None:
    lane, queue = at(street.lanes, index), at(state.queues, index)
    first_lane, from_x = at(street.links, lane.link).first_lane, at(state.slots, lane.first_slot + place).x[column]
    for behind in range(place + 1, queue.count[column]):
        slot = at(state.slots, lane.first_slot + behind)
        if slot.x[column] < from_x - PASSING_M:
            break
        wanted = at(traffic.legs, slot.leg[column]).wanted
        for side, to in ((TO_LEFT_BAY, lane.left), (TO_RIGHT_BAY, lane.right)):
            if to >= 0 and wanted >> (to - first_lane) & 1 and not slot.tag[column] & (DIVERGES | HAS_STOP):
                slot.tag[column] |= side
                queue.diverging[column] += 1
