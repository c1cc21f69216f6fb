"""The contract between a simulator and all that uses one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from blackbox.arrays import Floats
from blackbox.control import PlanBatch
from blackbox.control.live.interface import Control
from blackbox.demand.samples import Sample
from blackbox.features import Feature
from blackbox.objective.costs import Cost
from blackbox.objective.readings import Readings, Request
from blackbox.scenario import Plan

# A user's own simulator: the cost of a plan on the arrivals that a whole number stands for.
Objective = Callable[[Plan, int], float]


class Stretch(NamedTuple):
    """The seconds of a run from which its cost is estimated."""

    from_s: int
    to_s: int


class Stream(Protocol):
    """Calls like those of `Evaluator.map`, which are handed out and come back one by one."""

    def send(self, tag: Any, function: Callable[[Any, Any], Any], argument: Any) -> None: ...

    def take(self) -> list[tuple[Any, Any]]:
        """The tags and results of the calls that have ended. It waits about a second at most for the first."""

    def close(self) -> None:
        """Drop the calls that are left."""


class Evaluator(Protocol):
    """What a search needs: costs, wherever they are worked out."""

    @property
    def parallel(self) -> int:
        """How many threads or workers take tasks side by side."""

    @property
    def width(self) -> int:
        """How many runs one of them does in the time of one. A run is one plan on one sample."""

    @property
    def offers(self) -> frozenset[Feature]:
        """With STATE, the evaluator that `map` passes on is our own simulator."""

    def map(self, function: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> list[Any]:
        """`function(evaluator, argument)` for each argument, wherever the simulation runs."""

    def stream(self) -> Stream | None:
        """None where calls run one after another, so that no worker could wait for another."""

    def costs(self, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        """Dollars [plan, sample, part]. The parts are the junctions, or one total. NaN marks a failure."""

    def estimates(self, plans: PlanBatch, samples: Sequence[Sample], stretch: Stretch) -> Floats:
        """Like `costs`, at a lower fidelity. They serve to compare nearby plans, and are never a plan's cost."""


class Serial(ABC):
    """What an evaluator has that does one run after another, in this process."""

    parallel, width, offers = 1, 1, frozenset[Feature]()

    def map(self, function: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> list[Any]:
        return [function(self, argument) for argument in arguments]

    def stream(self) -> Stream | None:
        return None

    @abstractmethod
    def costs(self, plans: PlanBatch, samples: Sequence[Sample]) -> Floats: ...

    def estimates(self, plans: PlanBatch, samples: Sequence[Sample], stretch: Stretch) -> Floats:
        """A simulator that cannot cut a run short makes all of it."""
        return self.costs(plans, samples)


class Simulation(Serial):
    """A simulator of one scenario's lane graph and demand. Its cost is an `objective` of what a run measures."""

    objective: Cost

    @abstractmethod
    def run(self, control: Control, samples: Sequence[Sample], request: Request) -> Readings:
        """Each plan of a batch, or a copy of a controller, on each sample. No result depends on any other run."""

    def costs(self, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        return self.objective(self.run(plans, samples, self.objective.request))
