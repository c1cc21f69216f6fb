"""The kernel behind plain calls: it takes plans and traffic, and shares the runs among threads."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import NamedTuple, TypeVar

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import PRETIMED, PlanBatch, Rings, Schedule, unroll
from blackbox.demand.counts import demand_of
from blackbox.demand.samples import Sample
from blackbox.demand.trips import Demand
from blackbox.network import lane_graph
from blackbox.scenario import Scenario
from blackbox.units import NEVER
from evaluators.cores import available_cores
from evaluators.native.compiler.simd import WIDTH
from evaluators.native.kernel import layout
from evaluators.native.kernel.layout import Jobs, Load, State, Table, Watch
from evaluators.native.kernel.run import simulate
from evaluators.native.likeness import alike_together
from evaluators.native.tables.street import Tables
from evaluators.native.tables.traffic import Traffic, TrafficBuilder, pack, snapshot
from evaluators.native.threads import ahead, share

# Samples are held up to CACHED_LEGS legs. A large network fills vectors with about MOST_LEGS for each of two threads.
CACHED_LEGS, MOST_LEGS = 3_000_000, 16_000_000
# Samples that are held at once are kept for later calls too, up to this many legs.
MOST_CACHED_LEGS = 8_000_000
# For each thread, in a large batch.
MOST_GROUPS = 2
R = TypeVar("R")


def blank_notes(n_slots: int) -> Table:
    notes = layout.aligned(n_slots, layout.NOTE)
    notes["leg"] = layout.NOBODY
    return notes


def new_watch(n_legs: int, services: tuple[int, int] = (0, 0), fuel: bool = False) -> Watch:
    """`services` is the number of samples, and the rows for each. Whoever runs it adds the notes."""
    watch = Watch(
        np.zeros(n_legs, dtype=layout.OBSERVED),
        np.zeros(0, dtype=layout.MARK),
        np.array([(NEVER, 1, 0, fuel)], dtype=layout.TRACING),
        np.zeros(services, dtype=layout.SERVICE),
        np.zeros(services[0], dtype=np.int32),
        blank_notes(0),
    )
    watch.legs["entered_s"] = -1
    return watch


UNWATCHED = new_watch(0)


def _draw(demand: Demand, builder: TrafficBuilder, sample: Sample) -> Traffic:
    return builder.build(demand.sample(sample))


class Recording(NamedTuple):
    """One watched run."""

    traffic: Traffic
    legs: Table  # OBSERVED
    services: Table  # SERVICE, of the actuated controllers
    totals: Floats


class Engine:
    """Totals are arrays [..., street, quantity] of seconds and gallons."""

    def __init__(self, scenario: Scenario, threads: int | None = None) -> None:
        self.scenario, self.graph, self.rings = scenario, lane_graph(scenario), Rings(scenario)
        self.demand = demand_of(scenario)
        self.tables = Tables(scenario, self.demand, self.rings)
        self.builder = TrafficBuilder(scenario, self.demand, self.tables.street)
        self.end_s = scenario.simulation.planned_s + self.graph.run_on_s
        self.use_threads(threads or available_cores())
        legs = 2 * sum(move.volume_vph for move in self.graph.moves) * scenario.simulation.demand_end_s / 3600 + 1
        fitting = min(self.threads, 2) * MOST_LEGS // legs
        if fitting > WIDTH / 2:  # a vector that is partly filled takes nearly as long as a full one
            fitting = WIDTH * min(round(fitting / WIDTH), 2)
        self.samples_at_once = int(max(CACHED_LEGS // legs, fitting, 1))
        # A city's are drawn again each time, beside the runs, as its simulators would otherwise hold gigabytes.
        cached = min(self.samples_at_once, 256) if self.samples_at_once * legs <= MOST_CACHED_LEGS else 1
        # Not a method: the cache would then keep its engine, and all that it drew, until a full collection.
        self.traffic = lru_cache(maxsize=cached)(partial(_draw, self.demand, self.builder))
        self._local = threading.local()

    def use_threads(self, threads: int) -> None:
        self.threads, self.width = threads, WIDTH * threads

    @property
    def runs_done(self) -> float:
        """At the calling thread's request. A run that covers a part of the period counts by that share."""
        return getattr(self._local, "runs_done", 0.0)

    def with_notes(self, watch: Watch) -> Watch:
        """They are the calling thread's, and every run leaves them blank."""
        if not len(watch.legs):
            return watch
        if not hasattr(self._local, "notes"):
            self._local.notes = blank_notes(self.tables.n_slots)
        return watch._replace(notes=self._local.notes)

    def _count(self, runs: int, from_s: int, to_s: int) -> None:
        period_s = self.scenario.simulation.planned_s
        self._local.runs_done = self.runs_done + runs * min(max(to_s - from_s, 0) / period_s, 1)

    def compile(self) -> None:
        """Load the kernel from its cache, or compile it, by running no second of no plan."""
        ones = np.ones((1, 1, len(self.rings.index)), dtype=np.int32)
        self.advance(Schedule.unchanging(ones[0], ones, ones, ones, 0 * ones[0], ones), self.traffic((0, 0, 0)), 0)

    def in_groups(self, samples: Sequence[Sample], n_plans: int, work: Callable[[list[Traffic]], R]) -> Iterator[R]:
        """`work` on their traffic, a few whole vectors of runs at a time. It goes on while the next group is drawn."""
        size = WIDTH // math.gcd(n_plans, WIDTH)
        if n_plans > 2 * WIDTH:  # they are put in order for each group
            size *= math.ceil(len(samples) / size / (MOST_GROUPS * self.threads))
        size = min(size, self.samples_at_once)
        firsts = range(0, len(samples), size)
        groups = ([*map(self.traffic, samples[first : first + size])] for first in firsts)

        def counted(traffic: list[Traffic]) -> tuple[R, float]:
            before, found = self.runs_done, work(traffic)
            runs, self._local.runs_done = self.runs_done - before, before
            return found, runs

        most = min(self.samples_at_once // size, len(firsts), 2 * self.threads)
        for found, runs in ahead(counted, groups, self.threads, most):
            self._local.runs_done = self.runs_done + runs
            yield found

    def totals(
        self,
        plans: PlanBatch | Schedule,
        traffic: Sequence[Traffic],
        until_s: int | None = None,
        watch: Watch = UNWATCHED,
        counts_from_s: int = 0,
        paired: bool = False,
    ) -> Floats:
        """[plan, sample, ...] from the traffic's time on, with unfinished trips completed at their free speed.

        With `counts_from_s`, they are less what they would be if the runs ended then. If they are `paired`, each
        traffic has a plan of its own, and the totals are as of one plan.
        """
        schedule = self.schedule(plans)
        n_plans, load = 1 if paired else len(schedule.begin), pack(traffic)
        # Columns that share their arrivals keep in step best, so a group takes one sample where it can.
        sample, plan = np.divmod(np.arange(n_plans * len(traffic) + WIDTH), n_plans)
        order = np.zeros(1, dtype=int) if paired else alike_together(self.rings, schedule, WIDTH)
        sample[-WIDTH:] = 0
        plan = sample if paired else order[plan]
        totals = np.zeros((n_plans * len(traffic), self.tables.n_accounts, 2))
        from_s, to_s = int(traffic[0].time_s), int(until_s or self.end_s)
        self._count(len(totals), from_s, to_s)

        def run_vector(first: int) -> None:
            part = slice(first, first + WIDTH)
            jobs = Jobs(plan[part], sample[part], totals[part], from_s, to_s, True, counts_from_s)
            self._run(traffic, load, schedule, jobs, watch)

        share(run_vector, range(0, len(totals), WIDTH), self.threads)
        return totals.reshape(len(traffic), n_plans, -1, 2).swapaxes(0, 1)[np.argsort(order)]

    def record(
        self,
        plan: PlanBatch | Schedule,
        traffic: Sequence[Traffic],
        until_s: int | None = None,
        *,
        services: int = 0,
        fuel: bool = False,
    ) -> list[Recording]:
        """What every vehicle went through, and up to so many services. There is one plan, or one for each traffic."""
        plan = self.schedule(plan)
        ends = np.cumsum([len(sample.legs) for sample in traffic])
        watch = new_watch(ends[-1], (len(traffic), services), fuel)
        totals = self.totals(plan, traffic, until_s, watch, paired=len(plan.begin) > 1)[0]
        logged = (rows[:count] for rows, count in zip(watch.services, watch.n_services))
        return list(map(Recording, traffic, np.split(watch.legs, ends[:-1]), logged, totals))

    def record_each(
        self,
        plans: Schedule,
        traffic: Sequence[Traffic],
        until_s: int | None = None,
        *,
        services: int = 0,
        fuel: bool = False,
    ) -> Iterator[tuple[int, Recording]]:
        """Each plan in turn on each traffic, with the plan's place. Plans share vectors where samples are few."""
        together = max(min(self.width, self.samples_at_once) // len(traffic), 1)
        for first in range(0, len(plans.begin), together):
            places = np.arange(first, min(first + together, len(plans.begin)))
            each = places.repeat(len(traffic))
            runs = self.record(plans.take(each), [*traffic] * len(places), until_s, services=services, fuel=fuel)
            yield from zip(each.tolist(), runs)

    def advance(
        self, plan: PlanBatch | Schedule, traffic: Traffic, until_s: int, watch: Watch = UNWATCHED
    ) -> tuple[Traffic, Floats]:
        """Run one plan up to a second. Returns the traffic then, and the totals on the way."""
        schedule, first = self.schedule(plan), np.zeros(WIDTH, dtype=int)
        jobs = Jobs(first, first, np.zeros((1, self.tables.n_accounts, 2)), int(traffic.time_s), int(until_s), False)
        self._count(1, jobs.from_s, jobs.to_s)
        state = self._run([traffic], pack([traffic]), schedule, jobs, watch)
        return snapshot(self.tables.street, state, traffic, until_s, schedule.mode[0]), jobs.totals[0]

    def schedule(self, plans: PlanBatch | Schedule) -> Schedule:
        schedule = unroll(self.rings, plans) if isinstance(plans, PlanBatch) else plans
        return Schedule(*(np.require(part, np.int32, ["C", "W"]) for part in schedule))  # the compiled types

    def _run(self, traffic: Sequence[Traffic], load: Load, schedule: Schedule, jobs: Jobs, watch: Watch) -> State:
        if not hasattr(self._local, "state"):
            self._local.state = self.tables.new_state()
        if (jobs.from_s or load.resumes.any()) and schedule.mode.any():
            for column in range(len(jobs.totals)):
                saved, modes = traffic[jobs.sample[column]].controllers, schedule.mode[jobs.plan[column]]
                if saved is None or ((modes != saved.modes) & (modes != PRETIMED)).any():
                    raise ValueError("a controller can go on actuated only in the mode in which it has run so far")
                saved.restore(self._local.state, column)
        simulate(self.tables.street, self._local.state, load, schedule, jobs, self.with_notes(watch))
        return self._local.state
