"""The contract between a simulator and all that uses one."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from blackbox.arrays import Floats
from blackbox.control.rings import PlanBatch
from blackbox.demand.samples import Sample
from blackbox.scenario.controllers import Plan

# A user's own simulator: the cost of a plan on the arrivals that a whole number stands for.
Objective = Callable[[Plan, int], float]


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
