"""Rollout: each candidate action is simulated on the same imagined futures, followed by a simple policy."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control.live import HOLD, Observation, Site
from evaluators.native.compiler.simd import WIDTH
from evaluators.native.live.belief import Belief, wary
from evaluators.native.live.layout import Orders
from strategies.controllers.actions import Action, blamed_junctions, other_stages, shared_out
from strategies.controllers.choosing import Choice, best_policies, lane_weights
from strategies.controllers.fairness import Limits, Prices
from strategies.controllers.policies import Policies, with_policies
from strategies.controllers.setup import Models, Setup

# From so many signals on, a run takes long enough to be worth handing to another thread.
THREADED_FROM = 20
# The horizon is about a cycle of the busiest signal: so many times the delay of a vehicle there, within these bounds.
HORIZON_DELAYS, LEAST_HORIZON_S, MOST_HORIZON_S = 3.5, 50, 110
# Shares of the delay: by how much our model may flatter a policy, and what rollouts add with a quarter connected, and
# at most.
DOUBT, GAIN_AT_A_QUARTER, MOST_GAIN = 0.1, 0.125, 0.25
_CHOICES: WeakKeyDictionary[Models, dict[str, Choice]] = WeakKeyDictionary()


def predictive(setup: Setup) -> "Predictive | None":
    """None where it is not expected to beat the actuated plan, which then runs in its place."""
    known, key = _CHOICES.setdefault(setup.models, {}), repr((setup.sensing, setup.rules, setup.options.seed))
    choice = known[key] = known.get(key) or best_policies(setup)
    heard = setup.sensing.penetration * (1 - setup.sensing.lost_share)
    if choice.delay_ratio > 1 - DOUBT + min(4 * heard * GAIN_AT_A_QUARTER, MOST_GAIN):
        return None
    horizon_s = min(max(HORIZON_DELAYS * choice.worst_delay_s, LEAST_HORIZON_S), MOST_HORIZON_S)
    return Predictive(setup, choice.policies, choice.limits, round(horizon_s) + setup.rules.interval_s - 1)


@dataclass
class Predictive:
    """An action must save `least_t` standard errors, and `least_share` of the delay around its signal.

    The policy acts alone in a decision that has not tried all its actions by `deadline_s`.
    """

    setup: Setup
    policies: Policies
    limits: Limits
    horizon_s: int
    futures: int = 8
    taper_share: float = 0.45  # of the horizon, over which the weight of delay falls to nothing
    least_t: float = 0.8
    least_share: float = 0.002
    holds_s: tuple[int, ...] = (3, 8)
    most_changes: int = 1
    most_runs: int = 7
    rest_s: int = 2  # between the tries of a signal that holds its green
    deadline_s: float = 1.0
    late_decisions: int = 0

    def start(self, site: Site) -> None:
        setup, model, rules = self.setup, self.setup.model, self.setup.rules
        self._belief = Belief(model, site, setup.plan, setup.sensing, rules, self.futures, setup.options.seed)
        street = self._belief.columns
        street.tables.street = wary(street.tables.street)
        street.layer = with_policies(street.layer, self.policies, model.rings, setup.plan, setup.sensing.misses_some)
        taper_s = round(self.taper_share * self.horizon_s)
        self._orders = Orders(False, True, rules.any_order, rules.interval_s, every_s=2, taper_s=taper_s)
        self._trials = [street.copy() for _ in range(model.threads if len(site.signals) >= THREADED_FROM else 1)]
        self._blamed, self._n_stages = blamed_junctions(model.scenario, site), site.n_stages
        junction = model.graph.junction_of_lane
        self._lanes = [np.flatnonzero(blamed[junction]) for blamed in self._blamed]
        self._weights, self._prices = lane_weights(model), Prices(self.limits, len(junction))
        self._tried_at_s, self._held_until_s = np.full(len(site.signals), -np.inf), np.zeros(len(site.signals))

    def decide(self, observation: Observation) -> Ints:
        now_s, due = observation.time_s, time.perf_counter() + self.deadline_s * self.setup.rules.interval_s
        elapsed_s = now_s - self._belief.columns.time_s
        votes = self._belief.update(observation, self._orders)
        self._prices.note(self._belief.columns.take_delays_s().mean(axis=1), elapsed_s)
        wishes = (votes[:, :, None] == np.arange(HOLD, self._n_stages)).sum(axis=1).argmax(axis=1) + HOLD
        wishes[self._held_until_s > now_s] = HOLD
        if not (runs := shared_out(self._actions(observation, wishes), self._blamed, self.most_runs)):
            return wishes
        delays_s = self._delays_s(wishes, [[], *runs], due)
        if len(delays_s) <= len(runs):
            self.late_decisions += 1
            return wishes
        best_s, weights = np.zeros(len(wishes)), self._weights * self._prices.of_lane
        for run, delay_s in zip(runs, delays_s[1:]):
            for signal, wish, lasts_s in run:
                lanes = self._lanes[signal]
                before_s, after_s = weights[lanes] @ delays_s[0][lanes], weights[lanes] @ delay_s[lanes]
                doubt_s = self.least_t * np.std(before_s - after_s, ddof=1) / self.futures**0.5
                sure_s = (1 - self.least_share) * before_s.mean() - after_s.mean() - doubt_s
                self._tried_at_s[signal] = now_s
                if sure_s > best_s[signal]:
                    best_s[signal], wishes[signal] = sure_s, wish
                    self._held_until_s[signal] = now_s + min(lasts_s, self.rest_s) if wish == HOLD else now_s
        return wishes

    def _actions(self, observation: Observation, wishes: Ints) -> list[list[Action]]:
        """By signal. Those that are about to change come first, and then those that were tried longest ago."""
        step_s, now_s, found = self.setup.rules.interval_s, observation.time_s, []
        holds_s = dict.fromkeys(-(-hold_s // step_s) * step_s for hold_s in self.holds_s)
        is_due = (wishes != HOLD) | (self._tried_at_s + self.rest_s <= now_s)
        has_choice = (observation.allowed.sum(axis=1) > 1) & (self._held_until_s <= now_s)
        for signal in sorted(
            np.flatnonzero(is_due & has_choice).tolist(), key=lambda s: (wishes[s] == HOLD, self._tried_at_s[s])
        ):
            others = [
                new
                for new in other_stages(self._belief, observation, signal, self.setup.rules.any_order)
                if new != wishes[signal]
            ]
            actions = [Action(signal, HOLD, hold_s) for hold_s in holds_s if wishes[signal] != HOLD]
            found.append(actions + [Action(signal, new, step_s) for new in others[: self.most_changes]])
        return [actions for actions in found if actions]

    def _delays_s(self, wishes: Ints, runs: list[list[Action]], due: float) -> list[Floats]:
        """[lane, future] for each run that began in time."""
        count, threads = WIDTH // self.futures, len(self._trials)
        vectors, found = [runs[first : first + count] for first in range(0, len(runs), count)], list[Floats]()
        with ThreadPoolExecutor(threads) as pool:
            for first in range(0, len(vectors), threads):
                if time.perf_counter() < due:
                    each = pool.map if threads > 1 else map
                    for delays_s in each(partial(self._try, wishes), range(threads), vectors[first : first + threads]):
                        found += delays_s
        return found

    def _try(self, wishes: Ints, thread: int, runs: list[list[Action]]) -> list[Floats]:
        """The signals without an action begin with their `wishes`."""
        trial, now_s, futures = self._trials[thread], self._belief.columns.time_s, self.futures
        trial.become(self._belief.columns)
        turns = trial.signals.turns
        turns["wish"], turns["wish_until"] = wishes[:, None], 10 * np.maximum(now_s + 1, self._held_until_s)[:, None]
        for place, run in enumerate(runs):
            for signal, wish, lasts_s in run:
                where = signal, slice(place * futures, (place + 1) * futures)
                turns["wish"][where], turns["wish_until"][where] = wish, 10 * (now_s + lasts_s)
        trial.go(now_s + self.horizon_s, self._orders)
        return np.split(trial.take_delays_s(), WIDTH // futures, axis=1)[: len(runs)]
