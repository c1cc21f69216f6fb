"""Time headways at which the IDM's queues discharge at each lane's saturation flow."""

import numpy as np

from blackbox.arrays import Floats
from blackbox.network.links import Link, Move
from blackbox.scenario import Scenario
from blackbox.scenario.vehicles import VEHICLE_TYPES, Drivers

HEADWAYS_S = np.linspace(0.5, 4.5, 21)
DEPARTURE_HEADWAY_S = 0.8
# As in a field study, the first vehicles of the queue are left out.
FIRST_COUNTED, LAST_COUNTED = 3, 15
DISCHARGE_MPS = 12.0
LEAST_FLOW_VPH = 600
QUEUED_M = 7.5  # a car and the gap before it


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
    lanes = [(link, i) for link in links if link.moves for i in range(len(link.lanes)) if i not in link.dropped]
    cases = []
    for link, i in lanes:
        move = max((m for m in link.moves if m.turn in link.lanes[i].turns), key=lambda m: m.volume_vph)
        flow_vph, stated = link.lanes[i].saturation_flow_vph, move.stated.permitted_flow_vph
        if stated and not (move.protected or move.yields_on_green):  # it has no gaps to take that flow from
            flow_vph = max(min(flow_vph, stated / len(move.lanes)), LEAST_FLOW_VPH)
        cases.append((flow_vph, *queue_case(move)))
    distinct, which = np.unique(cases, axis=0, return_inverse=True)
    spacings_s, _ = discharge(scenario.drivers, distinct[:, 1:], HEADWAYS_S)
    fitted = []
    for flow_vph, row in zip(distinct[:, 0], spacings_s):
        # Very short headways make the queue surge and stall; a slow road may not carry the flow at all.
        best = row.argmin()
        fitted.append(np.interp(3600 / flow_vph, np.maximum.accumulate(row[best:]), HEADWAYS_S[best:]))
    for (link, i), case in zip(lanes, which.ravel()):
        headways[link.index][i] = round(float(fitted[case]), 2)
    for link in links:
        for i in link.dropped:
            headways[link.index][i] = headways[link.index][i - 1]
    return headways


def green_shifts_s(drivers: Drivers, links: list[Link], headways: list[list[float]]) -> dict[Move, int]:
    """By how many seconds drivers must run on into yellow, or if negative start late, to lose the stated time."""
    moves = [move for link in links for move in link.moves if move.stated.lost_time_adjust_s is not None]
    if not moves:
        return {}
    cases, own = np.array([queue_case(move) for move in moves]), [headways[m.link.index][m.lanes[0]] for m in moves]
    spacing_s, first_s = (part[:, 0] for part in discharge(drivers, cases, np.array(own)[:, None]))
    # At the end of green, those who cannot stop go on. In a queue they pass at about this speed.
    speed = np.minimum(np.minimum(cases[:, 1], cases[:, 3]), DISCHARGE_MPS)
    lost_s = first_s - spacing_s / 2 - speed / (2 * drivers.deceleration_mps2)
    return {move: round(lost - (move.stated.lost_time_adjust_s or 0)) for move, lost in zip(moves, lost_s.tolist())}


def turn_speed_mps(move: Move) -> float:
    """Infinite if it need not slow down, and never so low that its lanes could not carry their saturation flow."""
    stated = move.stated.turn_speed_mps
    if not stated or move.turn == "T":
        return np.inf
    spacing_s = 3600 / max(move.link.lanes[lane].saturation_flow_vph for lane in move.lanes)
    speed_mps = max(stated, QUEUED_M / (spacing_s - DEPARTURE_HEADWAY_S))
    return speed_mps if speed_mps < move.link.speed_mps else np.inf


def queue_case(move: Move) -> tuple[float, float, float, float]:
    """The mean length of a movement's vehicles, and the speed limits before, beyond and at the line."""
    length_m = sum(VEHICLE_TYPES[name].length_m * share for name, share in move.link.vehicles.items())
    return round(length_m, 1), move.link.speed_mps, move.to.speed_mps, turn_speed_mps(move)


def discharge(drivers: Drivers, cases: Floats, headways_s: Floats) -> tuple[Floats, Floats]:
    """Let standing queues go. Returns the seconds between vehicles, and when the first would pass at that pace.

    `cases` has rows from `queue_case`. The headways and the results are [case, trial].
    """
    length, speed, speed_beyond, turning = cases.T[..., None].astype(np.float32)
    a, b, jam_gap = drivers.acceleration_mps2, drivers.deceleration_mps2, drivers.jam_gap_m
    trial = headways_s.astype(np.float32)
    x = -jam_gap - np.arange(LAST_COUNTED + 1, dtype=np.float32)[:, None, None] * (length + jam_gap) + 0 * trial
    v, crossed_s = np.zeros_like(x), np.zeros_like(x)
    for _ in range(600):
        before = x <= 0
        if not before.any():
            break
        headway = np.where(before, trial, np.minimum(trial, drivers.headway_s or DEPARTURE_HEADWAY_S))[1:]
        wanted = jam_gap + np.maximum(v[1:] * (headway + (v[1:] - v[:-1]) / (2 * (a * b) ** 0.5)), 0)
        change = np.maximum(a * (1 - np.square(np.square(v / np.where(before, speed, speed_beyond)))), -b)
        change[1:] -= a * np.square(wanted / np.maximum(x[:-1] - length - x[1:], 0.1))
        new_v = np.maximum(v + change, 0)
        head = before & (np.cumsum(before, axis=0) == 1)
        allowed = np.maximum(np.sqrt(turning**2 + 2 * b * np.maximum(-x - v, 0)), v - 2 * b)
        new_v = np.where(head, np.minimum(new_v, allowed), new_v)
        moved = (v + new_v) / 2
        crossed_s += np.clip(-x / np.maximum(moved, 1e-6), 0, 1)
        x, v = x + moved, new_v
    spacing_s = (crossed_s[LAST_COUNTED] - crossed_s[FIRST_COUNTED]) / (LAST_COUNTED - FIRST_COUNTED)
    return spacing_s, crossed_s[FIRST_COUNTED] - FIRST_COUNTED * spacing_s
