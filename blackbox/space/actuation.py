"""The variables for actuated controllers' settings, for running free and for the street that is coordinated.

Times are in tenths of a second. Each variable picks from a list of safe values, which holds the seed's. A setting that
has no effect under the rest of a plan stays the seed's, so that nobody is asked to key it in.
"""

from collections.abc import Collection, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Ints
from blackbox.control import FREE, PlanBatch, Rings
from blackbox.control.settings import AS_STATED, FORCE_OFFS, MAX_RECALL, MIN_RECALL, PED_RECALL, Setting
from blackbox.errors import InputError
from blackbox.network import Link
from blackbox.space.bounds import Bounds
from blackbox.space.cycles import Cycles
from blackbox.space.detection import Detection, detection
from blackbox.space.other_street import OtherStreets
from blackbox.space.running_free import RUNS_FREE, RunningFree
from blackbox.space.variables import Columns, Kind
from blackbox.units import tenths

PASSAGES, SETBACKS = range(15, 51, 5), range(5, 31, 5)
# What drivers expect of a green on the main street, and of any other (Signal Timing Manual, 2nd edition, chapter 6).
MAIN_GREEN, OTHER_GREEN = 100, 50
MOST_ADDED_TO_MINIMUM = 100
LONGEST_MAXIMUM, MAXIMA = 1200, 20


class _Choice(NamedTuple):
    """The variable in `column` gives these phases one of the `values`, of which `usual` leaves them as they are."""

    column: int
    phases: list[int]
    setting: Setting
    values: Ints
    usual: int


class Actuations:
    """`sets_maxima` says for each controller whether its maximum greens vary in place of its splits."""

    def __init__(
        self,
        rings: Rings,
        seed: PlanBatch,
        bounds: Bounds,
        cycles: Cycles,
        links: list[Link],
        vary: Collection[str],
        free: Collection[int],
    ) -> None:
        self._rings, self._seed, self._base, self._floor = rings, seed, rings.settings(seed)[0], bounds.floor
        self._links, self._choices, self._tunes = links, list[_Choice](), "actuation" in vary
        self._is_coordinated = self._base[:, Setting.COORDINATED] == 1
        phases = [rings.controllers[j].phases[number] for j, number in rings.index]
        self._walking = np.array([tenths(phase.walk_s + phase.dont_walk_s) for phase in phases])
        self._may_lack_button = (self._walking > 0) & [not phase.ped_calls_per_h for phase in phases]
        self._is_open = np.array([c.is_actuated and not (c.locked or c.hold_splits) for c in rings.controllers])
        self._is_delicate = np.array([self._ends_a_turn_early(j) for j in range(len(rings.controllers))])
        self._stays_free = (rings.modes(seed)[0] == FREE) & (cycles.beats == 0)
        self._was_held = self._is_coordinated & (rings.modes(seed)[0] != FREE)[rings.controller]
        may_leave = [
            c.is_set_by_phase and not (c.master or j in cycles.partners) for j, c in enumerate(rings.controllers)
        ]
        may_go_free = self._is_open & may_leave & ~self._is_delicate & (cycles.beats > 0) & ("control" in vary)
        must_be_free = np.isin(np.arange(len(may_leave)), list(free)) & self._is_open & ~self._stays_free
        for j in np.flatnonzero(
            must_be_free & (self._is_delicate | [not c.is_set_by_phase for c in rings.controllers])
        ).tolist():
            raise InputError(
                f"--free contradicts the phasing of controller {rings.controllers[j].id}, where only fixed times keep "
                "a permitted left turn from a yellow trap; leave it out, or protect that turn"
            )
        self.sets_maxima: Bools = self._is_open & self._stays_free & ~self._is_delicate & self._tunes
        self._free, self._streets = RunningFree(rings, seed, may_go_free, must_be_free), OtherStreets(rings, seed)
        if "control" in vary:
            is_open, fits_walk = self._is_open & ~self._is_delicate, self._floor - rings.clearance >= self._walking
            self._streets.find(links, is_open & ~must_be_free, self._seen.is_extended, fits_walk)

    @cached_property
    def _seen(self) -> Detection:
        return detection(self._rings, self._links)

    def add(self, row: Columns, j: int) -> None:
        controller = self._rings.controllers[j]
        if not (self._is_open[j] and (self._tunes or self._free.may[j] or j in self._streets.phases)):
            return
        phases = list(range(len(self._base))[self._rings.phases_of(j)])
        is_extended, is_called, is_guarded = self._seen
        if self._free.must[j]:  # with one value, and none that leaves it as it was
            column = row.add(f"{controller.id}.free", 1, "control", j)
            self._choices.append(_Choice(column, phases, Setting.CONTROL, np.array([RUNS_FREE]), -1))
        elif self._free.may[j]:
            self._add(row, j, "free", "control", phases, Setting.CONTROL, [AS_STATED, RUNS_FREE])
        if self._free.may[j]:
            self._free.lay_recalls(j, is_extended)
        if j in self._streets.phases:
            self._add(row, j, "other_street", "street", self._streets.phases[j], Setting.COORDINATED, [1])
        if not self._tunes:
            return
        may_lose_hold = self._free.may[j] or self._stays_free[j] or j in self._streets.phases
        timed = [p for p in phases if self._seed.split[0, 0, p] and not self._rings.kept[p]]
        timed = [p for p in timed if may_lose_hold or not self._is_coordinated[p]]
        for p in timed:
            number, may_recall = self._rings.number[p], controller.is_set_by_phase and not self._is_delicate[j]
            self._add(row, j, f"min_green{number}", "min_green", [p], Setting.MIN_GREEN, self._minimums(j, p))
            if self.sets_maxima[j] or self._free.may[j]:
                self._add(row, j, f"max_green{number}", "max_green", [p], Setting.MAX_GREEN, self._maxima(p))
            if is_extended[p] and controller.is_set_by_phase:
                least = self._base[p, Setting.EXTENSION] if is_guarded[p] else 0
                passages = [passage for passage in PASSAGES if passage >= least]
                self._add(row, j, f"passage{number}", "passage", [p], Setting.EXTENSION, passages)
            if may_recall and is_extended[p] and is_called[p] and self._base[p, Setting.RECALL] != PED_RECALL:
                recalls = [MIN_RECALL, MAX_RECALL] if self._base[p, Setting.RECALL] == MIN_RECALL else [MIN_RECALL]
                self._add(row, j, f"recall{number}", "recall", [p], Setting.RECALL, recalls)
        if controller.setback_s is not None:
            self._add(row, j, "passage", "passage", phases, Setting.EXTENSION, PASSAGES)
            self._add(row, j, "detector", "detector", phases, Setting.DETECTOR, SETBACKS)
        if controller.is_set_by_phase and not (self._stays_free[j] or self._is_delicate[j]):
            self._add(row, j, "force_off", "force_off", phases, Setting.FORCE_OFF, range(len(FORCE_OFFS)))

    def decode(self, rows: Ints, plans: PlanBatch) -> PlanBatch:
        """The plans with the settings of `rows` [plan, setting]."""
        rings, base = self._rings, self._base
        if not self._choices and self._seed.actuation is None:
            return plans
        settings = np.tile(base, (len(rows), 1, 1))
        for column, phases, setting, values, usual in self._choices:
            chosen = rows[:, [column]]
            settings[:, phases, setting] = np.where(chosen == usual, base[phases, setting], values[chosen])
        is_free = self._free.settle(settings) | self._stays_free[rings.controller]
        is_held = self._streets.settle(settings, is_free) & ~is_free
        recall = settings[..., Setting.RECALL]
        for setting, is_idle in {
            Setting.MIN_GREEN: is_held | (recall == MAX_RECALL),
            Setting.EXTENSION: is_held | (recall == MAX_RECALL),
            Setting.RECALL: is_held & self._is_coordinated,
            Setting.MAX_GREEN: ~is_free,
            Setting.FORCE_OFF: is_free,
        }.items():
            settings[..., setting] = np.where(is_idle, base[:, setting], settings[..., setting])
        self._make_gapping_safe(settings, is_held)
        self._lengthen_short_passages(settings)
        return rings.with_fitting_minimums(rings.with_settings(plans, settings))

    def encode(self, batch: PlanBatch, rows: Ints) -> None:
        settings = self._rings.settings(batch)
        for column, phases, setting, values, usual in self._choices:
            given = settings[:, phases, setting]
            nearest = np.abs(given[:, :1] - values).argmin(axis=1)
            is_usual = (given == self._base[phases, setting]).all(axis=1) & (usual >= 0)
            rows[..., column] = np.where(is_usual, usual, nearest)[:, None]

    def _make_gapping_safe(self, settings: Ints, is_held: Bools) -> None:
        """A phase that never gapped out may state any passage time, and a coordinated one any minimum green."""
        recall, least, passage = (settings[..., s] for s in (Setting.RECALL, Setting.MIN_GREEN, Setting.EXTENSION))
        gaps_out = ~is_held & (recall != MAX_RECALL)
        is_new = gaps_out & (self._was_held | (self._base[:, Setting.RECALL] == MAX_RECALL))
        passage[is_new] = passage[is_new].clip(PASSAGES[0])
        is_let_go = gaps_out & self._was_held
        least[is_let_go] = least[is_let_go].clip(MAIN_GREEN)
        recall[is_let_go & self._may_lack_button] = PED_RECALL

    def _lengthen_short_passages(self, settings: Ints) -> None:
        """SUMO looks at a loop again only after its detector-gap, so a shorter max-gap would miss vehicles."""
        gaps = [Setting.EXTENSION, Setting.DETECTOR]
        is_changed = (settings[..., gaps] != self._base[:, gaps]).any(axis=-1)
        settings[is_changed, Setting.EXTENSION] = settings[is_changed][:, gaps].max(axis=-1)

    def _add(
        self, row: Columns, j: int, name: str, kind: Kind, phases: list[int], setting: Setting, values: Iterable[int]
    ) -> None:
        usual = self._max_green(phases[0]) if setting == Setting.MAX_GREEN else self._base[phases[0], setting]
        listed = np.unique([usual, *values])
        column = row.add(f"{self._rings.controllers[j].id}.{name}", len(listed), kind, j)
        self._choices.append(_Choice(column, phases, setting, listed, int(np.searchsorted(listed, usual))))

    def _minimums(self, j: int, p: int) -> range:
        """A minimum is cut only where it is not what pedestrians or cyclists cross by."""
        controller, now = self._rings.controllers[j], int(self._base[p, Setting.MIN_GREEN])
        phase = controller.phases[self._rings.number[p]]
        walking = int(self._walking[p])
        if phase.lead_s:
            least = now
        elif not controller.is_set_by_phase:  # it has no push buttons
            least = max(OTHER_GREEN, walking)
        elif walking:
            least = MAIN_GREEN if self._is_coordinated[p] else OTHER_GREEN
        else:
            least = now
        return range(min(least, now), min(now + MOST_ADDED_TO_MINIMUM, self._max_green(p)) + 1, 10)

    def _maxima(self, p: int) -> list[int]:
        now = self._max_green(p)
        least = max(self._floor[p] - self._rings.clearance[p], self._base[p, Setting.MIN_GREEN])
        most = max(min(1.5 * now + 100, LONGEST_MAXIMUM), now, least)
        return (10 * np.ceil(np.geomspace(least, most, MAXIMA).round() / 10).astype(int)).tolist()

    def _max_green(self, p: int) -> int:
        return int(self._rings.maxima(self._seed)[0, p])

    def _ends_a_turn_early(self, j: int) -> bool:
        """Whether only its timing keeps a permitted left from ending before the opposing traffic."""
        exposed = {phase for exposure in self._rings.exposures[j] for phase in exposure[:2]}
        rings = [ring for barrier in self._rings.barriers[j] if len(barrier) > 1 for ring in barrier]
        return any(self._seed.position[0, 0, p] < len(ring) - 1 for ring in rings for p in exposed.intersection(ring))
