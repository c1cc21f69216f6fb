"""An actuated ring-and-barrier controller in plain Python. It checks the kernel's, and runs signals in SUMO.

Times are in tenths of a second. The controller looks once a second, and may date a change back into the
second just gone, so that splits need not be whole seconds.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import count
from typing import NamedTuple

from blackbox.arrays import Ints
from blackbox.control.rings import FREE, Rings
from blackbox.control.schedule import Schedule
from blackbox.control.settings import AS_STATED, Setting, phase_under
from blackbox.scenario import Phase
from blackbox.units import NEVER, tenths

# The earliest that a change can be dated back to lies this far before now.
JUST_NOW = 9
# In place of the start of a phase that has not missed its turn. It always fits.
IN_TURN = -NEVER


class Ending(IntEnum):
    RUNNING = 0
    GAP_OUT = 1
    FORCE_OFF = 2  # or max-out
    SKIPPED = 3


class Service(NamedTuple):
    """One phase's turn in one cycle. If it stays green into the next cycle, `yellow` equals `end`."""

    phase: int
    green: int
    yellow: int
    end: int
    ending: int


class Slot(NamedTuple):
    """What the plan gives a phase in one cycle."""

    start: int
    split: int
    cycle: int


@dataclass(eq=False)
class Timer:
    """A phase as it runs. `since` is when this cycle's green began, which is after `green` if it stayed on."""

    index: int
    settings: Phase
    coordinated: bool
    slot: Slot
    ped_calls: deque[int] = field(default_factory=deque)
    green: int = -NEVER
    since: int = -NEVER
    yellow: int = -NEVER
    end: int = -NEVER
    least_end: int = 0
    limit: int = 0
    extended: int = -NEVER  # up to when its detectors hold it
    ending: Ending = Ending.RUNNING
    ready: int = 0  # from when its green could have ended
    served: bool = False
    planned_max: int = AS_STATED  # a plan's maximum green, which holds whatever the split

    @property
    def yellow_time(self) -> int:
        return tenths(self.settings.yellow_s)

    @property
    def lead(self) -> int:
        return tenths(self.settings.lead_s)

    @property
    def clearance(self) -> int:
        return tenths(self.settings.clearance_s)

    @property
    def force_off(self) -> int:
        return self.slot.start + self.slot.split - self.clearance

    @property
    def max_green(self) -> int:
        if self.planned_max != AS_STATED:
            return self.planned_max
        return tenths(self.settings.max_green_under(self.slot.split / 10))

    @property
    def gaps_out(self) -> bool:
        return not self.coordinated and self.settings.recall != "max"

    def ped_waits(self, time: int) -> bool:
        return bool(self.ped_calls) and self.ped_calls[0] <= time


def cycles(rings: Rings, schedule: Schedule, j: int) -> Iterator[dict[int, Slot]]:
    """Controller j's slots by flat phase, cycle after cycle, under the first plan."""
    begin, phases = int(schedule.begin[0, j]), [p for barrier in rings.barriers[j] for ring in barrier for p in ring]
    for number in count():
        row = min(number, schedule.length.shape[1] - 1)
        length, start, split = int(schedule.length[0, row, j]), schedule.phase_start[0, row], schedule.split[0, row]
        yield {p: Slot(begin + int(start[p]), int(split[p]), length) for p in phases}
        begin += length


class Actuated:
    """Call `detect` for occupied detectors, then `step`, once a second. `is_called` tells if a vehicle waits."""

    def __init__(
        self,
        rings: Rings,
        schedule: Schedule,
        j: int,
        ped_calls_s: Callable[[int], Iterable[int]],
        is_called: Callable[[int], bool],
    ) -> None:
        self._controller, self._numbers = (controller := rings.controllers[j]), rings.number
        self._repeats, self._gap_step = controller.repeats_one_phase, controller.gap_step
        self._cycles = [cycles(rings, schedule, j) for _ in rings.barriers[j]]
        self.timers = {
            p: Timer(p, controller.phases[rings.number[p]], False, slot, deque(10 * int(s) for s in ped_calls_s(p)))
            for p, slot in next(cycles(rings, schedule, j)).items()
        }
        self._take(schedule.mode[0, j], schedule.settings[0])
        later = zip(schedule.change_at[0], schedule.later_mode[0], schedule.later_settings[0])
        self._changes = deque((int(at[j]), mode[j], settings) for at, mode, settings in later)
        self.barriers = [[[self.timers[p] for p in ring] for ring in barrier] for barrier in rings.barriers[j]]
        self.services: list[Service] = []
        # It starts where the running cycle began, as if from the last barrier of the one before, on an empty street.
        self.barrier, self.entered = len(self.barriers) - 1, int(schedule.begin[0, j])
        self._cycle_ends = [self.entered] * len(self.barriers)
        for barrier in range(self.barrier):
            self._load(barrier)
        self.current: list[Timer | None] = []  # by ring
        self._is_called: Callable[[int], bool] = lambda phase: False
        for now in range(self.entered // 10 * 10, 0, 10):
            self.step(now)
        self._is_called = is_called

    def _take(self, mode: int, settings: Ints) -> None:
        self.free = bool(mode == FREE)
        for p, timer in self.timers.items():
            timer.settings = phase_under(self._controller.phases[self._numbers[p]], settings[p])
            timer.coordinated = not self.free and bool(settings[p, Setting.COORDINATED])
            timer.planned_max = int(settings[p, Setting.MAX_GREEN])

    def detect(self, phase: int, until: int, gap_s: float | None = None) -> None:
        """A detector is occupied `until` then. The phase's passage time follows, unless it has a gap of its own."""
        timer = self.timers[phase]
        if timer in self.current and not timer.ending:
            timer.extended = max(timer.extended, until + tenths(timer.settings.gap_s if gap_s is None else gap_s))

    def step(self, now: int) -> None:
        if self._repeats:
            self._repeat(now)
            return
        for place, (ring, timer) in enumerate(zip(self.barriers[self.barrier], self.current)):
            if timer and not timer.ending:
                self._time(timer, now)
            if timer is None or timer.ending:
                ready = timer.ready if timer else self.entered
                yellow = max(ready, now - JUST_NOW)
                start = yellow + (timer.clearance if timer else 0)
                if following := self._next(ring, timer, now, start if yellow > ready else IN_TURN):
                    if timer:
                        self._end(timer, yellow, start)
                    self.current[place] = self._begin(following, start)
        self._cross(now)

    def _repeat(self, now: int) -> None:
        """Its only phase begins again when its clearance is over."""
        (timer,) = self.timers.values()
        if timer.yellow != NEVER and now >= self.entered:
            self._leave(self.barrier, now)
            self.current = [self._begin(timer, self.entered)]
        if timer.yellow == NEVER:
            self._time(timer, now)
            if timer.ending:
                yellow = max(timer.ready, now - JUST_NOW)
                self.entered = yellow + timer.clearance
                self._end(timer, yellow, self.entered)

    def _time(self, timer: Timer, now: int) -> None:
        extended = math.ceil(timer.extended / self._gap_step) * self._gap_step
        gap = max(timer.least_end, extended) if timer.gaps_out else NEVER
        if min(gap, timer.limit) <= now:
            timer.ending = Ending.GAP_OUT if gap <= timer.limit else Ending.FORCE_OFF
            timer.ready = min(gap, timer.limit)

    def _has_call(self, timer: Timer, now: int) -> bool:
        recalled = timer.coordinated or timer.settings.recall != "none"
        return timer.slot.split > 0 and (recalled or timer.ped_waits(now) or self._is_called(timer.index))

    def _next(self, ring: list[Timer], after: Timer | None, now: int, late_start: int = IN_TURN) -> Timer | None:
        """The ring's next phase that has a call. One that has missed its turn must fit before its force-off."""
        for timer in sorted(ring, key=lambda timer: timer.slot.start):
            fits = self.free or late_start + self._least_green(timer, late_start) <= timer.force_off
            if (after is None or timer.slot.start > after.slot.start) and fits and self._has_call(timer, now):
                return timer
        return None

    def _least_green(self, timer: Timer, start: int) -> int:
        phase = timer.settings
        walks = phase.recall == "ped" or timer.ped_waits(start)
        return max(tenths(phase.least_green_s), tenths(phase.walk_s + phase.dont_walk_s) if walks else 0)

    def _begin(self, timer: Timer, start: int) -> Timer:
        timer.green, timer.yellow, timer.end = start, NEVER, NEVER
        return self._start_timing(timer, start, start + self._least_green(timer, start), start + timer.max_green)

    def _start_timing(self, timer: Timer, start: int, least_end: int, max_out: int) -> Timer:
        if timer.ped_waits(start) or (timer.settings.recall == "ped" and timer.green == start):
            while timer.ped_waits(start + tenths(timer.settings.walk_s)):
                timer.ped_calls.popleft()
        if self.free:
            limit = max_out
        elif timer.settings.force_off == "floating" and not timer.coordinated:
            limit = min(timer.force_off, max_out)
        else:
            limit = timer.force_off
        timer.since, timer.least_end, timer.limit = start, least_end, max(limit, least_end)
        timer.ending, timer.served = Ending.RUNNING, True
        return timer

    def _stay(self, timer: Timer, start: int, now: int) -> None:
        """Keep a phase green. A free one's maximum counts from the last look that found no call against it."""
        least_end = max(start + self._least_green(timer, start) if timer.ped_waits(start) else start, now + 1)
        rests = self.free and not timer.gaps_out
        self._start_timing(timer, start, least_end, start if rests else start + timer.max_green)

    def _end(self, timer: Timer, yellow: int, end: int) -> None:
        self.services.append(Service(timer.index, timer.since, yellow, end, timer.ending or Ending.FORCE_OFF))
        timer.yellow, timer.end = yellow, end

    def _cross(self, now: int) -> None:
        """Once every ring is done, go on to the next barrier that has a call. Their clearances end together."""
        rings, shown = self.barriers[self.barrier], [timer for timer in self.current if timer]
        longest = max((timer.clearance for timer in shown), default=0)
        ends = [(timer.ready if timer.ending else timer.limit) + timer.clearance for timer in shown]
        end = max([self.entered, now - JUST_NOW + longest, *ends])
        if shown and end - longest > now:
            return
        if any(timer and not timer.ending and self._next(ring, timer, now) for ring, timer in zip(rings, self.current)):
            return
        order = [(self.barrier + step) % len(self.barriers) for step in range(1, len(self.barriers) + 1)]
        called = {timer for timer in self.timers.values() if timer not in shown and self._has_call(timer, now)}
        waiting = [barrier for barrier in order if any(called.intersection(ring) for ring in self.barriers[barrier])]
        changes_plan = bool(self._changes) and self._changes[0][0] <= now
        if self.free and not waiting and not changes_plan:
            for timer in shown:
                since = timer.since
                self._stay(timer, now, now)
                timer.since = since
            return
        before, target = self.barrier, [*waiting, self.barrier][0]
        for barrier in [before, *order[: order.index(target)]]:
            self._leave(barrier, now)
        self.barrier, self.entered = target, end
        if changes_plan:
            self._change_plan(now)
        self.current = [self._first(ring, shown, now) for ring in self.barriers[target]]
        for timer in shown:
            if timer in self.current:
                self.services.append(Service(timer.index, timer.since, now, now, timer.ending or Ending.FORCE_OFF))
                self._stay(timer, now, now)
            else:
                self._end(timer, end - timer.clearance, end)
        for following in self.current:
            if following and following not in shown:
                self._begin(following, end)

    def _change_plan(self, now: int) -> None:
        """One that ran free first catches up with the clock. The barriers before its own are then in the next cycle."""
        was_free = self.free
        self._take(*self._changes.popleft()[1:])
        for barrier in range(len(self.barriers) if was_free else 0):
            while self._cycle_ends[barrier] <= now:
                self._load(barrier)
            if barrier < self.barrier and not self.free:
                self._load(barrier)

    def _first(self, ring: list[Timer], shown: list[Timer], now: int) -> Timer | None:
        """The ring's first call; or else the phase that is green, or its dual-entry phase."""
        spare = [t for t in ring if t in shown] + [t for t in ring if t.settings.dual_entry and t.slot.split]
        return self._next(ring, None, now) or next(iter(spare), None)

    def _leave(self, barrier: int, now: int) -> None:
        """Give a barrier's phases their slots of the next cycle. Free controllers take timings as the clock does."""
        timers = [timer for ring in self.barriers[barrier] for timer in ring]
        self.services += [Service(t.index, now, now, now, Ending.SKIPPED) for t in timers if not t.served]
        for timer in timers:
            timer.served = False
        if not self.free:
            self._load(barrier)
        while self.free and self._cycle_ends[barrier] <= max(now, self.entered):
            self._load(barrier)

    def _load(self, barrier: int) -> None:
        slots = next(self._cycles[barrier])
        for timer in (timer for ring in self.barriers[barrier] for timer in ring):
            timer.slot = slots[timer.index]
            self._cycle_ends[barrier] = min(slot.start for slot in slots.values()) + timer.slot.cycle
