"""Which controllers to change first, on the way from one plan to a better one.

A plan's offsets mean something only beside each other. So a controller that changes alone tries its offset as it was,
and as the plan has it beside each of its busiest neighbours.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Floats, Ints
from blackbox.control import PlanBatch, Rings
from blackbox.network.capacity import at_cycle
from blackbox.scenario import Plan, Scenario
from blackbox.space.bounds import Bounds
from strategies.solvers.neighbourhoods import owners

# Costs [plan, junction] as means of so many samples. Another simulator gives only a total.
Score = Callable[[PlanBatch, int], Floats]
# Above this many controllers, several are picked in a round, and each by the cost next to it.
MOST_ALONE = 16
# The busiest neighbours that an offset is fitted to.
NEIGHBOURS = 2


class Pick(NamedTuple):
    """`plan` has this controller's change and all before it. `saving` is what the change seemed to add, in dollars."""

    controller: int
    plan: PlanBatch
    saving: float


class _Change(NamedTuple):
    controller: int
    target: int
    shift: int  # of its offset from the target's, in tenths


class Picker:
    """For plans that have one timing for each controller.

    With `shifts`, offsets may move. `by_junction` says whether the score has each junction's cost.
    """

    def __init__(self, scenario: Scenario, start: Plan, plan: Plan, shifts: bool, by_junction: bool = True) -> None:
        self._rings, controllers = Rings(scenario), scenario.controllers
        # A new cycle at one signal breaks the coordination, so its new splits are also tried on the old one.
        on_old = {c.id: (at_cycle(c, plan.timings[c.id][0], start.timings[c.id][0].cycle_s),) for c in controllers}
        plans = self._rings.batch([start, plan, plan.replace(timings=on_old)])
        self._plan = plans[[0]]
        self._targets = PlanBatch.join([plans[[1]], Bounds(self._rings, self._plan).safe(plans[[2]])])
        self._offsets = self._rings.offsets(self._targets)[:, 0]
        self._cycles = self._rings.cycle(self._targets.split)[:, 0]
        is_timed = [c.control != "free" or start.timings[c.id] != plan.timings[c.id] for c in controllers]
        self._shifts = [shifts and timed and not (c.locked or c.master) for c, timed in zip(controllers, is_timed)]
        self.owner = owners(scenario)
        self._beside = _neighbours(scenario, self.owner)
        self._by_junction = by_junction

    def picks(self, score: Score, samples: int, least: float = -math.inf) -> Iterator[Pick]:
        """The change that saves most, then the one that adds most to that, and so on, while one adds over `least`.

        A quarter of the samples screen every change, and all of them decide among the best.
        """
        count, hopes = len(self._beside), dict[_Change, float]()
        left, stale, is_large = set(range(count)), set(range(count)), self._by_junction and count > MOST_ALONE
        while left:
            changes = [change for j in sorted(stale & left) for change in self._changes(j)]
            hopes = {change: hope for change, hope in hopes.items() if change.controller not in stale}
            hopes |= zip(changes, self._savings(changes, score, samples // 4, self._by_junction))
            if not hopes:
                return
            most = max(count - len(left), 4) if is_large else 1
            finalists = _best_of_each(hopes)[: 2 * most + 1]
            if not is_large:  # the best one's second offset too
                finalists = list(dict.fromkeys([*finalists, *sorted(hopes, key=hopes.__getitem__)[-2:]]))
            savings = dict(zip(finalists, self._savings(finalists, score, samples, is_large)))
            hopes, stale = hopes | savings, set()
            if not (chosen := [change for change in _best_of_each(savings)[:most] if savings[change] > least]):
                return
            for change in chosen:
                if (j := change.controller) not in stale:
                    self._plan = self._with([change])
                    left.remove(j)
                    stale |= {j, *self._beside[j]}
                    yield Pick(j, self._plan, savings[change])

    def _changes(self, j: int) -> list[_Change]:
        """Those that differ from each other and from the plan so far."""
        now, found = self._rings.offsets(self._plan)[0, 0], dict[bytes, _Change]()
        cycles = self._rings.cycle(self._plan.split)[0, 0]
        for target, (offsets, cycle) in enumerate(zip(self._offsets, self._cycles)):
            fitted = [k for k in self._beside[j] if cycles[k] == cycle[k]][:NEIGHBOURS]
            shifts = ((now - offsets)[[j, *fitted]] % cycle[j]).tolist() if self._shifts[j] else [0]
            for change in (_Change(j, target, shift) for shift in shifts):
                found.setdefault(self._with([change]).keys()[0], change)
        found.pop(self._plan.keys()[0], None)
        return list(found.values())

    def _with(self, changes: list[_Change]) -> PlanBatch:
        plan, targets = self._plan, self._targets
        start, split, position = plan.start.copy(), plan.split.copy(), plan.position.copy()
        settings, wanted = plan.changed_settings(), targets.changed_settings()
        for j, target, shift in changes:
            phases = self._rings.controller == j
            start[0, 0, j] = (targets.start[target, 0, j] + shift) % self._cycles[target, j]
            split[0, 0, phases] = targets.split[target, 0, phases]
            position[0, 0, phases] = targets.position[target, 0, phases]
            settings[0, phases] = wanted[target, phases]
        return self._rings.with_settings(replace(plan, start=start, split=split, position=position), settings)

    def _savings(self, changes: list[_Change], score: Score, samples: int, shared: bool) -> list[float]:
        """If `shared`, changes that lie apart go into one run, and each is blamed for the cost next to it."""
        if not changes:
            return []
        if not shared:
            costs = score(PlanBatch.join([self._plan, *(self._with([change]) for change in changes)]), samples)
            return list((costs[0].sum() - costs[1:].sum(axis=1)).tolist())
        reach = np.array([np.isin(self.owner, [j, *self._beside[j]]) for j, _, _ in changes])
        run = _apart(reach)
        plans = [self._with([changes[i] for i in np.flatnonzero(run == turn)]) for turn in range(run.max() + 1)]
        costs = score(PlanBatch.join([self._plan, *plans]), samples)
        return list(((costs[0] - costs[1 + run]) * reach).sum(axis=1).tolist())


def _best_of_each(savings: dict[_Change, float]) -> list[_Change]:
    """One for each controller, the best first."""
    found: dict[int, _Change] = {}
    for change in sorted(savings, key=savings.__getitem__, reverse=True):
        found.setdefault(change.controller, change)
    return list(found.values())


def _neighbours(scenario: Scenario, owner: Ints) -> list[list[int]]:
    """By controller, the one with which it shares the most traffic first."""
    vph: list[dict[int, float]] = [{} for _ in scenario.controllers]
    for flow in scenario.flows:
        j, k = owner[[flow.origin, flow.to]].tolist()
        if j != k:
            vph[j][k] = vph[k][j] = vph[j].get(k, 0) + flow.volume_vph
    return [sorted(volumes, key=volumes.__getitem__, reverse=True) for volumes in vph]


def _apart(reach: Bools) -> Ints:
    """A run for each row of [change, junction], so that no two in a run reach the same junction."""
    taken, run = np.zeros_like(reach), np.zeros(len(reach), dtype=int)
    for index, reached in enumerate(reach):
        run[index] = np.argmin(taken[:, reached].any(axis=1))
        taken[run[index]] |= reached
    return run
