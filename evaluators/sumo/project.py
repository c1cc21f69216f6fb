"""A folder of SUMO files for one scenario, and runs in it."""

import json
import threading
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from blackbox.control import FREE, PRETIMED, Rings
from blackbox.control.day import Timed
from blackbox.control.fielded import as_fielded
from blackbox.demand.counts import demand_of
from blackbox.demand.samples import Sample
from blackbox.formats.day_json import timed_document
from blackbox.formats.files import write_file
from blackbox.formats.scenario_toml import scenario_document
from blackbox.formats.sumo.binaries import DRIVING, run
from blackbox.formats.sumo.elements import add, write_xml
from blackbox.log import log
from blackbox.network import lane_graph
from blackbox.scenario import Lane, Plan, Scenario, with_control
from blackbox.scenario.day import DaySchedule
from evaluators.sumo.loops import add_loops
from evaluators.sumo.nema import make_nema, obstacle
from evaluators.sumo.network import NETWORK, Network, signal_name
from evaluators.sumo.placing import Places, project_places
from evaluators.sumo.roads import roads_of
from evaluators.sumo.routes import WARM_UP_PREFIX, roads_of_links, routes
from evaluators.sumo.runs import Detail, Launch, Program, SumoRun, outputs, read_run, sumo_seed
from evaluators.sumo.signals import fixed_programs, letters

CLEARING_S = 1800


class Project:
    """Plans and arrivals are added under names, and any plan runs with any arrivals.

    Where a method takes `run_as`, that is the same streets with other controllers and detectors.
    """

    def __init__(self, scenario: Scenario, plan: Plan, folder: Path) -> None:
        self.scenario, self.folder, self.network = scenario, folder, Network(scenario, folder)
        self.end_s = scenario.simulation.planned_s + CLEARING_S
        self._links = lane_graph(scenario).links  # for the demand and the programmed lights, not for lanes
        self._wirings: dict[str, dict[str, Any]] = {}
        self._ped_calls_s: dict[str, list[list[int]]] = {}
        self._programs: dict[str, Program] = {}
        self._adding = threading.Lock()
        self.kinds = {name: kind for kind, name in enumerate(demand_of(scenario).classes)}
        programs = Element("additional")
        programs.extend(fixed_programs(self.network, self._links, plan, self.end_s, "0").values())
        self.network.write(programs)

    @property
    def edges(self) -> dict[str, tuple[int, float]]:
        """By id, each edge's link, and the metres from its start to the end of that link."""
        roads = enumerate(roads_of_links(self.network, self._links))
        lengths_m = self.network.length_m
        return {edge.id: (link, lengths_m[edge.id] + edge.to_m) for link, road in roads for edge in road.edges}

    def add_plans(self, plans: Mapping[str, Plan], actuated: bool = False) -> list[Program]:
        """They must differ in their timing alone, so a signal has the same controller under all of them.

        With `actuated`, the signals that are not so get default actuation.
        """
        run_as = with_control(self.scenario, "actuated") if actuated else self.scenario
        if actuated and run_as == self.scenario:
            return [self._programs[name]._replace(actuated=True) for name in plans]
        unfit, programs = self.nema_obstacles(list(plans.values()), run_as), []
        for name, plan in plans.items():
            program = f"{name}-actuated" if actuated else name
            self._programs[program] = Program(name, actuated, program, self.add_plan(program, plan, run_as, unfit))
            programs.append(self._programs[program])
        for reason in dict.fromkeys(unfit.values()):
            ids = ", ".join(id_ for id_ in unfit if unfit[id_] == reason)
            log.info("SUMO's NEMA controller cannot run %s: %s.", ids, reason)
        return programs

    def add_days(self, days: Mapping[str, DaySchedule]) -> list[Program]:
        """Only our reference controller goes from one plan to the next as a street's does, so it runs them all."""
        unfit = dict.fromkeys((signal.id for signal in self.scenario.signals), "")
        return [Program(name, False, name, self.add_plan(name, day, unfit=unfit)) for name, day in days.items()]

    def nema_obstacles(self, plans: Sequence[Plan], run_as: Scenario | None = None) -> dict[str, str]:
        """By signal, why SUMO's NEMA controller cannot run it under all of these plans."""
        scenario, found = run_as or self.scenario, {}
        rings = Rings(scenario)
        for plan in plans:
            modes = rings.modes(rings.batch([plan]))[0]
            for index, (signal, lanes) in enumerate(zip(scenario.signals, self._lanes(scenario))):
                j = scenario.controller_index(signal)
                first, *later = plan.timings[scenario.controllers[j].id]
                if lanes and modes[j] != PRETIMED:
                    fielded = as_fielded(scenario.controllers[j], first, False)
                    reason = obstacle(self.network, index, fielded, first, lanes, modes[j] == FREE)
                    if reason or later:
                        found[signal.id] = reason or "its timing changes during the run"
        return found

    def add_plan(
        self, name: str, plan: Timed, run_as: Scenario | None = None, unfit: Mapping[str, str] | None = None
    ) -> dict[str, str]:
        """Returns what runs each signal: "fixed", "nema", or "reference" for the actuated ones that are `unfit`."""
        scenario = run_as or self.scenario
        first = plan if isinstance(plan, Plan) else plan.plans[plan.periods[0].plan]
        unfit = self.nema_obstacles([first], scenario) if unfit is None else unfit
        rings, lanes, root = Rings(scenario), self._lanes(scenario), Element("additional")
        modes, kinds = rings.modes(rings.batch([first]))[0], {}
        programmed = plan if PRETIMED in modes else first  # an actuated signal's program is only its frame
        wiring: dict[str, Any] = {"heads": {}, "calls": defaultdict(list), "extends": defaultdict(list)}
        for index, logic in fixed_programs(self.network, self._links, programmed, self.end_s, name).items():
            signal, connections = scenario.signals[index], self.network.connections[index]
            j = scenario.controller_index(signal)
            controller = scenario.controllers[j]
            kinds[signal.id] = "fixed" if modes[j] == PRETIMED else "reference" if signal.id in unfit else "nema"
            if kinds[signal.id] == "nema":
                timing = first.timings[controller.id][0]
                fielded = as_fielded(controller, timing, False)
                root.extend(make_nema(logic, connections, fielded, timing, lanes[index], modes[j] == FREE))
            elif kinds[signal.id] == "reference":
                heads = [(way.road.heading, way.turn, letters(way, connections)) for way in connections]
                wiring["heads"][signal_name(index)] = index, heads
                distinct = {(way.road, way.lane): lane for way, lane in zip(connections, lanes[index])}
                for (road, number), lane in distinct.items():
                    for detector in lane.detectors:
                        for job, ids in add_loops(root, self.network, road, number, detector).items():
                            for phase in detector.phases if ids else ():
                                wiring[job][rings.index[j, phase]] += ids
            root.append(logic)
        self.add_programs(name, root)
        if wiring["heads"]:
            wiring |= {"scenario": scenario_document(scenario), "plan": timed_document(plan), "end_s": self.end_s}
            self._wirings[name] = wiring
        return kinds

    def add_programs(self, name: str, programs: Element) -> None:
        self._wirings.pop(name, None)
        write_xml(self.folder / f"{name}.add.xml", programs)

    def add_arrivals(self, name: str, sample: Sample, our_drivers: bool = False, duration_s: int | None = None) -> None:
        """With `duration_s`, the counts are exact too."""
        scenario = self.scenario
        if duration_s:
            scenario = scenario.replace(simulation=scenario.simulation.replace(duration_s=duration_s, count_spread=0))
        demand = demand_of(scenario)
        trips = demand.sample(sample)
        write_xml(self.folder / f"{name}.rou.xml", routes(self.network, self._links, demand, trips, our_drivers))
        self._ped_calls_s[name] = [times_s.tolist() for times_s in trips.ped_calls_s]

    def write_configuration(self, plan: str, arrivals: str) -> None:
        """`run.sumocfg`, in which the signals that our controller would run keep their programmed splits."""
        root = Element("configuration")
        files = {"net-file": NETWORK, "route-files": f"{arrivals}.rou.xml", "additional-files": f"{plan}.add.xml"}
        for option, value in (*files.items(), ("end", self.end_s)):
            add(root, option, value=value)
        write_xml(self.folder / "run.sumocfg", root)

    def run(self, plan: str, sample: Sample, detail: Detail | None = "totals", limit_s: float | None = None) -> SumoRun:
        stem = f"{plan}.{name_of(sample)}"
        options = self._options(stem, sample, detail, f"{plan}.add.xml")
        if self._wirings:  # for every plan, because libsumo may be of another release than the program
            write_file(self.folder / f"{stem}.json", json.dumps(self._wiring(plan, sample)))
            run(DRIVING, self.folder, f"{stem}.json", *options, limit_s=limit_s)
        else:
            run("sumo", self.folder, *options, limit_s=limit_s)
        return read_run(self.folder, stem, WARM_UP_PREFIX)

    def launch(self, stem: str, plan: Plan, sample: Sample, taken: Collection[int], added: str) -> Launch:
        """Our reference controller runs every actuated signal, but for those that a live controller has `taken`."""
        scenario = self.scenario
        self.add_plan(stem, plan, unfit=dict.fromkeys((signal.id for signal in scenario.signals), ""))
        options, wiring = self._options(stem, sample, "routes", f"{stem}.add.xml,{added}"), self._wiring(stem, sample)
        heads = wiring.pop("heads", {}).items()
        if left := {
            name: head for name, head in heads if scenario.controller_index(scenario.signals[head[0]]) not in taken
        }:
            wiring["heads"] = left
        self._wirings.pop(stem, None)
        return Launch(options, wiring | {"origin_s": 0}, self.end_s, WARM_UP_PREFIX)

    @cached_property
    def places(self) -> Places:
        return project_places(self.network)

    def _options(self, stem: str, sample: Sample, detail: Detail | None, additional: str) -> list[object]:
        with self._adding:
            if (arrivals := name_of(sample)) not in self._ped_calls_s:
                self.add_arrivals(arrivals, sample)
        options = [*outputs(stem, detail), "--end", self.end_s if detail else -1]
        options += ("-n", NETWORK, "-r", f"{arrivals}.rou.xml", "-a", additional)
        options += ("--xml-validation", "never", "--xml-validation.routes", "never")
        # Every vehicle gets its try at entering, as in our model, rather than only the first of an edge.
        return [*options, "--seed", sumo_seed(sample), "--route-steps", 0, "--eager-insert"]

    def _wiring(self, plan: str, sample: Sample) -> dict[str, Any]:
        return self._wirings.get(plan, {"end_s": self.end_s}) | {"ped_calls_s": self._ped_calls_s[name_of(sample)]}

    def _lanes(self, scenario: Scenario) -> list[list[Lane]]:
        """For each signal, the lane of each connection, with the detectors that it has in this scenario."""
        lanes = {(road.junction, road.heading): road.lanes for road in roads_of(scenario) if road.turns}
        return [[lanes[c.road.junction, c.road.heading][c.lane] for c in ways] for ways in self.network.connections]


def name_of(sample: Sample) -> str:
    """That of the arrivals which a run on this sample takes."""
    return "-".join(map(str, sample))
