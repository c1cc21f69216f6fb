"""What a controller takes the street to be: several imagined futures, kept in line with what it is told.

Their arrivals and routes are drawn from the historical volumes. Nothing here has seen the street's own.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control import PlanBatch
from blackbox.control.live import Observation, Rules, Sensing, Site
from blackbox.control.live.interface import UNKNOWN
from blackbox.demand.samples import Stream, samples
from blackbox.demand.trips import SINKS, Trips, joined, taken
from blackbox.network import STAYS, Link
from blackbox.objective.readings import Journeys
from evaluators.native.compiler.simd import WIDTH
from evaluators.native.engine import Engine
from evaluators.native.kernel.layout import FAR, Load, Street, Table
from evaluators.native.live import layout
from evaluators.native.live.columns import Columns
from evaluators.native.live.layout import CONNECTED, Evidence, Orders
from evaluators.native.live.run import advise
from evaluators.native.live.tables import LiveTables
from evaluators.native.live.world import next_turns
from evaluators.native.tables.traffic import Traffic, TrafficBuilder, pack, vehicles_in
from evaluators.realtime.sensors import ranges_m

# The history has about so many legs, from at most so many days.
HISTORY_LEGS, MOST_DAYS = 60_000, 8
GUESSES_A_LANE, DRAWS = 48, 509
# Against a lane that a driver heads for: the weight of another that serves the turn, and of one that does not.
SERVING, PASSING = 0.3, 0.08
# A driver has changed to a lane that serves the turn this far before the line, or before the mouth of its bay.
CHANGED_BY_M = 20.0
LEARNING = 0.02
STOPPING_MPS2, WARINESS = 4.5, 1.5


class History:
    """Trips that the historical volumes give. Their times are never used."""

    def __init__(self, engine: Engine, seed: int) -> None:
        self._engine, days = engine, list[Trips]()
        for sample in samples(seed, Stream.HISTORY, MOST_DAYS):
            if sum(len(day.link) for day in days) < HISTORY_LEGS:
                days.append(engine.demand.sample(sample))
        whole = joined(days)
        self.trips = taken(whole, np.arange(len(whole)), np.zeros(len(whole), dtype=int))
        first_links = self.trips.link[self.trips.first_leg]
        self._by_link = np.argsort(first_links, kind="stable")
        self._counts = np.bincount(first_links, minlength=len(engine.graph.links))

    def future(self, rng: np.random.Generator, penetration: float) -> Traffic:
        """Poisson arrivals and pedestrians at the historical rates."""
        engine, parts = self._engine, []
        source_vph = engine.graph.column("source_vph") * (self._counts > 0)
        for period in engine.scenario.simulation.demand_periods:
            span_s = period.to_s - period.from_s
            links = np.repeat(np.arange(len(source_vph)), rng.poisson(period.factor * source_vph * span_s / 3600))
            places = (np.cumsum(self._counts) - self._counts)[links] + rng.integers(self._counts[links])
            parts.append((self._by_link[places], period.from_s + rng.integers(0, span_s, len(links))))
        vehicles, times_s = map(np.concatenate, zip(*parts))
        rates = [engine.rings.controllers[j].phases[number].ped_calls_per_h for j, number in engine.rings.index]
        calls = tuple(np.sort(rng.integers(0, engine.end_s, rng.poisson(rate * engine.end_s / 3600))) for rate in rates)
        trips = replace(taken(self.trips, vehicles, times_s), ped_calls_s=calls)
        return marked(engine.builder.build(trips), rng.random(len(trips)) < penetration)


def marked(traffic: Traffic, is_connected: Ints | Floats | np.ndarray) -> Traffic:
    legs = traffic.legs.copy()
    legs["tag"] = legs["tag"] & ~CONNECTED | np.where(is_connected[traffic.trips.vehicle], CONNECTED, 0)
    return replace(traffic, legs=legs)


class Belief:
    """Column c of `columns` has future c modulo `n_futures`, so that one vector can try several actions on each."""

    def __init__(
        self, engine: Engine, site: Site, plan: PlanBatch, sensing: Sensing, rules: Rules, n_futures: int, seed: int
    ) -> None:
        self._engine, self._sensing, self.n_futures = engine, sensing, n_futures
        self.history, self._rng = History(engine, seed), np.random.default_rng([seed, 7])
        futures = [self.history.future(self._rng, sensing.penetration) for _ in range(n_futures)]
        known = engine.builder.build(self.history.trips)
        unseen, seen = (marked(known, np.full(len(known.trips), is_connected)) for is_connected in (False, True))
        self._samples = [*futures, unseen, seen]
        tables = LiveTables(engine, site, rules)
        tables.street = as_seen(tables.street)
        self.columns = Columns(engine, tables, plan)
        self.columns.start(pack(self._samples), np.arange(WIDTH) % n_futures)
        self._probes = np.array(
            [(row, 0, *loop[1:]) for row, loop in zip(tables.detector_rows, site.detectors)], layout.PROBE
        )
        covers, guesses = self._guesses(site, sum(len(future.legs) for future in futures))
        scratch = np.zeros(int(engine.tables.street.lanes["slots"].max()), layout.PLACED)
        nothing = np.zeros(0)
        # Noise in the positions would be taken for close following.
        learning = 0.0 if sensing.position_noise_m or sensing.latency_s or rules.interval_s > 1 else LEARNING
        given = nothing, nothing, self._probes, covers, guesses, nothing, scratch
        self._evidence = Evidence(*given, len(known.legs), sensing.misses_some, float(sensing.lost_share), learning)

    def update(self, observation: Observation, orders: Orders) -> Ints:
        """Returns what the policy of `columns` would ask for, as [signal, future]."""
        columns, elapsed_s = self.columns, observation.time_s - self.columns.time_s
        columns.timers = observation.timers
        columns.go(observation.time_s, Orders(follows=True, every_s=1))
        self._probes["occupied_s"] = np.where(observation.occupied, self._probes["occupied_s"] + max(elapsed_s, 1), 0)
        seen = np.zeros(len(observation.lane), dtype=layout.SEEN)
        seen["kind"], seen["turn"], seen["v"] = observation.kind, observation.turn, observation.speed_mps
        seen["x"] = observation.position_m + self._sensing.latency_s * observation.speed_mps
        is_short = (seen["x"] <= 0) | (observation.speed_mps < 3)  # the others have passed their line by now
        first_seen = np.searchsorted(observation.lane[is_short], np.arange(len(self._evidence.covers) + 1))
        draws = self._rng.random((self.n_futures, DRAWS))
        evidence = self._evidence._replace(seen=seen[is_short], first_seen=first_seen, draws=draws)
        votes = np.zeros((len(observation.stage), WIDTH), dtype=int)
        street, layer = columns.tables.street, columns.layer
        advise(street, columns.state, columns.load, layer, columns.signals, orders, evidence, votes, columns.time_s)
        return votes[:, : self.n_futures]

    def under_plan(self, plan: PlanBatch) -> Columns:
        """The same futures from their start, with no signal taking requests."""
        tables = LiveTables(self._engine)
        tables.street = as_seen(tables.street)
        columns = Columns(self._engine, tables, plan)
        columns.start(self.columns.load, np.arange(WIDTH) % self.n_futures)
        return columns

    def as_traffic(self, builder: TrafficBuilder, horizon_s: int) -> list[Traffic]:
        """Each future from now on, with every vehicle charged, for the simulation of plans."""
        columns, now_s = self.columns, self.columns.time_s
        everybody, found = self._everybody, []
        load: Load = columns.load
        for future in range(self.n_futures):
            vehicles = vehicles_in(columns.tables.street, columns.state, future)
            sample, first = self._samples[future], load.cursors[future, 0] - self._samples[future].cursors[0]
            coming = replace(sample, cursors=columns.state.entries["cursor"][:, future] - first).waiting
            coming = coming[coming["time"] < now_s + horizon_s]
            legs = np.append(vehicles["leg"], coming["leg"] + sum(len(other.legs) for other in self._samples[:future]))
            times_s = np.append(np.full(len(vehicles), now_s), np.maximum(coming["time"], now_s))
            trips = taken(everybody, everybody.vehicle[legs], times_s, legs)
            vehicles["leg"] = trips.first_leg[: len(vehicles)]
            found.append(marked(builder.build(trips, now_s, vehicles), np.ones(len(trips), dtype=bool)))
        return found

    @cached_property
    def _everybody(self) -> Trips:
        return joined([sample.trips for sample in self._samples])

    def _guesses(self, site: Site, first_leg: int) -> tuple[Table, Table]:
        """For each lane, trips that a vehicle in it may be on. Each turn and class that it has seen is among them."""
        graph, trips = self._engine.graph, self.history.trips
        turns, kinds = (
            next_turns(self._engine, Journeys(trips.link, trips.move, trips.link, {})),
            trips.kind[trips.vehicle],
        )
        by_link = np.split(
            np.argsort(trips.link, kind="stable"), np.cumsum(np.bincount(trips.link, minlength=len(graph.links)))[:-1]
        )
        guesses = []
        for link, legs in zip(graph.links, by_link):
            legs = self._rng.permutation(legs)[: 20 * GUESSES_A_LANE]
            for lane in range(len(link.lanes)):
                weight, until_x = _likelihood(link, lane, trips, legs)
                possible = np.flatnonzero(weight)
                chosen = (
                    self._rng.choice(len(legs), GUESSES_A_LANE, p=weight / weight.sum()) if len(possible) else possible
                )
                sorts = ((turns[legs] - UNKNOWN) * 8 + trips.move[legs] % 8) * 8 + kinds[legs]
                _, each = np.unique(sorts[possible], return_index=True)
                chosen = self._rng.permutation(
                    np.append(chosen, possible[each][~np.isin(sorts[possible[each]], sorts[chosen])])
                )
                table = np.zeros(len(chosen), dtype=layout.GUESS)
                table["leg"], table["kind"], table["turn"] = (
                    first_leg + legs[chosen],
                    kinds[legs[chosen]],
                    turns[legs[chosen]],
                )
                table["until_x"] = until_x[chosen]
                guesses.append(table)
        covers, ends = np.zeros(len(guesses), dtype=layout.COVER), np.cumsum([0, *map(len, guesses)])
        covers["first_guess"], covers["end_guess"] = ends[:-1], ends[1:]
        probed = np.searchsorted([loop.lane for loop in site.detectors], np.arange(len(guesses) + 1))
        covers["first_probe"], covers["end_probe"] = probed[:-1], probed[1:]
        covers["from_x"], covers["to_x"] = (ends_m.clip(-FAR, FAR) for ends_m in ranges_m(graph, self._sensing.range_m))
        return covers, np.concatenate(guesses)


def as_seen(street: Street) -> Street:
    """Its drivers stop for a closed line whenever they can, and follow by IDM+.

    The plain IDM would brake hard in a platoon as dense as those that are seen.
    """
    lanes = street.lanes.copy()
    lanes["braking"], lanes["idm_plus"] = np.maximum(lanes["braking"], 2 * STOPPING_MPS2), True
    return street._replace(lanes=lanes)


def wary(street: Street) -> Street:
    """Its drivers slow early for a red or a queue. A green that comes too late costs more than one that comes early."""
    drivers, manners = street.drivers.copy(), street.manners.copy()
    drivers["closing"] *= WARINESS
    manners["closing"] *= WARINESS
    return street._replace(drivers=drivers, manners=manners)


def _likelihood(link: Link, lane: int, trips: Trips, legs: Ints) -> tuple[Floats, Floats]:
    """For each of a link's legs, how likely it is to be in a lane, and up to where."""
    move, wanted = trips.move[legs], trips.lanes[legs]
    is_bay, passing = link.side_of(lane) != STAYS, link.moves if lane in link.dropped else link.moves_from(lane)
    # The last two places are for SINKS and LEAVES.
    serves = np.array([*(lane in made.lanes for made in link.moves), False, not is_bay])[move]
    may_pass = np.array([*(made in passing and not is_bay for made in link.moves), not is_bay, False])[move]
    may_pass &= (trips.side[legs] != STAYS) | (link.weaving is not None) | (lane in link.dropped)
    n_wanted = np.maximum(sum(wanted >> other & 1 for other in range(len(link.lanes))), 1)
    weight = np.select(
        [(wanted >> lane & 1 != 0) & (serves | may_pass), serves, may_pass], [1 / n_wanted, SERVING, PASSING]
    )
    bays_m = [
        max(
            min(link.storage_m(i) if link.side_of(i) and link.storage_m(i) < link.length_m else 0 for i in made.lanes),
            CHANGED_BY_M,
        )
        for made in link.moves
    ]
    until_x = np.where(serves, FAR, np.where(move == SINKS, -link.source_m, -np.array([*bays_m, 0, 0])[move]))
    return weight, until_x
