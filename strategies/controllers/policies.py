"""The simple policy that suits a street best, found by simulating its historical traffic."""

from typing import Any, NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import FREE, PlanBatch, Rings
from blackbox.control.schedule import unroll
from blackbox.control.settings import Setting
from blackbox.scenario import UNSIGNALIZED
from blackbox.units import tenths
from evaluators.native.compiler.simd import WIDTH
from evaluators.native.live.belief import Belief
from evaluators.native.live.columns import Columns
from evaluators.native.live.layout import Layer, Orders
from strategies.controllers.setup import Setup


class Policy(NamedTuple):
    """A moving connected vehicle holds its green within `hold_m` plus `hold_s` of its line. Others call from `call_m`.

    Running free, a green lasts at most `green_share` of its maximum in the actuated plan, plus `added_green_s`.
    """

    is_coordinated: bool = False  # whether it keeps that plan's cycle, offsets and force-offs
    added_passage_s: float | None = None  # to that plan's passage times, if detectors hold a green too
    hold_s: float = 2.0
    hold_m: float = 10.0
    call_m: float = 120.0
    green_share: float = 1.0
    added_green_s: float = 0.0
    latches: bool = True  # whether a green that has run out of traffic stays done while another one goes on
    serves_lefts: bool = True  # whether a driver who waits for a gap calls for a protected green


class Choice(NamedTuple):
    """`delay_ratio` is the policy's delay over the actuated plan's, on the same imagined traffic.

    `worst_delay_s` is its delay a vehicle at the worst signal.
    """

    policy: Policy
    delay_ratio: float
    worst_delay_s: float


_VALUES: dict[str, tuple[Any, ...]] = {
    "hold_s": (1.0, 2.0, 3.0, 4.5),
    "latches": (True, False),
    "added_passage_s": (0.0, 1.0),
    "green_share": (0.7, 1.0, 1.4),
    "added_green_s": (0.0, 10.0, 30.0),
    "serves_lefts": (True, False),
    "call_m": (40.0, 70.0, 120.0, 200.0),
    "hold_m": (10.0, 20.0, 40.0),
}
# The historical traffic is simulated for this long at most.
LONGEST_S = 3600
# In tenths. A shorter passage time ends a green within a moving queue. A phase on maximum recall may state any.
LEAST_PASSAGE = 15


def with_policy(layer: Layer, policy: Policy, rings: Rings, plan: PlanBatch, has_unseen: bool) -> Layer:
    schedule, policies, of_phases = unroll(rings, plan), layer.policies.copy(), layer.phase_policies.copy()
    controllers = layer.signals["controller"]
    keeps_cycle = policy.is_coordinated & (schedule.mode[0, controllers] != FREE)
    policies["cycle"], policies["assumes_unseen"] = (
        np.where(keeps_cycle, schedule.length[0, 0, controllers], 0),
        has_unseen,
    )
    for name in ("hold_s", "hold_m", "call_m", "latches", "serves_lefts"):
        policies[name] = getattr(policy, name)
    ends = schedule.begin[0, rings.controller] + schedule.phase_start[0, 0] + schedule.split[0, 0]
    maxima = rings.at_maxima(plan).split[0, 0] - rings.clearance
    passages = np.maximum(schedule.settings[0, :, Setting.EXTENSION], LEAST_PASSAGE) + tenths(
        policy.added_passage_s or 0
    )
    of_phases["passage"] = 0 if policy.added_passage_s is None else passages
    of_phases["force_off"] = ends - rings.clearance
    of_phases["max_green"] = policy.green_share * maxima + tenths(policy.added_green_s)
    of_phases["coordinated"] = [number in rings.controllers[j].coordinated for j, number in rings.index]
    return layer._replace(policies=policies, phase_policies=of_phases)


def best_policy(setup: Setup) -> Choice:
    """One setting after another, both running free and coordinated."""
    model, plan, sensing, rules = setup.model, setup.plan, setup.sensing, setup.rules
    belief = Belief(model, setup.models.site, plan, sensing, rules, WIDTH, setup.options.seed)
    orders = Orders(has_policy=True, any_order=rules.any_order, interval_s=rules.interval_s, every_s=2)
    trial, by_street = belief.columns.copy(), dict[Policy, Floats]()
    weights = np.resize(model.objective.street_weights, model.tables.n_accounts)
    until_s = min(model.scenario.simulation.demand_end_s, LONGEST_S)

    def run_through(street: Columns) -> Floats:
        street.go(until_s, orders)
        return street.take_delays_s().mean(axis=1)

    def delay_s(policy: Policy) -> float:
        if policy not in by_street:
            trial.become(belief.columns)
            trial.layer = with_policy(belief.columns.layer, policy, model.rings, plan, sensing.misses_some)
            by_street[policy] = run_through(trial)
        return float(by_street[policy] @ weights)

    has_cycle, found = (model.rings.modes(plan) != FREE).any(), []
    for is_coordinated in (False, True) if has_cycle else (False,):
        best = Policy(is_coordinated, added_passage_s=0.0 if sensing.misses_some else None)
        for name, values in _VALUES.items():
            best = min((best._replace(**{name: value}) for value in (getattr(best, name), *values)), key=delay_s)
        found.append(best)
    best = min(found, key=delay_s)
    at_lines = [link for link in model.graph.links if link.controller != UNSIGNALIZED]
    passing = np.bincount([link.junction for link in at_lines], [link.volume_vph * until_s / 3600 for link in at_lines])
    lost_s = by_street[best].reshape(-1, 2).sum(axis=1)[: len(passing)]
    ratio = delay_s(best) / max(float(run_through(belief.under_plan(plan)) @ weights), 1)
    return Choice(best, ratio, float(np.max(lost_s / np.maximum(passing, 1) * (passing > 0))))
