"""What a search may spend, and has spent: plans and seconds."""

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
    budget: float = math.inf
    seconds: float = math.inf


class Budget:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.resume(0, 0.0)

    @property
    def remaining(self) -> float:
        return self.limits.budget - self.spent

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def seconds_left(self) -> float:
        return self.limits.seconds - self.seconds

    def check(self) -> None:
        """However short the time, one plan is scored."""
        if self.remaining <= 0 or (self.seconds_left <= 0 and self.spent):
            raise StopSearch

    def charge(self, plans: int) -> None:
        self.spent += plans

    def resume(self, spent: int, seconds: float | None = None) -> None:
        """Go on from what has been spent elsewhere: earlier, in another process or in another search."""
        self.spent = spent
        if seconds is not None:
            self._began = time.perf_counter() - seconds

    def share(self, until: float) -> Limits:
        if not until:
            return Limits(0, 0)
        return Limits(float(np.ceil(until * self.limits.budget)), until * self.limits.seconds)

    @contextmanager
    def within(self, limits: Limits) -> Iterator[None]:
        """Run a block under other limits, and end it quietly once those are reached."""
        before, self.limits = self.limits, limits
        try:
            with suppress(StopSearch):
                yield
        finally:
            self.limits = before
