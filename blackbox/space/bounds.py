"""The limits that keep a plan's splits as safe as those of a base plan. Times are in tenths of a second.

Each limit bounds the time between two moments at which phases end: a split has its least, a clearance keeps its
time, and a permitted left does not end before the opposing traffic. Such limits form a simple temporal network
(Dechter, Meiri and Pearl, 1991). Once its shortest paths are known, the moments can be fixed one after the other, each
as near to what was asked for as those before it allow, and that never leads to a dead end.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Ints
from blackbox.control import FOLLOWS_ON, PlanBatch, Rings

UNBOUNDED = 10**7


class _Lead(NamedTuple):
    """The moment `later` comes at least `least` after the moment `earlier`. That may be negative."""

    earlier: int
    later: int
    least: int


class Moments:
    """When one controller's phases end. Moment 0 begins the cycle, and the ends of its barriers come next."""

    def __init__(self, rings: Rings, j: int, split: Ints, position: Ints) -> None:
        self._cycle_end = len(rings.barriers[j])
        self._count = self._cycle_end + 1
        self._begin, self._end, self._barrier = dict[int, int](), dict[int, int](), dict[int, int]()
        self._ring: dict[int, int] = {}
        for index, barrier in enumerate(rings.barriers[j]):
            for ring in barrier:
                within = range(self._count, self._count + len(ring) - 1)
                self._count += len(within)
                for phase, begin, end in zip(sorted(ring, key=position.item), [index, *within], [*within, index + 1]):
                    self._begin[phase], self._end[phase] = begin, end
                    self._barrier[phase], self._ring[phase] = index, ring[0]
        self.phases = list(self._begin)
        self._ends, self._begins = list(self._end.values()), list(self._begin.values())
        self.leads = self._against_traps(rings, j, split)
        self.leads += [_Lead(self._end[p], self._begin[p], -split[p]) for p in self.phases if rings.kept[p]]

    def _against_traps(self, rings: Rings, j: int, split: Ints) -> list[_Lead]:
        times, leads = self._times(split[None])[0], []

        def keep(earlier: int, later: int, safe: int) -> None:
            """At least the safe time, or what the base has. It is whole seconds from that, like a search's steps."""
            now = times[later] - times[earlier]
            if earlier != later:
                leads.append(_Lead(earlier, later, now - max(now - safe, 0) // 10 * 10))

        for left, through, turn_overlaps, through_overlaps in rings.exposures[j]:
            if self._barrier[left] != self._barrier[through] or self._ring[left] == self._ring[through]:
                continue
            left_end, through_end = self._end[left], self._end[through]
            if times[self._begin[through]] > times[left_end] - rings.clearance[left]:
                keep(left_end, self._begin[through], 0)  # the opposing traffic starts after the turn
            elif not turn_overlaps and times[through_end] - rings.clearance[through] >= times[left_end]:
                continue  # the base has the whole trap already
            elif not through_overlaps:
                keep(through_end, left_end, max(rings.clearance[left] - rings.clearance[through], 0))
            else:  # it stays green through its clearance if its next phase begins just as this one ends
                keep(through_end, left_end, rings.clearance[left])
                if times[through_end] > times[left_end]:
                    keep(left_end, through_end, UNBOUNDED)
        return leads

    def _times(self, split: Ints) -> Ints:
        """[row, moment] from splits [row, phase]."""
        times = np.zeros((len(split), self._count), dtype=int)
        for phase in self.phases:
            times[:, self._end[phase]] = times[:, self._begin[phase]] + split[:, phase]
        return times

    def between(self, split: Ints, target: Ints, share: float) -> Ints:
        """Splits [row, own phase] a share of the way to the `target` [1, phase], in whole seconds."""
        times = self._times(split)
        times += 10 * np.rint(share * (self._times(target) - times) / 10).astype(int)
        return times[:, self._ends] - times[:, self._begins]

    def reach(self, floors: Ints) -> Ints:
        """[case, a, b] the most by which moment b may come after moment a, for least splits [case, phase]."""
        most = np.tile(np.where(np.eye(self._count), 0, UNBOUNDED), (len(floors), 1, 1))
        for phase in self.phases:
            place = np.s_[:, self._end[phase], self._begin[phase]]
            most[place] = np.minimum(most[place], -floors[:, phase])
        for earlier, later, least in self.leads:
            most[:, later, earlier] = np.minimum(most[:, later, earlier], -least)
        for via in range(self._count):
            most = np.minimum(most, most[:, :, [via]] + most[:, [via], :])
        return most

    def least_cycles(self, reach: Ints) -> Ints:
        return -reach[:, self._cycle_end, 0]

    def keeps_leads(self, split: Ints) -> Bools:
        """[row] from splits [row, phase]."""
        times, keeps = self._times(split), np.ones(len(split), dtype=bool)
        for earlier, later, least in self.leads:
            keeps &= times[:, later] - times[:, earlier] >= least
        return keeps

    def nearest(self, split: Ints, reach: Ints) -> Ints:
        """Splits [row, own phase] within `reach` [row, a, b]. A cycle grows only if nothing else will do."""
        asked = self._times(split)
        times, fixed = asked.copy(), [0]
        barrier_of = {self._end[phase]: self._barrier[phase] for phase in self.phases}
        for moment in [self._cycle_end, *range(1, self._cycle_end), *range(self._cycle_end + 1, self._count)]:
            if moment > self._cycle_end:  # it moves with the start of its barrier
                times[:, moment] += times[:, barrier_of[moment]] - asked[:, barrier_of[moment]]
            earliest = (times[:, fixed] - reach[:, moment, fixed]).max(axis=1)
            latest = (times[:, fixed] + reach[:, fixed, moment]).min(axis=1)
            times[:, moment] = np.clip(times[:, moment], earliest, latest)
            fixed.append(moment)
        return times[:, self._ends] - times[:, self._begins]


class Bounds:
    """`floor` is each phase's least split, with the base's tenths. It is 0 where the base skips the phase."""

    def __init__(self, rings: Rings, base: PlanBatch) -> None:
        self._rings, self._split, self._position = rings, base.split[0, 0], base.position[0, 0]
        least = np.where(rings.kept, self._split, np.minimum(rings.safe_split, self._split))
        self.floor: Ints = least + (self._split - least) % 10
        self._least = least
        self.moments = [Moments(rings, j, self._split, self._position) for j in range(len(rings.controllers))]
        self.tied = [j for j, moments in enumerate(self.moments) if moments.leads]

    @cached_property
    def keeps_order(self) -> Bools:
        """[phase] whether it is in a barrier where another order of the phases could make a yellow trap."""
        keeps = np.zeros(len(self.floor), dtype=bool)
        for barriers, exposures in zip(self._rings.barriers, self._rings.exposures):
            exposed = {phase for exposure in exposures for phase in exposure[:2]}
            for phases in ([phase for ring in barrier for phase in ring] for barrier in barriers):
                keeps[phases] = bool(exposed.intersection(phases))
        return keeps

    @cached_property
    def optional(self) -> Bools:
        """[phase] whether a cycle may skip it. Skipping a lagging phase would move the end of the one before."""
        return self._rings.optional & ~(self.keeps_order & (self._position > 0))

    def reach(self, j: int, floors: Ints) -> Ints:
        """As `Moments.reach`. Where `floors` ask for more than the other limits allow, the bare `floor` counts."""
        reach = self.moments[j].reach(floors)
        reach[reach[:, 0, 0] < 0] = self.moments[j].reach(self.floor[None])
        return reach

    def least_cycles(self, j: int, floors: Ints) -> Ints:
        """[case] for least splits [case, phase]."""
        return self.moments[j].least_cycles(self.reach(j, floors))

    def keep_leads(self, j: int, split: Ints, reach: Ints, case: Ints) -> None:
        """Mend controller j's part of `split` [row, phase], each row within the `reach` of its `case`."""
        moments = self.moments[j]
        if len(rows := np.flatnonzero(~moments.keeps_leads(split))):
            split[rows[:, None], moments.phases] = moments.nearest(split[rows], reach[case[rows]])

    def holds(self, split: Ints) -> Bools:
        """[..., controller] whether splits [..., phase] are within every limit."""
        rows = split.reshape(-1, split.shape[-1])
        is_long = (rows >= self._least) | ((rows == 0) & self.optional)
        holds = np.column_stack([is_long[:, moments.phases].all(axis=1) for moments in self.moments])
        for j in self.tied:
            holds[:, j] &= self.moments[j].keeps_leads(rows)
        return holds.reshape(*split.shape[:-1], len(self.moments))

    def safe_splits(self, split: Ints) -> Ints:
        """The nearest splits [..., phase] within every limit."""
        rows = split.reshape(-1, split.shape[-1]).copy()
        breaks = ~self.holds(rows)
        for j in np.flatnonzero(breaks.any(axis=0)).tolist():
            moments, broken = self.moments[j], np.flatnonzero(breaks[:, j])
            reach = moments.reach(self._least[None]).repeat(len(broken), axis=0)
            rows[broken[:, None], moments.phases] = moments.nearest(rows[broken], reach)
        return rows.reshape(split.shape)

    def safe(self, plans: PlanBatch) -> PlanBatch:
        """The nearest plans within every limit, with the same offsets."""
        rings = self._rings
        position = np.where(self.keeps_order, self._position, plans.position)
        split = self.safe_splits(plans.split)
        start = (rings.offsets(plans) - rings.reference_time(split, position)) % rings.cycle(split)
        start = np.where(plans.start == FOLLOWS_ON, FOLLOWS_ON, start)
        return rings.with_fitting_minimums(replace(plans, start=start, split=split, position=position))
