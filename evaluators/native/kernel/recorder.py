"""Detail for reports: what each vehicle goes through on each link, where it is, and the greens that are shown."""

from evaluators.native.compiler import at, step
from evaluators.native.kernel.following import IDLE_BELOW_MPS, fuel_of
from evaluators.native.kernel.lanes import length_of
from evaluators.native.kernel.layout import Jobs, Load, State, Street, Watch
from evaluators.native.kernel.prefetch import before_observing
from evaluators.native.kernel.stopping import is_dwelling
from evaluators.native.kernel.tags import KIND_BITS, KIND_SHIFT, PACE_SHIFT, TO_SINK

# Creeping up in a queue is not a new stop until a vehicle has been this fast.
MOVING_MPS = 5.0
# One that is still slow from the signal before is not in this link's queue, unless it halts.
HALTED_MPS = 0.3
# A longer gap than this breaks a queue.
QUEUE_GAP_M = 20.0
MOVING, STANDING, PULLING_AWAY = 0, 1, 2


@step
def _joins_queue(street: Street, state: State, watch: Watch, link: int, column: int, x: float) -> bool:
    """A queue is unbroken from the stop line. It may run on from a bay, or a lane that ends, into the next lane."""
    if x > -QUEUE_GAP_M:
        return True
    for index in range(at(street.links, link).first_lane, at(street.links, link).end_lane):
        for place in range(at(state.queues, index).count[column]):
            slot = at(state.slots, at(street.lanes, index).first_slot + place)
            near = 0 < slot.x[column] - x < QUEUE_GAP_M + length_of(street, slot.tag[column])
            if near and at(watch.legs, slot.leg[column]).queue_m:
                return True
    return False


@step
def observe(street: Street, state: State, traffic: Load, jobs: Jobs, watch: Watch, now: int) -> None:
    tracing = at(watch.tracing, 0)
    is_traced = now >= tracing.from_s and (now - tracing.from_s) % tracing.every_s == 0
    for index in range(len(street.lanes)):
        before_observing(street, state, watch, index)
        lane, queue = at(street.lanes, index), at(state.queues, index)
        for column in range(len(jobs.totals) if queue.depth else 0):
            for place in range(queue.count[column]):
                slot = at(state.slots, lane.first_slot + place)
                seen, x, v = at(watch.legs, slot.leg[column]), slot.x[column], slot.v[column]
                if seen.entered_s < 0:
                    seen.entered_s, seen.standing = now, PULLING_AWAY
                seen.left_s = now + 1
                # One that has reached its driveway leaves before it is charged for this second.
                if not (slot.tag[column] & TO_SINK and x >= -at(street.links, lane.link).source):
                    seen.seconds += 1
                    seen.fuel += fuel_of(street, slot.tag[column], v) if tracing.burns else 0.0
                dwells = is_dwelling(state, traffic, slot.tag[column], slot.leg[column], column, now)
                if not dwells:
                    cruising = 1 / (lane.inverse_speed * (slot.tag[column] >> PACE_SHIFT))
                    dawdling = at(street.kinds, slot.tag[column] >> KIND_SHIFT & KIND_BITS).dawdling
                    seen.lost_s += 1 - v / (cruising + dawdling)
                if not dwells and v < (HALTED_MPS if seen.standing == PULLING_AWAY else IDLE_BELOW_MPS):
                    seen.stops += seen.standing != STANDING
                    seen.standing = STANDING
                    if seen.queue_m == 0 and _joins_queue(street, state, watch, lane.link, column, x):
                        seen.queue_m = max(-x, 0.1)
                elif v > MOVING_MPS:
                    seen.standing = MOVING
                if is_traced and column == 0:
                    if tracing.count < len(watch.trace):
                        mark = at(watch.trace, tracing.count)
                        mark.second, mark.lane, mark.leg, mark.x, mark.v = now, index, slot.leg[column], x, v
                    tracing.count += 1


@step
def log(watch: Watch, sample: int, p: int, green: int, yellow: int, end: int, ending: int) -> None:
    if len(watch.services) and watch.n_services[sample] < watch.services.shape[1]:
        row = watch.services[sample, watch.n_services[sample]]
        row.phase, row.green, row.yellow, row.end, row.ending = p, green, yellow, end, ending
        watch.n_services[sample] += 1
