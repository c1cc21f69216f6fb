"""Random arrivals, each with its whole route, so that every plan meets the same traffic."""

from copy import copy
from dataclasses import replace
from functools import singledispatch

import numpy as np
from numpy.typing import NDArray

from blackbox.arrays import Floats, Ints
from blackbox.control import Rings
from blackbox.demand.trips import LEAVES, NO_STOP, PACE_UNIT, SINKS, UNDECIDED, Demand, Stop, Trips
from blackbox.network import TO_DRIVEWAY, TO_LEFT, Link, Move, bits, lane_graph
from blackbox.scenario import TURNS, VEHICLE_TYPES, Lane, Scenario, is_left

MAX_LEGS = 2000
# Pedestrians go on calling for this long after the last vehicle has arrived.
LATE_CALLS_S = 900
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
        self._ped_calls_per_h = [scenario.controllers[j].phases[n].ped_calls_per_h for j, n in Rings(scenario).index]
        self.classes = sorted({name for link in links for name in link.vehicles})
        self.types = [VEHICLE_TYPES[name] for name in self.classes]
        shares = [sum(link.volume_vph * link.vehicles.get(name, 0) for link in links) for name in self.classes]
        self.usual_kind = int(np.argmax(shares))
        self.source_vph = np.array([link.source_vph for link in links])
        self.starts = [(link.index, place) for link in links if link.source_vph for place in range(len(link.moves))]
        self.stops: list[Stop] = []
        self._lay_choices(links)
        self._sink_share = np.array([link.sink_share for link in links])
        self._lanes = np.array([(link.index, _side(lane)) for link in links for lane in link.lanes])
        self._is_exit = np.array([link.kind == "exit" for link in links])
        self.turn_share = np.zeros((len(links), len(TURNS)))
        self._next_link = np.zeros((len(links), len(TURNS)), dtype=int)
        self._kind_share = np.zeros((len(links), len(self.classes)))
        for link in links:
            self._kind_share[link.index] = [link.vehicles.get(name, 0) for name in self.classes]
            for index, move in enumerate(link.moves):
                self.turn_share[link.index, index] = move.volume_vph / link.volume_vph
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

    def sample(self, seed: tuple[int, ...]) -> Trips:
        """Poisson arrivals over the warm-up and the duration, on a day with its own counts and saturation flows."""
        rng = np.random.default_rng(seed)
        # Streams of their own, so that turning one thing off leaves the others as they were.
        counts, flows, walkers = rng.spawn(3)
        day = copy(self)
        if self._period.count_spread:
            day.turn_share = self.turn_share * _factors(counts, self._period.count_spread, self.turn_share.shape)
            day.source_vph = self.source_vph * day.turn_share.sum(axis=1)
        span_s = self._end_s + LATE_CALLS_S
        return replace(
            day.route(rng, *day.arrivals(rng, 0, self._end_s)),
            saturation=self._saturation(flows),
            ped_calls_s=tuple(
                np.sort(walkers.integers(0, span_s, walkers.poisson(rate * span_s / 3600))) if rate else _NO_CALLS
                for rate in self._ped_calls_per_h
            ),
        )

    def _saturation(self, rng: np.random.Generator) -> Floats | None:
        """A link's lanes vary together, and so do its lanes for turning to one side."""
        spread, shortfall = self._period.saturation_spread, self._period.turn_shortfall
        if not spread and not shortfall:
            return None
        link, side = self._lanes.T
        shared = _factors(rng, spread, len(self.source_vph))[link]
        return shared * (1 - shortfall * rng.random((len(self.source_vph), 3))[link, side] * (side != 0))

    def arrivals(self, rng: np.random.Generator, from_s: int, to_s: int) -> tuple[Ints, Ints]:
        """Times and first links of the vehicles that arrive in a window, in order of time."""
        parts = []
        for period in self._period.demand_periods:
            first_s = max(from_s, period.from_s)
            span_s = max(min(to_s, period.to_s) - first_s, 0)
            counts = rng.poisson(period.factor * self.source_vph * span_s / 3600)
            parts.append(
                (first_s + rng.integers(0, max(span_s, 1), counts.sum()), np.repeat(range(len(counts)), counts))
            )
        times, links = map(np.concatenate, zip(*parts))
        order = np.argsort(times, kind="stable")
        return times[order], links[order]

    def route(
        self, rng: np.random.Generator, time_s: Ints, link: Ints, move: Ints | None = None, kind: Ints | None = None
    ) -> Trips:
        """Complete vehicles that start on these links. `move` and `kind` hold what is known, or UNDECIDED."""
        count = len(link)
        drawn_kind = pick(rng, self._kind_share[link])
        factor = _factors(rng, self._speed_spread, count)
        vehicle, legs = np.arange(count), []
        for hop in range(MAX_LEGS):
            chosen = np.where(self._is_exit[link], LEAVES, pick(rng, self.turn_share[link]))
            if hop:
                # Two facing U-turns could hold a vehicle for ever.
                sinks = (rng.random(len(link)) < self._sink_share[link]) | (hop == MAX_LEGS - 1)
                chosen[sinks & (chosen != LEAVES)] = SINKS
            elif move is not None:
                chosen = np.where(move == UNDECIDED, chosen, move)
            legs.append((vehicle, link, chosen))
            going: NDArray[np.bool_] = chosen >= 0
            vehicle, link = vehicle[going], self._next_link[link[going], chosen[going]]
            if not len(vehicle):
                break
        vehicles, links, moves = (np.concatenate(part) for part in zip(*legs))
        order = np.argsort(vehicles, kind="stable")
        vehicles, links, moves = vehicles[order], links[order], moves[order]
        first_leg = np.searchsorted(vehicles, np.arange(count))
        choice = (rng.random(len(order)) * self._n_choices[links, moves]).astype(int)
        side, lanes = self._choices[links, moves, choice].T
        kind = drawn_kind if kind is None else np.where(kind == UNDECIDED, drawn_kind, kind)
        pace = np.rint(PACE_UNIT / factor).astype(int)[vehicles]
        legs_of = vehicles, links, moves, lanes, side, pace, np.full(len(links), NO_STOP)
        return Trips(time_s, kind, lanes[first_leg], first_leg, *legs_of)


def _lane_choice(move: Move, lane: int) -> tuple[int, int]:
    """For a driver who means to turn from this lane: the side of its bay, if any, and the lanes to head for."""
    link, side = move.link, move.link.side_of(lane)
    full = [other for other in move.lanes if link.side_of(other) == side and link.storage_m(other) == link.length_m]
    return side, bits(full or [link.core[0 if side == TO_LEFT else -1]])


def _side(lane: Lane) -> int:
    """1 for a lane that only turns left, 2 for another that only turns, and else 0."""
    return 0 if "T" in lane.turns or not lane.turns else 1 if all(map(is_left, lane.turns)) else 2


def _factors(rng: np.random.Generator, spread: float, shape: int | tuple[int, ...]) -> Floats:
    """Normal about 1, and cut off at two standard deviations."""
    return 1 + spread * np.clip(rng.standard_normal(shape), -2, 2)


def pick(rng: np.random.Generator, weights: Floats) -> Ints:
    """One column for each row, with chances in proportion to the row."""
    cumulative = np.cumsum(weights, axis=1)
    return (cumulative < rng.random((len(weights), 1)) * cumulative[:, -1:]).sum(axis=1)
