"""Integer vectors, every one of which is a legal plan, with no timing hazard that the seed lacks.

The full vector is a head, with the cycles, and then a row of settings for each period. Each kind of setting has a
module that adds its columns, decodes them and encodes them. A solver sees only the columns that are free.
"""

import math
from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np

from blackbox.arrays import Bools, Floats, Ints
from blackbox.control import PlanBatch, Rings
from blackbox.errors import InputError
from blackbox.network import Link, lane_graph
from blackbox.scenario import Plan, Scenario
from blackbox.space.actuation import Actuations
from blackbox.space.allowed import ANY, Allowed
from blackbox.space.bounds import Bounds
from blackbox.space.cycles import Cycles
from blackbox.space.margins import kept_splits, needed_shares
from blackbox.space.offsets import Offsets
from blackbox.space.sequence import Swaps
from blackbox.space.spare import SpareTime, longest_splits
from blackbox.space.splits import Skips, Splits
from blackbox.space.stage_cycles import StageCycles
from blackbox.space.variables import Columns

VARY = ("offsets", "splits", "sequence", "cycle", "actuation", "control")
MAX_VARIABLES = 50_000


class Space:
    """`variables` describes the coordinates, `start` is the seed plan's vector, `plan` decodes one.

    With `halving`, a varied cycle may be halved at single controllers. `only` names the variables that may be free.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: Plan,
        vary: Collection[str] = VARY[:2],
        update_every: int | None = None,
        halving: bool = False,
        only: Collection[str] | None = None,
        allowed: Allowed = ANY,
    ) -> None:
        if unknown := [name for name in vary if name not in VARY]:
            raise InputError(f"cannot vary {unknown[0]!r}; choose from {', '.join(VARY)}")
        self.scenario, self.rings, self.vary = scenario, Rings(scenario), frozenset(vary)
        self.seed = self.rings.batch([seed]).respaced(1, 1)
        kind = StageCycles if scenario.keeps_own_cycles else Cycles
        self.cycles = cycles = kind(scenario, self.rings, self.seed, allowed)
        self.beats = cycles.beats
        self.cycle_s = float(cycles.own[cycles.zones[0].leader] if cycles.zones else cycles.own.max()) / 10
        n_cycles = math.ceil(scenario.simulation.planned_s / self.cycle_s)
        self.n_periods = math.ceil(n_cycles / (update_every or n_cycles))
        self.update_every = update_every if update_every and self.n_periods > 1 else 1
        self.bounds = Bounds(self.rings, self.seed)
        self.floor = self.bounds.floor
        self._skips = Skips(self.rings, self.bounds, self.seed.split[0, 0], self.n_periods > 1)
        self._head, self._row = Columns(only), Columns(only)
        for name in ("cycle", "actuation", "control"):
            if name in vary and self.n_periods > 1:
                raise InputError(f"cannot vary the {name} of a plan that changes every few cycles; drop one of the two")
        self._actuations = Actuations(self.rings, self.seed, self.bounds, cycles, self._links, vary, allowed.free)
        if "cycle" in vary:
            cycles.kept = set(np.flatnonzero(self._actuations.sets_maxima).tolist())
            cycles.vary(self._head, self._least_cycles(self.floor[None])[0], self._needed_cycles, halving)
        self._lay_row()
        if self.n_periods * len(self._row) > MAX_VARIABLES:
            remedy = "update it less often" if self.n_periods > 1 else "choose fewer signals"
            raise InputError(f"the plan would have over {MAX_VARIABLES:,} settings; {remedy}")
        full = list(self._head.variables)
        for q in range(self.n_periods):
            suffix = f"@{q * self.update_every + 1}" if self.n_periods > 1 else ""
            full += [variable._replace(name=variable.name + suffix, period=q) for variable in self._row.variables]
        self._free = np.flatnonzero(self._head.free + self._row.free * self.n_periods)
        self.variables = [full[index] for index in self._free]
        self.sizes = np.array([variable.size for variable in self.variables], dtype=int)
        self.periodic = np.array([variable.periodic for variable in self.variables], dtype=bool)
        self._base = self._encode_full(self.seed)[0]
        self.start: Ints = self._base[self._free]

    def __len__(self) -> int:
        return len(self.variables)

    def plan(self, vector: Any) -> Plan:
        return self.rings.plan(self.decode([vector]))

    def sample(self, rng: np.random.Generator, count: int) -> Ints:
        """Uniformly random vectors."""
        return rng.integers(0, self.sizes, (count, len(self)))

    def snap(self, vectors: Any) -> Ints:
        """The nearest points of the space: rounded, with offsets wrapped and the rest clipped."""
        whole = np.asarray(vectors)
        if whole.dtype.kind != "i":
            whole = np.rint(whole).astype(int)
        return np.where(self.periodic, whole % self.sizes, np.clip(whole, 0, self.sizes - 1))

    def between(self, first: Floats, second: Floats) -> Floats:
        """The point half-way, where an offset goes the shorter way round."""
        half = self.sizes / 2 * self.periodic
        return first + np.where(self.periodic, (second - first + half) % self.sizes - half, second - first) / 2

    def decode(self, vectors: Any) -> PlanBatch:
        full, rows = self._full(vectors)
        step, case = self.cycles.decode(full)
        split = np.empty((*rows.shape[:2], len(self.floor)), dtype=int)
        for j, splits in enumerate(self._splits):
            splits.decode(rows, case[:, j : j + 1], split)
        self._skips.settle(split)
        for j, spare_time in self._spare_times.items():
            spare_time.hand_back(split, case[:, j : j + 1])
        for j, reach in self._reaches.items():
            self.bounds.keep_leads(j, split.reshape(-1, len(self.floor)), reach, case[:, j].repeat(self.n_periods))
        position = np.tile(self.seed.position, (*rows.shape[:2], 1))
        self._swaps.decode(rows, position)
        start = self._offsets.decode(rows, np.take_along_axis(self._table, step, axis=0), split, position)
        timed = PlanBatch(start, split, position, self.update_every, self.seed.commanded)
        return self._actuations.decode(rows[:, 0], timed)

    def grain(self, vector: Floats) -> Floats:
        """For each variable, the step from this vector that changes the plan."""
        full, rows = self._full([vector])
        case, steps = self.cycles.decode(full)[1], np.ones(rows.shape)
        for j, splits in enumerate(self._splits):
            splits.grain(rows, case[:, j : j + 1], steps)
        return np.concatenate([np.ones(len(self._head)), steps.ravel()])[self._free]

    def encode(self, batch: PlanBatch) -> Ints:
        """The vectors nearest to some plans."""
        return self._encode_full(batch)[:, self._free]

    def with_cycles(self, vector: Floats, cycles: Ints) -> Floats:
        """The vector with the nearest to these cycles [controller]. Splits and offsets keep their shares."""
        head, free = np.zeros((1, len(self._head)), dtype=int), np.flatnonzero(self._head.free)
        self.cycles.encode(cycles[None], head)
        return np.concatenate([head[0, free], vector[len(free) :]])

    def _full(self, vectors: Any) -> tuple[Ints, Ints]:
        """With the settings that are not free; and of those the rows [plan, period, setting]."""
        full = np.tile(self._base, (len(vectors), 1))
        full[:, self._free] = self.snap(vectors)
        return full, full[:, len(self._head) :].reshape(len(full), self.n_periods, -1)

    def _encode_full(self, batch: PlanBatch) -> Ints:
        batch = batch.respaced(self.update_every, self.n_periods)
        heads = np.zeros((len(batch), len(self._head)), dtype=int)
        rows = np.zeros((len(batch), self.n_periods, len(self._row)), dtype=int)
        self.cycles.encode(self.rings.cycle(batch.split)[:, 0], heads)
        step, case = self.cycles.decode(heads)
        for j, splits in enumerate(self._splits):
            splits.encode(batch.split, case[:, j : j + 1], rows)
        self._swaps.encode(batch.position, rows)
        self._actuations.encode(batch, rows)
        self._offsets.encode(batch, (case != step).astype(int), rows)
        return np.column_stack([heads, rows.reshape(len(batch), -1)])

    @cached_property
    def _links(self) -> list[Link]:
        return lane_graph(self.scenario).links

    @cached_property
    def _loads(self) -> Floats:
        return needed_shares(self.scenario, self.rings, self.seed, self._links)

    def _with_margins(self, cycles: Ints) -> Ints:
        """The least splits [case, phase] at cycles [case, controller]."""
        if not (margin := self.scenario.simulation.turn_margin):
            return np.tile(self.floor, (len(cycles), 1))
        kept = kept_splits(self.rings, self.seed, cycles, self._links, self._loads, margin)
        return np.maximum(self.floor, kept * (self.floor > 0))

    def _least_cycles(self, floors: Ints) -> Ints:
        """[case, controller] for least splits [case, phase]."""
        return np.array([self.bounds.least_cycles(j, floors) for j in range(len(self.beats))]).T

    def _needed_cycles(self, cycles: Ints) -> Ints:
        return self._least_cycles(self._with_margins(cycles))

    def _lay_row(self) -> None:
        rings, row = self.rings, self._row
        cases = [self.cycles.cases(j) for j in range(len(self.beats))]
        n_cases = max(map(len, cases))
        self._table = np.array([np.resize(cycles, n_cases) for cycles in cases]).T  # cycles [case, controller]
        floors, is_open = self._with_margins(self._table), self._open_controllers()
        self.splittable = is_open & ~self._actuations.sets_maxima & ("splits" in self.vary)
        self.splittable[rings.controller[self.floor == 0]] = False  # the user's own skips stay as they are
        self._offsets = Offsets(rings, self.cycles, self.seed, row, "offsets" in self.vary)
        self.movable = self._offsets.movable
        self._swaps = Swaps(self.scenario, rings, self.bounds, self.seed.position[0, 0])
        skippable = self._skips.skippable
        self._splits = [Splits(rings, j, cycles, floors[: len(cycles)], skippable) for j, cycles in enumerate(cases)]
        self._reaches = {j: self.bounds.reach(j, floors) for j in self.bounds.tied}
        self._spare_times = self._lay_spare_times(floors)
        for j, splits in enumerate(self._splits):
            self._offsets.add(row, j)
            splits.add_barriers(row, self.splittable[j])
            for barrier in rings.barriers[j]:
                for ring in barrier:
                    splits.add_ring(row, ring, self.splittable[j])
                    if "sequence" in self.vary and is_open[j] and not rings.controllers[j].hold_sequence:
                        self._swaps.add(row, j, ring)
            self._actuations.add(row, j)

    def _lay_spare_times(self, floors: Ints) -> dict[int, SpareTime]:
        actuated = [j for j, controller in enumerate(self.rings.controllers) if controller.is_actuated]
        gapping = [j for j in actuated if self.beats[j] and self.splittable[j]]
        if not gapping:
            return {}
        longest = np.maximum(longest_splits(self.rings, self.seed, self._table, self._loads), floors)
        return {j: SpareTime(self.rings, j, longest, self._loads) for j in gapping}

    def _open_controllers(self) -> Bools:
        """Those whose phases may change. In a network, a free one stays as it is if a change would coordinate it."""
        is_open = np.array([not (c.locked or c.hold_splits) for c in self.scenario.controllers])
        if not self.scenario.is_corridor:
            may_join = np.array([controller.joins_cycles for controller in self.rings.controllers]) & (self.beats == 0)
            is_open &= ~(may_join & self.rings.share_cycles(self.cycles.own[None])[0])
        return is_open
