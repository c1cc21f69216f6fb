"""Time headways at which the IDM's queues discharge at each lane's saturation flow."""

import numpy as np

from blackbox.network import Link
from blackbox.rings import Floats
from blackbox.scenario import Scenario
from blackbox.vehicles import VEHICLE_TYPES, Drivers

HEADWAYS_S = np.linspace(0.5, 4.5, 21)
DEPARTURE_HEADWAY_S = 0.8
# As in a field study, the first vehicles of the queue are left out.
FIRST_COUNTED, LAST_COUNTED = 3, 15


def departure_headways(drivers: Drivers, links: list[Link], headways: list[list[float]]) -> list[float]:
    """By link. Drivers who pull away from a signal follow closely, so its queue does not feel the next one's flow."""
    found = [drivers.headway_s or DEPARTURE_HEADWAY_S] * len(links)
    for move in (move for link in links for move in link.moves):
        found[move.to.index] = min(found[move.to.index], *(headways[move.link.index][i] for i in move.lanes))
    return found


def departure_m(link: Link) -> float:
    """How far into a link they do so."""
    return {"entry": -1.0, "inner": min(100.0, link.length_m / 2), "exit": 2 * link.length_m}[link.kind]


def lane_headways(scenario: Scenario, links: list[Link]) -> list[list[float]]:
    """Seconds, by link and lane."""
    headways = [[scenario.drivers.headway_s or DEPARTURE_HEADWAY_S] * len(link.lanes) for link in links]
    if scenario.drivers.headway_s is not None:
        return headways
    lanes = [(link, i) for link in links if link.moves for i in range(len(link.lanes))]
    cases = []
    for link, i in lanes:
        move = max((m for m in link.moves if m.turn in link.lanes[i].turns), key=lambda m: m.volume_vph)
        length_m = sum(VEHICLE_TYPES[name].length_m * share for name, share in link.vehicles.items())
        cases.append((link.lanes[i].saturation_flow_vph, round(length_m, 1), link.speed_mps, move.to.speed_mps))
    distinct, which = np.unique(cases, axis=0, return_inverse=True)
    for (link, i), headway in zip(lanes, _fit(scenario.drivers, distinct)[which.ravel()]):
        headways[link.index][i] = round(float(headway), 2)
    return headways


def _fit(drivers: Drivers, cases: Floats) -> Floats:
    """Discharge a standing queue at each trial headway [vehicle, case, trial], and interpolate."""
    flow_vph, length, speed, speed_beyond = cases.T[..., None].astype(np.float32)
    a, b, jam_gap = drivers.acceleration_mps2, drivers.deceleration_mps2, drivers.jam_gap_m
    trial = HEADWAYS_S.astype(np.float32)
    x = -jam_gap - np.arange(LAST_COUNTED + 1, dtype=np.float32)[:, None, None] * (length + jam_gap) + 0 * trial
    v, crossed_s = np.zeros_like(x), np.zeros_like(x)
    for _ in range(600):
        before = x <= 0
        if not before.any():
            break
        headway = np.where(before, trial, np.minimum(trial, DEPARTURE_HEADWAY_S))[1:]
        wanted = jam_gap + np.maximum(v[1:] * (headway + (v[1:] - v[:-1]) / (2 * (a * b) ** 0.5)), 0)
        change = np.maximum(a * (1 - np.square(np.square(v / np.where(before, speed, speed_beyond)))), -b)
        change[1:] -= a * np.square(wanted / np.maximum(x[:-1] - length - x[1:], 0.1))
        new_v = np.maximum(v + change, 0)
        moved = (v + new_v) / 2
        crossed_s += np.clip(-x / np.maximum(moved, 1e-6), 0, 1)
        x, v = x + moved, new_v
    spacing_s = (crossed_s[LAST_COUNTED] - crossed_s[FIRST_COUNTED]) / (LAST_COUNTED - FIRST_COUNTED)
    fitted = []
    for flow, row in zip(flow_vph[:, 0], spacing_s):
        # Very short headways make the queue surge and stall; a slow road may not carry the flow at all.
        best = row.argmin()
        fitted.append(np.interp(3600 / flow, np.maximum.accumulate(row[best:]), HEADWAYS_S[best:]))
    return np.array(fitted)
