"""Many plans at once, as arrays of tenths of a second.

Phases are numbered flat, by controller, barrier, ring and the scenario's own position. Shapes use
B plans, Q periods (timings), J controllers and P phases.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from blackbox.arrays import Bools, Ints
from blackbox.control.settings import AS_STATED, CONTROLS, Setting, as_rows, from_rows, stated_row
from blackbox.scenario import Controller, Plan, Scenario, Timing
from blackbox.units import tenths

FOLLOWS_ON = -1
# How a controller runs a plan.
PRETIMED, COORDINATED, FREE = 0, 1, 2


@dataclass(frozen=True)
class PlanBatch:
    start: Ints  # [B, Q, J] clock time of the first barrier, modulo the cycle, or FOLLOWS_ON
    split: Ints  # [B, Q, P]
    position: Ints  # [B, Q, P] place within the ring
    update_every: int = 1
    commanded: bool = False
    actuation: Ints | None = None  # [B, P, Setting] AS_STATED where it is the scenario's; None if all of it is

    def __len__(self) -> int:
        return len(self.start)

    @property
    def n_periods(self) -> int:
        return int(self.start.shape[1])

    def __getitem__(self, plans: slice | list[int] | Ints) -> "PlanBatch":
        parts = self.start[plans], self.split[plans], self.position[plans]
        actuation = None if self.actuation is None else self.actuation[plans]
        return PlanBatch(*parts, self.update_every, self.commanded, actuation)

    def changed_settings(self) -> Ints:
        """A writable copy of `actuation`, also where that is None."""
        if self.actuation is None:
            return np.full((len(self), self.split.shape[-1], len(Setting)), AS_STATED, dtype=np.int16)
        return self.actuation.copy()

    def repeat(self, count: int) -> "PlanBatch":
        """Writable copies of the first plan."""
        return self[np.zeros(count, dtype=int)]

    def respaced(self, update_every: int, n_periods: int) -> "PlanBatch":
        """The timings in force at the start of each period of another interval."""
        periods = np.minimum(np.arange(n_periods) * update_every // self.update_every, self.n_periods - 1)
        parts = self.start[:, periods], self.split[:, periods], self.position[:, periods]
        return PlanBatch(*parts, update_every, self.commanded, self.actuation)

    def keys(self) -> list[bytes]:
        """Equal for equal plans of one shape."""
        parts = [part.reshape(len(self), -1) for part in (self.start, self.split, self.position)]
        keys = [row.tobytes() for row in np.concatenate(parts, axis=1).astype(np.int16)]
        if self.actuation is None:
            return keys
        changed = self.actuation.astype(np.int16)
        return [key if (rows == AS_STATED).all() else key + rows.tobytes() for key, rows in zip(keys, changed)]

    @staticmethod
    def join(batches: Sequence["PlanBatch"]) -> "PlanBatch":
        """One batch, on the longest interval that fits them all."""
        assert len({batch.commanded for batch in batches}) == 1
        changing = [batch for batch in batches if batch.n_periods > 1]
        if len({(batch.n_periods, batch.update_every) for batch in batches}) > 1 and changing:
            interval = int(np.gcd.reduce([batch.update_every for batch in changing]))
            last = max((batch.n_periods - 1) * batch.update_every for batch in changing)
            batches = [batch.respaced(interval, last // interval + 1) for batch in batches]
        changes_settings = any(batch.actuation is not None for batch in batches)
        return replace(
            batches[0],
            actuation=np.concatenate([batch.changed_settings() for batch in batches]) if changes_settings else None,
            start=np.concatenate([batch.start for batch in batches]),
            split=np.concatenate([batch.split for batch in batches]),
            position=np.concatenate([batch.position for batch in batches]),
        )


class Exposure(NamedTuple):
    """A phase that permits a left turn, and one of the opposing traffic. If it ends first, that is a yellow trap."""

    permitted: int
    opposing: int
    turn_overlaps: bool  # whether another phase permits the turn too
    opposing_overlaps: bool


class Rings:
    """The ring-and-barrier structure of a scenario's controllers, and arithmetic on it."""

    def __init__(self, scenario: Scenario | Sequence[Controller]) -> None:
        self.controllers = scenario.controllers if isinstance(scenario, Scenario) else scenario
        self._scenario = scenario if isinstance(scenario, Scenario) else None
        actuated_modes = [FREE if controller.control == "free" else COORDINATED for controller in self.controllers]
        self._mode = np.where([controller.is_actuated for controller in self.controllers], actuated_modes, PRETIMED)
        self.index: dict[tuple[int, int], int] = {}  # (controller, phase number) to flat phase
        self.barriers: list[list[list[list[int]]]] = []  # flat phases, by controller, barrier and ring
        for j, controller in enumerate(self.controllers):
            for number in (number for rings in controller.sequence for ring in rings for number in ring):
                self.index[j, number] = len(self.index)
            flat = [[[self.index[j, number] for number in ring] for ring in rings] for rings in controller.sequence]
            self.barriers.append(flat)
        phases = [self.controllers[j].phases[number] for j, number in self.index]
        self.controller = np.array([j for j, _ in self.index])
        self.number = [number for _, number in self.index]
        self.safe_split = np.array([tenths(phase.safe_split_s) for phase in phases])
        self.kept = np.zeros(len(phases), dtype=bool)  # whether its split stays under every plan
        self.kept[[self.index[j, n] for j, c in enumerate(self.controllers) for n in c.kept_phases]] = True
        self.clearance = np.array([tenths(phase.clearance_s) for phase in phases])
        self.optional = np.array([phase.optional for phase in phases])
        self._stated_split = np.array([tenths(phase.split_s or 0) for phase in phases])
        self._stated_max = np.array([tenths(phase.max_green_under(phase.split_s or 0)) for phase in phases])
        self.stated = np.array([stated_row(self.controllers[j], number) for j, number in self.index], np.int16)

        barriers = [rings for of_controller in self.barriers for rings in of_controller]
        rings = [ring for barrier in barriers for ring in barrier]
        self._in_first_ring = np.isin(np.arange(len(phases)), [p for barrier in barriers for p in barrier[0]])
        self._first_phase = np.array([barriers[0][0][0] for barriers in self.barriers])
        self._barrier_first = np.array([b[0][0] for b in barriers for ring in b for _ in ring])
        width = max(map(len, rings))
        self._mates = np.array([ring + [p] * (width - len(ring)) for ring in rings for p in ring])
        references = [[self.index[j, n] for n in c.references] for j, c in enumerate(self.controllers)]
        most = max(map(len, references))
        self._references = np.array([np.resize(of_controller, most) for of_controller in references])
        events = np.array([[controller.reference] for controller in self.controllers])
        dont_walk = np.array([tenths(phase.dont_walk_s) for phase in phases])
        self._from_end = np.isin(events, ["yellow", "end", "dont_walk"])
        self._lead = self.clearance[self._references] * np.isin(events, ["yellow", "dont_walk"])
        self._lead += dont_walk[self._references] * (events == "dont_walk")
        self._latest = events[:, 0] == "last_green"

    @cached_property
    def exposures(self) -> list[list[Exposure]]:
        """For each controller. A turn that stays permitted during the opposing phase has none."""
        found: list[set[Exposure]] = [set() for _ in self.controllers]
        for j, exposed in enumerate(found):
            for left in self._scenario.permitted_lefts(j) if self._scenario else ():
                overlaps = len(left.permitted) > 1, len(left.opposing) > 1
                for permitted, opposing in product(left.permitted, set(left.opposing) - set(left.permitted)):
                    exposed.add(Exposure(self.index[j, permitted], self.index[j, opposing], *overlaps))
        return [sorted(exposed) for exposed in found]

    def cycle(self, split: Ints) -> Ints:
        """[..., J] from splits [..., P]."""
        return np.add.reduceat(split * self._in_first_ring, self._first_phase, axis=-1)

    def commanding(self, batch: PlanBatch) -> PlanBatch:
        """The same plans, setting the lights themselves."""
        return replace(batch, commanded=bool(self._mode.any()))

    def modes(self, batch: PlanBatch) -> Ints:
        """[B, J] PRETIMED, COORDINATED or FREE."""
        modes = np.tile(np.where(batch.commanded, PRETIMED, self._mode), (len(batch), 1))
        if FREE in modes:
            modes = np.where((modes == FREE) & self.joins_cycle(batch), COORDINATED, modes)
        control = self._control(batch)
        chosen = np.where(control == CONTROLS.index("free"), FREE, COORDINATED)
        return np.where((control == AS_STATED) | (modes == PRETIMED), modes, chosen)

    def _control(self, batch: PlanBatch) -> Ints:
        """[B, J] as each plan sets it."""
        if batch.actuation is None:
            return np.full((len(batch), len(self.controllers)), AS_STATED)
        return batch.actuation[:, self._first_phase, Setting.CONTROL]

    def settings(self, batch: PlanBatch) -> Ints:
        """[B, P, Setting] as they are run."""
        if batch.actuation is None:
            return np.broadcast_to(self.stated, (len(batch), *self.stated.shape))
        return np.where(batch.actuation == AS_STATED, self.stated, batch.actuation)

    def with_settings(self, batch: PlanBatch, settings: Ints) -> PlanBatch:
        """The plans with these [B, P, Setting], of which they keep those that are not the scenario's."""
        changed = np.where(settings == self.stated, AS_STATED, settings).astype(np.int16)
        return replace(batch, actuation=None if (changed == AS_STATED).all() else changed)

    def maxima(self, batch: PlanBatch) -> Ints:
        """[B, P] the maximum greens of the first timing."""
        split, given = batch.split[:, 0], self.settings(batch)[..., Setting.MAX_GREEN]
        usual = np.where(split == self._stated_split, self._stated_max, split - self.clearance)
        return np.where(given == AS_STATED, usual, given)

    def with_fitting_minimums(self, batch: PlanBatch) -> PlanBatch:
        """A minimum green that a plan has raised is cut to its maximum green, and to the green of its split."""
        if batch.actuation is None:
            return batch
        settings, is_free = self.settings(batch), (self.modes(batch) == FREE)[:, self.controller]
        most = self.maxima(batch)
        most = np.where(is_free, most, np.minimum(most, batch.split.min(axis=1) - self.clearance))
        most = np.maximum(most, self.stated[:, Setting.MIN_GREEN])
        settings[..., Setting.MIN_GREEN] = np.minimum(settings[..., Setting.MIN_GREEN], most)
        return self.with_settings(batch, settings)

    def at_maxima(self, batch: PlanBatch) -> PlanBatch:
        """With the splits that a free controller runs when each phase reaches the maximum green that it is given."""
        most = self.settings(batch)[:, None, :, Setting.MAX_GREEN]
        is_given = (most != AS_STATED) & (self.modes(batch) == FREE)[:, None, self.controller] & (batch.split > 0)
        split = np.where(is_given, most + self.clearance, batch.split)
        for j in np.unique(self.controller[is_given.any(axis=(0, 1))]):
            for barrier in self.barriers[j]:
                longest = np.max([split[..., ring].sum(axis=-1) for ring in barrier], axis=0)[..., None]
                for ring in barrier:  # its last phase waits for the other rings
                    is_last = batch.position[..., ring] == len(ring) - 1
                    split[..., ring] += np.where(is_last, longest - split[..., ring].sum(axis=-1, keepdims=True), 0)
        return replace(batch, split=split)

    def phases_of(self, j: int) -> slice:
        return slice(self.barriers[j][0][0][0], self.barriers[j][-1][-1][-1] + 1)

    def joins_cycle(self, batch: PlanBatch) -> NDArray[np.bool_]:
        """[B, J] whether a free controller is coordinated: retimed, and on a cycle that another one keeps too."""
        free, stated, is_timed = self._free
        changed = (batch.split != stated.split) | (batch.position != stated.position)
        is_retimed = np.logical_or.reduceat(changed.any(axis=1), self._first_phase, axis=1)
        is_retimed |= batch.start[:, 0] != stated.start[:, 0]
        is_left_open = self._control(batch) == AS_STATED
        return free & is_left_open & (is_retimed | ~is_timed) & self.share_cycles(self.cycle(batch.split[:, 0]))

    @staticmethod
    def share_cycles(cycles: Ints) -> Bools:
        """[B, J] whether another controller has the same cycle, or half or twice it."""
        shares = []
        for row in cycles:
            _, place, counts = np.unique(row, return_inverse=True, return_counts=True)
            shares.append((counts[place] > 1) | np.isin(2 * row, row) | np.isin(row, 2 * row))
        return np.array(shares)

    @cached_property
    def _free(self) -> tuple[Bools, PlanBatch, Bools]:
        """[J] which controllers could join a cycle; the stated timings; and [J] which have one."""
        stated: dict[str, tuple[Timing, ...]] = {
            c.id: (c.timing or Timing(cycle_s=c.min_cycle_s, splits_s=c.least_splits_s, sequence=c.sequence),)
            for c in self.controllers
        }
        free = np.array([c.control == "free" and c.joins_cycles for c in self.controllers])
        return free, self.batch([Plan(timings=stated)]), np.array([c.timing is not None for c in self.controllers])

    def local_start(self, split: Ints, position: Ints) -> Ints:
        """When each phase begins after the start of its controller's first barrier."""
        counted = split * self._in_first_ring
        before = np.cumsum(counted, axis=-1) - counted
        start = before[..., self._barrier_first] - before[..., self._first_phase[self.controller]]
        for mate in self._mates.T:
            start += split[..., mate] * (position[..., mate] < position)
        return start

    def reference_time(self, split: Ints, position: Ints) -> Ints:
        """[..., J] when the event that the offset refers to happens within the cycle."""
        times = self.local_start(split, position)[..., self._references] - self._lead
        times += split[..., self._references] * self._from_end
        return np.where(self._latest, times.max(axis=-1), times.min(axis=-1))

    def offsets(self, batch: PlanBatch) -> Ints:
        """[B, Q, J] in each controller's own reference."""
        return (batch.start + self.reference_time(batch.split, batch.position)) % self.cycle(batch.split)

    def batch(self, plans: Sequence[Plan]) -> PlanBatch:
        return PlanBatch.join([self._arrays(plan) for plan in plans])

    def _arrays(self, plan: Plan) -> PlanBatch:
        n_periods = max(map(len, plan.timings.values()))
        offset = np.full((1, n_periods, len(self.controllers)), FOLLOWS_ON)
        split, position = np.zeros((2, 1, n_periods, len(self.index)), dtype=int)
        settings = self.stated.copy()
        for j, controller in enumerate(self.controllers):
            timings = plan.timings[controller.id]
            if timings[0].actuation and controller.is_actuated:
                settings[self.phases_of(j)] = as_rows(timings[0].actuation, self.number[self.phases_of(j)])
            for q in range(n_periods):
                timing = timings[min(q, len(timings) - 1)]
                if timing.offset_s is not None:
                    offset[0, q, j] = tenths(timing.offset_s)
                for ring in (ring for rings in timing.sequence for ring in rings):
                    for place, number in enumerate(ring):
                        split[0, q, self.index[j, number]] = tenths(timing.splits_s[number])
                        position[0, q, self.index[j, number]] = place
        start = (offset - self.reference_time(split, position)) % self.cycle(split)
        start = np.where(offset == FOLLOWS_ON, offset, start)
        return self.with_settings(
            PlanBatch(start, split, position, plan.update_every or 1, plan.commanded), settings[None]
        )

    def plan(self, batch: PlanBatch, index: int = 0) -> Plan:
        single = batch[[index]]
        cycle, offset, changed = self.cycle(single.split)[0], self.offsets(single)[0], single.changed_settings()[0]

        def timing(q: int, j: int) -> Timing:
            ordered = [[sorted(ring, key=single.position[0, q].item) for ring in b] for b in self.barriers[j]]
            phases = self.phases_of(j)
            return Timing(
                cycle_s=cycle[q, j] / 10,
                offset_s=None if single.start[0, q, j] == FOLLOWS_ON else offset[q, j] / 10,
                splits_s={n: single.split[0, q, self.index[j, n]] / 10 for n in sorted(self.controllers[j].phases)},
                sequence=tuple(tuple(tuple(self.number[p] for p in ring) for ring in b) for b in ordered),
                actuation=from_rows(changed[phases], self.number[phases], self.stated[phases]),
            )

        return Plan(
            update_every=single.update_every if single.n_periods > 1 else None,
            commanded=single.commanded,
            timings={
                controller.id: tuple(timing(q, j) for q in range(single.n_periods))
                for j, controller in enumerate(self.controllers)
            },
        )
