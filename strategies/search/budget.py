"""What a search may spend, and has spent: plans, simulated runs and seconds."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np


class StopSearch(BaseException):
    """The budget or the time is spent. A solver's `except Exception` must not swallow it."""


@dataclass
class Limits:
    """`budget` counts plans. A run is one plan on one sample."""

    budget: float = math.inf
    seconds: float = math.inf
    runs: float = math.inf

    def plans(self, runs_each: int = 1) -> float:
        return min(self.budget, self.runs / runs_each)


class Budget:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.resume(0, 0.0, 0.0)

    @property
    def remaining(self) -> float:
        return self.limits.budget - self.spent

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def seconds_left(self) -> float:
        return self.limits.seconds - self.seconds

    @property
    def runs_left(self) -> float:
        return self.limits.runs - self.runs

    def plans_left(self, runs_each: int = 1) -> float:
        """However few the runs, one plan is scored."""
        by_runs = float(np.floor(self.runs_left / runs_each))
        return min(self.remaining, by_runs if self.spent else max(by_runs, 1))

    def check(self, runs_each: int = 1) -> None:
        """However short the time, one plan is scored."""
        if self.plans_left(runs_each) <= 0 or (self.seconds_left <= 0 and self.spent):
            raise StopSearch

    def charge(self, plans: int = 0, runs: float = 0) -> None:
        self.spent += plans
        self.runs += runs

    def resume(self, spent: int, runs: float, seconds: float | None = None) -> None:
        """Go on from what has been spent elsewhere: earlier, in another process or in another search."""
        self.spent, self.runs = spent, runs
        if seconds is not None:
            self._began = time.perf_counter() - seconds

    def share(self, until: float) -> Limits:
        if not until:
            return Limits(0, 0, 0)
        return Limits(float(np.ceil(until * self.limits.budget)), until * self.limits.seconds, until * self.limits.runs)

    @contextmanager
    def within(self, limits: Limits) -> Iterator[None]:
        """Run a block under other limits, and end it quietly once those are reached."""
        before, self.limits = self.limits, limits
        try:
            with suppress(StopSearch):
                yield
        finally:
            self.limits = before
