"""What a search needs from a simulator."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, Protocol

from blackbox.arrays import Floats
from blackbox.scenario.controllers import Plan
from blackbox.signals.rings import PlanBatch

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
    REFINING = 4
    FITTING = 5
    CHECK = 6


def samples(seed: int, stream: Stream, count: int, first: int = 0) -> list[Sample]:
    return [(seed, int(stream), number) for number in range(first, first + count)]


class Evaluator(Protocol):
    @property
    def parallel(self) -> int:
        """How many threads or workers take tasks side by side."""
        ...

    @property
    def width(self) -> int:
        """How many runs one of them does in the time of one. A run is one plan on one sample."""
        ...

    @property
    def is_ours(self) -> bool:
        """Whether it is our simulation, which a solver may look inside through `map`."""
        ...

    def map(self, function: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> list[Any]:
        """`function(evaluator, argument)` for each argument, wherever the simulation runs."""
        ...

    def costs(self, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        """Dollars [plan, sample, part]. The parts are the junctions, or one total. NaN marks a failure."""
        ...


class Serial:
    """What an evaluator has that does one run after another, in this process."""

    parallel, width, is_ours = 1, 1, False

    def map(self, function: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> list[Any]:
        return [function(self, argument) for argument in arguments]
