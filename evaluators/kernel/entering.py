"""Vehicles that arrive, at the boundary or at mid-block, and wait until there is a gap."""

import math

from evaluators.kernel.compiling import step
from evaluators.kernel.lanes import insert, length_of, safe_gap
from evaluators.kernel.layout import (
    CHARGED,
    FAR,
    KIND_BITS,
    KIND_SHIFT,
    NEVER,
    PACE_SHIFT,
    Jobs,
    Load,
    Row,
    State,
    Street,
)
from evaluators.kernel.rows import at
from evaluators.kernel.simd import columns, load, lowest

# A driver joins only at this share of the speed of the traffic ahead, or more.
LEAST_SPEED_SHARE = 0.8


@step
def admit(street: Street, state: State, traffic: Load, jobs: Jobs, now: int) -> None:
    for index in range(len(street.sources)):
        gate = at(state.gates, index)
        due = columns(load(gate.due) <= now)
        while due:
            column = lowest(due)
            due &= due - 1
            gate.due[column] = _admit_due(street, state, traffic, jobs, at(street.sources, index), column, now)


@step
def _admit_due(street: Street, state: State, traffic: Load, jobs: Jobs, source: Row, column: int, now: int) -> int:
    """The longest wait goes first, but a movement without a gap does not hold up the others.

    Returns when to look again."""
    blocked = 0
    while True:
        oldest, since = 0, NEVER
        for index in range(source.first_entry, source.end_entry):
            if at(state.entries, index).due[column] < since and not blocked >> (index - source.first_entry) & 1:
                oldest, since = index, at(state.entries, index).due[column]
        if since > now:
            return now if blocked else since
        entry = at(state.entries, oldest)
        arrival = at(traffic.arrivals, entry.cursor[column])
        leg = at(traffic.legs, arrival.leg)
        if _enter(street, state, leg, arrival, column):
            charge_wait(street, state, leg, column, now - max(since, jobs.from_s))
            entry.cursor[column] += 1
            entry.due[column] = at(traffic.arrivals, entry.cursor[column]).time
        else:
            blocked |= 1 << (oldest - source.first_entry)


@step
def charge_wait(street: Street, state: State, leg: Row, column: int, seconds: int) -> None:
    """Waiting outside costs time and idling, as in a queue."""
    if seconds > 0 and leg.tag & CHARGED:
        account = at(state.accounts, at(street.links, leg.link).account)
        account.seconds[column] += seconds
        account.fuel[column] += seconds * at(street.kinds, leg.tag >> KIND_SHIFT & KIND_BITS).idle


@step
def _at_most(v: float, squared: float) -> float:
    """The root is slow, and seldom needed."""
    return v if v * v <= squared else math.sqrt(squared)


@step
def _enter(street: Street, state: State, leg: Row, arrival: Row, column: int) -> bool:
    """Put a vehicle on the emptiest of its lanes that has a gap."""
    link, drivers = at(street.links, leg.link), at(street.drivers, 0)
    x = -float(link.source)
    best, best_place, best_v, fewest = -1, 0, 0.0, 1 << 30
    wanted = arrival.lanes
    while wanted:
        index = link.first_lane + lowest(wanted)
        wanted &= wanted - 1
        lane, count = at(street.lanes, index), at(state.queues, index).count[column]
        if count >= fewest or (lane.changes and count >= lane.slots):
            continue
        place = count
        while place and at(state.slots, lane.first_slot + place - 1).x[column] < x:
            place -= 1
        room, leader_v = FAR, FAR
        if place:
            leader = at(state.slots, lane.first_slot + place - 1)
            room = leader.x[column] - x - length_of(street, leader.tag[column]) - drivers.jam_gap
            leader_v = float(leader.v[column])
        if room < 0:
            continue
        # Slow enough to stop at the line, or behind the leader, with half the comfortable braking.
        v = 1.0 / (lane.inverse_speed * (leg.tag >> PACE_SHIFT))
        v = top = _at_most(v, drivers.deceleration * -x)
        if room < top * lane.headway:
            v = room / lane.headway
        v = _at_most(v, leader_v * leader_v + drivers.deceleration * room)
        if v < LEAST_SPEED_SHARE * min(top, leader_v):
            continue
        if place < count:
            follower = at(state.slots, lane.first_slot + place)
            gap = x - length_of(street, leg.tag) - follower.x[column]
            if gap < safe_gap(street, float(follower.v[column]), v, float(lane.headway)):
                continue
        best, best_place, best_v, fewest = index, place, v, count
    if best >= 0:
        insert(street, state, best, column, best_place, x, best_v, leg.tag, arrival.leg)
    return best >= 0
