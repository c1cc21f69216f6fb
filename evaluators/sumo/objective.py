"""SUMO itself as the objective. A cost is the delay of all vehicles, at the value of time."""

import logging
import shutil
import tempfile
import threading
import uuid
import weakref
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np

from blackbox.arrays import Floats
from blackbox.control.rings import PlanBatch, Rings
from blackbox.demand.samples import Sample
from blackbox.formats.sumo.binaries import SumoError, sumo_home
from blackbox.network.building import build_links
from blackbox.scenario import Scenario
from blackbox.scenario.controllers import Plan
from blackbox.scenario.sumo import SumoScenario
from evaluators.cores import available_cores
from evaluators.function import seed_of
from evaluators.protocol import Serial
from evaluators.sumo.original import Original
from evaluators.sumo.project import Project
from evaluators.sumo.runs import SumoRun

log = logging.getLogger("offsetlab")

# A run hangs once it has taken this long, plus so much for each stop line that its vehicles pass,
# at one step a second.
LEAST_LIMIT_S, LIMIT_S_A_CROSSING = 60.0, 0.005


def _limit_s(scenario: Scenario) -> float:
    crossings = sum(link.volume_vph for link in build_links(scenario)) * scenario.simulation.demand_end_s / 3600
    steps = scenario.steps_a_second if isinstance(scenario, SumoScenario) else 1
    return LEAST_LIMIT_S + LIMIT_S_A_CROSSING * crossings * steps


class SumoEvaluator(Serial):
    """Each thread runs one SUMO process at a time, in a folder of this machine's that is built from the scenario."""

    def __init__(self, scenario: Scenario, threads: int | None = None) -> None:
        sumo_home()
        self._scenario, self._rings, self.width = scenario, Rings(scenario), threads or available_cores()
        self._folder = Path(tempfile.mkdtemp(prefix="offsetlab-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._limit_s, self._warned = _limit_s(scenario), False
        self._original = Original(scenario, self._folder) if isinstance(scenario, SumoScenario) else None
        self._signal_of = (
            {link.heading: link.junction for link in build_links(scenario)[::-1]} if self._original else {}
        )
        self._project: Project | None = None
        self._arrivals, self._adding = set[str](), threading.Lock()

    def costs(self, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        """A SUMO scenario's are parted among its signals."""
        runs = list(product((self._rings.plan(plans, index) for index in range(len(plans))), samples))
        pool = ThreadPoolExecutor(self.width)
        try:
            return np.array(list(pool.map(self._cost, *zip(*runs)))).reshape(len(plans), len(samples), -1)
        finally:
            pool.shutdown(cancel_futures=True)

    def _cost(self, plan: Plan, sample: Sample) -> Floats:
        parts, name = np.zeros(len(self._scenario.signals) if self._original else 1), uuid.uuid4().hex
        try:
            run = self._run(name, plan, sample)
        except (SumoError, ParseError, FileNotFoundError) as error:
            if not self._warned:
                log.warning("%s. Plans for which a run fails count as failed.", str(error).rstrip("."))
            self._warned = True
            return parts + np.nan
        finally:
            for path in self._folder.glob(f"{name}.*"):
                path.unlink()
        for edge, delay_s in (run.by_edge_s or {}).items():
            parts[self._signal_of.get(edge, 0)] += delay_s
        shares = parts / parts.sum() if parts.sum() else parts + 1 / len(parts)
        return shares * run.delay_s * run.vehicles * self._scenario.prices.time_usd_per_s

    def _run(self, name: str, plan: Plan, sample: Sample) -> SumoRun:
        if self._original:
            self._original.add_plan(name, plan)
            return self._original.run(name, seed_of(sample), self._limit_s, by_edge=True)
        arrivals = "-".join(map(str, sample))
        with self._adding:
            project = self._project = self._project or Project(
                self._scenario, self._scenario.plan or plan, self._folder
            )
            if arrivals not in self._arrivals:
                project.add_arrivals(arrivals, sample)
                self._arrivals.add(arrivals)
            # One controller must run every plan, and only ours can run them all.
            project.add_plan(name, plan, unfit=dict.fromkeys((signal.id for signal in self._scenario.signals), ""))
        return project.run(name, arrivals, seed_of(sample), limit_s=self._limit_s)
