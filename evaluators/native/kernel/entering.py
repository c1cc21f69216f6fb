"""Vehicles that arrive, at the boundary or at mid-block, and wait until there is a gap."""

import math

from blackbox.units import NEVER
from evaluators.native.compiler import Vector, at, load, step, store
from evaluators.native.compiler.simd import (
    columns,
    first_of,
    lowest,
    mask_of,
    prefetch,
    root,
    smaller,
    splat,
    to_floats,
    where,
)
from evaluators.native.kernel.lanes import Vehicles, insert, lengths_of, safe_gap
from evaluators.native.kernel.layout import FAR, Jobs, Load, Row, State, Street
from evaluators.native.kernel.tags import CHARGED, KIND_BITS, KIND_SHIFT, PACE_SHIFT

# A driver joins only at this share of the speed of the traffic ahead, or more.
LEAST_SPEED_SHARE = 0.8


@step
def admit(street: Street, state: State, traffic: Load, jobs: Jobs, now: int) -> None:
    for index in range(len(street.sources)):
        gate = at(state.gates, index)
        if columns(load(gate.due) <= now):
            store(gate.due, _admit_due(street, state, traffic, jobs, at(street.sources, index), now))


@step
def call_next(traffic: Load, entry: Row, column: int, row: int) -> None:
    """Put an arrival at the front of its line."""
    arrival = at(traffic.arrivals, row)
    entry.cursor[column], entry.due[column], entry.lanes[column] = row, arrival.time, arrival.lanes
    if arrival.time < NEVER:  # the end of a line has no leg
        entry.leg[column], entry.tag[column] = arrival.leg, at(traffic.legs, arrival.leg).tag
        prefetch(at(traffic.legs, at(traffic.arrivals, row + 1).leg))


@step
def _admit_due(street: Street, state: State, traffic: Load, jobs: Jobs, source: Row, now: int) -> Vector:
    """The longest wait goes first, but a movement without a gap does not hold up the others.

    Returns when to look again."""
    link, blocked = at(street.links, source.link), splat(0)
    while True:
        oldest, since, lanes, tag, leg = splat(0), splat(NEVER), splat(0), splat(0), splat(0)
        for index in range(source.first_entry, source.end_entry):
            entry, bit = at(state.entries, index), 1 << (index - source.first_entry)
            older = (load(entry.due) < since) & ((blocked & bit) == 0)
            oldest, since = where(older, bit, oldest), where(older, load(entry.due), since)
            lanes, tag = where(older, load(entry.lanes), lanes), where(older, load(entry.tag), tag)
            leg = where(older, load(entry.leg), leg)
        due = since <= now
        if not columns(due):
            return where(blocked != 0, now, since)
        entered = _enter(street, state, link, where(due, lanes, 0), tag, leg)
        blocked |= where(due & ~entered, oldest, 0)
        todo = columns(entered)
        while todo:
            column = lowest(todo)
            todo &= todo - 1
            entry = at(state.entries, source.first_entry + lowest(first_of(oldest, mask_of(1 << column))))
            waited = now - max(entry.due[column], jobs.from_s)
            charge_wait(street, state, at(traffic.legs, entry.leg[column]), column, waited)
            call_next(traffic, entry, column, entry.cursor[column] + 1)


@step
def charge_wait(street: Street, state: State, leg: Row, column: int, seconds: int) -> None:
    """Waiting outside costs time and idling, as in a queue."""
    if seconds > 0 and leg.tag & CHARGED:
        account = at(state.accounts, at(street.links, leg.link).account)
        account.seconds[column] += seconds
        account.fuel[column] += seconds * at(street.kinds, leg.tag >> KIND_SHIFT & KIND_BITS).idle


@step
def _enter(street: Street, state: State, link: Row, lanes: Vector, tag: Vector, leg: Vector) -> Vector:
    """Put vehicles on the emptiest of their lanes that has a gap. Returns the columns in which one has."""
    best, best_place, best_v, fewest = splat(-1), splat(0), splat(0.0), splat(1 << 30)
    length = lengths_of(street, tag)
    for index in range(link.first_lane, link.end_lane):
        lane, count = at(street.lanes, index), load(at(state.queues, index).count)
        is_wanted = (lanes & 1 << (index - link.first_lane)) != 0
        emptier = is_wanted & (count < (smaller(fewest, lane.slots) if lane.changes else fewest))
        if columns(emptier):
            fits, place, v = _gap_at(street, state, index, emptier, -link.source, tag, length)
            best, best_place = where(fits, index, best), where(fits, place, best_place)
            best_v, fewest = where(fits, v, best_v), where(fits, count + lane.changes, fewest)  # as in crossing
    insert(street, state, best, best_place, Vehicles(splat(-link.source), best_v, tag, leg))
    return best >= 0


@step
def _gap_at(
    street: Street, state: State, index: int, among: Vector, x: float, tag: Vector, length: Vector
) -> tuple[Vector, ...]:
    """Whether a vehicle can join a lane here, at which place, and how fast."""
    lane, queue, drivers = at(street.lanes, index), at(state.queues, index), at(street.drivers, 0)
    place, leader_x, leader_v, leader_tag = splat(0), splat(FAR), splat(FAR), splat(0)
    follower_x, follower_v, seeking, k = splat(-FAR), splat(0.0), among & (load(queue.count) > 0), queue.depth
    while k and columns(seeking):
        k -= 1
        slot, present = at(state.slots, lane.first_slot + k), seeking & (load(queue.count) > k)
        ahead = present & (load(slot.x) >= x)
        place, leader_tag = where(ahead, k + 1, place), where(ahead, load(slot.tag), leader_tag)
        leader_x, leader_v = where(ahead, load(slot.x), leader_x), where(ahead, load(slot.v), leader_v)
        seeking &= ~ahead
        follower_x = where(present & seeking, load(slot.x), follower_x)
        follower_v = where(present & seeking, load(slot.v), follower_v)
    room = leader_x - x - lengths_of(street, leader_tag) - drivers.jam_gap
    # Slow enough to stop at the line, or behind the leader, with half the comfortable braking.
    top = smaller(1.0 / (to_floats(tag >> PACE_SHIFT) * lane.inverse_speed), math.sqrt(drivers.deceleration * -x))
    v = smaller(smaller(room / lane.headway, top), root(leader_v * leader_v + room * drivers.deceleration))
    is_clear = x - length - follower_x >= safe_gap(street, follower_v, v, lane.headway)
    return among & is_clear & (room >= 0.0) & (v >= smaller(leader_v, top) * LEAST_SPEED_SHARE), place, v
