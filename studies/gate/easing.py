"""Plans that lie between a search's best and the start, for when the best fails the gate."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from blackbox.arrays import Ints
from blackbox.control import FOLLOWS_ON, PlanBatch, Rings
from blackbox.control.settings import Setting
from blackbox.network.capacity import at_cycle
from blackbox.scenario import Plan, Scenario, Timing, graph_of, next_controllers, within
from blackbox.space.bounds import Bounds

LEAST_ADDED_S = 2
SHIFTS = 24


class Easing:
    """`seed` is the start, on the cycles that the search began with."""

    def __init__(self, scenario: Scenario, seed: Plan) -> None:
        self._scenario, self._seed_plan, self._rings = scenario, seed, Rings(scenario)
        self._seed = self._rings.batch([seed])
        self._bounds = Bounds(self._rings, self._seed)

    def with_more_green(self, plan: PlanBatch, phase: int, step: int, kept: Collection[int]) -> list[PlanBatch]:
        """Each way to give a phase more time, at no cost to the `kept` phases. Phases are flat, and `step` is a count.

        The first step gives half of what the phase has lost against the start, or a tenth of its green.
        """
        rings, split = self._rings, plan.split[0, 0]
        lost = self._start_splits(plan)[0, phase] - split[phase]
        added = 10 * step * max(lost // 20, (split[phase] - rings.clearance[phase]) // 100, LEAST_ADDED_S)
        barriers = rings.barriers[rings.controller[phase]]
        its_barrier = next(barrier for barrier in barriers if any(phase in ring for ring in barrier))
        ways = [([phase], [other]) for ring in its_barrier if phase in ring for other in ring if other != phase]
        for taking in product(*([phase] if phase in ring else ring for ring in its_barrier)):
            for other in (barrier for barrier in barriers if barrier is not its_barrier):
                ways += [(list(taking), list(giving)) for giving in product(*other)]
        found = []
        for takers, givers in ways:
            moved = plan.split.copy()
            spare = np.min(moved[..., givers] - self._bounds.floor[givers], axis=-1, keepdims=True) // 10 * 10
            amount = np.clip(spare, 0, added) * (moved[..., takers] > 0).all(axis=-1, keepdims=True)
            moved[..., takers] += amount
            moved[..., givers] -= amount
            found.append(self._with_splits(plan, moved, plan.position))
        gains = [(way.split - plan.split)[0].mean(axis=0) for way in found]
        fair = [(way, gain[phase]) for way, gain in zip(found, gains) if (gain[list(kept)] >= 0).all()]
        most = max((gain for _, gain in fair), default=0)
        return [way for way, gain in fair if gain > 0 and gain >= most / 2]

    def with_less_actuation(self, plan: PlanBatch, j: int) -> PlanBatch:
        """A controller gets back the start's maximum greens or, if it has those, all of the start's settings."""
        phases, settings, seed = self._rings.phases_of(j), plan.changed_settings(), self._seed.changed_settings()
        maxima = np.s_[0, phases, Setting.MAX_GREEN]
        back = maxima if (settings[maxima] != seed[maxima]).any() else np.s_[0, phases, :]
        settings[back] = seed[back]
        return self._rings.with_fitting_minimums(self._rings.with_settings(plan, settings))

    def towards_start(self, plan: PlanBatch, shares: Mapping[int, float]) -> PlanBatch:
        """Each controller's splits go its share of the way back. At a share of 1, so does its sequence."""
        split, position = plan.split.copy(), plan.position.copy()
        targets = self._start_splits(plan)
        for j, share in shares.items():
            moments = self._bounds.moments[j]
            if share < 1:
                split[0][:, moments.phases] = moments.between(split[0], targets, share)
            else:
                split[0][:, moments.phases] = targets[:, moments.phases]
                position[0][:, moments.phases] = self._seed.position[0][:, moments.phases]
        return self._with_splits(plan, split, position)

    def _with_splits(self, plan: PlanBatch, split: Ints, position: Ints) -> PlanBatch:
        """With the same offsets, and within the bounds."""
        start = (self._rings.offsets(plan) - self._rings.reference_time(split, position)) % self._rings.cycle(split)
        start = np.where(plan.start == FOLLOWS_ON, FOLLOWS_ON, start)
        return self._bounds.safe(replace(plan, start=start, split=split, position=position))

    def _start_splits(self, plan: PlanBatch) -> Ints:
        """[1, phase] on the plan's cycles. That of a controller which joins none is only the sum of its splits."""
        timings: dict[str, tuple[Timing, ...]] = {}
        for controller, cycle in zip(self._rings.controllers, self._rings.cycle(plan.split)[0, 0].tolist()):
            timing = self._seed_plan.timings[controller.id][0]
            keeps_cycle = controller.control != "free" or controller.joins_cycles
            timings[controller.id] = (at_cycle(controller, timing, cycle / 10) if keeps_cycle else timing,)
        return self._rings.batch([Plan(timings=timings)]).split[0]

    def in_step_as_before(self, plan: PlanBatch, pairs: Iterable[tuple[int, int]]) -> PlanBatch:
        """Each pair of controllers gets the difference of offsets that it has in the start.

        All the controllers beyond one of them move with it, so that they stay in step with each other.
        """
        rings, beside = self._rings, next_controllers(self._scenario)
        is_held = [controller.locked or controller.master for controller in rings.controllers]
        old, cycles = rings.offsets(self._seed)[0, 0], rings.cycle(plan.split)[0, 0]
        for pair in pairs:
            for j, other in (pair, pair[::-1]):
                side = _beyond(beside, j, other)
                if not any(is_held[k] for k in side):
                    new, start = rings.offsets(plan)[0, 0], plan.start.copy()
                    shifted = (start[..., side] + (old[j] - old[other]) - (new[j] - new[other])) % cycles[side]
                    start[..., side] = np.where(start[..., side] == FOLLOWS_ON, FOLLOWS_ON, shifted)
                    plan = replace(plan, start=start)
                    break
        return plan

    def shifted_together(self, plan: PlanBatch) -> list[PlanBatch]:
        """The plan with all offsets later alike. That changes only how it meets the signals outside the scenario."""
        if any(controller.locked or controller.master for controller in self._rings.controllers):
            return [plan]
        cycles = self._rings.cycle(plan.split)
        shifts = np.arange(SHIFTS) * cycles.max() // SHIFTS // 10 * 10
        starts = ((plan.start + shift) % cycles for shift in shifts)
        return [replace(plan, start=np.where(plan.start == FOLLOWS_ON, FOLLOWS_ON, start)) for start in starts]

    def with_start_offsets(self, plan: PlanBatch) -> PlanBatch:
        rings = self._rings
        start = (rings.offsets(self._seed) - rings.reference_time(plan.split, plan.position)) % rings.cycle(plan.split)
        return replace(plan, start=np.where(plan.start == FOLLOWS_ON, FOLLOWS_ON, start))

    def with_steady_ends(self, plan: PlanBatch) -> list[PlanBatch]:
        """A timetable that ends in the start's splits, or in its own mean ones, once the counted traffic has come."""
        rings, cycle_s = self._rings, self._rings.cycle(plan.split)[0, 0].max() / 10
        first = max(math.floor(self._scenario.simulation.demand_end_s / cycle_s / plan.update_every), 1)
        if first >= plan.n_periods:
            return []
        starts = self.towards_start(plan, dict.fromkeys(range(len(rings.controllers)), 1)).split
        typical = np.abs(plan.split[0, :first] - plan.split[0, :first].mean(axis=0)).sum(axis=1).argmin()
        ends = [starts[0, -1], plan.split[0, typical]] if plan.split[0, typical].all() else [starts[0, -1]]
        kept = np.arange(plan.n_periods)[:, None] < first
        return [self._bounds.safe(replace(plan, split=np.where(kept, plan.split, end))) for end in ends]


def _beyond(beside: list[set[int]], j: int, other: int) -> list[int]:
    """The controllers on j's side of its link to the other; or j alone, if a loop of streets joins the two."""
    side = within(graph_of(range(len(beside)), lambda k: beside[k] - {other} if k == j else beside[k]), [j])
    return [j] if other in side else side
