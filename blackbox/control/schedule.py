"""Plans unrolled into the cycles that the controllers run, transitions included."""

from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Ints
from blackbox.control.rings import FOLLOWS_ON, PlanBatch, Rings


class Schedule(NamedTuple):
    """K cycles for each of B plans, in tenths of a second. The last cycle repeats for ever.

    A day's schedule also has N changes, at which a controller takes another plan's mode and settings.
    """

    begin: Ints  # [B, J] when the cycle that is running at time 0 began
    length: Ints  # [B, K, J]
    phase_start: Ints  # [B, K, P] within the cycle
    split: Ints  # [B, K, P]
    mode: Ints  # [B, J] PRETIMED, COORDINATED or FREE
    settings: Ints  # [B, P, Setting] of the phases that are not PRETIMED
    change_at: Ints  # [B, N, J]
    later_mode: Ints  # [B, N, J]
    later_settings: Ints  # [B, N, P, Setting]

    @staticmethod
    def unchanging(*parts: Ints) -> "Schedule":
        """From its fields up to `settings`."""
        none = np.zeros((len(parts[0]), 0, parts[0].shape[-1]))
        return Schedule(*(np.ascontiguousarray(part, dtype=np.int32) for part in (*parts, none, none, none[..., None])))

    def take(self, plans: slice | Ints) -> "Schedule":
        return Schedule(*(np.ascontiguousarray(part[plans]) for part in self))


def unroll(rings: Rings, batch: PlanBatch) -> Schedule:
    """A new offset is reached within one cycle: a shorter one if the minimums allow and that is the
    nearer way, or else a longer one. A half-cycle signal counts two of its own cycles as one."""
    cycle = rings.cycle(batch.split)
    begin = -(-batch.start[:, 0] % cycle[:, 0])
    split, position = batch.split, batch.position
    if batch.n_periods > 1:
        held = batch.update_every * cycles_in_one(cycle[:, 0])  # [B, J] own cycles in a period
        rows = np.arange((batch.n_periods - 1) * held.max() + 2)[None, :, None]
        period, age = np.divmod(rows, held[:, None])
        late = _lateness(batch, cycle, begin, held)
        kept = np.minimum(period, batch.n_periods - 1)
        late = np.take_along_axis(late, kept, axis=1) * (age == 0) * (period == kept)
        split = np.take_along_axis(split, kept[..., rings.controller], axis=1)
        position = np.take_along_axis(position, kept[..., rings.controller], axis=1)
        for j in np.flatnonzero(late.any(axis=(0, 1))).tolist():
            changing = np.nonzero(late[..., j])
            split[changing] = transition(rings, j, split[changing], position[changing], late[..., j][changing])
        cycle = rings.cycle(split)
    parts = begin, cycle, rings.local_start(split, position), split, rings.modes(batch), rings.settings(batch)
    return Schedule.unchanging(*parts)


def cycles_in_one(first: Ints) -> Ints:
    """[B, J] from the first cycles: 2 where another controller's is twice as long, and else 1."""
    return 1 + np.array([np.isin(2 * row, row) for row in first])


def _lateness(batch: PlanBatch, cycle: Ints, begin: Ints, held: Ints) -> Ints:
    """[B, Q, J] by how much each period's offset lies after the end of the period before."""
    late, clock = np.zeros_like(cycle), begin
    for q in range(1, batch.n_periods):
        clock = clock + held * cycle[:, q - 1]
        late[:, q] = (batch.start[:, q] - clock) % cycle[:, q] * (batch.start[:, q] != FOLLOWS_ON)
        clock = clock + late[:, q]
    return late


def transition(rings: Rings, j: int, split: Ints, position: Ints, late: Ints) -> Ints:
    """Splits [n, P] with controller j's cycle stretched by `late`, or shrunk by the rest of the cycle."""
    early = rings.cycle(split)[:, j] - late
    shrink = (early < late) & (early <= sum(spare_time(rings, j, split, position)[1]))
    return resized(rings, j, split, position, np.where(shrink, -early, late))


def spare_time(rings: Rings, j: int, split: Ints, position: Ints) -> tuple[Ints, list[Ints]]:
    """What each phase [n, P] can give up in a transition, and what each of controller j's barriers [n] can."""
    spare = np.maximum(split - rings.safe_split, 0) * _may_change(rings, j, split, position)
    return spare, [np.min([spare[:, ring].sum(axis=1) for ring in barrier], axis=0) for barrier in rings.barriers[j]]


def resized(rings: Rings, j: int, split: Ints, position: Ints, change: Ints) -> Ints:
    """Splits [n, P] with controller j's cycle longer by `change` [n]. Its longest phases get the time."""
    barriers, may_change = rings.barriers[j], _may_change(rings, j, split, position)
    spare, slack = spare_time(rings, j, split, position)
    owed, dwell = np.maximum(-change, 0), np.maximum(change, 0)
    longest = np.argmax([split[:, barrier[0]].sum(axis=1) for barrier in barriers], axis=0)
    for index, barrier in enumerate(barriers):
        cut = np.minimum(owed, slack[index])
        owed = owed - cut
        for ring in barrier:
            main = np.array(ring)[(split * may_change)[:, ring].argmax(axis=1)]
            split[np.arange(len(split)), main] += dwell * (longest == index)
            left = cut
            for phase in ring:
                taken = np.minimum(left, spare[:, phase])
                split[:, phase] -= taken
                left = left - taken
    return split


def _may_change(rings: Rings, j: int, split: Ints, position: Ints) -> Bools:
    """[n, P]. Where a permitted left ends within its barrier, only the rings' first phases may: the rest keep step."""
    may_change = np.tile(~rings.kept, (len(position), 1))
    permitted = {exposure.permitted for exposure in rings.exposures[j]}
    for barrier in (barrier for barrier in rings.barriers[j] if len(barrier) > 1):
        ends_within = np.zeros(len(position), dtype=bool)
        for ring in barrier:
            for phase in permitted.intersection(ring):
                ends_within |= position[:, phase] < len(ring) - 1
        for ring in barrier:
            place = np.where(split[:, ring] > 0, position[:, ring], len(ring))
            may_change[:, ring] &= (place == place.min(axis=1, keepdims=True)) | ~ends_within[:, None]
    return may_change


def phase_times(rings: Rings, schedule: Schedule, until_s: float, skipped: bool = False) -> list[Ints]:
    """For the first plan, each phase's services as rows of (green, yellow, end) times in tenths.

    With `skipped`, a cycle that skips the phase has a row too, whose times are all the same.
    """
    times = []
    for phase, j in enumerate(rings.controller):
        length = schedule.length[0, :, j]
        count = len(length) + int(until_s * 10 // length[-1]) + 2
        rows = np.minimum(np.arange(count), len(length) - 1)
        green = schedule.begin[0, j] + np.cumsum(length[rows]) - length[rows] + schedule.phase_start[0, rows, phase]
        end = green + schedule.split[0, rows, phase]
        yellow = np.maximum(end - rings.clearance[phase], green)
        times.append(np.column_stack([green, yellow, end])[(end > green) | skipped])
    return times
