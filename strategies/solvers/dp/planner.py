"""One controller's decision for one cycle: predict its arrivals, solve the DP, and simulate the leaves."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control import PlanBatch, Schedule, unroll
from blackbox.control.schedule import cycles_in_one
from blackbox.network import Move
from blackbox.network.calibration import discharge, queue_case
from blackbox.network.capacity import filter_flow_vph
from blackbox.space import Space
from evaluators.measures.forecast import Forecast, forecast
from evaluators.native.simulator import Simulator
from evaluators.native.tables.traffic import Traffic
from strategies.search import Options
from strategies.solvers.dp.branching import branch
from strategies.solvers.dp.queues import Queue
from strategies.solvers.dp.recursion import Problem, Solution, end_stage_cost
from strategies.solvers.dp.speeds import Rates, rates

# Leaves are simulated for this many cycles beyond their own, so that a queue left behind is charged.
LOOK_AHEAD_CYCLES = 3
# Without the fixed cycle, it may be this share longer or shorter. The best lengths are simulated.
FREEDOM, FREE_STEP_S = 0.35, 2
FORECAST_SAMPLES = 4
# Cycles that are planned beyond the scenario's period, while a jam clears.
EXTRA_CYCLES = 8


class _Group(NamedTuple):
    phase: int
    moves: list[int]  # indices into the lane graph's moves
    rates: Rates  # by kind of vehicle
    spacing_s: float
    lost_s: float


class Window(NamedTuple):
    """One cycle of one sample. It begins at `begin` tenths, and a `later` cycle starts with no backlog."""

    arrivals: Forecast
    begin: int
    later: bool


class Planner:
    def __init__(self, simulator: Simulator, space: Space, controller: int, options: Options) -> None:
        self.simulator, self.controller, self.options = simulator, controller, options
        self.phases: Ints = np.flatnonzero(space.rings.controller == controller)
        self._space, self._first = space, int(self.phases[0])
        self._groups = self._lane_groups()
        rings = [ring for barrier in space.rings.barriers[controller] for ring in barrier]
        self._skippable = np.zeros(len(self.phases), dtype=int)
        for ring in rings:  # a ring keeps a phase in every barrier, and tenths stay with their phase
            may_skip = space.bounds.optional[ring] & (space.floor[ring] % 10 == 0)
            self._skippable[np.array(ring) - self._first] = may_skip & ~may_skip.all()

    def candidates(
        self, signals: Schedule, rows: Ints, begin: int, traffic: Sequence[Traffic], free: bool, hold: int = 1
    ) -> Ints:
        """Splits [leaf, phase] for the cycle that begins at `begin`. `rows` has it and the next as they stand.

        All are in tenths. Splits that are to be held for several cycles are costed on the arrivals of each.
        """
        cycle_s, seen = self._cycle_s(rows[0], free), traffic[:FORECAST_SAMPLES]
        until_s = min(begin // 10 + (hold + 1) * cycle_s, self.simulator.end_s)
        windows = [
            Window(arrivals, begin + 10 * cycle * cycle_s, later=cycle > 0)
            for arrivals in forecast(self.simulator, signals, seen, until_s)
            for cycle in range(hold)
        ]
        # The costs take a skipped phase to be served in the next cycle, which a long hold would not do.
        return self.leaves(rows, windows, len(seen), free=free, may_skip=hold <= 2)

    def leaves(self, rows: Ints, windows: Sequence[Window], n_samples: int, *, free: bool, may_skip: bool) -> Ints:
        """The splits [leaf, phase] that cost least in these cycles, summed and then divided by `n_samples`."""
        options, (standing, following) = self.options, rows[:, self.phases]
        problem, rest = self._problem(standing, may_skip)
        usual = (self._space.seed.split[0, 0, self.phases] - rest) // 10 if free else (standing - rest) // 10
        cycle_s = problem.length(usual)
        reach_s = round(FREEDOM * cycle_s) if free else options.dp_tolerance_s + 5
        size = cycle_s + reach_s + 1
        following = np.where(following.all(), following, self._space.seed.split[0, 0, self.phases])
        spans = problem.spans(following) / 10
        queues = [queue for arrivals, begin, later in windows for queue in self.queues(arrivals, begin, spans, later)]
        costs = np.zeros((len(standing), size, size))
        for queue in queues:
            costs[queue.phase] += queue.table(size) / n_samples
        problem = problem._replace(costs=costs)
        solution, lengths = Solution(problem), np.arange(size)
        if free:
            tried = lengths[(lengths >= cycle_s - reach_s) & ((lengths - cycle_s) % FREE_STEP_S == 0)]
            leaves = [solution.splits(length) for length in tried[np.isfinite(solution.values[tried])]]
        elif options.dp_cycle == "exact":
            leaves = [solution.splits(cycle_s)]
        else:
            # A later end keeps waiting whoever is already there for the next cycle.
            departs_s = [queue.arrives_s + queue.delays(*problem.spans(usual)[queue.phase]) for queue in queues]
            waiting = sum(queue.rates.standing[at_s > cycle_s].sum() for queue, at_s in zip(queues, departs_s))
            values = solution.values + waiting / n_samples * (lengths - cycle_s)
            values += end_stage_cost(lengths, cycle_s, options.dp_tolerance_s, options.dp_weight)
            splits = solution.splits(int(np.lexsort((np.abs(lengths - cycle_s), values))[0]))
            leaves = branch(problem, splits, cycle_s, _error_gains(problem, splits, queues))
        whole = np.tile(rows[0], (len(leaves), 1))
        whole[:, self.phases] = 10 * np.array(leaves, dtype=int).reshape(-1, len(standing)) + rest
        return self._space.bounds.safe_splits(whole)[:, self.phases]  # the DP knows nothing of yellow traps

    def decide(self, plan: PlanBatch, rows: slice, traffic: Sequence[Traffic], free: bool) -> tuple[PlanBatch, int]:
        """The best of the plan and its leaves, and how many leaves there were."""
        signals = unroll(self._space.rings, plan)
        starts = cycle_starts(self._space, signals, plan.n_periods, self.controller)
        standing = plan.split[0, rows.start : rows.start + 2]
        hold = rows.stop - rows.start
        if rows.stop == plan.n_periods:  # the last row repeats for ever, so it must serve every phase
            hold = max(hold - EXTRA_CYCLES, 3)
        splits = self.candidates(signals, standing, int(starts[rows.start]), traffic, free, hold)
        plans = plan.repeat(len(splits) + 1)
        plans.split[1:, rows, self.phases] = splits[:, None]
        until_s = min(starts[rows.stop] // 10 + round(LOOK_AHEAD_CYCLES * self._space.cycle_s), self.simulator.end_s)
        costs = self.simulator.costs_from(plans, traffic, until_s).sum(axis=(1, 2))
        return plans[[int(costs.argmin())]], len(splits)

    def queues(self, arrivals: Forecast, begin: int, following: Floats, later: bool = False) -> list[Queue]:
        """`following` has each phase's start and end in the next cycle. A `later` cycle starts with no backlog."""
        queues, cycle_s = [], float(following.max())
        for phase, moves, by_kind, spacing_s, lost_s in self._groups:
            start_s, end_s = following[phase]
            unused_s = max(self._space.rings.clearance[self._first + phase] / 10 - 2, 0)
            arrives_s = arrivals.at_line_s - begin / 10
            since_green_s = arrives_s + cycle_s - (end_s - unused_s)
            within = (since_green_s < 2 * cycle_s) & ((since_green_s > 0) | (not later))
            queuing = np.flatnonzero(np.isin(arrivals.move, moves) & within)
            kinds = arrivals.kind[queuing]
            own_rates = by_kind._replace(slow=by_kind.slow[kinds], standing=by_kind.standing[kinds])
            service = spacing_s, lost_s, unused_s, cycle_s + start_s, end_s - start_s, cycle_s
            queues.append(Queue(phase, arrives_s[queuing], own_rates, *service))
        return [queue for queue in queues if len(queue.arrives_s)]

    def _problem(self, splits: Ints, may_skip: bool) -> tuple[Problem, Ints]:
        """The controller's problem without its costs, and the tenths of each split that stay as they are."""
        barriers = [
            [[p - self._first for p in sorted(ring, key=self._space.seed.position[0, 0].item)] for ring in barrier]
            for barrier in self._space.rings.barriers[self.controller]
        ]
        # The DP works in whole seconds. What is left over stays where it is, and sums alike in both rings.
        rest = splits % 10
        for ring in (ring for barrier in barriers for ring in barrier):
            rest[max(ring, key=lambda p: (not self._skippable[p], splits[p]))] -= rest[ring].sum() // 10 * 10
        least = -((rest - self._space.floor[self.phases]) // 10)
        return Problem(barriers, least, np.where(may_skip, self._skippable, 0), np.zeros(0)), rest

    def _cycle_s(self, row: Ints, free: bool) -> int:
        problem, rest = self._problem(row[self.phases], may_skip=False)
        usual = self._space.seed.split[0, 0] if free else row
        return problem.length((usual[self.phases] - rest) // 10)

    def _lane_groups(self) -> list[_Group]:
        """Movements of one approach and phase queue together. One that has two phases counts under each, by half."""
        graph, scenario, kinds = self.simulator.graph, self.simulator.scenario, self.simulator.demand.types
        members: dict[tuple[int, int, bool], list[Move]] = defaultdict(list)
        for move in graph.moves:
            if move.link.controller == self.controller and move.on_red != "free":
                for number in move.protected + move.permitted:
                    filters = number in move.permitted and move.yields_on_green
                    members[move.link.index, self.simulator.rings.index[self.controller, number], filters].append(move)
        if not members:
            return []
        firsts = [moves[0] for moves in members.values()]
        headways = np.array([[move.link.headways_s[move.lanes[0]]] for move in firsts])
        flows = discharge(scenario.drivers, np.array([queue_case(move) for move in firsts]), headways)
        groups = []
        for ((_, phase, filters), moves), move, (spacing_s,), (lost_s,) in zip(members.items(), firsts, *flows):
            lanes = len({lane for member in moves for lane in member.lanes})
            share = 1 / min(len(member.protected + member.permitted) for member in moves)
            prices = self.simulator.objective.prices_on(move.link.main_street)
            full = rates(kinds, prices, move.link.speed_mps, scenario.drivers.acceleration_mps2)
            spacing_s = 3600 / filter_flow_vph(move) if filters else float(spacing_s)
            by_kind = full._replace(slow=share * full.slow, standing=share * full.standing)
            indices = [graph.moves.index(member) for member in moves]
            groups.append(_Group(phase - self._first, indices, by_kind, share * spacing_s / lanes, float(lost_s)))
        return groups


def cycle_starts(space: Space, schedule: Schedule, n_rows: int, controller: int) -> Ints:
    """Tenths at which each row of a plan that changes every cycle begins, and at which the last one ends."""
    held, lengths = cycles_in_one(space.cycles.own[None])[0, controller], schedule.length[0, :, controller]
    lengths = lengths[np.minimum(np.arange(held * n_rows), len(lengths) - 1)]
    return schedule.begin[0, controller] + np.cumsum([0, *lengths])[::held]


def _error_gains(problem: Problem, splits: Ints, queues: list[Queue]) -> Floats:
    """Each stage's cost f_p (eq. 35), over that of free runs."""
    spans, seconds = problem.spans(splits), np.arange(problem.length(splits)) + 0.5
    spent = np.zeros(len(seconds))
    for queue in queues:
        share = queue.rates.speed_share(queue.arrives_s, queue.delays(*spans[queue.phase]), seconds)
        spent += ((share == 0.5) * queue.rates.slow / 2 + (share == 0) * queue.rates.standing).sum(axis=1)
    return np.array([spent[start:end].sum() for start, end, _ in problem.stages(splits)])
