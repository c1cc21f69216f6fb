"""Time headways at which the IDM's queues discharge at each lane's saturation flow."""

import numpy as np

from blackbox.network import Link
from blackbox.rings import Floats
from blackbox.scenario import Scenario
from blackbox.vehicles import VEHICLE_TYPES, Drivers

HEADWAYS_S = np.linspace(0.5, 4.5, 21)
# As in a field study, the first vehicles of the queue are left out.
FIRST_COUNTED, LAST_COUNTED = 3, 15


def lane_headways(scenario: Scenario, links: list[Link]) -> list[list[float]]:
    """Seconds, by link and lane."""
    if scenario.drivers.headway_s is not None:
        return [[scenario.drivers.headway_s] * len(link.lanes) for link in links]
    lanes = [(link, i) for link in links if link.moves for i in range(len(link.lanes))]
    headways = [[0.0] * len(link.lanes) for link in links]
    # A queue's discharge depends on the road beyond the line too: fit once without it, then with it.
    for _ in range(3):
        cases = []
        for link, i in lanes:
            move = max((m for m in link.moves if m.turn in link.lanes[i].turns), key=lambda m: m.volume_vph)
            length_m = sum(VEHICLE_TYPES[name].length_m * share for name, share in link.vehicles.items())
            beyond = move.to.speed_mps, headways[move.to.index][move.targets[i]]
            cases.append((link.lanes[i].saturation_flow_vph, round(length_m, 1), link.speed_mps, *beyond))
        distinct, which = np.unique(cases, axis=0, return_inverse=True)
        for (link, i), headway in zip(lanes, _fit(scenario.drivers, distinct)[which.ravel()]):
            headways[link.index][i] = round(float(headway), 2)
        for exit_ in (link for link in links if not link.moves):
            feeders = [
                headways[m.link.index][i] for link in links for m in link.moves if m.to is exit_ for i in m.lanes
            ]
            headways[exit_.index] = [min(feeders)] * len(exit_.lanes)
    return headways


def _fit(drivers: Drivers, cases: Floats) -> Floats:
    """Discharge a standing queue at each trial headway [vehicle, case, trial], and interpolate."""
    flow_vph, length, speed, speed_beyond, headway_beyond = cases.T[..., None].astype(np.float32)
    a, b, jam_gap = drivers.acceleration_mps2, drivers.deceleration_mps2, drivers.jam_gap_m
    trial = HEADWAYS_S.astype(np.float32)
    headway_beyond = np.where(headway_beyond > 0, headway_beyond, trial)
    x = -jam_gap - np.arange(LAST_COUNTED + 1, dtype=np.float32)[:, None, None] * (length + jam_gap) + 0 * trial
    v, crossed_s = np.zeros_like(x), np.zeros_like(x)
    for _ in range(600):
        before = x <= 0
        if not before.any():
            break
        headway = np.where(before, trial, headway_beyond)[1:]
        wanted = jam_gap + np.maximum(v[1:] * (headway + (v[1:] - v[:-1]) / (2 * (a * b) ** 0.5)), 0)
        change = np.maximum(a * (1 - np.square(np.square(v / np.where(before, speed, speed_beyond)))), -b)
        change[1:] -= a * np.square(wanted / np.maximum(x[:-1] - length - x[1:], 0.1))
        new_v = np.maximum(v + change, 0)
        moved = (v + new_v) / 2
        crossed_s += np.clip(-x / np.maximum(moved, 1e-6), 0, 1)
        x, v = x + moved, new_v
    spacing_s = (crossed_s[LAST_COUNTED] - crossed_s[FIRST_COUNTED]) / (LAST_COUNTED - FIRST_COUNTED)
    rising = np.maximum.accumulate(spacing_s, axis=1)
    return np.array([np.interp(3600 / flow[0], row, HEADWAYS_S) for flow, row in zip(flow_vph, rising)])
