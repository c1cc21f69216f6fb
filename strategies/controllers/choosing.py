"""The simple policy that suits each signal best, found by simulating the historical traffic."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import FREE
from blackbox.network import LaneGraph
from blackbox.scenario import UNSIGNALIZED
from evaluators.native.compiler.simd import WIDTH
from evaluators.native.live.belief import Belief
from evaluators.native.live.columns import Columns
from evaluators.native.live.layout import Orders
from evaluators.native.simulator import Simulator
from strategies.controllers.fairness import LaneGroups, Limits
from strategies.controllers.policies import Policies, Policy, with_policies
from strategies.controllers.setup import Setup
from strategies.solvers.neighbourhoods import owners


class Choice(NamedTuple):
    """`delay_ratio` is the policy's delay over the actuated plan's, on the same imagined traffic.

    `worst_delay_s` is its delay a vehicle at the worst signal.
    """

    policies: Policies
    limits: Limits
    delay_ratio: float
    worst_delay_s: float


_VALUES: dict[str, tuple[Any, ...]] = {
    "patience_s": (5.0, 30.0, 60.0, 90.0),
    "hold_s": (1.0, 2.0, 3.0, 4.5),
    "heeds_rights": (True, False),
    "latches": (True, False),
    "added_passage_s": (0.0, 1.0),
    "green_share": (0.7, 1.0, 1.4),
    "added_green_s": (0.0, 10.0, 30.0),
    "call_m": (40.0, 70.0, 120.0, 200.0),
    "hold_m": (10.0, 20.0, 40.0),
}
# The historical traffic is simulated for this long at most.
LONGEST_S = 3600


class _Trials:
    """Runs through the historical traffic, on the sixteen futures of one seed."""

    def __init__(self, setup: Setup, seed: int) -> None:
        self._setup, model, rules = setup, setup.model, setup.rules
        self._belief = Belief(model, setup.models.site, setup.plan, setup.sensing, rules, WIDTH, seed)
        self._orders = Orders(has_policy=True, any_order=rules.any_order, interval_s=rules.interval_s, every_s=2)
        self._street, self._known = self._belief.columns.copy(), dict[Policies, Floats]()

    def under_plan(self) -> Floats:
        return self._run_through(self._belief.under_plan(self._setup.plan))

    def standing(self, policies: Policies) -> Floats:
        """The seconds lost in each lane in a second."""
        if policies not in self._known:
            setup, start = self._setup, self._belief.columns
            self._street.become(start)
            self._street.layer = with_policies(
                start.layer, policies, setup.model.rings, setup.plan, setup.sensing.misses_some
            )
            self._known[policies] = self._run_through(self._street)
        return self._known[policies]

    def _run_through(self, street: Columns) -> Floats:
        until_s = min(self._setup.model.scenario.simulation.demand_end_s, LONGEST_S)
        street.go(until_s, self._orders)
        return street.take_delays_s().mean(axis=1) / until_s


def lane_weights(model: Simulator) -> Floats:
    """How much the objective makes of delay in each lane."""
    return np.array(model.objective.street_weights, dtype=float)[model.graph.column("street") % 2][
        model.graph.link_of_lane
    ]


def best_policies(setup: Setup) -> Choice:
    """One setting after another, both running free and coordinated.

    Each setting is tried at all signals alike, and then with the value that suited each signal's own lanes best.
    """
    model, graph, site = setup.model, setup.model.graph, setup.models.site
    trials, weights = _Trials(setup, setup.options.seed), lane_weights(model)
    limits = Limits(LaneGroups(graph), trials.under_plan())
    owner, controllers = owners(model.scenario)[graph.junction_of_lane], [signal.controller for signal in site.signals]

    def costs(policies: Policies) -> Floats:
        """By controller."""
        by_lane = weights * limits.charged(trials.standing(policies))
        return np.bincount(owner, by_lane, len(model.rings.controllers)).astype(float)

    def cost(policies: Policies) -> float:
        return float(costs(policies).sum())

    def improved(best: Policies, name: str, values: Sequence[Any]) -> Policies:
        tried = [best, *(tuple(policy._replace(**{name: value}) for policy in best) for value in values)]
        favourites = np.argmin([costs(policies)[controllers] for policies in tried], axis=0)
        return min(*tried, tuple(tried[place][signal] for signal, place in enumerate(favourites)), key=cost)

    has_cycle, found = (model.rings.modes(setup.plan) != FREE).any(), []
    for is_coordinated in (False, True) if has_cycle else (False,):
        best = (Policy(is_coordinated, 0.0 if setup.sensing.misses_some else None),) * len(controllers)
        for name, values in _VALUES.items():
            best = improved(best, name, values)
        found.append(best)
    best = min(found, key=cost)
    # The best of many looks better than it is on the futures that it was picked on.
    fresh = _Trials(setup, setup.options.seed + 1)
    ratio = float(weights @ fresh.standing(best)) / max(float(weights @ fresh.under_plan()), 1e-9)
    return Choice(best, limits, ratio, _worst_delay_s(graph, fresh.standing(best)))


def _worst_delay_s(graph: LaneGraph, standing: Floats) -> float:
    """Of a vehicle, at any signal."""
    at_lines = [link for link in graph.links if link.controller != UNSIGNALIZED]
    passing_vph = np.bincount([link.junction for link in at_lines], [link.volume_vph for link in at_lines])
    lost = np.bincount(graph.junction_of_lane, standing)[: len(passing_vph)]
    return float(np.max(3600 * lost / np.maximum(passing_vph, 1) * (passing_vph > 0)))
