"""One run in which a controller, or a plan, meets a street."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from blackbox.arrays import Ints
from blackbox.control.live import HOLD, LiveControl, Observation, Site
from blackbox.control.live.interface import Control
from blackbox.demand.samples import Sample
from blackbox.errors import OffsetlabError
from blackbox.network import LaneGraph, lane_graph
from blackbox.objective.readings import Readings, Request, tally
from blackbox.scenario import Scenario
from evaluators.realtime.sensors import Sensors
from evaluators.realtime.world import Ended, World, Worlds


class ControllerError(OffsetlabError):
    """A live controller failed. Its own error, if it raised one, is the cause."""


class Conduct(NamedTuple):
    """How long each decision took, and the seconds at which a request was not one that could be carried out at once."""

    decision_s: list[float]
    deferred_at_s: list[int]


class ClosedLoop:
    """A deep copy goes on by itself, if its world can be copied."""

    def __init__(self, world: World, graph: LaneGraph, control: Control, sample: Sample) -> None:
        self.world, self.conduct = world, Conduct([], [])
        self._control = control if isinstance(control, LiveControl) else None
        if self._control:
            self._sensors = Sensors(graph, self._control.site, self._control.sensing, sample)
            self.controller: Any = self._guarded(deepcopy, self._control.controller)
            if hasattr(self.controller, "start"):
                self._guarded(self.controller.start, deepcopy(self._control.site))  # other runs share the site

    @property
    def late(self) -> int:
        """How many decisions the controller says that it had to cut short."""
        count = getattr(self.controller, "late_decisions", 0) if self._control else 0
        return count if isinstance(count, int) else 0

    def advance(self, until_s: float, watch: Callable[[World], None] | None = None) -> None:
        """`watch` is called after each second."""
        world, control = self.world, self._control
        while world.time_s < until_s and not world.is_over:
            wishes = None
            if control:
                self._sensors.tell(world.vehicles())
                if world.time_s % control.rules.interval_s == 0:
                    wishes = self._decided(self._sensors.observe(world.time_s, world.status()), control.site)
            world.step(wishes)
            if watch:
                watch(world)

    def finish(self, watch: Callable[[World], None] | None = None) -> Ended:
        self.advance(np.inf, watch)
        return self.world.finish()

    def _decided(self, observation: Observation, site: Site) -> Ints:
        stage, allowed, began = observation.stage.copy(), observation.allowed.copy(), time.perf_counter()
        answer = self._guarded(self.controller.decide, observation)
        self.conduct.decision_s.append(time.perf_counter() - began)
        wishes = self._guarded(checked, answer, site)
        is_change = (wishes != HOLD) & (wishes != stage)
        if (is_change & ~allowed[np.arange(len(wishes)), wishes]).any():
            self.conduct.deferred_at_s.append(observation.time_s)
        return wishes

    def _guarded(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except (Exception, SystemExit) as error:
            assert self._control
            said = str(error) if isinstance(error, ControllerError) else f"{type(error).__name__}: {error}"
            message = f"the controller {self._control.name} failed at second {self.world.time_s}: {said}"
            raise ControllerError(message) from (None if isinstance(error, ControllerError) else error)


def live_readings(
    simulator: Worlds, scenario: Scenario, n_classes: int, control: Control, samples: Sequence[Sample], request: Request
) -> Readings:
    values = []
    for sample in samples:
        with closing(simulator.world(control, sample)) as world:
            journeys = ClosedLoop(world, lane_graph(scenario), control, sample).finish().journeys
        values.append(tally(scenario, n_classes, journeys, request))
    return Readings(request, np.array([values]))


def checked(answer: Any, site: Site) -> Ints:
    """A controller's answer as a stage, or HOLD, for each signal."""
    count = len(site.signals)
    wanted = f"return a stage's index, or {HOLD} to hold, for each of the {count} signals"
    try:
        given = np.asarray(answer)
    except ValueError:
        given = np.zeros(0)
    if given.shape != (count,) or given.dtype.kind not in "iuf":
        raise ControllerError(f"it returned {answer!r:.60}; {wanted}")
    is_stage = (given == np.rint(given)) & (given >= HOLD) & (given < site.has_stage.sum(axis=1))
    if not is_stage.all():
        signal = site.signals[int(is_stage.argmin())]
        asked = f"stage {given[is_stage.argmin()]} at signal {signal.id}, which has {len(signal.stages)}"
        raise ControllerError(f"it asked for {asked}; {wanted}")
    return given.astype(int)
