"""What each phase of a signal did in a period of a log."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Floats
from blackbox.clock import DAY_S, HOUR_S
from blackbox.formats.logs.events import COUNTING, Code, Detector, Events

# A log has a gap where it is silent for this long, and for so many times as long as it usually is at most.
GAP_S, GAP_FACTOR = 300, 5


@dataclass(frozen=True)
class LoggedPhase:
    """`green_s` and the shares are for a mean cycle, skipped ones included. `served_green_s` and `split_s` are for each
    of its `services`. `shortest_green_s` leaves out the shortest tenth. A value is None
    where the log lacks the events for it."""

    signal: str
    phase: int
    services: int
    green_s: float
    skipped: float
    served_green_s: float | None
    shortest_green_s: float | None
    split_s: float | None
    gap_outs: int | None
    max_outs: int | None
    force_offs: int | None
    gap_out: float | None
    force_off: float | None
    walks: int | None
    volume_vph: float | None
    arrivals_on_green: float | None


class Period(NamedTuple):
    """Two times of day, on every day of the log."""

    from_s: float
    to_s: float

    def holds(self, times_s: Floats) -> Bools:
        return (times_s % DAY_S >= self.from_s) & (times_s % DAY_S < self.to_s)

    def within_s(self, begins_s: Floats, ends_s: Floats) -> Floats:
        """How much of each span lies in it."""

        def so_far_s(times_s: Floats) -> Floats:
            days, time_s = np.divmod(times_s, DAY_S)
            return days * (self.to_s - self.from_s) + time_s.clip(self.from_s, self.to_s)

        return so_far_s(ends_s) - so_far_s(begins_s)


class Observed(NamedTuple):
    """`cycles` is how many ran in the `seconds` that the log covers."""

    phases: list[LoggedPhase]
    cycles: float
    seconds: float
    skipped: Counter[str]


class _Services(NamedTuple):
    green_s: Floats
    yellow_s: Floats
    cleared_s: Floats  # NaN where that is not logged


def observe(
    signal: str, events: Events, period: Period, cycle_s: float | None, detectors: Sequence[Detector]
) -> Observed:
    """`cycle_s` is None for a signal that keeps no cycle. Its phase with the most services then counts them."""
    skipped, (gap_from_s, gap_to_s) = Counter[str](), _gaps(events, period)
    skipped["gaps in the log"] = len(gap_from_s)
    covered_s = (
        period.within_s(events.time_s[:1], events.time_s[-1:]).sum() - period.within_s(gap_from_s, gap_to_s).sum()
    )
    numbers = events.phases
    services = {number: _services(events, number, period, gap_from_s, skipped) for number in numbers}
    most = max((period.holds(of_phase.green_s).sum() for of_phase in services.values()), default=0)
    cycles = float(covered_s / cycle_s if cycle_s else most)
    phases = [
        _logged(signal, number, events, services[number], period, (cycles, covered_s), detectors)
        for number in (numbers if most else ())
    ]
    return Observed(phases, cycles, float(covered_s), +skipped)


def _gaps(events: Events, period: Period) -> tuple[Floats, Floats]:
    """Those that reach into the period."""
    begins_s, ends_s = events.time_s[:-1], events.time_s[1:]
    is_inside, silent_s = period.within_s(begins_s, ends_s) > 0, ends_s - begins_s
    usual_s = np.percentile(silent_s[is_inside], 90, method="lower") if is_inside.any() else 0
    is_gap = is_inside & (silent_s > max(GAP_S, GAP_FACTOR * usual_s))
    return begins_s[is_gap], ends_s[is_gap]


def _services(events: Events, number: int, period: Period, gap_from_s: Floats, skipped: Counter[str]) -> _Services:
    """Each green with the yellow that follows it, before any other green and any gap."""
    greens_s, cleared_s = (events.times_s(code, number) for code in (Code.GREEN, Code.CLEARED))
    yellows_s = events.yellows_s(number)
    next_s = np.append(greens_s[1:], np.inf)[: len(greens_s)]
    yellow_s = _next(yellows_s, greens_s)
    is_whole = (yellow_s < next_s) & (np.append(gap_from_s, np.inf)[np.searchsorted(gap_from_s, greens_s)] >= yellow_s)
    skipped["greens without a yellow"] += int((period.holds(greens_s) & ~is_whole).sum())
    skipped["yellows without a green"] += int((period.holds(yellows_s) & ~np.isin(yellows_s, yellow_s[is_whole])).sum())
    end_s = _next(cleared_s, yellow_s)
    return _Services(
        greens_s[is_whole],
        yellow_s[is_whole],
        np.where(np.isfinite(end_s) & (end_s <= next_s), end_s, np.nan)[is_whole],
    )


def _next(times_s: Floats, after_s: Floats) -> Floats:
    return np.append(times_s, np.inf)[np.searchsorted(times_s, after_s, side="right")]


def _logged(
    signal: str,
    number: int,
    events: Events,
    services: _Services,
    period: Period,
    covered: tuple[float, float],
    detectors: Sequence[Detector],
) -> LoggedPhase:
    def count(code: Code, *logged_with: Code) -> int | None:
        is_logged = np.isin(events.code, (code, *logged_with)).any()
        return int(period.holds(events.times_s(code, number)).sum()) if is_logged else None

    (cycles, covered_s), begun = covered, period.holds(services.green_s)
    greens_s, splits_s = services.yellow_s - services.green_s, (services.cleared_s - services.green_s)[begun]
    endings = Code.GAP_OUT, Code.MAX_OUT, Code.FORCE_OFF
    gap_outs, max_outs, force_offs = (count(code, *endings) for code in endings)
    within_s = period.within_s(services.green_s, services.yellow_s)
    # A green that rests through several cycles serves each of them.
    served = (within_s / greens_s * np.ceil(greens_s / (covered_s / cycles))).sum()
    channels = {
        kind: [d.channel for d in detectors if (d.signal, d.phase, d.function) == (signal, number, kind)]
        for kind in COUNTING
    }
    arrivals_s, passing_s = (events.times_s(Code.DETECTOR_ON, listed) for listed in channels.values())
    counted_s = passing_s if len(passing_s) else arrivals_s
    return LoggedPhase(
        signal=signal,
        phase=number,
        services=int(begun.sum()),
        green_s=float(within_s.sum() / cycles),
        skipped=max(1 - float(served) / cycles, 0.0),
        served_green_s=_mean(greens_s[begun]),
        shortest_green_s=float(np.percentile(greens_s[begun], 10)) if begun.any() else None,
        split_s=_mean(splits_s[np.isfinite(splits_s)]),
        gap_outs=gap_outs,
        max_outs=max_outs,
        force_offs=force_offs,
        gap_out=None if gap_outs is None else min(gap_outs / cycles, 1.0),
        force_off=None if max_outs is None or force_offs is None else min((max_outs + force_offs) / cycles, 1.0),
        walks=count(Code.WALK),
        volume_vph=float(period.holds(counted_s).sum() * HOUR_S / covered_s) if len(counted_s) else None,
        arrivals_on_green=_on_green(events, number, arrivals_s[period.holds(arrivals_s)]),
    )


def _mean(values: Floats) -> float | None:
    return float(values.mean()) if len(values) else None


def _on_green(events: Events, number: int, arrivals_s: Floats) -> float | None:
    """As the advance detectors see them. Before a phase's first event, its light is not known."""
    ends_s = np.sort(np.append(events.yellows_s(number), events.times_s(Code.RED_CLEARANCE, number)))
    green_s, ended_s = (
        np.append(-math.inf, times_s)[np.searchsorted(times_s, arrivals_s, side="right")]
        for times_s in (events.times_s(Code.GREEN, number), ends_s)
    )
    return _mean((green_s > ended_s)[np.isfinite(np.maximum(green_s, ended_s))].astype(float))
