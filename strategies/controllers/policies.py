"""The settings of the simple policy that rollouts follow."""

from typing import NamedTuple

import numpy as np

from blackbox.control import FREE, PlanBatch, Rings
from blackbox.control.schedule import unroll
from blackbox.control.settings import AS_STATED, Setting
from blackbox.units import tenths
from evaluators.native.live.layout import Layer

# In tenths. A shorter passage time ends a green within a moving queue. A phase on maximum recall may state any.
LEAST_PASSAGE = 15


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
    heeds_rights: bool = False  # whether drivers who may turn on red hold a green too
    patience_s: float = 60.0  # a queue that has stood at its line for so long calls for a protected green


Policies = tuple[Policy, ...]  # one a signal


def with_policies(layer: Layer, policies: Policies, rings: Rings, plan: PlanBatch, has_unseen: bool) -> Layer:
    schedule, table, of_phases = unroll(rings, plan), layer.policies.copy(), layer.phase_policies.copy()
    controllers = layer.signals["controller"]
    keeps_cycle = [policy.is_coordinated for policy in policies] & (schedule.mode[0, controllers] != FREE)
    table["cycle"], table["assumes_unseen"] = np.where(keeps_cycle, schedule.length[0, 0, controllers], 0), has_unseen
    for name in ("hold_s", "hold_m", "call_m", "latches", "heeds_rights"):
        table[name] = [getattr(policy, name) for policy in policies]
    table["patience"] = [tenths(policy.patience_s) for policy in policies]
    ends = schedule.begin[0, rings.controller] + schedule.phase_start[0, 0] + schedule.split[0, 0]
    given = schedule.settings[0, :, Setting.MAX_GREEN]
    maxima = np.where(given == AS_STATED, plan.split[0, 0] - rings.clearance, given)
    passages = np.maximum(schedule.settings[0, :, Setting.EXTENSION], LEAST_PASSAGE)
    for policy, phases in zip(policies, map(rings.phases_of, controllers)):
        added_s = policy.added_passage_s
        of_phases["passage"][phases] = 0 if added_s is None else passages[phases] + tenths(added_s)
        of_phases["max_green"][phases] = policy.green_share * maxima[phases] + tenths(policy.added_green_s)
    of_phases["force_off"] = ends - rings.clearance
    of_phases["coordinated"] = schedule.settings[0, :, Setting.COORDINATED]
    return layer._replace(policies=table, phase_policies=of_phases)
