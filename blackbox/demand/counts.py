"""Random arrivals, each with its whole route, so that every plan meets the same traffic."""

from copy import copy
from dataclasses import replace
from functools import singledispatch
from itertools import cycle

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control import Rings
from blackbox.demand.buses import Buses
from blackbox.demand.days import Day, factors
from blackbox.demand.flows import flows_of
from blackbox.demand.samples import GOLDEN, IN_OPPOSITE_PAIRS, Sample
from blackbox.demand.trips import LEAVES, NO_STOP, PACE_UNIT, SINKS, Demand, Trips
from blackbox.network import TO_DRIVEWAY, TO_LEFT, Link, Move, bits, lane_graph
from blackbox.scenario import TURNS, VEHICLE_TYPES, Lane, Scenario, is_left
from blackbox.scenario.scenario import DemandPeriod

MAX_LEGS = 2000
# Pedestrians go on calling for this long after the last vehicle has arrived.
LATE_CALLS_S = 900
# Opposite days have opposite numbers of arrivals in each span of this length.
BIN_S = 300
COUNTS, FLOWS, WALKERS, ARRIVALS, BUSES = range(5)
_NO_CALLS = np.zeros(0, dtype=int)


@singledispatch
def demand_of(scenario: Scenario) -> Demand:
    """From the turning counts, unless a format registers another way."""
    return CountedDemand(scenario)


class CountedDemand:
    """Draws trips whose flows match the turning counts on average."""

    def __init__(self, scenario: Scenario) -> None:
        links = lane_graph(scenario).links
        self._speed_spread = scenario.drivers.speed_spread
        self._period, self._end_s = scenario.simulation, scenario.simulation.demand_end_s
        self._flows = flows_of(links)
        in_turn = scenario.n_parts and not scenario.simulation.draws_parts
        self._periods = self._period.periods_of([1] * scenario.n_parts) if in_turn else self._period.demand_periods
        self._bins = _bins(self._periods)
        self._ped_calls_per_h = [scenario.controllers[j].phases[n].ped_calls_per_h for j, n in Rings(scenario).index]
        self.classes = sorted({name for link in links for name in link.vehicles} | {"bus" for _ in scenario.bus_lines})
        self.types = [VEHICLE_TYPES[name] for name in self.classes]
        shares = [sum(link.volume_vph * link.vehicles.get(name, 0) for link in links) for name in self.classes]
        self.usual_kind = int(np.argmax(shares))
        self._lay_choices(links)
        kerb_choices = np.take_along_axis(self._choices, self._n_choices[..., None, None] - 1, axis=2)[:, :, 0]
        bus_kind = self.classes.index("bus") if scenario.bus_lines else 0
        self._buses = Buses(scenario, links, kerb_choices, bus_kind)
        sources = (link for link in links if self._flows.source_vph[:, link.index].any())
        self._counted_starts = [(link.index, place) for link in sources for place in range(len(link.moves))]
        self.starts, self.stops = sorted({*self._counted_starts, *self._buses.starts}), self._buses.stops
        self._lanes = np.array([(link.index, _side(lane)) for link in links for lane in link.lanes])
        self._is_exit = np.array([link.kind == "exit" for link in links])
        self._next_link = np.zeros((len(links), len(TURNS)), dtype=int)
        self._kind_share = np.zeros((len(links), len(self.classes)))
        for link in links:
            self._kind_share[link.index] = [link.vehicles.get(name, 0) for name in self.classes]
            for index, move in enumerate(link.moves):
                self._next_link[link.index, index] = move.to.index
        for link in links:  # an exit has no mix of its own: it takes that of a feeder
            for move in link.moves:
                if move.to.kind == "exit":
                    self._kind_share[move.to.index] = self._kind_share[link.index]

    def _lay_choices(self, links: list[Link]) -> None:
        """The ways to make each move, by link and move, with SINKS and LEAVES as the last two."""
        shape = len(links), len(TURNS) + 2
        self._n_choices = np.ones(shape, dtype=int)
        self._choices = np.zeros((*shape, max(len(link.lanes) for link in links), 2), dtype=np.int32)
        for link in links:
            self._choices[link.index, SINKS, 0] = TO_DRIVEWAY, bits(link.core)
            for place, move in enumerate(link.moves):
                self._n_choices[link.index, place] = len(move.lanes)
                self._choices[link.index, place, : len(move.lanes)] = [_lane_choice(move, i) for i in move.lanes]

    def sample(self, sample: Sample) -> Trips:
        """Poisson arrivals over the warm-up and the duration, on a day with its own counts and saturation flows."""
        rng, today, arriving = np.random.default_rng(sample), copy(self), Day(sample, ARRIVALS)
        flows = self._flows.part(self._drawn_part(sample)) if self._period.draws_parts else self._flows
        if spread := self._period.count_spread:
            turn_share = flows.turn_share * Day(sample, COUNTS).factors(spread, flows.turn_share.shape[1:])
            flows = flows._replace(turn_share=turn_share, source_vph=flows.source_vph * turn_share.sum(axis=2))
        today._flows = flows
        arrivals = today._paired_arrivals(rng, arriving) if arriving.is_paired else today._arrivals(rng)
        trips, streams = today.route(rng, *arrivals), rng.spawn(BUSES + 1)
        return replace(
            self._buses.added_to(trips, streams[BUSES]),
            saturation=self._saturation(Day(sample, FLOWS)),
            ped_calls_s=self._ped_calls_s(streams[WALKERS]),
        )

    def _drawn_part(self, sample: Sample) -> int:
        """Samples in a row spread evenly from the quietest part to the busiest. Opposite days have opposite parts."""
        seed, stream, number = sample
        turn, is_opposite = divmod(number, 2) if stream in IN_OPPOSITE_PAIRS else (number, 0)
        share = (np.random.default_rng([seed, stream]).random() + turn * GOLDEN) % 1
        by_traffic = np.argsort(self._flows.source_vph.sum(axis=1), kind="stable")
        return int(by_traffic[:: -1 if is_opposite else 1][int(share * len(by_traffic))])

    def _part_at(self, time_s: Ints) -> Ints:
        """Of today's flows."""
        ends_s = [period.to_s for period in self._periods]
        return np.searchsorted(ends_s, time_s, side="right").clip(max=len(self._flows.source_vph) - 1)

    def _ped_calls_s(self, rng: np.random.Generator) -> tuple[Ints, ...]:
        span_s = self._end_s + LATE_CALLS_S
        return tuple(
            np.sort(rng.integers(0, span_s, rng.poisson(rate * span_s / 3600))) if rate else _NO_CALLS
            for rate in self._ped_calls_per_h
        )

    def _saturation(self, day: Day) -> Floats | None:
        """A link's lanes vary together, and so do its lanes for turning to one side."""
        spread, shortfall = self._period.saturation_spread, self._period.turn_shortfall
        if not spread and not shortfall:
            return None
        link, side = self._lanes.T
        shared = day.factors(spread, len(self._is_exit))[link]
        return shared * (1 - shortfall * day.shares((len(self._is_exit), 3))[link, side] * (side != 0))

    def _arrivals(self, rng: np.random.Generator) -> tuple[Ints, Ints, None]:
        """Times and first links, in order of time. The first moves are left to chance."""
        parts = []
        for (from_s, to_s, factor), source_vph in zip(self._periods, cycle(self._flows.source_vph)):
            counts = rng.poisson(factor * source_vph * (to_s - from_s) / 3600)
            parts.append((from_s + rng.integers(0, to_s - from_s, counts.sum()), np.repeat(range(len(counts)), counts)))
        times, links = map(np.concatenate, zip(*parts))
        order = np.argsort(times, kind="stable")
        return times[order], links[order], None

    def _paired_arrivals(self, rng: np.random.Generator, day: Day) -> tuple[Ints, Ints, Ints]:
        """As `_arrivals`, but the day sets the number of vehicles for each first move and each span of time."""
        link, move = np.array(self._counted_starts, dtype=int).reshape(-1, 2).T
        from_s, span_s, factor = self._bins
        turn_share, source_vph, _ = self._flows
        whole = turn_share.sum(axis=2)[:, link]
        volume_vph = source_vph[:, link] * turn_share[:, link, move] / np.where(whole > 0, whole, 1)
        counts = day.counts((factor * span_s / 3600)[:, None] * volume_vph[self._part_at(from_s)])
        bin_, start = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(link))
        time_s = from_s[bin_] + rng.integers(0, span_s[bin_])
        order = np.argsort(time_s + rng.random(len(time_s)))
        return time_s[order], link[start[order]], move[start[order]]

    def route(self, rng: np.random.Generator, time_s: Ints, link: Ints, move: Ints | None = None) -> Trips:
        """Complete vehicles that start on these links, with these first moves if they are given.

        A vehicle turns by the flows of the time at which it sets out.
        """
        count, turning = len(link), _Chances(self._flows.turn_share.reshape(-1, len(TURNS)))
        first_row, sink_share = self._part_at(time_s) * len(self._is_exit), self._flows.sink_share.ravel()
        kind = _Chances(self._kind_share).pick(rng, link)
        pace = np.rint(PACE_UNIT / factors(rng, self._speed_spread, count)).astype(int)
        vehicle, legs = np.arange(count), []
        for hop in range(MAX_LEGS):
            row = first_row[vehicle] + link
            chosen = turning.pick(rng, row)
            if hop:  # two facing U-turns could hold a vehicle for ever
                chosen[(rng.random(len(link)) < sink_share[row]) | (hop == MAX_LEGS - 1)] = SINKS
            elif move is not None:
                chosen[:] = move
            chosen[self._is_exit[link]] = LEAVES
            legs.append((vehicle, link, chosen))
            going = np.flatnonzero(chosen >= 0)
            if not len(going):
                break
            vehicle, link = vehicle[going], self._next_link[link[going], chosen[going]]
        n_legs = np.bincount(np.concatenate([vehicle for vehicle, _, _ in legs]), minlength=count)
        first_leg, vehicles = np.cumsum(n_legs) - n_legs, np.repeat(np.arange(count), n_legs)
        links, moves = np.empty_like(vehicles), np.empty_like(vehicles)
        for hop, (vehicle, link, chosen) in enumerate(legs):
            rows = first_leg[vehicle] + hop
            links[rows], moves[rows] = link, chosen
        way = links * self._n_choices.shape[1] + moves % self._n_choices.shape[1]
        choice = (rng.random(len(way)) * self._n_choices.take(way)).astype(int)
        side, lanes = self._choices.reshape(-1, 2).take(way * self._choices.shape[2] + choice, axis=0).T
        legs_of = vehicles, links, moves, lanes, side, pace[vehicles], np.broadcast_to(NO_STOP, len(links))
        return Trips(time_s, kind, lanes[first_leg], first_leg, *legs_of)


class _Chances:
    """Of each column of a table, in proportion to its row."""

    def __init__(self, weights: Floats) -> None:
        total = np.cumsum(weights, axis=1)
        passed = np.divide(total, total[:, -1:], out=np.ones_like(total), where=total[:, -1:] > 0)
        self._bounds = [bound for bound in passed.T.copy() if (bound < 1).any()]

    def pick(self, rng: np.random.Generator, rows: Ints) -> Ints:
        drawn, column = rng.random(len(rows)), np.zeros(len(rows), dtype=int)
        for bound in self._bounds:
            column += bound[rows] <= drawn
        return column


def _bins(periods: list[DemandPeriod]) -> tuple[Ints, Ints, Floats]:
    """The start, length and factor of each span of time whose arrivals are counted together."""
    bins = [
        (from_s, min(BIN_S, part.to_s - from_s), part.factor)
        for part in periods
        for from_s in range(part.from_s, part.to_s, BIN_S)
    ]
    from_s, span_s, factor = map(np.array, zip(*bins))
    return from_s, span_s, factor


def _lane_choice(move: Move, lane: int) -> tuple[int, int]:
    """For a driver who means to turn from this lane: the side of its bay, if any, and the lanes to head for."""
    link, side = move.link, move.link.side_of(lane)
    full = [other for other in move.lanes if link.side_of(other) == side and link.storage_m(other) == link.length_m]
    return side, bits(full or [link.core[0 if side == TO_LEFT else -1]])


def _side(lane: Lane) -> int:
    """1 for a lane that only turns left, 2 for another that only turns, and else 0."""
    return 0 if "T" in lane.turns or not lane.turns else 1 if all(map(is_left, lane.turns)) else 2
