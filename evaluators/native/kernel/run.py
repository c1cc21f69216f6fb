"""The time loop, and its compilation."""

from collections.abc import Callable

from blackbox.control import Schedule
from blackbox.demand.trips import SINKS
from blackbox.units import NEVER
from evaluators.native.compiler import at, load, step, store
from evaluators.native.compiler.caching import Compiled, digest_of
from evaluators.native.compiler.references import by_reference
from evaluators.native.compiler.simd import WIDTH, columns
from evaluators.native.kernel.actuating import actuate, log_showing, reset
from evaluators.native.kernel.changing import FEWER, LOOKING_S, change_lanes, compare_queues
from evaluators.native.kernel.crossing import cross
from evaluators.native.kernel.diverging import diverge
from evaluators.native.kernel.entering import admit, call_next, charge_wait
from evaluators.native.kernel.following import fuel_of, idm_of, kind_of, look, move
from evaluators.native.kernel.lanes import append
from evaluators.native.kernel.layout import FAR, Jobs, Load, State, Street, Watch
from evaluators.native.kernel.manners import look_again
from evaluators.native.kernel.merging import merge
from evaluators.native.kernel.notes import close_all
from evaluators.native.kernel.prefetch import before_crossing, before_diverging, before_following, before_yielding
from evaluators.native.kernel.recorder import observe
from evaluators.native.kernel.signals import show_lights, turn_cycles
from evaluators.native.kernel.stopping import make_stops
from evaluators.native.kernel.tags import AT_STOP, CHARGED, PACE_SHIFT
from evaluators.native.kernel.yielding import seek_gap

# Sums move from single to double precision this often, before rounding can matter.
BOOKING_S = 64


@step
def _start(street: Street, state: State, traffic: Load, schedule: Schedule, jobs: Jobs) -> None:
    for index in range(len(state.queues)):
        queue = at(state.queues, index)
        queue.depth = queue.holding = 0
        store(queue.count, 0)
        store(queue.diverging, 0)
        store(queue.has_gap, 0)
        store(queue.tail_x, FAR)
    for index in range(len(state.gates)):
        store(at(state.gates, index).due, 0)
    for column in range(WIDTH):
        used, sample = column < len(jobs.totals), jobs.sample[column]
        for index in range(len(street.lanes)):
            at(state.queues, index).headway[column] = traffic.headways[sample, index]
        for j in range(len(state.clocks)):
            at(state.clocks, j).row[column] = -1
            at(state.clocks, j).cycle_end[column] = schedule.begin[jobs.plan[column], j] if used else NEVER
        for source in range(len(state.entries)):
            entry = at(state.entries, source)
            call_next(traffic, entry, column, traffic.cursors[sample, source])
            entry.due[column] = entry.due[column] if used else NEVER
        for row in range(traffic.first_vehicle[sample], traffic.first_vehicle[sample + 1] if used else 0):
            vehicle = at(traffic.vehicles, row)
            tag = at(traffic.legs, vehicle.leg).tag | vehicle.gained
            append(street, state, vehicle.lane, column, vehicle.x, vehicle.v, tag, vehicle.leg)
            at(state.queues, vehicle.lane).tail_x[column] = vehicle.rear_x
            if tag & AT_STOP:
                at(state.dwells, at(traffic.legs, vehicle.leg).stop).leaves_s[column] = vehicle.leaves_s


@step
def drive(street: Street, state: State, traffic: Load, now: int) -> bool:
    """Move every vehicle by one second. Each sees its leader unmoved: in a lane that moves later, or in a mirror."""
    busy, n_moving, n_crossing = False, 0, 0
    if now % LOOKING_S == 0:
        for index in street.abreast:
            if at(state.queues, index).depth >= FEWER:
                compare_queues(street, state, traffic, index)
    for index in street.order:
        queue = at(state.queues, index)
        busy, queue.holding = busy | (queue.depth != 0), 0
        before_diverging(street, state, index)
        if columns(load(queue.diverging) > 0):
            if at(street.lanes, index).changes:
                change_lanes(street, state, traffic, index)
            else:
                diverge(street, state, index)
    for index in street.dropped:
        if at(state.queues, index).depth:
            merge(street, state, index)
    for row, index in enumerate(street.yielding):
        before_yielding(street, state, row)
        if at(state.queues, index).depth:
            seek_gap(street, state, at(street.lanes, index), at(state.queues, index))
    for row in range(len(street.mirrored)):
        queue, mirror = at(state.queues, street.mirrored[row]), at(state.queues, len(street.lanes) + row)
        store(mirror.tail_x, load(queue.tail_x))
        store(mirror.tail_v, load(queue.tail_v))
    # Lanes with vehicles are listed first, as a branch for each lane would be hard to foresee.
    for index in street.order:
        state.crossing[n_moving] = index
        n_moving += at(state.queues, index).depth != 0
    drivers, kind = idm_of(street), kind_of(street, at(street.drivers, 0).usual_kind)
    for row in range(n_moving):
        before_following(street, state, row, n_moving)
        index = state.crossing[row]
        look(street, state, index, drivers, kind)
        if at(street.drivers, 0).unusual:
            look_again(street, state, index)
        if at(street.lanes, index).has_stops:
            make_stops(street, state, traffic, index, now)
        at(state.queues, index).passed = move(street, state, index, drivers)
    # Listed apart: a store whose place depends on one lane's result would hold up the next lane's work.
    for row in range(n_moving):
        index = state.crossing[row]
        state.crossing[n_crossing] = index
        n_crossing += at(state.queues, index).passed != 0
    for row in range(n_crossing):
        before_crossing(street, state, traffic, row, n_crossing)
        cross(street, state, traffic, state.crossing[row])
    return busy


@step
def _book(state: State, jobs: Jobs) -> None:
    for index in range(len(state.accounts)):
        account = at(state.accounts, index)
        for column in range(len(jobs.totals)):
            jobs.totals[column, index, 0] += account.seconds[column]
            jobs.totals[column, index, 1] += account.fuel[column] / 3600.0
        store(account.seconds, 0)
        store(account.fuel, 0.0)


@step
def _charge_rest(street: Street, traffic: Load, jobs: Jobs, watch: Watch, column: int, index: int, x: float) -> None:
    """What is left of a trip, at its free speed. Without this, a plan would gain by holding vehicles back."""
    while at(traffic.legs, index).tag & CHARGED:
        leg = at(traffic.legs, index)
        link = at(street.links, leg.link)
        v = 1.0 / (at(street.lanes, link.first_lane).inverse_speed * (leg.tag >> PACE_SHIFT))
        seconds = max(-x - (link.source if leg.move == SINKS else 0.0), 0.0) / v
        fuel = fuel_of(street, leg.tag, v)
        jobs.totals[column, link.account, 0] += seconds
        jobs.totals[column, link.account, 1] += seconds * fuel / 3600
        if len(watch.legs):
            at(watch.legs, index).seconds += seconds
            at(watch.legs, index).fuel += seconds * fuel
        if leg.move < 0:
            break
        index += 1
        x = -float(at(street.links, at(traffic.legs, index).link).length)


@step
def finish(street: Street, state: State, traffic: Load, jobs: Jobs, watch: Watch, now: int) -> None:
    for column in range(len(jobs.totals)):
        for source in range(len(state.entries)):
            row = at(state.entries, source).cursor[column]
            while at(traffic.arrivals, row).time < now:
                arrival = at(traffic.arrivals, row)
                leg = at(traffic.legs, arrival.leg)
                charge_wait(street, state, leg, column, now - max(arrival.time, jobs.from_s))
                if jobs.settle:
                    x = -float(at(street.links, leg.link).source)
                    _charge_rest(street, traffic, jobs, watch, column, arrival.leg, x)
                row += 1
        for index in range(len(street.lanes) if jobs.settle else 0):
            for place in range(at(state.queues, index).count[column]):
                slot = at(state.slots, at(street.lanes, index).first_slot + place)
                _charge_rest(street, traffic, jobs, watch, column, slot.leg[column], float(slot.x[column]))
    _book(state, jobs)


@step
def _scale(jobs: Jobs, factor: float) -> None:
    for column in range(len(jobs.totals)):
        for index in range(jobs.totals.shape[1]):
            for quantity in range(2):
                jobs.totals[column, index, quantity] *= factor


@step
def _count_from_now(street: Street, state: State, traffic: Load, jobs: Jobs, watch: Watch) -> None:
    """Forget what has been charged, and take off what would still be if the run ended now."""
    _book(state, jobs)
    _scale(jobs, 0.0)
    finish(street, state, traffic, jobs, watch, jobs.counts_from_s)
    _scale(jobs, -1.0)


@step
def _run(street: Street, state: State, traffic: Load, schedule: Schedule, jobs: Jobs, watch: Watch) -> None:
    _start(street, state, traffic, schedule, jobs)
    for now in range(reset(street, state, traffic, schedule, jobs), jobs.to_s):
        actuate(street, state, traffic, schedule, jobs, watch, 10 * now)
        if now < jobs.from_s:  # actuated controllers catch up from the start of their cycle
            continue
        if now == jobs.counts_from_s > 0:
            _count_from_now(street, state, traffic, jobs, watch)
        turn_cycles(street, state, schedule, jobs, 10 * now)
        show_lights(street, state, 10 * now)
        admit(street, state, traffic, jobs, now)
        if len(watch.legs):
            observe(street, state, traffic, watch, now)
        busy = drive(street, state, traffic, now)
        if now % BOOKING_S == 0:
            _book(state, jobs)
        if not busy and not watch.services.size and now >= jobs.counts_from_s:
            for index in range(len(state.gates)):
                busy |= columns(load(at(state.gates, index).due) < NEVER) != 0
            if not busy:
                break
    close_all(street, state, watch, jobs.to_s)
    finish(street, state, traffic, jobs, watch, jobs.to_s)
    log_showing(street, state, jobs, watch)


def _compile() -> Callable[[Street, State, Load, Schedule, Jobs, Watch], int]:
    digest = digest_of(__package__)  # a value in the closure is part of the key in numba's cache

    def simulate(street: Street, state: State, traffic: Load, schedule: Schedule, jobs: Jobs, watch: Watch) -> int:
        tables = by_reference(street), by_reference(state), by_reference(traffic), by_reference(schedule)
        _run(*tables, by_reference(jobs), by_reference(watch))
        return digest

    return Compiled(simulate)


simulate = _compile()
