"""The cycles that a signal really ran, and when. A coordinated phase ends at one moment of every cycle.

Each start of yellow is given a cycle, or none, by the Viterbi algorithm. A cycle explains it if an earlier one lies a
whole number of cycles before it.
"""

from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.clock import DAY_S, QUARTER_S
from blackbox.formats.logs.events import Events

CYCLES_S = (30, 300)
# Yellows are at one moment of the cycle if they are this near. A phase that may gap out is often off by more.
TOLERANCE_S, USUALLY_OFF_S = 2.0, 5.0
LEAST_CYCLES, MOST_MISSED, LOOK_BACK = 5, 3, 3
# The prices of a cycle without a yellow, of a yellow between two in step, of one that is out of step, of one that runs
# free, and of a change of cycle.
MISSED, BETWEEN, OUT_OF_STEP, FREE, CHANGE = 0.7, 1.0, 4.0, 2.5, 6.0
NEARLY = 0.9
# A pattern has its yellow at its moment in at least this share of its cycles.
LEAST_SHARE = 0.3
# A controller is in step this soon after a switching time, and back in step this soon after a preemption.
TRANSITION_S, RECOVERY_S = 720, 1800
# Offsets that change more often than this on one cycle are no plans.
WANDERING_S = 3600
# A pattern that is first seen so long before a quarter-hour was in step by chance.
EARLY_S = 120


class Pattern(NamedTuple):
    """From the first to the last yellow in step. That of `phase` begins `yellow_s` into the cycle, from midnight."""

    from_s: float
    to_s: float
    cycle_s: int
    phase: int
    yellow_s: float


class Timing(NamedTuple):
    """`pattern` is None while the signal keeps no cycle."""

    from_s: float
    to_s: float
    pattern: Pattern | None


def patterns_of(events: Events) -> list[Pattern]:
    """By the first phase that keeps step nearly as well as any."""
    tried = [(*_cycles(times_s := events.yellows_s(phase)), phase, times_s) for phase in events.phases]
    if not tried:
        return []
    best = min(price for price, *_ in tried)
    _, cycles_s, phase, times_s = next(found for found in tried if found[0] <= max(NEARLY * best, best))
    found = []
    for cycle_s, run in groupby(range(len(times_s)), cycles_s.item):
        places = list(run)
        if cycle_s:  # the first of them is in step with the one before
            found += _in_step(times_s[max(places[0] - 1, 0) : places[-1] + 1], cycle_s, phase)
    joined = found[:1]
    for pattern in found[1:]:
        last = joined[-1]
        is_same = (
            pattern.cycle_s == last.cycle_s
            and abs(apart_s(pattern.yellow_s, last.yellow_s, last.cycle_s)) <= TOLERANCE_S
        )
        if is_same and pattern.from_s - last.to_s <= RECOVERY_S:
            joined[-1] = last._replace(to_s=pattern.to_s)
        else:
            joined.append(pattern)
    return _lasting(joined, float(np.ptp(events.time_s)))


def _lasting(patterns: list[Pattern], logged_s: float) -> list[Pattern]:
    """A free signal whose phases all run their minimums has a steady cycle too, but soon loses its moment in it."""
    found = []
    for _, same_cycle in groupby(patterns, attrgetter("cycle_s")):
        listed = list(same_cycle)
        usual_s = np.median([pattern.to_s - pattern.from_s for pattern in listed])
        if usual_s >= (WANDERING_S if len(listed) > 2 else min(RECOVERY_S, logged_s / 3)):
            found += listed
    return found


def _cycles(times_s: Floats) -> tuple[float, Ints]:
    """How much better than no cycle they explain the times, and each time's cycle or 0."""
    gaps_s, counts = np.unique(np.diff(times_s).round().astype(int), return_counts=True)
    cycles_s = gaps_s[(counts >= LEAST_CYCLES - 1) & (gaps_s >= CYCLES_S[0]) & (gaps_s <= CYCLES_S[1])]
    prices = np.full((len(times_s), len(cycles_s)), OUT_OF_STEP)
    for back in range(1, min(LOOK_BACK + 1, len(times_s))):
        since_s = (times_s[back:] - times_s[:-back])[:, None]
        whole = np.rint(since_s / cycles_s)
        off_s = np.abs(since_s - whole * cycles_s)
        price = MISSED * (whole - 1) + BETWEEN * (back - 1) + off_s / USUALLY_OFF_S
        fits = (whole >= 1) & (whole <= MOST_MISSED + 1)
        prices[back:] = np.minimum(prices[back:], np.where(fits, price, OUT_OF_STEP))
    prices = np.column_stack([np.full(len(times_s), FREE), prices])
    total, came_from = np.zeros(prices.shape[1]), np.zeros(prices.shape, dtype=np.int16)
    for place, price in enumerate(prices):
        stays = total <= total.min() + CHANGE
        came_from[place] = np.where(stays, np.arange(len(total)), total.argmin())
        total = total[came_from[place]] + np.where(stays, 0, CHANGE) + price
    states = [int(total.argmin())]
    for earlier in came_from[:0:-1]:
        states.append(earlier[states[-1]])
    return float(total.min() - FREE * len(times_s)), np.append(0, cycles_s)[states[::-1]]


def _in_step(times_s: Floats, cycle_s: int, phase: int) -> list[Pattern]:
    """A pattern for each offset that lasts, the most usual first. Times out of step among its own do not end it."""
    groups: list[list[float]] = []
    recent: list[list[float]] = []
    for time_s in times_s.tolist():
        recent = [group for group in recent if time_s - group[-1] <= RECOVERY_S]
        near = (group for group in recent if abs(apart_s(time_s, group[0], cycle_s)) <= TOLERANCE_S)
        if (group := max(near, key=len, default=None)) is None:
            groups.append(group := [])
            recent.append(group)
        group.append(time_s)
    found: list[Pattern] = []
    for group in sorted(groups, key=len, reverse=True):
        # One that stands alone at either end is there by chance.
        in_a_row = np.flatnonzero(np.diff(group) < 2.5 * cycle_s)
        group = group[in_a_row[0] : in_a_row[-1] + 2] if len(in_a_row) else group[:1]
        is_dense = len(group) >= max(LEAST_CYCLES, LEAST_SHARE * (group[-1] - group[0]) / cycle_s)
        if is_dense and not any(group[0] < other.to_s and other.from_s < group[-1] for other in found):
            yellow_s = group[0] % DAY_S + np.median([apart_s(time_s, group[0], cycle_s) for time_s in group])
            found.append(Pattern(group[0], group[-1], cycle_s, phase, round(float(yellow_s % cycle_s), 1)))
    return sorted(found)


def apart_s(later_s: float, earlier_s: float, cycle_s: float) -> float:
    """The short way round a cycle."""
    return (later_s - earlier_s + cycle_s / 2) % cycle_s - cycle_s / 2


def timings_of(events: Events) -> list[Timing]:
    """The whole log. A switch is dated back to the quarter-hour before it, if its transition could have begun then."""
    begin_s, end_s = float(events.time_s[0]), float(events.time_s[-1])
    starts: list[tuple[float, Pattern | None]] = []
    in_step_s = begin_s  # up to when
    for pattern in (*patterns_of(events), None):
        next_s = pattern.from_s if pattern else end_s
        if next_s - in_step_s > TRANSITION_S or not (pattern or starts):
            last = starts[-1][1] if starts else None
            starts.append((_switching_s(in_step_s + last.cycle_s) if last else begin_s, None))
        if pattern:
            from_s = _switching_s(next_s) if starts else begin_s
            starts.append((from_s if not starts or from_s > starts[-1][0] else next_s, pattern))
            in_step_s = pattern.to_s
    ends_s = [from_s for from_s, _ in starts[1:]] + [end_s]
    return [Timing(from_s, to_s, pattern) for (from_s, pattern), to_s in zip(starts, ends_s)]


def _switching_s(time_s: float) -> float:
    """A plan is mostly called on a quarter-hour. Its first cycle comes after a transition, or is in step by chance."""
    past_s = time_s % QUARTER_S
    if past_s >= QUARTER_S - EARLY_S:
        return time_s - past_s + QUARTER_S
    return time_s - past_s if past_s <= TRANSITION_S else time_s
