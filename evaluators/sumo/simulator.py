"""SUMO behind the simulation contract. Every run of it comes through here: to search, to check, to verify or to fit."""

import math
import shutil
import tempfile
import threading
import time
import uuid
import weakref
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from blackbox.arrays import Floats
from blackbox.control import Rings
from blackbox.control.live.interface import Control, LiveControl
from blackbox.demand.counts import demand_of
from blackbox.demand.samples import Sample
from blackbox.demand.trips import LEAVES
from blackbox.features import SIMULATORS
from blackbox.formats.sumo.binaries import SumoError, sumo_home
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.log import log
from blackbox.network import LaneGraph, lane_graph
from blackbox.objective.costs import DelayCost
from blackbox.objective.readings import Journeys, Quantity, Readings, Request, shape_of, tally
from blackbox.scenario import Plan, Scenario
from blackbox.scenario.day import DaySchedule
from evaluators.cores import available_cores
from evaluators.native.engine import Engine
from evaluators.protocol import Simulation
from evaluators.realtime.loop import live_readings
from evaluators.sumo.original import Original, edges_of
from evaluators.sumo.project import Project
from evaluators.sumo.rivals import add_script_plans
from evaluators.sumo.runs import Detail, Program, SumoRun
from evaluators.sumo.tools import add_tool_plans
from evaluators.sumo.traces import Edges, delays_in_sumo, journeys_in_sumo
from evaluators.sumo.world import SumoWorld

# A run hangs once it has taken this long, plus so much for each stop line that its vehicles pass,
# at one step a second.
LEAST_LIMIT_S, LIMIT_S_A_CROSSING = 60.0, 0.005


def hanging_s(scenario: Scenario) -> float:
    crossings = sum(link.volume_vph for link in lane_graph(scenario).links) * scenario.simulation.demand_end_s / 3600
    steps = scenario.steps_a_second if isinstance(scenario, SumoScenario) else 1
    return LEAST_LIMIT_S + LIMIT_S_A_CROSSING * crossings * steps


class SumoSimulator(Simulation):
    """Each thread runs one SUMO process at a time, in a temporary folder. Its cost is everybody's delay."""

    offers = SIMULATORS["sumo"]

    def __init__(self, scenario: Scenario, threads: int | None = None) -> None:
        sumo_home()
        self.scenario, self.width, self.objective = scenario, threads or available_cores(), DelayCost(scenario.prices)
        self._folder, self._demand = Path(tempfile.mkdtemp(prefix="offsetlab-")), demand_of(scenario)
        self.close = weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._rings, self._adding, self._has_warned = Rings(scenario), threading.Lock(), False
        self._files: Original | Project | None = None

    def files(self, plan: Plan) -> Original | Project:
        """The scenario's own, or else those that are built from it, for which any plan will do."""
        if isinstance(self.scenario, SumoScenario):
            self._files = self._files or Original(self.scenario, self._folder)
        self._files = self._files or Project(self.scenario, self.scenario.plan or plan, self._folder)
        return self._files

    def add_plans(self, plans: Mapping[str, Plan], actuated: bool = False) -> list[Program]:
        return self.files(next(iter(plans.values()))).add_plans(plans, actuated)

    def add_days(self, days: Mapping[str, DaySchedule]) -> list[Program]:
        files = self.files(next(plan for day in days.values() for plan in day.plans.values()))
        assert isinstance(files, Project)  # a day has turning counts
        return files.add_days(days)

    def add_tool_plans(self, plan: Plan, sample: Sample) -> list[Program]:
        """What SUMO's own scripts make of the signals, in several variants."""
        files, fixed = self.files(plan), {signal.id: "fixed" for signal in self.scenario.signals}
        names = add_script_plans(files) if isinstance(files, Original) else add_tool_plans(files, plan, sample)
        return [Program("sumo-tools", False, name, fixed) for name in names]

    def runs(
        self,
        programs: Sequence[Program],
        samples: Sequence[Sample],
        detail: Detail = "totals",
        until_s: float = math.inf,
    ) -> list[list[SumoRun]]:
        """[program][sample]. A run that fails raises, as does one that has not ended `until_s` of time.monotonic."""

        def run(name: str, sample: Sample) -> SumoRun:
            assert self._files
            limit_s = max(until_s - time.monotonic(), 0) if until_s < math.inf else None
            return self._files.run(name, sample, detail, limit_s)

        wanted = list(product(dict.fromkeys(program.name for program in programs), samples))
        found = dict(zip(wanted, self._side_by_side(run, wanted)))
        return [[found[program.name, sample] for sample in samples] for program in programs]

    def run(self, control: Control, samples: Sequence[Sample], request: Request) -> Readings:
        if isinstance(control, LiveControl):
            return live_readings(self, self.scenario, len(self._demand.classes), control, samples, request)
        wanted = list(product((self._rings.plan(control, index) for index in range(len(control))), samples))
        values = np.array(self._side_by_side(partial(self._values, request), wanted))
        return Readings(request, values.reshape(len(control), len(samples), *values.shape[1:]))

    def world(self, control: Control, sample: Sample, kept: Path | None = None) -> SumoWorld:
        """SUMO's own files of the trips and the signal states are `kept` under a stem."""
        plan = self._rings.plan(control.plan if isinstance(control, LiveControl) else control)
        return SumoWorld(self.files(plan), self._engine, control, sample, kept)

    @cached_property
    def _engine(self) -> Engine:
        return Engine(self.scenario, 1)

    def delays(self, run: SumoRun, scenario: Scenario) -> Journeys:
        """Of a run with "routes", on the lane graph of its scenario or of a fit of that."""
        assert self._files
        edges = edges_of(scenario) if isinstance(scenario, SumoScenario) else self._files.edges
        return delays_in_sumo(lane_graph(scenario), edges, run.trips)

    def _side_by_side(self, work: Callable[..., Any], cases: Sequence[tuple[Any, ...]]) -> list[Any]:
        pool = ThreadPoolExecutor(self.width)
        try:
            return list(pool.map(work, *zip(*cases)))
        finally:
            pool.shutdown(cancel_futures=True)

    def _values(self, request: Request, plan: Plan, sample: Sample) -> Floats:
        name, n_classes = uuid.uuid4().hex, len(self._demand.classes)
        is_by_edge = request.quantities == (Quantity.DELAY,) and request.places != "movement" and not request.by_class
        try:
            with self._adding:
                files = self.files(plan)
                if isinstance(files, Project):  # one controller must run every plan, and only ours can run them all
                    files.add_plan(name, plan, unfit=dict.fromkeys((signal.id for signal in self.scenario.signals), ""))
                else:
                    files.add_plans({name: plan})
            run = files.run(name, sample, "edges" if is_by_edge else "traces", hanging_s(self.scenario))
        except (SumoError, ParseError) as error:
            if not self._has_warned:
                log.warning("%s. Plans for which a run fails count as failed.", str(error).rstrip("."))
            self._has_warned = True
            return np.full(shape_of(self.scenario, n_classes, request), np.nan)
        finally:
            for path in self._folder.glob(f"{name}.*"):
                path.unlink()
        graph, edges = lane_graph(self.scenario), files.edges
        if is_by_edge:
            return tally(self.scenario, n_classes, _delay_by_link(graph, edges, run), request)
        kinds = [files.kinds.get(trip.vehicle_type, self._demand.usual_kind) for trip in run.trips]
        return tally(self.scenario, n_classes, journeys_in_sumo(graph, edges, run.trips, kinds, self._demand), request)


def _delay_by_link(graph: LaneGraph, edges: Edges, run: SumoRun) -> Journeys:
    """SUMO's figures by edge leave out the junctions and count the warm-up, so they give only the shares."""
    links, delays_s = np.arange(len(graph.links)), np.full(len(graph.links), 1e-9)
    for edge, delay_s in run.by_edge_s.items():
        delays_s[edges[edge][0] if edge in edges else 0] += delay_s
    delays_s *= run.delay_s * run.vehicles / delays_s.sum()
    return Journeys(links, np.full_like(links, LEAVES), np.zeros_like(links), {Quantity.DELAY: delays_s})
