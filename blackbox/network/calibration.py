"""Time headways at which the IDM's queues discharge at each lane's saturation flow."""

import numpy as np

from blackbox.arrays import Floats
from blackbox.network.links import Link, Move
from blackbox.scenario import Drivers

HEADWAYS_S = np.linspace(0.5, 4.5, 21)
DEPARTURE_HEADWAY_S = 0.8
# As in a field study, the first vehicles of the queue are left out.
FIRST_COUNTED, LAST_COUNTED = 3, 15
DISCHARGE_MPS = 12.0
LEAST_FLOW_VPH = 600
QUEUED_M = 7.5  # a car and the gap before it


def calibrate(drivers: Drivers, links: list[Link]) -> None:
    """Give each link its drivers. Those who pull away from a signal follow closely, whatever the next one's flow."""
    usual_s = drivers.headway_s or DEPARTURE_HEADWAY_S
    moves = [move for link in links for move in link.moves]
    for link in links:
        link.headways_s, link.departure_headway_s = [usual_s] * len(link.lanes), usual_s
        link.departure_m = {"entry": -1.0, "inner": min(100.0, link.length_m / 2), "exit": 2 * link.length_m}[link.kind]
        link.stopping_mps2 = drivers.deceleration_mps2
    for move in moves:
        move.turn_speed_mps = _turn_speed_mps(move)
    if drivers.headway_s is None:
        _fit_headways(drivers, links)
    for move in moves:
        move.to.departure_headway_s = min(move.to.departure_headway_s, *(move.link.headways_s[i] for i in move.lanes))


def _fit_headways(drivers: Drivers, links: list[Link]) -> None:
    lanes = [(link, i) for link in links if link.moves for i in range(len(link.lanes)) if i not in link.dropped]
    cases = []
    for link, i in lanes:
        move = max((m for m in link.moves if m.turn in link.lanes[i].turns), key=lambda m: m.volume_vph)
        flow_vph, stated = link.lanes[i].saturation_flow_vph, move.stated.permitted_flow_vph
        if stated and not (move.protected or move.yields_on_green):  # it has no gaps to take that flow from
            flow_vph = max(min(flow_vph, stated / len(move.lanes)), LEAST_FLOW_VPH)
        cases.append((flow_vph, *queue_case(move)))
    distinct, which = np.unique(cases, axis=0, return_inverse=True)
    spacings_s, _ = discharge(drivers, distinct[:, 1:], HEADWAYS_S)
    fitted = []
    for flow_vph, row in zip(distinct[:, 0], spacings_s):
        # Very short headways make the queue surge and stall; a slow road may not carry the flow at all.
        best = row.argmin()
        fitted.append(np.interp(3600 / flow_vph, np.maximum.accumulate(row[best:]), HEADWAYS_S[best:]))
    for (link, i), case in zip(lanes, which.ravel()):
        link.headways_s[i] = round(float(fitted[case]), 2)
    for link in links:
        for i in link.dropped:
            link.headways_s[i] = link.headways_s[i - 1]


def green_shifts_s(drivers: Drivers, links: list[Link]) -> dict[Move, int]:
    """By how many seconds drivers must run on into yellow, or if negative start late, to lose the stated time."""
    moves = [move for link in links for move in link.moves if move.stated.lost_time_adjust_s is not None]
    if not moves:
        return {}
    cases = np.array([queue_case(move) for move in moves])
    headways_s = np.array([[move.link.headways_s[move.lanes[0]]] for move in moves])
    spacing_s, first_s = (part[:, 0] for part in discharge(drivers, cases, headways_s))
    # At the end of green, those who cannot stop go on. In a queue they pass at about this speed.
    speed = np.minimum(np.minimum(cases[:, 1], cases[:, 3]), DISCHARGE_MPS)
    lost_s = first_s - spacing_s / 2 - speed / (2 * drivers.deceleration_mps2)
    return {move: round(lost - (move.stated.lost_time_adjust_s or 0)) for move, lost in zip(moves, lost_s.tolist())}


def _turn_speed_mps(move: Move) -> float:
    """Infinite if it need not slow down, and never so low that its lanes could not carry their saturation flow."""
    stated = move.stated.turn_speed_mps
    if not stated or move.turn == "T":
        return np.inf
    spacing_s = 3600 / max(move.link.lanes[lane].saturation_flow_vph for lane in move.lanes)
    speed_mps = max(stated, QUEUED_M / (spacing_s - DEPARTURE_HEADWAY_S))
    return speed_mps if speed_mps < move.link.speed_mps else np.inf


def queue_case(move: Move) -> tuple[float, float, float, float]:
    """The mean length of a movement's vehicles, and the speed limits before, beyond and at the line."""
    return round(move.link.vehicle_m, 1), move.link.speed_mps, move.to.speed_mps, move.turn_speed_mps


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
