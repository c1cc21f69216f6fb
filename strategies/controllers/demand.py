"""What the simple controllers make of an observation: who is near each signal, and which stages come next."""

from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Floats, Ints
from blackbox.control.live import Observation, Sensing, Site

# A vehicle on a detector is taken to be this far from the line, and this fast while its lane has a green.
ON_DETECTOR_M, ON_DETECTOR_MPS = 5.0, 5.0


class Near(NamedTuple):
    """By vehicle, as in an observation."""

    signal: Ints
    distance_m: Floats
    speed_mps: Floats
    serves: Floats


def by_signal(site: Site, signal: Ints, values: Floats | Bools) -> Floats:
    """Sums [signal, stage] of values [vehicle, stage]."""
    cells = signal[:, None] * site.n_stages + np.arange(site.n_stages)
    sums = np.bincount(cells.ravel(), values.ravel(), len(site.signals) * site.n_stages)
    return sums.reshape(-1, site.n_stages).astype(float)


class Demand:
    """Where not every vehicle is heard of, a detector stands for one, until `passage_s` after it was occupied."""

    def __init__(self, site: Site, sensing: Sensing, passage_s: float) -> None:
        self._site, self._passage_s = site, passage_s
        self._has_unseen = sensing.misses_some
        self._lanes = np.array([loop.lane for loop in site.detectors], dtype=int)
        self._occupied_at_s = np.full(len(self._lanes), -np.inf)
        # [signal, from, to, stage] whether a change passes over a phase of a stage that it does not lead to.
        self._passes = np.zeros((len(site.signals), *[site.n_stages] * 3), dtype=bool)
        for place, (signal, staging) in enumerate(zip(site.signals, site.stagings)):
            count = len(signal.stages)
            for old, new in ((old, new) for old in range(count) for new in range(count) if old != new):
                change = staging.changes.get((old, new))
                for other, stage in enumerate(signal.stages):
                    fresh = set(stage) - set(signal.stages[old])
                    is_between = 0 < (other - old) % count < (new - old) % count
                    self._passes[place, old, new, other] = (
                        bool(fresh and fresh <= change.passes) if change else is_between
                    )

    def near(self, observation: Observation, within_m: float) -> Near:
        is_near = (observation.signal >= 0) & (observation.distance_m <= within_m)
        near = Near(*(getattr(observation, name)[is_near] for name in Near._fields))
        if not self._has_unseen:
            return near
        self._occupied_at_s[observation.occupied] = observation.time_s
        signal, serves = self._site.signal_of_lane[self._lanes], self._site.serves_lane[self._lanes]
        has_green = serves[np.arange(len(signal)), observation.stage[signal]] > 0
        counts = np.where(has_green, observation.time_s - self._occupied_at_s < self._passage_s, observation.occupied)
        detected = signal, np.full(len(signal), ON_DETECTOR_M), ON_DETECTOR_MPS * has_green, serves
        return Near._make(np.concatenate([seen, more[counts]]) for seen, more in zip(near, detected))

    def unseen_calls(self, observation: Observation) -> Bools:
        """[signal, stage] whether it serves a call that no vehicle which is heard of may stand for."""
        return observation.waited_s >= (0 if self._has_unseen else 30)

    def next_in_order(self, stage: Ints, is_called: Bools) -> Bools:
        """[signal, stage] whether it comes before any other that has a call."""
        return (self._passes[np.arange(len(stage)), stage] & is_called[:, None, :]).sum(axis=2) == 0
