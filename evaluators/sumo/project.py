"""A folder of SUMO files for one scenario, and runs in it."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from blackbox.control.rings import FREE, PRETIMED, Rings
from blackbox.demand.counts import Demand
from blackbox.demand.samples import Sample
from blackbox.formats.files import write_file
from blackbox.formats.plan_json import plan_document
from blackbox.formats.scenario_toml import scenario_document
from blackbox.formats.sumo.binaries import DRIVING, run, sumo_home
from blackbox.formats.sumo.elements import add, write_xml
from blackbox.network.building import build_links
from blackbox.scenario import Scenario
from blackbox.scenario.controllers import Plan
from blackbox.scenario.junctions import Lane
from evaluators.sumo.loops import add_loops
from evaluators.sumo.nema import make_nema, obstacle
from evaluators.sumo.network import NETWORK, Network, signal_name
from evaluators.sumo.roads import roads_of
from evaluators.sumo.routes import WARM_UP_PREFIX, routes
from evaluators.sumo.runs import SumoRun, outputs, read_run
from evaluators.sumo.signals import fixed_programs, letters

CLEARING_S = 1800


class Project:
    """Plans and arrivals are added under names, and any plan runs with any arrivals.

    Where a method takes `run_as`, that is the same streets with other controllers and detectors.
    """

    def __init__(self, scenario: Scenario, plan: Plan, folder: Path) -> None:
        sumo_home()
        self.scenario, self.folder, self.network = scenario, folder, Network(scenario, folder)
        self.end_s = scenario.simulation.planned_s + CLEARING_S
        self._links = build_links(scenario)  # for the demand and the programmed lights, not for lanes
        self._wirings: dict[str, dict[str, Any]] = {}
        self._ped_calls_s: dict[str, list[list[int]]] = {}
        programs = Element("additional")
        programs.extend(fixed_programs(self.network, self._links, plan, self.end_s, "0").values())
        self.network.write(programs)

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
                    reason = obstacle(self.network, index, scenario.controllers[j], first, lanes)
                    if reason or later:
                        found[signal.id] = reason or "its timing changes during the run"
        return found

    def add_plan(
        self, name: str, plan: Plan, run_as: Scenario | None = None, unfit: Mapping[str, str] | None = None
    ) -> dict[str, str]:
        """Returns what runs each signal: "fixed", "nema", or "reference" for the actuated ones that are `unfit`."""
        scenario = run_as or self.scenario
        unfit = self.nema_obstacles([plan], scenario) if unfit is None else unfit
        rings, lanes, root = Rings(scenario), self._lanes(scenario), Element("additional")
        modes, kinds = rings.modes(rings.batch([plan]))[0], {}
        wiring: dict[str, Any] = {"heads": {}, "calls": defaultdict(list), "extends": defaultdict(list)}
        for index, logic in fixed_programs(self.network, self._links, plan, self.end_s, name).items():
            signal, connections = scenario.signals[index], self.network.connections[index]
            j = scenario.controller_index(signal)
            controller = scenario.controllers[j]
            kinds[signal.id] = "fixed" if modes[j] == PRETIMED else "reference" if signal.id in unfit else "nema"
            if kinds[signal.id] == "nema":
                timing = plan.timings[controller.id][0]
                root.extend(make_nema(logic, connections, controller, timing, lanes[index], modes[j] == FREE))
            elif kinds[signal.id] == "reference":
                heads = [(one.road.heading, one.turn, letters(one, connections)) for one in connections]
                wiring["heads"][signal_name(index)] = index, heads
                for (road, number), lane in {
                    (c.road, c.lane): own for c, own in zip(connections, lanes[index])
                }.items():
                    for detector in lane.detectors:
                        for job, ids in add_loops(root, self.network, road, number, detector).items():
                            for phase in detector.phases if ids else ():
                                wiring[job][rings.index[j, phase]] += ids
            root.append(logic)
        self.add_programs(name, root)
        if wiring["heads"]:
            wiring |= {"scenario": scenario_document(scenario), "plan": plan_document(plan), "end_s": self.end_s}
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
        demand = Demand(scenario, self._links)
        trips = demand.sample(sample)
        write_xml(self.folder / f"{name}.rou.xml", routes(self.network, self._links, demand.kinds, trips, our_drivers))
        self._ped_calls_s[name] = [own.tolist() for own in trips.ped_calls_s]

    def write_configuration(self, plan: str, arrivals: str) -> None:
        """`run.sumocfg`, in which the signals that our controller would run keep their programmed splits."""
        root = Element("configuration")
        files = {"net-file": NETWORK, "route-files": f"{arrivals}.rou.xml", "additional-files": f"{plan}.add.xml"}
        for option, value in (*files.items(), ("end", self.end_s)):
            add(root, option, value=value)
        write_xml(self.folder / "run.sumocfg", root)

    def run(
        self, plan: str, arrivals: str, seed: int, *options: object, trips: bool = True, limit_s: float | None = None
    ) -> SumoRun:
        """Without `trips`, SUMO writes no trip records and only `seconds` is meaningful."""
        stem = f"{plan}.{arrivals}"
        options += (*outputs(stem, trips), *("--end", self.end_s) * trips)
        options += ("-n", NETWORK, "-r", f"{arrivals}.rou.xml", "-a", f"{plan}.add.xml")
        options += ("--no-step-log", "--no-warnings", "--xml-validation", "never", "--xml-validation.routes", "never")
        # Every vehicle gets its try at entering, as in our model, rather than only the first of an edge.
        options += ("--seed", seed, "--route-steps", 0, "--eager-insert")
        if self._wirings:  # for every plan, because libsumo may be of another release than the program
            wiring = self._wirings.get(plan, {"end_s": self.end_s}) | {"ped_calls_s": self._ped_calls_s[arrivals]}
            write_file(self.folder / f"{stem}.json", json.dumps(wiring))
            run(DRIVING, self.folder, f"{stem}.json", *options, limit_s=limit_s)
        else:
            run("sumo", self.folder, *options, limit_s=limit_s)
        return read_run(self.folder, stem, WARM_UP_PREFIX)

    def _lanes(self, scenario: Scenario) -> list[list[Lane]]:
        """For each signal, the lane of each connection, with the detectors that it has in this scenario."""
        lanes = {(road.junction, road.heading): road.lanes for road in roads_of(scenario) if road.turns}
        return [[lanes[c.road.junction, c.road.heading][c.lane] for c in own] for own in self.network.connections]
