"""The signals of the plain reference: each phase's times, and what they mean for a movement."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from blackbox.arrays import Ints
from blackbox.control import PRETIMED, PlanBatch, Rings, Schedule, unroll
from blackbox.control.actuated import Actuated, Slot, Timer, cycles
from blackbox.network.capacity import crosswalk_hold_s
from blackbox.network.heads import Head


class Aspect(NamedTuple):
    """What a movement's drivers make of their light."""

    goes: bool
    filters: bool
    clears: bool  # whether one who stands at the line may take a gap


class Signals:
    def __init__(
        self, rings: Rings, plan: PlanBatch | Schedule, ped_calls_s: Sequence[Ints], is_called: Callable[[int], bool]
    ) -> None:
        self._rings, self.phases = rings, list(rings.index)
        schedule = unroll(rings, plan) if isinstance(plan, PlanBatch) else plan
        self.settings = schedule.settings[0]
        self._now, self._aspects = 0, dict[Head, Aspect]()
        self.actuated = {
            j: Actuated(rings, schedule, j, lambda p: ped_calls_s[p] if ped_calls_s else (), is_called)
            for j, mode in enumerate(schedule.mode[0])
            if mode != PRETIMED
        }
        self._cycles = {j: cycles(rings, schedule, j) for j in range(len(rings.controllers)) if j not in self.actuated}
        self._next = {j: next(coming) for j, coming in self._cycles.items()}
        self.timers = {p: timer for controller in self.actuated.values() for p, timer in controller.timers.items()}

    def step(self, now: int) -> None:
        self._now, self._aspects = now, {}
        for controller in self.actuated.values():
            controller.step(now)
        for j, coming in self._cycles.items():
            while min(slot.start for slot in self._next[j].values()) <= now:
                self.timers |= {p: self._pretimed(p, slot) for p, slot in self._next[j].items()}
                self._next[j] = next(coming)

    def aspect(self, head: Head) -> Aspect:
        if head not in self._aspects:
            self._aspects[head] = self._aspect(head, self._now)
        return self._aspects[head]

    def _pretimed(self, p: int, slot: Slot) -> Timer:
        rings = self._rings
        timer = Timer(p, rings.controllers[rings.controller[p]].phases[rings.number[p]], False, slot)
        if slot.split:
            timer.green = timer.since = slot.start
            timer.yellow, timer.end = timer.force_off, slot.start + slot.split
        return timer

    def _aspect(self, head: Head, now: int) -> Aspect:
        def timer_of(number: int) -> Timer:
            return self.timers[self._rings.index[head.controller, number]]

        for timer in map(timer_of, head.crosswalk_phases):
            hold = crosswalk_hold_s(head.peds_per_h, timer.slot.cycle, timer.slot.split - timer.clearance)
            if timer.since <= now < min(timer.yellow, timer.since + hold - 5.25):
                return Aspect(False, False, False)
        goes, filters, clears = head.goes, head.filters, head.turns_on_red
        for green in head.greens:
            timer, coming = timer_of(green.phase), self._next.get(head.controller, {})
            starts = [other.green for other in map(timer_of, green.overlaps)]
            starts += [coming[other.index].start for other in map(timer_of, green.overlaps) if coming]
            is_clearing = timer.yellow <= now < timer.end
            is_shown = timer.green + green.delay <= now and green.opens <= now - timer.yellow < green.closes
            if is_shown or (is_clearing and timer.end in starts):
                goes, filters = goes or green.goes, filters or green.filters
            clears |= is_clearing and green.clears
        return Aspect(goes, filters, clears)
