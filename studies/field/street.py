"""What a log shows of each signal in a period: its cycle, its phases, and the timings of its whole day."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blackbox.clock import span
from blackbox.errors import InputError
from blackbox.formats.logs.events import Detector, Log
from blackbox.formats.logs.patterns import Pattern, Timing, timings_of
from blackbox.formats.logs.phases import LoggedPhase, Period, observe
from blackbox.scenario import named

# A period is taken to have one pattern if that runs in this share of it.
MOSTLY = 0.8


class Signal(NamedTuple):
    """`pattern` is the one that ran in the period, if any did."""

    timings: list[Timing]
    pattern: Pattern | None
    is_mixed: bool
    cycles: float
    seconds: float
    phases: dict[int, LoggedPhase]


class Street(NamedTuple):
    signals: dict[str, Signal]
    skipped: Counter[str]


def street_in(log: Log, period: Period, detectors: Sequence[Detector]) -> Street:
    """Of the signals that have phase events in the period."""
    signals, skipped = {}, Counter(log.skipped)
    for id_, events in log.signals.items():
        timings = timings_of(events)
        within_s = period.within_s(*np.array([timing[:2] for timing in timings]).T)
        usual = timings[int(within_s.argmax())].pattern
        same_s = sum(s for s, timing in zip(within_s, timings) if _cycle_s(timing.pattern) == _cycle_s(usual))
        is_mixed = bool(same_s < MOSTLY * within_s.sum())
        seen = observe(id_, events, period, None if is_mixed else _cycle_s(usual), detectors)
        if seen.phases:
            phases = {logged.phase: logged for logged in seen.phases}
            signals[id_] = Signal(timings, None if is_mixed else usual, is_mixed, seen.cycles, seen.seconds, phases)
            skipped += seen.skipped
    if not signals:
        first_s, last_s = (
            pick(events.time_s[end] for events in log.signals.values()) for pick, end in ((min, 0), (max, -1))
        )
        raise InputError(
            f"{log.name}: has no phase events from {span(*period)} at signal {named(log.signals)}; its events run from "
            f"{span(first_s, last_s)}, and it needs the codes 1 and 8; choose another period or log"
        )
    return Street(signals, skipped)


def _cycle_s(pattern: Pattern | None) -> int | None:
    return pattern.cycle_s if pattern else None
