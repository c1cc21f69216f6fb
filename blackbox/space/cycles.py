"""The variables for each zone's cycle, and for a controller that may run half of it.

A controller's cases are the cycles that it can have. Cycles are in tenths of a second.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Ints
from blackbox.control import PlanBatch, Rings
from blackbox.control.zones import find_zones, shared_cycle_s
from blackbox.errors import InputError
from blackbox.network.capacity import USUAL_CYCLES_S
from blackbox.scenario import Controller, Scenario, named, next_controllers
from blackbox.space.allowed import Allowed
from blackbox.space.variables import Columns


class Zone(NamedTuple):
    """Its `leader` runs the whole cycle."""

    members: list[int]
    leader: int


def zones_of(scenario: Scenario, rings: Rings, plan: PlanBatch) -> list[Zone]:
    """A corridor is one zone, on its most usual cycle. In a network, controllers that run free are in none."""
    cycles_s = (rings.cycle(plan.split)[0, 0] / 10).tolist()
    if scenario.is_corridor:
        common_s = shared_cycle_s(cycles_s) or max(cycles_s)
        found = [[j for j, cycle_s in enumerate(cycles_s) if cycle_s in (common_s, common_s / 2)]]
    else:
        joins = rings.joins_cycle(plan)[0]
        coordinated = {j: cycles_s[j] for j, c in enumerate(scenario.controllers) if c.control != "free" or joins[j]}
        found = find_zones(coordinated, next_controllers(scenario).__getitem__)
    return [Zone(members, max(members, key=cycles_s.__getitem__)) for members in found]


def partners_of(scenario: Scenario, controller: Controller, cycle_s: float) -> list[str]:
    """The controllers that were not selected, and that are coordinated with one on this cycle."""
    in_step = cycle_s, cycle_s / 2, 2 * cycle_s
    return [other.id for other in scenario.timed_neighbours(controller) if other.cycle_s in in_step]


class Cycles:
    """`beats` says how many of its own cycles a controller runs in its zone's; 0 if it is not coordinated."""

    def __init__(self, scenario: Scenario, rings: Rings, seed: PlanBatch, allowed: Allowed) -> None:
        self._controllers, self.own, self._allowed = scenario.controllers, rings.cycle(seed.split)[0, 0], allowed
        self.zones, self.beats = zones_of(scenario, rings, seed), np.zeros(len(self.own), dtype=int)
        self.zone_of = np.full(len(self.own), -1)
        for index, (members, leader) in enumerate(self.zones):
            self.beats[members], self.zone_of[members] = self.own[leader] // self.own[members], index
        # By controller, the signals outside the scenario that share its cycle. Its zone keeps that cycle.
        partners = [partners_of(scenario, c, cycle / 10) for c, cycle in zip(self._controllers, self.own)]
        self.partners = {j: ids for j, ids in enumerate(partners) if ids}
        # For each controller: its cycle at each step of its zone, and the steps at which it may halve that.
        self.whole: list[Ints] = [np.array([cycle]) for cycle in self.own]
        self._halves: dict[int, Bools] = {}
        self._step_columns: dict[int, int] = {}
        self._half_columns: dict[int, int] = {}
        self.kept: set[int] = set()  # free controllers whose maximum greens vary one by one
        self.varied: list[Zone] = []  # in the order of their variables

    @property
    def can_vary(self) -> bool:
        return any(not any(self._controllers[j].keeps_cycle for j in zone.members) for zone in self.zones)

    def vary(self, head: Columns, shortest: Ints, needed: Callable[[Ints], Ints], halving: bool) -> None:
        """`shortest` is each controller's least cycle, and `needed` that with its margins, for cycles [case, j]."""
        zones = [zone for zone in self.zones if not any(self._controllers[j].keeps_cycle for j in zone.members)]
        for members, leader in (zone for zone in self.zones if zone not in zones):
            kept = [self._controllers[j] for j in members if self._controllers[j].keeps_cycle]
            how, remedy = ("is locked", "give --unlock") if kept[0].locked else ("holds its splits", "hold less")
            if not self._allowed.takes(self.own[leader]):
                raise InputError(
                    f"--cycle contradicts controller {named([c.id for c in kept])}, which {how} on a cycle of "
                    f"{self.own[leader] / 10:g} s; allow that cycle, or {remedy}"
                )
            if not (zones or self._allowed.cycles_s):
                raise InputError(
                    f"cannot vary the cycle while {named([c.id for c in kept])} {how}; keep it, or {remedy}"
                )
        changes = [self._changes(zone, shortest, halving) for zone in zones]
        table = np.tile(self.own, (max(map(len, changes), default=1), 1))
        for (members, _), changed in zip(zones, changes):
            table[: len(changed), members] += changed[:, None] // self.beats[members]
        fits = table >= needed(table)
        # Splits keep their tenths, so half a cycle must have those of the whole.
        half_fits = (table // 2 >= needed(table // 2)) & (table % 20 == 0) if halving else ~np.ones_like(fits)
        half_fits &= self._allowed.takes(table // 2) & ~np.array([bool(c.kept_phases) for c in self._controllers])
        for zone, changed in zip(zones, changes):
            steps = np.flatnonzero(fits[: len(changed), zone.members].all(axis=1) | (changed == 0))
            if not len(steps):
                j = max(zone.members, key=(needed(table).min(axis=0) * self.beats).__getitem__)
                raise InputError(self._allowed.refusal(self._controllers[j].id, needed(table)[:, j].min()))
            name = "cycle" if len(self.zones) == 1 else f"{self._controllers[zone.leader].id}.cycle"
            column = head.add(name, len(steps), "cycle", -1)
            self.varied += [zone] * head.free[column]
            for j in zone.members:
                self.whole[j], self._step_columns[j] = table[steps, j], column
                if j != zone.leader and self.beats[j] == 1 and not self._controllers[j].hold_splits:
                    self._halves[j] = half_fits[steps, j]
        self._halves = {j: may_halve for j, may_halve in sorted(self._halves.items()) if may_halve.any()}
        self._half_columns = {j: head.add(f"{self._controllers[j].id}.half_cycle", 2, "half", j) for j in self._halves}

    def cases(self, j: int) -> Ints:
        """Its cycle at each step; if it may halve, then again with the half wherever that fits."""
        whole = self.whole[j]
        return np.concatenate([whole, np.where(self._halves[j], whole // 2, whole)]) if j in self._halves else whole

    def decode(self, heads: Ints) -> tuple[Ints, Ints]:
        """The step and the case [plan, controller]."""
        step = np.zeros((len(heads), len(self.own)), dtype=int)
        step[:, list(self._step_columns)] = heads[:, list(self._step_columns.values())]
        case = step.copy()
        for j, column in self._half_columns.items():
            case[:, j] += heads[:, column] * len(self.whole[j])
        return step, case

    def encode(self, cycle: Ints, heads: Ints) -> None:
        """From cycles [plan, controller]."""
        for _, leader in self.zones:
            if leader in self._step_columns:
                heads[:, self._step_columns[leader]] = np.abs(cycle[:, [leader]] - self.whole[leader]).argmin(axis=1)
        for j, column in self._half_columns.items():
            heads[:, column] = cycle[:, j] < 0.75 * self.whole[j][heads[:, self._step_columns[j]]]

    def _changes(self, zone: Zone, shortest: Ints, halving: bool) -> Ints:
        """Those of a zone's cycle that every member can follow. Where one may halve it, they lead to even seconds."""
        if self.partners.keys() & set(zone.members) and self._allowed.takes(self.own[zone.leader]):
            return np.zeros(1, dtype=int)
        beats, now = self.beats[zone.members], int(self.own[zone.leader])
        step, least = 10 * beats.max(), (shortest[zone.members] * beats).max()
        low_s, high_s = self._allowed.range_s(USUAL_CYCLES_S)
        low, high = min(max(least, 10 * low_s), now), max(10 * high_s, now)
        changes = np.arange(-((now - low) // step), (high - now) // step + 1) * step
        if not len(changes := changes[self._allowed.takes(now + changes)]):
            neediest = self._controllers[zone.members[int((shortest[zone.members] * beats).argmax())]]
            raise InputError(self._allowed.refusal(neediest.id, least))
        even = (now + changes) % 20 == 0
        may_halve = halving and len(beats) > 1 and even.any() and not self._allowed.cycles_s
        return changes[even | (changes == 0)] if may_halve else changes
