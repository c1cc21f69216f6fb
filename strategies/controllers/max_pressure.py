"""Max pressure (Varaiya 2013): serve the stage with the most vehicles before it, less those that stand beyond it."""

from dataclasses import dataclass

import numpy as np

from blackbox.arrays import Ints
from blackbox.control.live import HOLD, Observation, Rules, Sensing, Site
from strategies.controllers.clearing import STANDING_MPS
from strategies.controllers.demand import Demand, by_signal


@dataclass
class MaxPressure:
    """It counts vehicles within `call_m`, and decides after each `step_s` of green.

    A change costs time, so another stage must have `margin` times the pressure of the one that shows.
    """

    sensing: Sensing
    rules: Rules
    call_m: float = 200.0
    step_s: int = 5
    margin: float = 1.0
    beyond_weight: float = 1.0
    longest_green_s: float = 60.0

    def start(self, site: Site) -> None:
        from scipy.sparse import csr_array

        self._site, self._demand = site, Demand(site, self.sensing, passage_s=1)
        cells = [
            (signal * site.n_stages + stage, lane)
            for signal, stages in enumerate(site.beyond)
            for stage, lanes in enumerate(stages)
            for lane in lanes
        ]
        self._beyond = csr_array((np.ones(len(cells)), tuple(zip(*cells))), (site.has_stage.size, len(site.lanes)))

    def decide(self, observation: Observation) -> Ints:
        site, near, signals = self._site, self._demand.near(observation, self.call_m), np.arange(len(observation.stage))
        before = by_signal(site, near.signal, near.serves)
        standing = np.bincount(observation.lane, observation.speed_mps < STANDING_MPS, len(site.lanes))
        pressure = before - self.beyond_weight * (self._beyond @ standing).reshape(before.shape)
        gain = near.serves - near.serves[np.arange(len(near.signal)), observation.stage[near.signal], None]
        is_called = (by_signal(site, near.signal, gain > 0.1) > 0) | self._demand.unseen_calls(observation)
        showing = pressure[signals, observation.stage]
        to_beat = np.where(
            observation.green_s < self.longest_green_s, showing + (self.margin - 1) * abs(showing), -np.inf
        )
        pressure = np.where(is_called, pressure, -np.inf)
        wishes = pressure.argmax(axis=1)
        is_better = (pressure.max(axis=1) > to_beat) | (
            (before[signals, observation.stage] == 0) & is_called.any(axis=1)
        )
        is_due = observation.green_s % self.step_s < self.rules.interval_s
        return np.where(is_better & is_due, wishes, HOLD)
