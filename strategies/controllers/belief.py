"""What the controller takes the street to be: several sampled states, kept in line with what it sees.

Each state runs on under the real signals, with arrivals at the historical rates. A share of its
vehicles count as connected. Within range these would have been seen, so the seen ones replace them.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blackbox.arrays import Floats, Ints
from blackbox.control import Observation, Schedule
from blackbox.demand.counts import CountedDemand, pick
from blackbox.demand.trips import LEAVES, SINKS, UNDECIDED
from blackbox.scenario import TURNS
from evaluators.native.kernel import layout, tags
from evaluators.native.runs import in_range
from evaluators.native.simulator import Simulator
from evaluators.native.tables.traffic import Traffic

STATES = 16
STOPPED_MPS = 0.5
_GUESS = np.dtype([("lane", int), ("x", float), ("v", float), ("kind", int), ("move", int), ("connected", bool)])
Guesses = NDArray[Any]


class Belief:
    def __init__(self, simulator: Simulator, penetration: float, range_m: float, horizon_s: int, seed: int) -> None:
        self._simulator, self._graph, self._demand = simulator, simulator.graph, CountedDemand(simulator.scenario)
        self._penetration, self._range_m, self._horizon_s = penetration, range_m, horizon_s
        self._rng = np.random.default_rng([seed, 7])
        self._length_m = np.array([kind.length_m for kind in self._demand.types])
        self._link = self._graph.link_of_lane
        self._lay_turns()
        nobody, none = np.zeros(0, dtype=_GUESS), np.zeros(0, dtype=int)
        self._states = [self._build(0, nobody, none, none) for _ in range(STATES)]

    @property
    def states(self) -> list[Traffic]:
        return [traffic for traffic, _ in self._states]

    def update(self, observation: Observation, signals: Schedule) -> None:
        """`signals` is what has run since the last update."""
        seen, now = np.zeros(len(observation.lane), dtype=_GUESS), observation.time_s
        seen["lane"], seen["x"], seen["v"], seen["kind"], seen["connected"] = *observation[1:], True
        weights = self._turn_weights(seen)
        for index, (traffic, labels) in enumerate(self._states):
            if now > traffic.time_s:
                traffic, _ = self._simulator.advance(signals, traffic, now)
            seen["move"] = self._turn(pick(self._rng, weights), seen["lane"])
            guessed = self._unseen(traffic, labels)
            everyone = _in_order(np.concatenate([seen, guessed[self._fits(guessed, seen)]]))
            if self._penetration < 1:
                everyone = _in_order(np.concatenate([everyone, self._queues_ahead(everyone)]))
            outside = traffic.waiting
            waiting = outside["leg"][outside["time"] < now]
            self._states[index] = self._build(now, everyone, traffic.trips.link[waiting], traffic.trips.move[waiting])

    def _lay_turns(self) -> None:
        """For each lane, how likely each movement is (the last is a driveway), and up to where it is still open."""
        self._turn_share = np.zeros((len(self._link), len(TURNS) + 1))
        self._turn_until = np.full(self._turn_share.shape, np.inf)
        for link in self._graph.links:
            for lane in range(len(link.lanes)):
                row, in_trunk = self._graph.first_lane[link.index] + lane, lane in link.trunk
                for place, move in enumerate(link.moves):
                    if lane in move.lanes:
                        self._turn_share[row, place] = move.volume_vph / len(move.lanes)
                    elif in_trunk:
                        self._turn_share[row, place] = move.volume_vph / len(link.trunk)
                        self._turn_until[row, place] = -max(link.storage_m(other) for other in move.lanes)
                self._turn_share[row, -1] = link.sink_share * link.inflow_vph / len(link.trunk) if in_trunk else 0
                self._turn_until[row, -1] = -link.source_m
        self._is_exit = np.array([link.kind == "exit" for link in self._graph.links])[self._link]

    def _turn_weights(self, vehicles: Guesses) -> Floats:
        lane = vehicles["lane"]
        return self._turn_share[lane] * (vehicles["x"][:, None] < self._turn_until[lane])

    def _turn(self, column: Ints, lane: Ints) -> Ints:
        return np.where(self._is_exit[lane], LEAVES, np.where(column == len(TURNS), SINKS, column))

    def _unseen(self, traffic: Traffic, labels: NDArray[np.bool_]) -> Guesses:
        vehicles, trips = traffic.vehicles, traffic.trips
        number, guesses = trips.vehicle[vehicles["leg"]], np.zeros(len(vehicles), dtype=_GUESS)
        for name in ("lane", "x", "v"):
            guesses[name] = vehicles[name]
        guesses["kind"], guesses["connected"] = trips.kind[number], labels[number]
        guesses["move"] = trips.move[vehicles["leg"]]
        return guesses[~(guesses["connected"] & in_range(self._graph, guesses["lane"], guesses["x"], self._range_m))]

    def _fits(self, guessed: Guesses, seen: Guesses) -> NDArray[np.bool_]:
        """Whether each guessed vehicle leaves room for the seen ones before and behind it."""
        fits, place = np.ones(len(guessed), dtype=bool), np.searchsorted(_key(seen), _key(guessed))
        if len(seen):
            before, behind = seen[np.maximum(place - 1, 0)], seen[np.minimum(place, len(seen) - 1)]
            fits &= (place == 0) | self._apart(before, guessed)
            fits &= (place == len(seen)) | self._apart(guessed, behind)
        return fits

    def _apart(self, leader: Guesses, follower: Guesses) -> NDArray[np.bool_]:
        hardest_mps2 = 2 * self._simulator.scenario.drivers.deceleration_mps2
        braking_m = np.maximum(follower["v"] ** 2 - leader["v"] ** 2, 0) / (2 * hardest_mps2)
        gap_m = leader["x"] - self._length_m[leader["kind"]] - follower["x"]
        return (leader["lane"] != follower["lane"]) | (gap_m > braking_m)

    def _queues_ahead(self, everyone: Guesses) -> Guesses:
        """A connected vehicle that stands far from the one ahead, or from the line, has unseen ones before it."""
        first = np.diff(everyone["lane"], prepend=-1) != 0
        rear_ahead = np.where(first, 0.0, np.roll(everyone["x"] - self._length_m[everyone["kind"]], 1))
        spacing_m = self._length_m[everyone["kind"]] + self._simulator.scenario.drivers.jam_gap_m
        standing = everyone["connected"] & (everyone["v"] < STOPPED_MPS) & ~self._is_exit[everyone["lane"]]
        counts = (np.maximum(rear_ahead - everyone["x"], 0) // spacing_m).astype(int) * standing
        added = np.repeat(everyone, counts)
        places_ahead = np.arange(len(added)) - np.repeat(np.cumsum(counts) - counts, counts) + 1
        added["x"] += np.repeat(spacing_m, counts) * places_ahead
        weights = self._turn_weights(added)
        added["move"], added["connected"] = self._turn(pick(self._rng, weights), added["lane"]), False
        return added

    def _build(
        self, now: int, placed: Guesses, waiting_link: Ints, waiting_move: Ints
    ) -> tuple[Traffic, NDArray[np.bool_]]:
        """Traffic from vehicles on the street, those outside it, and newly drawn future arrivals and turns."""
        demand, rng = self._demand, self._rng
        times, links = demand.arrivals(rng, now, now + self._horizon_s)
        trips = demand.route(
            rng,
            np.concatenate([np.full(len(placed) + len(waiting_link), now), times]),
            np.concatenate([self._link[placed["lane"]], waiting_link, links]),
            np.concatenate([placed["move"], waiting_move, np.full(len(links), UNDECIDED)]),
            np.concatenate([placed["kind"], np.full(len(waiting_link) + len(links), UNDECIDED)]),
        )
        vehicles = np.zeros(len(placed), dtype=layout.VEHICLE)
        vehicles["leg"] = trips.first_leg[: len(placed)]
        for name in ("lane", "x", "v"):
            vehicles[name] = placed[name]
        vehicles["rear_x"] = placed["x"] - self._length_m[placed["kind"]]
        traffic = self._simulator.builder.build(trips, now, vehicles)
        legs = traffic.legs.copy()
        legs["tag"] |= tags.CHARGED  # a controller knows nothing of a warm-up
        labels = np.concatenate([placed["connected"], rng.random(len(trips) - len(placed)) < self._penetration])
        return replace(traffic, legs=legs), labels


def _key(vehicles: Guesses) -> NDArray[Any]:
    return vehicles["lane"] * layout.FAR - vehicles["x"]


def _in_order(vehicles: Guesses) -> Guesses:
    return vehicles[np.argsort(_key(vehicles), kind="stable")]
