"""The search space: integer vectors, every one of which is a legal plan.

A controller's spare time (its cycle less its minimums) is divided among the barriers by sorted cut
points, and each barrier's among the phases of its rings in the same way. Steps are whole seconds
from the seed plan, so a file's tenths survive.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from blackbox.arrays import Ints
from blackbox.errors import InputError
from blackbox.network.capacity import USUAL_CYCLES_S, shared_cycle_s
from blackbox.scenario import Scenario
from blackbox.scenario.controllers import Plan
from blackbox.scenario.junctions import is_left, is_right
from blackbox.signals.rings import FOLLOWS_ON, PlanBatch, Rings
from blackbox.space.margins import kept_splits

VARY = ("offsets", "splits", "sequence", "cycle")
MAX_VARIABLES = 50_000
Kind = Literal["offset", "barrier", "split", "sequence", "cycle"]


class Variable(NamedTuple):
    """Takes the values 0 to `size` - 1. On a periodic one, the last value is next to 0."""

    name: str
    size: int
    kind: Kind
    controller: int
    period: int

    @property
    def periodic(self) -> bool:
        return self.kind == "offset"


@dataclass
class _Columns:
    """Where one controller's settings stand in a period's row of the full vector."""

    offset: int
    offset_size: int
    grid: int  # the largest value of a cut point
    barriers: list[int]
    rings: dict[int, list[int]] = field(default_factory=dict)  # by the ring's first phase
    ring_grids: dict[int, int] = field(default_factory=dict)
    swaps: dict[int, int] = field(default_factory=dict)


class Space:
    """`variables` describes the coordinates, `start` is the seed plan's vector, `plan` decodes one."""

    def __init__(
        self, scenario: Scenario, seed: Plan, vary: Collection[str] = VARY[:2], update_every: int | None = None
    ) -> None:
        if unknown := [name for name in vary if name not in VARY]:
            raise InputError(f"cannot vary {unknown[0]!r}; choose from {', '.join(VARY)}")
        self.scenario, self.rings, self.vary = scenario, Rings(scenario), frozenset(vary)
        self.seed = self.rings.batch([seed]).respaced(1, 1)
        self._cycles = self.rings.cycle(self.seed.split)[0, 0]
        cycles = (self._cycles / 10).tolist()
        self.cycle_s: float = shared_cycle_s(cycles) or max(cycles)
        # How many of its own cycles a controller runs in the common one; 0 if it is not coordinated.
        self.beats = np.array([{self.cycle_s: 1, self.cycle_s / 2: 2}.get(cycle, 0) for cycle in cycles])
        n_cycles = math.ceil(scenario.simulation.planned_s / self.cycle_s)
        self.n_periods = math.ceil(n_cycles / (update_every or n_cycles))
        self.update_every = update_every if update_every and self.n_periods > 1 else 1
        self._lay_floors()
        self._cycle_steps = self._cycle_range() if "cycle" in vary else np.zeros(1, dtype=int)
        self._lay_lows()
        self._lay_columns()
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

    def decode(self, vectors: Any) -> PlanBatch:
        full = np.tile(self._base, (len(vectors), 1))
        full[:, self._free] = self.snap(vectors)
        rows = full[:, 1:].reshape(len(full), self.n_periods, -1)
        step = full[:, :1]
        cycle, low = self._cycles_by_step()[step[:, 0]], self._low[step]
        split = np.empty((*rows.shape[:2], len(self.floor)), dtype=int)
        position = np.tile(self.seed.position, (*rows.shape[:2], 1))
        for j, columns in enumerate(self._columns):
            leasts = self._least[j][:, step]
            spare = (cycle[:, j, None] - leasts.sum(axis=0)) // 10
            extras = _divide(rows, columns.barriers, columns.grid, spare)
            for barrier, least, extra in zip(self.rings.barriers[j], leasts, extras):
                for ring in barrier:
                    own = extra + (least - low[..., ring].sum(axis=-1)) // 10
                    shares = _divide(rows, columns.rings[ring[0]], columns.ring_grids[ring[0]], own)
                    for phase, share in zip(ring, shares):
                        split[..., phase] = low[..., phase] + 10 * share
                    self._settle_optional(split, ring)
                    if ring[0] in columns.swaps:
                        position[..., ring] ^= rows[..., [columns.swaps[ring[0]]]]
        turns = rows[..., self._offset_columns] * cycle[:, None] / self._offset_spans
        shift = 10 * np.rint(turns).astype(int)
        first = shift[:, 0] + self._offset_tenths - self.rings.reference_time(split[:, 0], position[:, 0])
        shift[:, 0] = 0
        start = (first[:, None] + shift) % cycle[:, None]
        return PlanBatch(start, split, position, self.update_every, self.seed.commanded)

    def encode(self, batch: PlanBatch) -> Ints:
        """The vectors nearest to some plans."""
        return self._encode_full(batch)[:, self._free]

    def _encode_full(self, batch: PlanBatch) -> Ints:
        batch = batch.respaced(self.update_every, self.n_periods)
        cycle = self.rings.cycle(batch.split)
        common = int(np.argmax(self.beats == 1))
        step = np.abs(cycle[:, 0, common, None] - self._cycles[common] - self._cycle_steps).argmin(axis=1)[:, None]
        rows = np.zeros((len(batch), self.n_periods, self._width), dtype=int)
        for j, columns in enumerate(self._columns):
            barriers = self.rings.barriers[j]
            extras = [batch.split[..., b[0]].sum(axis=-1) - least[step] for b, least in zip(barriers, self._least[j])]
            _locate(rows, columns.barriers, columns.grid, extras)
            for ring in (ring for barrier in barriers for ring in barrier):
                extras = [batch.split[..., phase] - self._low[step, phase] for phase in ring]
                _locate(rows, columns.rings[ring[0]], columns.ring_grids[ring[0]], extras)
                if ring[0] in columns.swaps:
                    swapped = batch.position[..., ring[0]] != self.seed.position[0, 0, ring[0]]
                    rows[..., columns.swaps[ring[0]]] = swapped
        shift = (batch.start - batch.start[:, :1]) * (batch.start != FOLLOWS_ON)
        shift[:, 0] = self.rings.offsets(batch)[:, 0] - self._offset_tenths
        turns = np.rint(shift % cycle * self._offset_spans / cycle / 10).astype(int)
        rows[..., self._offset_columns] = turns % [columns.offset_size for columns in self._columns]
        return np.column_stack([step, rows.reshape(len(batch), -1)])

    def _lay_floors(self) -> None:
        rings, split = self.rings, self.seed.split[0, 0]
        self.floor = rings.floor + (split - rings.floor) % 10
        # A skipped phase hands its time to a required one. The last period repeats, so it skips none.
        self.skippable = np.zeros(len(split), dtype=bool)
        for ring in (ring for own in rings.barriers for barrier in own for ring in barrier):
            if len(ring) == 2 and rings.optional[ring].sum() == 1:
                self.skippable[ring] = rings.optional[ring] & (split[ring] % 10 == 0) & (self.n_periods > 1)
        self.floor[split == 0] = 0

    def _lay_lows(self) -> None:
        """By step of the cycle: the least of each phase [step, phase], and barrier [controller][barrier, step]."""
        cycles = self._cycles_by_step()
        floors = np.maximum(self.floor, kept_splits(self.scenario, self.rings, self.seed, cycles) * (self.floor > 0))
        least = [self._barrier_lengths(j, floors) for j in range(len(self.beats))]
        fits = (cycles >= np.array([own.sum(axis=0) for own in least]).T).all(axis=1) | (self._cycle_steps == 0)
        self._cycle_steps, self._least = self._cycle_steps[fits], [own[:, fits] for own in least]
        self._low = floors[fits] * ~self.skippable

    def _barrier_lengths(self, j: int, splits: Ints) -> Ints:
        return np.array([np.max([splits[..., r].sum(axis=-1) for r in b], axis=0) for b in self.rings.barriers[j]])

    def _cycles_by_step(self) -> Ints:
        return self._cycles + self._cycle_steps[:, None] * (self.beats > 0) // np.maximum(self.beats, 1)

    def _settle_optional(self, split: Ints, ring: list[int]) -> None:
        """Round a split below its minimum up to it, or down to a skip."""
        for phase, mate in zip(ring, ring[::-1]):
            if self.skippable[phase]:
                drawn = split[..., phase]
                settled = np.maximum(drawn, self.floor[phase])
                settled[:, :-1] *= 2 * drawn[:, :-1] >= self.floor[phase]
                split[..., mate] += drawn - settled
                split[..., phase] = settled

    def _cycle_range(self) -> Ints:
        """Changes of the common cycle, in tenths, that every coordinated controller can follow."""
        coordinated = np.flatnonzero(self.beats).tolist()
        if locked := [self.scenario.controllers[j].id for j in coordinated if self.scenario.controllers[j].locked]:
            raise InputError(f"cannot vary the cycle while {', '.join(locked)} is locked; unlock it or keep the cycle")
        if self.n_periods > 1:
            raise InputError("cannot vary the cycle of a plan that changes every few cycles; drop one of the two")
        step, now = 10 * self.beats.max(), round(self.cycle_s * 10)
        least = max(self._barrier_lengths(j, self.floor).sum() * self.beats[j] for j in coordinated)
        low, high = min(max(least, 10 * USUAL_CYCLES_S[0]), now), max(10 * USUAL_CYCLES_S[1], now)
        return np.arange(-((now - low) // step), (high - now) // step + 1) * step

    def _lay_columns(self) -> None:
        controllers, rings = self.scenario.controllers, self.rings
        cycles = self._cycles_by_step()
        longest = cycles[-1]
        self.movable = np.array([bool(beats) and not c.locked for c, beats in zip(controllers, self.beats)])
        self.movable &= "offsets" in self.vary
        # Only differences of offsets count, so one is held unless a locked signal already does that.
        pinned = [j for j, c in enumerate(controllers) if self.beats[j] and (c.locked or c.master)]
        self.movable[pinned or [int(np.argmax(self.beats == 1))]] = False
        self.splittable = np.array([not (c.locked or c.hold_splits) and "splits" in self.vary for c in controllers])
        self.splittable[rings.controller[self.floor == 0]] = False  # the user's own skips stay as they are
        row: list[tuple[Variable, bool]] = []

        def add(j: int, label: str, size: int, kind: Kind, free: bool) -> int:
            row.append((Variable(f"{controllers[j].id}.{label}", int(size), kind, j, 0), free and size > 1))
            return len(row) - 1

        self._columns: list[_Columns] = []
        for j, barriers in enumerate(rings.barriers):
            grid = int((cycles[:, j] - self._least[j].sum(axis=0)).max()) // 10
            free, size = self.splittable[j], -(-longest[j] // 10)
            offset = add(j, "offset", size, "offset", self.movable[j])
            cuts = [add(j, f"barrier{b}", grid + 1, "barrier", free) for b in range(1, len(barriers))]
            self._columns.append(columns := _Columns(offset, size, grid, cuts))
            for barrier, least in zip(barriers, self._least[j]):
                for ring in barrier:
                    most = columns.ring_grids[ring[0]] = (
                        grid + int((least - self._low[:, ring].sum(axis=1)).max()) // 10
                    )
                    names = [f"phase{rings.number[phase]}" for phase in ring]
                    columns.rings[ring[0]] = [add(j, n, most + 1, "split", free) for n in names[:-1]]
                    if "sequence" in self.vary and self._may_swap(j, barrier, ring):
                        columns.swaps[ring[0]] = add(j, f"swap_{'_'.join(names)}", 2, "sequence", True)
        self._width, self._offset_spans = len(row), longest
        self._offset_columns = [columns.offset for columns in self._columns]
        self._offset_tenths = rings.offsets(self.seed)[0, 0] % 10
        if self.n_periods * len(row) > MAX_VARIABLES:
            raise InputError(f"the plan would have over {MAX_VARIABLES:,} settings; update it less often")
        full = [(Variable("cycle", len(self._cycle_steps), "cycle", -1, 0), len(self._cycle_steps) > 1)]
        for q in range(self.n_periods):
            suffix = f"@{q * self.update_every + 1}" if self.n_periods > 1 else ""
            full += [(v._replace(name=v.name + suffix, period=q), free) for v, free in row]
        self._free = np.array([index for index, (_, free) in enumerate(full) if free], dtype=int)
        self.variables = [full[index][0] for index in self._free]

    def _may_swap(self, j: int, barrier: list[list[int]], ring: list[int]) -> bool:
        """Lead or lag is open for a protected left, unless a permitted left could meet a yellow trap."""
        controller = self.scenario.controllers[j]
        moves = [(turn, m) for s in self.scenario.signals_of(controller) for _, turn, m in s.movements()]
        numbers = {self.rings.number[phase] for other in barrier for phase in other}
        trap = any(is_left(turn) and m.volume_vph and numbers & set(m.permitted) for turn, m in moves)
        served = [[t for t, m in moves if self.rings.number[p] in m.protected and not is_right(t)] for p in ring]
        has_left = any(turns and all(map(is_left, turns)) for turns in served)
        return len(ring) == 2 and has_left and not (trap or controller.locked or controller.hold_splits)


def _divide(rows: Ints, columns: list[int], grid: int, spare: Ints) -> list[Ints]:
    """Split `spare` seconds at cut points that run from 0 to `grid`."""
    if not columns:
        return [spare]
    points = np.sort(rows[..., columns], axis=-1) if len(columns) > 1 else rows[..., columns]
    cuts = [(2 * points[..., k] * spare + grid) // max(2 * grid, 1) for k in range(len(columns))]
    return [high - low for low, high in zip([0, *cuts], [*cuts, spare])]


def _locate(rows: Ints, columns: list[int], grid: int, extras: list[Ints]) -> None:
    """The inverse of `_divide`, for parts given in tenths."""
    if columns:
        cumulative = np.cumsum(np.maximum(extras, 0), axis=0)
        for column, cut in zip(columns, cumulative):
            rows[..., column] = np.rint(cut * grid / np.maximum(cumulative[-1], 1))
