"""Objectives and constraints beyond one travel cost: several at once, or any function of a plan's measures."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import PlanBatch
from blackbox.demand.samples import Sample
from blackbox.objective.costs import TRAVEL_COSTS, TravelCost
from blackbox.objective.readings import Quantity, Readings, mean_over_samples
from evaluators.measures.delays import delays_by_move_s
from evaluators.measures.figures import Measures
from evaluators.protocol import Evaluator

OfMeasures = Callable[[Measures], float]
# These measures are totals of the kernel. Any other needs each vehicle to be watched, which is much slower.
_DOLLARS = {
    "cost": "all",
    "time_cost": "time",
    "fuel_cost": "fuel",
    "main_street_cost": "main-street",
    "side_street_cost": "side-streets",
}
_AMOUNTS = {"travel_time_h": (Quantity.TIME, 1 / 3600), "fuel_gal": (Quantity.FUEL, 1.0)}


@runtime_checkable
class OfRuns(Protocol):
    """A goal that runs the simulator by itself."""

    def of(self, simulator: Any, plans: PlanBatch, samples: Sequence[Sample], /) -> Floats:
        """[plan, sample, junction]"""


class Goal(NamedTuple):
    """An objective is minimized, and a constraint is met at 0 or less."""

    name: str
    of: TravelCost | OfRuns | OfMeasures


class Goals(NamedTuple):
    objectives: tuple[Goal, ...]
    constraints: tuple[Goal, ...] = ()

    @property
    def are_by_junction(self) -> bool:
        """Whether each objective is known junction by junction."""
        return all(isinstance(goal.of, TravelCost | OfRuns) for goal in self.objectives)


class Task(NamedTuple):
    goals: Goals
    plans: PlanBatch
    samples: Sequence[Sample]


class Scored(NamedTuple):
    """`values` is [plan, goal, part], with the objectives first. `fault` tells of a function that raised."""

    values: Floats
    fault: str = ""


def cost_of(evaluator: Evaluator, batch: tuple[PlanBatch, Sequence[Sample]]) -> Scored:
    """Where the evaluator's cost is the one objective."""
    return Scored(mean_over_samples(evaluator.costs(*batch))[:, None])


def score(simulator: Any, task: Task) -> Scored:
    """The parts are the junctions, or one total. A function's value is spread evenly over them."""
    runs, goals, fault = _Runs(simulator, task), (*task.goals.objectives, *task.goals.constraints), ""
    n_parts = len(simulator.scenario.nodes) if task.goals.are_by_junction else 1
    values = np.full((len(task.plans), len(goals), n_parts), math.nan)
    for place, (name, of) in enumerate(goals):
        if isinstance(of, TravelCost | OfRuns):
            costs = of(runs.totals) if isinstance(of, TravelCost) else of.of(simulator, task.plans, task.samples)
            dollars = mean_over_samples(costs)
            values[:, place] = dollars if n_parts > 1 else dollars.sum(axis=1, keepdims=True)
            continue
        for index in range(len(task.plans)):
            try:
                values[index, place] = float(of(_MeasuredWhenRead(runs, index))) / n_parts  # type: ignore[arg-type]
            except Exception as error:  # one plan that breaks a function should not end a long study
                fault = fault or f"{name} raised {error!r}"
    return Scored(values, fault)


def measures_of(simulator: Any, batch: tuple[PlanBatch, Sequence[Sample]]) -> Measures:
    """Of one plan. Its dollars are everybody's time and fuel, whatever the simulator's objective."""
    from evaluators.measures.measuring import measure

    counting_all = copy.copy(simulator)
    counting_all.objective = TravelCost(simulator.scenario.prices)
    return measure(counting_all, *batch)


class _Runs:
    """Of one task. Nothing is simulated until a goal reads it."""

    def __init__(self, simulator: Any, task: Task) -> None:
        self._simulator, self._task, self._measures = simulator, task, dict[int, Measures]()

    @cached_property
    def totals(self) -> Readings:
        return self._simulator.run(self._task.plans, self._task.samples, TravelCost.request)

    @cached_property
    def _worst_delays_s(self) -> Floats:
        """[plan]. It is the usual limit, and all plans at once take far less time than each one's measures."""
        delays_s = delays_by_move_s(self._simulator, self._task.plans, self._task.samples)
        is_listed = [move.link.owed == "own" for move in self._simulator.graph.moves]
        return delays_s[:, is_listed].max(axis=1, initial=0)

    def read(self, index: int, name: str) -> Any:
        if name == "worst_delay_s":
            return float(self._worst_delays_s[index])
        if name in _DOLLARS or name in _AMOUNTS:
            return float(self._total(name, Readings(self.totals.request, self.totals.values[[index]])).sum())
        if index not in self._measures:
            self._measures[index] = measures_of(self._simulator, (self._task.plans[[index]], self._task.samples))
        return getattr(self._measures[index], name)

    def _total(self, name: str, readings: Readings) -> Floats:
        if name in _DOLLARS:
            cost = TravelCost(self._simulator.scenario.prices, TRAVEL_COSTS[_DOLLARS[name]])
            return mean_over_samples(cost(readings))
        quantity, factor = _AMOUNTS[name]
        return factor * mean_over_samples(readings.of(quantity))


class _MeasuredWhenRead:
    """Stands for one plan's `Measures`."""

    def __init__(self, runs: _Runs, index: int) -> None:
        self._runs, self._index = runs, index

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._runs.read(self._index, name)
