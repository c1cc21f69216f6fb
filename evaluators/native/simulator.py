"""The kernel behind plain calls: plans and traffic in, dollars out."""

import os
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial

import numpy as np

from blackbox.arrays import Floats
from blackbox.control.rings import PlanBatch
from blackbox.control.schedule import Schedule, unroll
from blackbox.demand.samples import Sample
from blackbox.network.routes import streets
from blackbox.scenario import Scenario
from blackbox.scenario.sumo import SumoScenario
from evaluators.cores import available_cores
from evaluators.native.compiler.simd import WIDTH
from evaluators.native.kernel import layout
from evaluators.native.kernel.layout import Jobs, Load, State, Watch
from evaluators.native.kernel.run import simulate
from evaluators.native.likeness import alike_together
from evaluators.native.tables.edges import model_of
from evaluators.native.tables.street import StreetModel
from evaluators.native.tables.traffic import Traffic, TrafficBuilder, pack, snapshot
from evaluators.protocol import Serial

# How long a jam may take to clear, beyond the time to drive the longest street, before the run is cut off.
CLEARING_S = 900
# Samples are held up to this many legs; or, to fill vectors on a large network, up to that many.
CACHED_LEGS, MOST_LEGS = 3_000_000, 16_000_000


def new_watch(n_legs: int, services: tuple[int, int] = (0, 0)) -> Watch:
    """`services` is the number of samples, and the rows for each."""
    watch = Watch(
        np.zeros(n_legs, dtype=layout.OBSERVED),
        np.zeros(0, dtype=layout.MARK),
        np.array([(layout.NEVER, 1, 0)], dtype=layout.TRACING),
        np.zeros(services, dtype=layout.SERVICE),
        np.zeros(services[0], dtype=np.int32),
    )
    watch.legs["entered_s"] = -1
    return watch


UNWATCHED = new_watch(0)


@lru_cache(maxsize=4)
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits a pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="offsetlab")


def _draw(model: StreetModel, builder: TrafficBuilder, sample: Sample) -> Traffic:
    return builder.build(model.demand.sample(sample))


class Simulator(Serial):
    """Totals are arrays [..., junction, street, quantity]: main then side street, seconds then gallons."""

    is_ours = True

    def __init__(self, scenario: Scenario, threads: int | None = None, main_street: bool = False) -> None:
        self.scenario = scenario
        self.use_threads(threads or available_cores())
        self.model = model_of(scenario)
        self.rings, self.builder = self.model.rings, TrafficBuilder(self.model)
        times_s = {(k.junction, k.heading): k.length_m / k.speed_mps for k in self.model.links if k.kind == "inner"}
        driving_s = max(
            sum(times_s.get((index, way), 0) for index, ways in zip(route.junctions, route.ways) for way in ways) / 2
            for route in streets(scenario)
        )
        clearing_s = CLEARING_S * (2 if isinstance(scenario, SumoScenario) else 1)  # their demand lasts for hours
        self.end_s = scenario.simulation.planned_s + clearing_s + round(driving_s)
        prices = np.array([scenario.prices.time_usd_per_s, scenario.prices.fuel_usd_per_gal])
        self.prices = np.array([prices, prices * (not main_street)])
        legs = 2 * sum(move.volume_vph for move in self.model.moves) * scenario.simulation.demand_end_s / 3600
        self.samples_at_once = int(max(CACHED_LEGS // (legs + 1), min(MOST_LEGS // (legs + 1), 2 * WIDTH), 1))
        # Not a method: the cache would then keep its simulator, and all that it drew, until a full collection.
        self.traffic = lru_cache(maxsize=min(self.samples_at_once, 256))(partial(_draw, self.model, self.builder))
        self._local = threading.local()

    def use_threads(self, threads: int) -> None:
        self.threads, self.width = threads, WIDTH * threads

    def compile(self) -> None:
        """Load the kernel from its cache, or compile it, by running no second of no plan."""
        one = np.ones((1, 1, len(self.rings.index)), dtype=np.int32)
        self.advance(Schedule(one[0], one, one, one, 0 * one[0]), self.traffic((0, 0, 0)), 0)

    def dollars(self, totals: Floats) -> Floats:
        """[..., junction]. Written out, because a matrix product may round differently with the batch size."""
        priced = totals * self.prices
        return (priced[..., 0, 0] + priced[..., 0, 1]) + (priced[..., 1, 0] + priced[..., 1, 1])

    def costs(self, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        """Dollars [plan, sample, junction] for whole runs."""
        groups = (samples[i : i + self.samples_at_once] for i in range(0, len(samples), self.samples_at_once))
        parts = [self.dollars(self.totals(plans, [self.traffic(sample) for sample in group])) for group in groups]
        return np.concatenate(parts, axis=1)

    def totals(
        self,
        plans: PlanBatch | Schedule,
        traffic: Sequence[Traffic],
        until_s: int | None = None,
        watch: Watch = UNWATCHED,
    ) -> Floats:
        """[plan, sample, ...] from the traffic's time on, with unfinished trips completed at their free speed."""
        schedule = self._schedule(plans)
        n_plans, load = len(schedule.begin), pack(traffic)
        # Columns that share their arrivals keep in step best, so a group takes one sample where it can.
        sample, plan = np.divmod(np.arange(n_plans * len(traffic) + WIDTH), n_plans)
        order = alike_together(self.rings, schedule, WIDTH)
        sample[-WIDTH:], plan = 0, order[plan]
        totals = np.zeros((n_plans * len(traffic), self.model.n_accounts, 2))
        groups = iter(range(0, len(totals), WIDTH))

        def work() -> None:
            for first in groups:
                part = slice(first, first + WIDTH)
                jobs = Jobs(
                    plan[part], sample[part], totals[part], int(traffic[0].time_s), int(until_s or self.end_s), True
                )
                self._run(load, schedule, jobs, watch)

        helpers = min(self.threads, -(-len(totals) // WIDTH)) - 1
        running = [_pool(self.threads, os.getpid()).submit(work) for _ in range(helpers)]
        try:
            work()
        finally:
            list(groups)  # after an interrupt, leave the other threads nothing more to take
        for helper in running:
            helper.result()
        return totals.reshape(len(traffic), n_plans, -1, 2, 2).swapaxes(0, 1)[np.argsort(order)]

    def advance(
        self, plan: PlanBatch | Schedule, traffic: Traffic, until_s: int, watch: Watch = UNWATCHED
    ) -> tuple[Traffic, Floats]:
        """Run one plan up to a second. Returns the traffic then, and the totals on the way."""
        schedule = self._schedule(plan)
        first, totals = np.zeros(WIDTH, dtype=int), np.zeros((1, self.model.n_accounts, 2))
        state = self._run(
            pack([traffic]), schedule, Jobs(first, first, totals, int(traffic.time_s), int(until_s), False), watch
        )
        return snapshot(self.model, state, traffic, until_s), totals.reshape(-1, 2, 2)

    def _schedule(self, plans: PlanBatch | Schedule) -> Schedule:
        schedule = unroll(self.rings, plans) if isinstance(plans, PlanBatch) else plans
        return Schedule(*(np.require(own, np.int32, ["C", "W"]) for own in schedule))  # the compiled types

    def _run(self, load: Load, schedule: Schedule, jobs: Jobs, watch: Watch) -> State:
        if jobs.from_s and schedule.mode.any():
            raise ValueError("traffic holds no controller's state, so an actuated run must start at time 0")
        if not hasattr(self._local, "state"):
            self._local.state = self.model.new_state()
        simulate(self.model.tables, self._local.state, load, schedule, jobs, watch)
        return self._local.state
