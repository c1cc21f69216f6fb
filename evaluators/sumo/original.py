"""A SUMO scenario's own files in a folder, and runs of them with other programs loaded last."""

from pathlib import Path
from xml.etree.ElementTree import Element

from blackbox.formats.sumo.binaries import run, sumo_home
from blackbox.formats.sumo.elements import write_xml
from blackbox.formats.sumo.writer import CLEARING_S, file_names, programs_of, unpack
from blackbox.scenario.controllers import Plan
from blackbox.scenario.sumo import SumoScenario
from evaluators.sumo.runs import SumoRun, outputs, read_run

KEEPING_ALL = {"max-depart-delay": "-1", "time-to-teleport.remove": "false", "mesosim": "false"}


class Original:
    """Programs are added under names. A run ends when every vehicle has arrived, or an hour after the last set out."""

    def __init__(self, scenario: SumoScenario, folder: Path) -> None:
        sumo_home()
        self.scenario, self.folder, self._added = scenario, folder, set[str]()
        self._configuration = unpack(scenario.files, scenario.options, folder)
        self.names = {one.option: list[str]() for one in scenario.files}
        for name, one in zip(file_names(scenario.files), scenario.files):
            self.names[one.option].append(name)

    def add_plan(self, name: str, plan: Plan) -> None:
        """The scenario's own plan adds nothing, so that it runs exactly as its files say."""
        if plan != self.scenario.plan or any(controller.retyped for controller in self.scenario.controllers):
            self.add_programs(name, programs_of(self.scenario, plan))

    def add_programs(self, name: str, programs: Element) -> None:
        write_xml(self.folder / f"{name}.add.xml", programs)
        self._added.add(name)

    def run(
        self,
        name: str,
        seed: int,
        limit_s: float | None = None,
        by_edge: bool = False,
        routes: bool = False,
        trips: bool = True,
    ) -> SumoRun:
        """Without `trips`, SUMO writes no records, ends once it is empty, and only `seconds` is meaningful.

        Where the scenario's options drop vehicles, a plan could gain by starving them. So the delay is that of a run
        which drops none, and a second run with those options counts the dropped.
        """
        whole = self._run(name, seed, KEEPING_ALL, limit_s, by_edge, routes, trips)
        if not (trips and any(KEEPING_ALL.get(option, value) != value for option, value in self.scenario.options)):
            return whole
        own = self._run(name, seed, {"mesosim": "false"}, limit_s, False, False, True)
        return whole._replace(dropped=max(whole.vehicles - own.vehicles, 0) + own.dropped)

    def _run(
        self,
        name: str,
        seed: int,
        overrides: dict[str, str],
        limit_s: float | None,
        by_edge: bool,
        routes: bool,
        trips: bool,
    ) -> SumoRun:
        stem, scenario = f"{name}.{seed}", self.scenario
        options = ["-c", self._configuration, "--seed", seed, *outputs(stem, trips)]
        options += [f"--{option}={value}" for option, value in overrides.items()]
        options += ["--end", scenario.origin_s + scenario.simulation.demand_end_s + CLEARING_S if trips else -1]
        options += ["--edgedata-output", f"{stem}.edges.xml"] * by_edge
        if routes:
            options += ["--vehroute-output", f"{stem}.routes.xml"]
            options += [f"--vehroute-output.{own}" for own in ("last-route", "write-unfinished", "sorted")]
        if name in self._added:
            options += ["-a", ",".join([*self.names.get("additional-files", ()), f"{name}.add.xml"])]
        run("sumo", self.folder, *options, "--no-step-log", "--no-warnings", limit_s=limit_s)
        return read_run(self.folder, stem)
