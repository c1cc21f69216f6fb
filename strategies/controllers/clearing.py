"""Queue clearing: hold a green while traffic flows over its line, and then serve the next who wait."""

from dataclasses import dataclass

import numpy as np

from blackbox.arrays import Ints
from blackbox.control.live import HOLD, Observation, Rules, Sensing, Site
from strategies.controllers.demand import Demand, by_signal

# A stage matters to a vehicle if it serves it this much better, or worse, than the one that shows.
MATTERS = 0.3
STANDING_MPS = 1.0


@dataclass
class Clearing:
    """A moving vehicle holds its green within `hold_m` plus `hold_s` of its line. Others call from `call_m`."""

    sensing: Sensing
    rules: Rules
    hold_m: float = 15.0
    hold_s: float = 3.0
    call_m: float = 200.0
    longest_green_s: float = 60.0
    passage_s: float = 2.0

    def start(self, site: Site) -> None:
        self._site, self._demand = site, Demand(site, self.sensing, self.passage_s)

    def decide(self, observation: Observation) -> Ints:
        site, near = self._site, self._demand.near(observation, self.call_m)
        gain = near.serves - near.serves[np.arange(len(near.signal)), observation.stage[near.signal], None]
        is_moving = near.speed_mps >= STANDING_MPS
        is_holding = is_moving & (near.distance_m < self.hold_m + self.hold_s * near.speed_mps)
        is_held = by_signal(site, near.signal, is_holding[:, None] & (gain < -MATTERS)) > 0
        is_held &= (observation.green_s < self.longest_green_s)[:, None]
        # One who has a green already calls for a better one only while standing.
        has_green = near.serves.max(axis=1) - gain.max(axis=1) > MATTERS
        calls = by_signal(site, near.signal, (~(has_green & is_moving))[:, None] * np.where(gain > MATTERS, gain, 0))
        calls = np.where(self._demand.unseen_calls(observation), np.maximum(calls, 1), calls)
        if not self.rules.any_order:
            calls = calls * self._demand.next_in_order(observation.stage, calls > 0)
        calls = np.where(is_held, 0, calls)
        return np.where(calls.max(axis=1) > 0, calls.argmax(axis=1), HOLD)
