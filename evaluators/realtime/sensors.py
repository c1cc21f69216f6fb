"""All that passes from a street to a controller: messages of connected vehicles, and detectors."""

from collections import deque

import numpy as np

from blackbox.arrays import Bools, Floats, Ints
from blackbox.control.live import Observation, Sensing, Site
from blackbox.control.live.approaches import signal_distances_m
from blackbox.control.live.interface import UNKNOWN
from blackbox.demand.samples import Sample
from blackbox.network import LaneGraph
from evaluators.realtime.world import SignalStatus, Vehicles

# A detector sees every vehicle as this long.
VEHICLE_M = 5.0


def ranges_m(graph: LaneGraph, range_m: float) -> tuple[Floats, Floats]:
    """By lane: the position from which a signal ahead is in range, and that up to which one behind is."""
    ahead_m, behind_m = signal_distances_m(graph)
    link = graph.link_of_lane
    return (ahead_m - range_m)[link], (range_m - behind_m - graph.column("length_m"))[link]


class Detectors:
    def __init__(self, site: Site) -> None:
        self._count, of_lane = len(site.detectors), [list[int]() for _ in site.lanes]
        for index, loop in enumerate(site.detectors):
            of_lane[loop.lane].append(index)
        most = max(map(len, of_lane))
        self._of_lane = np.array([indices + [self._count] * (most - len(indices)) for indices in of_lane], dtype=int)
        self._from_m = np.array([*(loop.from_m for loop in site.detectors), np.inf])
        self._to_m = np.array([*(loop.to_m for loop in site.detectors), 0])

    def occupied(self, vehicles: Vehicles) -> Bools:
        """At any time in the last second."""
        loops, front_m = self._of_lane[vehicles.lane], vehicles.position_m[:, None]
        rear_m = front_m - vehicles.speed_mps[:, None] - VEHICLE_M
        occupied = np.zeros(self._count, dtype=bool)
        occupied[loops[(front_m >= self._from_m[loops]) & (rear_m <= self._to_m[loops])]] = True
        return occupied


class Sensors:
    """It must be told of the vehicles in every second. Its errors depend on the sample and the second alone."""

    def __init__(self, graph: LaneGraph, site: Site, sensing: Sensing, sample: Sample) -> None:
        self._site, self._sensing, self._sample, self._detectors = site, sensing, sample, Detectors(site)
        self._from_m, self._to_m = ranges_m(graph, sensing.range_m)
        self._recent: deque[Vehicles] = deque(maxlen=sensing.latency_s + 1)

    def tell(self, vehicles: Vehicles) -> None:
        self._recent.append(vehicles)

    def observe(self, time_s: int, status: SignalStatus) -> Observation:
        site, sensing, sent = self._site, self._sensing, self._recent[0]
        is_in_range = (sent.position_m >= self._from_m[sent.lane]) | (sent.position_m <= self._to_m[sent.lane])
        is_heard, position_m = is_in_range & (sent.draw < sensing.penetration), sent.position_m
        if sensing.lost_share or sensing.position_noise_m:
            rng = np.random.default_rng([*self._sample, 2, time_s])
            is_heard &= rng.random(len(is_heard)) >= sensing.lost_share
            position_m = np.minimum(position_m + rng.normal(0, sensing.position_noise_m, len(is_heard)), 0)
        heard: Ints = np.flatnonzero(is_heard)
        heard = heard[np.lexsort((-position_m[heard], sent.lane[heard]))]
        lane, position_m, turn = sent.lane[heard], position_m[heard], np.full(len(heard), UNKNOWN)
        signal, serves = site.signal_of_lane[lane], site.serves_lane[lane]
        if sensing.shared_turns:
            turn = sent.turn[heard]
            is_bound_there = (turn != UNKNOWN) & (site.signal_of_movement[turn] == signal)
            serves = site.serves_movement[turn] * is_bound_there[:, None]
        told = lane, position_m, sent.speed_mps[heard], sent.kind[heard], turn, signal
        distance_m = site.line_beyond_m[lane] - position_m
        return Observation(time_s, *told, distance_m, serves, self._detectors.occupied(self._recent[-1]), *status)
