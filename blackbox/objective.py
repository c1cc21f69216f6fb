"""What a search needs from a simulator."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Protocol

from blackbox.control import Plan
from blackbox.rings import Floats, PlanBatch

# The study's seed, a stream and a number: these name one set of arrivals on any machine.
Sample = tuple[int, int, int]
# A user's own simulator: the cost of a plan on the arrivals that a whole number stands for.
Objective = Callable[[Plan, int], float]


class Stream(IntEnum):
    """Separate streams keep the arrivals that judge a plan apart from those that shaped it."""

    SEARCH = 0
    HELD_OUT = 1
    FRESH = 2
    SUMO = 3


def samples(seed: int, stream: Stream, count: int, first: int = 0) -> list[Sample]:
    return [(seed, int(stream), number) for number in range(first, first + count)]


class Evaluator(Protocol):
    def costs(self, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        """Dollars [plan, sample, part]. The parts are the signals, or one total. NaN marks a failure."""
        ...
