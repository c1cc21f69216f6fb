"""The controller. It is given observations, and never the street."""

import time
from collections.abc import Sequence
from copy import deepcopy

import numpy as np
from numpy.typing import NDArray

from blackbox.arrays import Floats, Ints
from blackbox.control import Command, Observation, PlanBatch, Schedule
from blackbox.control.schedule import transition
from blackbox.demand.samples import Sample
from blackbox.space import Space
from evaluators.native.simulator import Simulator
from evaluators.protocol import Serial
from strategies.controllers.belief import Belief
from strategies.controllers.moves import Moves
from strategies.controllers.timeline import Timeline
from strategies.search import Limits, Options, Search
from strategies.solvers import registry
from strategies.solvers.dp.planner import Planner

INTERVAL_S = 5
HORIZON_CYCLES = 2
# It goes on for this many cycles after the last arrival.
CLEARING_CYCLES = 5
# Moves are sifted on a few states, and the best for each controller go on to all of them.
CANDIDATES, SIFTING_STATES, FINALISTS = 31, 4, 31
# A change is made only if it saves this many standard errors, so little information means few changes.
LEAST_T = 1.0
# A new offset lasts, and its first cycle is a transition, so it is judged over many more.
OFFSET_CYCLES, OFFSET_HORIZON_CYCLES, PLANS_PER_OFFSET = 2, 7, 10


class PlanningController:
    """A live controller. `decision_s` has how long each of its decisions took."""

    def __init__(self, simulator: Simulator, space: Space, solver: str, options: Options) -> None:
        self._simulator, self._space, self._solver, self._options = simulator, space, solver, options
        self._rng = np.random.default_rng([options.seed, 8])
        horizon_s = round((OFFSET_HORIZON_CYCLES if solver == "two-level" else HORIZON_CYCLES) * space.cycle_s)
        self.timeline = Timeline(space)
        self.penetration, self.range_m, self.decision_s = options.penetration or 0, options.range_m, list[float]()
        self._last_s = min(space.scenario.simulation.demand_end_s + CLEARING_CYCLES * space.cycle_s, simulator.end_s)
        self._belief = Belief(simulator, self.penetration, self.range_m, horizon_s, options.seed)
        scenario, adapting = space.scenario, np.flatnonzero(self.timeline.adapts).tolist()
        self._of_signal = np.array([scenario.controller_index(signal) for signal in scenario.nodes])
        self._moves = Moves(space, self.timeline)
        self._planners = {j: Planner(simulator, space, j, options) for j in adapting if solver != "auto"}
        self._offsets_due_s = 0.0

    @property
    def signals(self) -> Schedule:
        return self.timeline.schedule(self.timeline.window[None])

    def copy(self) -> "PlanningController":
        unchanging = self._simulator, self._simulator.graph, self._space, self._space.rings, self._planners
        return deepcopy(self, {id(shared): shared for shared in unchanging})

    def decide(self, observation: Observation) -> Command:
        if not self.penetration:
            return Command(self.signals)
        began = time.perf_counter()
        self._replan(observation)
        self.decision_s.append(time.perf_counter() - began)
        until_s = self._next_decision_s(observation.time_s)
        return Command(self.signals, until_s if until_s < self._last_s else None)

    def _next_decision_s(self, now_s: int) -> int:
        """Every few seconds for `auto`; for the DP, at the start of each controller's cycle."""
        if not self._planners:
            return now_s + INTERVAL_S
        starts = (self.timeline.begin + np.cumsum(self.signals.length[0], axis=0))[:, list(self._planners)] // 10
        return int(starts[starts > now_s].min())

    def _replan(self, observation: Observation) -> None:
        now_s, timeline = observation.time_s, self.timeline
        self._belief.update(observation, self.signals)
        timeline.move_to(now_s)
        signals = self._simulator.graph.column("junction")[self._simulator.graph.link_of_lane[observation.lane]]
        informed = np.isin(np.arange(len(timeline.adapts)), self._of_signal[signals]) & timeline.adapts
        if not informed.any():
            return
        if self._solver == "auto":
            self._adopt(self._sifted(now_s, informed), now_s)
            return
        if self._solver == "two-level" and now_s >= self._offsets_due_s:
            self._offsets_due_s = now_s + (self._options.update_every or OFFSET_CYCLES) * self._space.cycle_s
            self._adopt([self._new_offsets(now_s)], now_s, OFFSET_HORIZON_CYCLES)
        starts = timeline.begin + np.cumsum(self.signals.length[0], axis=0) - self.signals.length[0]
        for row, j in np.argwhere((starts[:2] // 10 == now_s) & informed).tolist():
            self._adopt([self._leaves(j, row, int(starts[row, j]))], now_s)

    def costs(self, changes: Ints, now_s: int, cycles: int, states: slice = slice(None)) -> Floats:
        """Dollars [change, state, signal] over the next cycles."""
        schedule, simulator = self.timeline.schedule(self.timeline.window + changes), self._simulator
        until_s = now_s + round(cycles * self._space.cycle_s)
        return simulator.costs_from(schedule, self._belief.states[states], until_s)

    def _adopt(self, groups: list[Ints], now_s: int, cycles: int = HORIZON_CYCLES) -> None:
        """Of each group of changes, the best, if it is clearly better than none."""
        window = self.timeline.window
        groups = [group[self.timeline.legal(window + group, now_s).all(axis=1)] for group in groups]
        if not sum(map(len, groups)):
            return
        costs = self.costs(np.concatenate([0 * window[None], *groups]), now_s, cycles).sum(axis=2)
        saved = costs[0] - costs[1:]
        margin = saved.mean(axis=1) - LEAST_T * saved.std(axis=1, ddof=1) / saved.shape[1] ** 0.5
        for group, margins in zip(groups, np.split(margin, np.cumsum([len(group) for group in groups]))):
            if len(group) and margins.max() > 0:
                window += group[margins.argmax()]
        self.timeline.commit(window)

    def _sifted(self, now_s: int, informed: NDArray[np.bool_]) -> list[Ints]:
        """Every plan carries a move for each controller, which is blamed for the cost at its own signals."""
        owner = self._space.rings.controller
        changes = self._moves.draw(self._rng, now_s, CANDIDATES) * informed[owner]
        with_no_change = np.concatenate([0 * changes[:1], changes])
        costs = self.costs(with_no_change, now_s, HORIZON_CYCLES, slice(SIFTING_STATES)).mean(axis=1)
        groups, most = [], int(np.clip(FINALISTS // informed.sum(), 2, 7))
        for j in np.flatnonzero(informed):
            at_signal = costs[:, self._of_signal == j].sum(axis=1)
            best = np.argsort(at_signal[1:], kind="stable")[:most]
            groups.append(changes[best[at_signal[1:][best] < at_signal[0]]] * (owner == j))
        return groups

    def _leaves(self, j: int, row: int, begin: int) -> Ints:
        planner, window = self._planners[j], self.timeline.window
        free = self._options.dp_cycle == "free"
        splits = planner.candidates(self.signals, window[row : row + 2], begin, self._belief.states, free)
        changes = np.zeros((len(splits), *window.shape), dtype=int)
        changes[:, row, planner.phases] = splits - window[row, planner.phases]
        return changes

    def _new_offsets(self, now_s: int) -> Ints:
        """The corridor level: shifts from the offsets as they run now, each made in its controller's next cycle."""
        whole, options = self._space, self._options
        space = Space(whole.scenario, whole.rings.plan(whole.seed), whole.vary & {"offsets"})
        scorer = _Shifts(self, space, now_s)
        brief = Options(seed=int(self._rng.integers(2**31)), known_arrivals=True)
        search = Search(space, scorer, [(0, 0, 0)], Limits(1 + PLANS_PER_OFFSET * len(space)), brief)
        name = options.corridor_solver
        registry.run(search, registry.strategy_named(name), registry.solver_named(name), space.rings.plan(space.seed))
        return scorer.changes(search.history.best_plan)


class _Shifts(Serial):
    def __init__(self, controller: PlanningController, space: Space, now_s: int) -> None:
        self._controller, self._space, self._now_s = controller, space, now_s

    def changes(self, plans: PlanBatch) -> Ints:
        space, timeline = self._space, self._controller.timeline
        late = (plans.start[:, 0] - space.seed.start[0, 0]) % space.rings.cycle(space.seed.split)[0, 0]
        windows = np.tile(timeline.window, (len(plans), 1, 1))
        for j in np.flatnonzero(timeline.adapts).tolist():
            windows[:, 1] = transition(space.rings, j, windows[:, 1], plans.position[:, 0], late[:, j])
        return (windows - timeline.window) * timeline.legal(windows, self._now_s)[:, None, space.rings.controller]

    def costs(self, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        changes, states = self.changes(plans), slice(SIFTING_STATES)
        return self._controller.costs(changes, self._now_s, OFFSET_HORIZON_CYCLES, states).mean(axis=1)[:, None]
