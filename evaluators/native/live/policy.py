"""The simple policy that rollouts follow: hold a green while traffic flows, and then serve the next who wait.

It sees connected vehicles and detectors only. With a cycle it keeps a plan's coordination, as an actuated signal does.
"""

from blackbox.control.live import HOLD
from blackbox.demand.trips import PACE_UNIT
from blackbox.units import NEVER
from evaluators.native.compiler import at, load, step, store
from evaluators.native.compiler.simd import columns, larger, lowest, smaller, splat, where
from evaluators.native.kernel.following import STANDING_MPS
from evaluators.native.kernel.layout import Row, State, Street
from evaluators.native.live.layout import CONNECTED, Layer, LayerState, Orders
from evaluators.native.live.safety import change_between, may_end, stage_of, towards
from evaluators.native.live.sensing import moves_of

# A slow vehicle this near the line is waiting for its turn there.
AT_LINE_M = 20.0
# A queue has not cleared while a vehicle this near the line has less than this share of the speed limit.
QUEUE_M, QUEUE_SHARE = 70.0, 0.6
# A phase that begins less than this share of the cycle after its force-off is late, and not early for the next one.
LATE_SHARE = 0.25


@step
def look_out(street: Street, state: State, layer: Layer, signals: LayerState, j: int, now: int) -> None:
    """Which groups hold their green, which have a call, and which have waited too long for gaps."""
    signal, policy = at(layer.signals, j), at(layer.policies, j)
    assumed = signal.unseen if policy.assumes_unseen else 0
    holding, calling, at_line, queued = splat(assumed), splat(assumed), splat(0), splat(0)
    for row in range(signal.first_group, signal.end_group):
        store(at(signals.groups, row).count, 0)
    for row in range(signal.first_view, signal.end_view):
        view = at(layer.views, row)
        queue, first = at(state.queues, view.lane), at(street.lanes, view.lane).first_slot
        for place in range(queue.depth):
            slot = at(state.slots, first + place)
            x, v, tag = load(slot.x) - view.beyond_m, load(slot.v), load(slot.tag)
            is_near = (load(queue.count) > place) & (x > -policy.call_m)
            if not columns(is_near):
                break
            moves, stands = where(is_near & ((tag & CONNECTED) != 0), moves_of(tag), 0), v < STANDING_MPS
            holds = ~stands & (x + v * policy.hold_s > -policy.hold_m)
            is_slow = (x > -QUEUE_M) & (v < QUEUE_SHARE / (PACE_UNIT * at(street.lanes, view.lane).inverse_speed))
            for index in range(view.first_aim, view.end_aim):
                aim = at(layer.aims, index)
                queued |= where(is_near & is_slow & ((moves_of(tag) & aim.moves) != 0), 1 << aim.group, 0)
                bit, group = (
                    where((moves & aim.moves) != 0, 1 << aim.group, 0),
                    at(signals.groups, signal.first_group + aim.group),
                )
                calling, holding = calling | bit, holding | where(holds, bit, 0)
                at_line |= where(is_slow & (x > -AT_LINE_M), bit, 0)
                store(group.count, load(group.count) + where(bit != 0, 1, 0))
    for row in range(signal.first_detector, signal.end_detector):
        detector, moves = at(layer.detectors, row), load(at(signals.sensed, row).moves)
        held_until = now + at(layer.phase_policies, detector.phase).passage
        for index in range(detector.first_aim, detector.end_aim if columns(moves != 0) else 0):
            aim = at(layer.aims, index)
            is_on, group = (moves & aim.moves) != 0, at(signals.groups, signal.first_group + aim.group)
            calling |= where(is_on, 1 << aim.group, 0)
            at_line |= where(is_on, 1 << aim.group, 0)
            store(group.held_until, larger(load(group.held_until), where(is_on, held_until, -NEVER)))
    standing = splat(0)
    for row in range(signal.first_group, signal.end_group):
        group, flag = at(signals.groups, row), 1 << (row - signal.first_group)
        holding |= where(load(group.held_until) > now, flag, 0)
        store(group.waits_since, where((at_line & flag) != 0, smaller(load(group.waits_since), now), NEVER))
        standing |= where(load(group.waits_since) <= now - policy.patience, flag, 0)
    turn, heeded = at(signals.turns, j), -1 if policy.heeds_rights else ~signal.turning_on_red
    store(turn.holding, holding & heeded)
    store(turn.calling, calling)
    store(turn.standing, standing & heeded)
    store(turn.queued, queued)


@step
def _limit(layer: Layer, policy: Row, p: int, start: int) -> int:
    """When a green that began then must give way."""
    settings = at(layer.phase_policies, p)
    if not policy.cycle:
        return start + settings.max_green
    late = 0 if settings.coordinated else int(LATE_SHARE * policy.cycle)
    return start + (settings.force_off - start + late) % policy.cycle - late


@step
def choose(layer: Layer, signals: LayerState, orders: Orders, j: int, column: int, now: int) -> int:
    signal, policy, turn = at(layer.signals, j), at(layer.policies, j), at(signals.turns, j)
    old, calling, standing = turn.stage[column], turn.calling[column], turn.standing[column]
    showing = stage_of(layer, signal, old)
    extending, staying, pressed, wanted, n_ready = 0, 0, 0, 0, 0
    for p in range(signal.first_phase, signal.end_phase):
        bit, keeps_step = (
            1 << (p - signal.first_phase),
            policy.cycle != 0 and at(layer.phase_policies, p).coordinated != 0,
        )
        if showing.phases & bit:
            timing, since, groups = (
                at(signals.timings, p),
                at(signals.phases, p).since[column],
                at(layer.limits, p).groups,
            )
            if timing.least_end[column] <= now:
                n_ready += 1
                if policy.latches and calling & ~showing.green and not turn.holding[column] & groups:
                    timing.gapped[column] = since
            if now < _limit(layer, policy, p, since):
                extending |= groups if timing.gapped[column] != since else 0
                staying |= bit if keeps_step else 0
        else:
            pressed |= bit if at(signals.timings, p).pressed[column] else 0
            wanted |= bit if keeps_step else 0
    holding, best, most = turn.holding[column] & extending, HOLD, 0.0
    for new in range(signal.end_stage - signal.first_stage if n_ready else 0):
        stage, change = stage_of(layer, signal, new), change_between(layer, signal, old, new)
        gaining = calling & stage.green & ~showing.green | standing & stage.protected & ~showing.protected
        if not (gaining or (pressed | wanted) & stage.phases):
            continue
        if not orders.any_order and (calling & change.skips or standing & change.skips_protected):
            continue
        first_step = change_between(layer, signal, old, change.via)
        if holding & first_step.loses or staying & first_step.ending:
            continue
        first_step = change_between(layer, signal, old, towards(layer, signals, orders, signal, old, new, column))
        if holding & first_step.loses or staying & first_step.ending:
            continue
        if may_end(layer, signals, signal, first_step.ending, column, now):
            worth = _worth(signals, signal, gaining, column) + ((pressed & stage.phases) != 0) + stage.volume
            if worth > most:
                best, most = new, worth
    return best


@step
def _worth(signals: LayerState, signal: Row, groups: int, column: int) -> float:
    """A detector's call stands for one vehicle at least."""
    vehicles = 0
    while groups:
        vehicles += max(at(signals.groups, signal.first_group + lowest(groups)).count[column], 1)
        groups &= groups - 1
    return float(vehicles)
