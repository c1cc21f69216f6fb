"""The paper's methods in a closed loop: each signal plans a cycle at a time, and asks for that cycle's stages."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control import PlanBatch, Schedule
from blackbox.control.live import HOLD, Observation, Site
from blackbox.control.schedule import transition
from blackbox.demand.samples import Sample
from blackbox.space import Space
from evaluators.native.live.belief import Belief
from evaluators.native.live.layout import Orders
from evaluators.native.simulator import Simulator
from evaluators.native.tables.traffic import Traffic
from evaluators.protocol import Serial
from strategies.controllers.setup import Setup
from strategies.controllers.timeline import Timeline
from strategies.search import Limits, Options, Search
from strategies.solvers import registry
from strategies.solvers.dp.planner import Planner

FUTURES, SIFTING_FUTURES = 16, 4
# A change is made only if it saves this many standard errors, so little information means few changes.
LEAST_T = 1.0
# A new offset lasts, and its first cycle is a transition, so it is judged over many more.
OFFSET_CYCLES, OFFSET_HORIZON_CYCLES, PLANS_PER_OFFSET = 2, 7, 10


@dataclass
class Planning:
    """It begins from the fixed plan. The DP sets the splits every `update_every` cycles.

    With `moves_offsets`, it sets them in every cycle, and that interval is the one of the offsets.
    """

    setup: Setup
    moves_offsets: bool

    def start(self, site: Site) -> None:
        setup, (simulator, fixed) = self.setup, self.setup.fixed
        self._simulator: Simulator = simulator
        self._space = Space(
            simulator.scenario, simulator.rings.plan(fixed), {"offsets", "splits"} & {*setup.options.vary}
        )
        self._options, self._rng = setup.options, np.random.default_rng([setup.options.seed, 8])
        self._held_cycles = 1 if self.moves_offsets else setup.options.update_every or 1
        self._horizon_cycles = self._held_cycles + 1
        self.timeline, self._site = Timeline(self._space), site
        self._belief = Belief(setup.model, site, setup.plan, setup.sensing, setup.rules, FUTURES, setup.options.seed)
        self._controllers = np.array([signal.controller for signal in site.signals])
        self.timeline.adapts &= np.isin(np.arange(len(self.timeline.adapts)), self._controllers)
        adapting = np.flatnonzero(self.timeline.adapts).tolist()
        self._planners = {j: Planner(simulator, self._space, j, setup.options) for j in adapting}
        self._stages = [
            {frozenset(stage): place for place, stage in enumerate(signal.stages)} for signal in site.signals
        ]
        self._offsets_due_s, self._futures, self._cycles = 0.0, list[Traffic](), dict[int, int]()

    @property
    def signals(self) -> Schedule:
        return self.timeline.schedule(self.timeline.window[None])

    def decide(self, observation: Observation) -> list[int]:
        now_s, timeline = observation.time_s, self.timeline
        self._belief.update(observation, Orders())
        timeline.move_to(now_s)
        self._futures = []
        informed = np.isin(
            np.arange(len(timeline.adapts)), self._controllers[observation.signal[observation.signal >= 0]]
        )
        if self.moves_offsets and now_s >= self._offsets_due_s and (informed & timeline.adapts).any():
            self._offsets_due_s = now_s + (self._options.update_every or OFFSET_CYCLES) * self._space.cycle_s
            self._adopt(self._new_offsets(now_s), now_s, OFFSET_HORIZON_CYCLES)
        self._plan_cycles(now_s, informed.tolist())
        phases = timeline.phases_wanted(now_s)
        return [stages.get(phases[signal.controller], HOLD) for signal, stages in zip(self._site.signals, self._stages)]

    def _plan_cycles(self, now_s: int, informed: list[bool]) -> None:
        """Those that begin before the next decision. Between updates, a cycle repeats the one before it."""
        timeline = self.timeline
        lengths = self.signals.length[0]
        starts = timeline.begin + np.cumsum(lengths, axis=0) - lengths
        is_next = (starts[:2] // 10 >= now_s) & (starts[:2] // 10 < now_s + self.setup.rules.interval_s)
        for row, j in np.argwhere(is_next & timeline.adapts).tolist():
            self._cycles[j] = self._cycles.get(j, -1) + 1
            if self._cycles[j] % self._held_cycles:
                timeline.repeat_last(j, row)
            elif informed[j]:
                self._adopt(self._leaves(j, row, int(starts[row, j])), now_s, self._horizon_cycles)

    @property
    def futures(self) -> list[Traffic]:
        if not self._futures:
            cycles = OFFSET_HORIZON_CYCLES if self.moves_offsets else self._horizon_cycles
            self._futures = self._belief.as_traffic(self._simulator.builder, round(cycles * self._space.cycle_s))
        return self._futures

    def costs(self, changes: Ints, now_s: int, cycles: int, count: int = FUTURES) -> Floats:
        """Dollars [change, future, junction] over the next cycles."""
        schedule, until_s = (
            self.timeline.schedule(self.timeline.window + changes),
            now_s + round(cycles * self._space.cycle_s),
        )
        return self._simulator.costs_from(schedule, self.futures[:count], until_s)

    def _adopt(self, changes: Ints, now_s: int, cycles: int) -> None:
        """The best of them, if it is clearly better than none."""
        window = self.timeline.window
        if not len(changes := changes[self.timeline.legal(window + changes, now_s).all(axis=1)]):
            return
        costs = self.costs(np.concatenate([0 * window[None], changes]), now_s, cycles).sum(axis=2)
        saved = costs[0] - costs[1:]
        margin = saved.mean(axis=1) - LEAST_T * saved.std(axis=1, ddof=1) / saved.shape[1] ** 0.5
        if margin.max() > 0:
            self.timeline.commit(window + changes[margin.argmax()])

    def _leaves(self, j: int, row: int, begin: int) -> Ints:
        planner, window = self._planners[j], self.timeline.window
        free = self._options.dp_cycle == "free"
        splits = planner.candidates(self.signals, window[row : row + 2], begin, self.futures, free, self._held_cycles)
        changes = np.zeros((len(splits), *window.shape), dtype=int)
        for held in range(row, len(window) if self._held_cycles > 1 else row + 1):
            changes[:, held, planner.phases] = splits - window[held, planner.phases]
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
    def __init__(self, controller: Planning, space: Space, now_s: int) -> None:
        self._controller, self._space, self._now_s = controller, space, now_s

    def changes(self, plans: PlanBatch) -> Ints:
        space, timeline = self._space, self._controller.timeline
        late = (plans.start[:, 0] - space.seed.start[0, 0]) % space.rings.cycle(space.seed.split)[0, 0]
        windows = np.tile(timeline.window, (len(plans), 1, 1))
        for j in np.flatnonzero(timeline.adapts).tolist():
            windows[:, 1] = transition(space.rings, j, windows[:, 1], plans.position[:, 0], late[:, j])
        return (windows - timeline.window) * timeline.legal(windows, self._now_s)[:, None, space.rings.controller]

    def costs(self, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        costs = self._controller.costs(self.changes(plans), self._now_s, OFFSET_HORIZON_CYCLES, SIFTING_FUTURES)
        return costs.mean(axis=1)[:, None]
