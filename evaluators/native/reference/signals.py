"""The signals of the plain reference: each phase's times, and what they mean for a movement."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from blackbox.arrays import Ints
from blackbox.control.actuated import NEVER, Actuated, Slot, Timer, cycles
from blackbox.control.lights import Light, light_of
from blackbox.control.rings import PRETIMED, PlanBatch
from blackbox.control.schedule import unroll
from blackbox.network.capacity import crosswalk_hold_s
from blackbox.network.links import Move
from evaluators.native.tables.street import StreetModel
from evaluators.native.tables.wiring import green_window


class Aspect(NamedTuple):
    """What a movement's drivers make of their light."""

    light: Light
    goes: bool
    held: bool  # by pedestrians


class Signals:
    def __init__(
        self, model: StreetModel, plan: PlanBatch, ped_calls_s: Sequence[Ints], is_called: Callable[[int], bool]
    ) -> None:
        self._model, rings, schedule = model, model.rings, unroll(model.rings, plan)
        self.actuated = {
            j: Actuated(rings, schedule, j, ped_calls_s.__getitem__, is_called)
            for j, mode in enumerate(schedule.mode[0])
            if mode != PRETIMED
        }
        self._cycles = {j: cycles(rings, schedule, j) for j in range(len(rings.controllers)) if j not in self.actuated}
        self._next = {j: next(own) for j, own in self._cycles.items()}
        self.timers = {p: timer for controller in self.actuated.values() for p, timer in controller.timers.items()}

    def step(self, now: int) -> dict[Move, Aspect]:
        for controller in self.actuated.values():
            controller.step(now)
        for j, own in self._cycles.items():
            while min(slot.start for slot in self._next[j].values()) <= now:
                self.timers |= {p: self._pretimed(p, slot) for p, slot in self._next[j].items()}
                self._next[j] = next(own)
        return {move: self._aspect(move, now) for move in self._model.moves}

    def _pretimed(self, p: int, slot: Slot) -> Timer:
        rings = self._model.rings
        timer = Timer(p, rings.controllers[rings.controller[p]].phases[rings.number[p]], False, slot)
        if slot.split:
            timer.green = timer.since = slot.start
            timer.yellow, timer.end = timer.force_off, slot.start + slot.split
        return timer

    def _aspect(self, move: Move, now: int) -> Aspect:
        model = self._model
        j = move.link.controller
        timers = {number: self.timers[model.rings.index[j, number]] for number in move.protected + move.permitted}
        slots: Mapping[int, Slot] = self._next.get(j, {})
        coming = {n: slots[timer.index].start if slots else -NEVER for n, timer in timers.items()}
        light, goes = light_of(move, timers, now, coming), move.on_red == "free" and not move.foes
        for numbers in (move.protected, move.permitted * (not move.yields_on_green)):
            for number in numbers:
                timer = timers[number]
                delay, overrun = green_window(move, timer.settings, model.green_shifts_s.get(move, 0))
                bridged = any(timer.end in (timers[n].green, coming[n]) for n in numbers if n != number)
                goes |= timer.green + delay <= now < (timer.end if bridged else timer.yellow + overrun)
        held = False
        for timer in (timers[number] for number in move.crosswalk_phases):
            hold = crosswalk_hold_s(move.stated.peds_per_h, timer.slot.cycle, timer.slot.split - timer.clearance)
            held |= timer.since <= now < min(timer.yellow, timer.since + hold - 5.25)
        return Aspect(light, goes and not held, held)
