"""A SUMO scenario's own files in a folder, and runs of them with other programs loaded last."""

from collections import Counter
from collections.abc import Collection, Mapping
from functools import cached_property
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

from blackbox.demand.samples import Sample
from blackbox.errors import InputError
from blackbox.formats.sumo.binaries import run
from blackbox.formats.sumo.control import as_actuated
from blackbox.formats.sumo.elements import seconds, write_xml
from blackbox.formats.sumo.rerouting import vehicle_classes
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.formats.sumo.vehicles import vehicle_groups
from blackbox.formats.sumo.writer import CLEARING_S, file_names, programs_of, unpack
from blackbox.scenario import Plan
from evaluators.sumo.placing import Places, original_places
from evaluators.sumo.runs import Detail, Launch, Program, SumoRun, outputs, read_run, sumo_seed

KEEPING_ALL = {"max-depart-delay": "-1", "time-to-teleport.remove": "false", "mesosim": "false"}


class Original:
    """Programs are added under names. A run ends when every vehicle has arrived, or an hour after the last set out."""

    def __init__(self, scenario: SumoScenario, folder: Path) -> None:
        self.scenario, self.folder, self._added = scenario, folder, set[str]()
        self._configuration = unpack(scenario.files, scenario.options, folder)
        self.names = {file.option: list[str]() for file in scenario.files}
        for name, file in zip(file_names(scenario.files), scenario.files):
            self.names[file.option].append(name)

    @property
    def edges(self) -> dict[str, tuple[int, float]]:
        return edges_of(self.scenario)

    @cached_property
    def kinds(self) -> dict[str, int]:
        """By the id of a vType, the class that most vehicles of its vClass are in."""
        fleet, groups = self.scenario.fleet, vehicle_groups(self.scenario).of_vehicle.tolist()
        counts = Counter((fleet.kinds[kind].vehicle_class, group) for kind, group in zip(fleet.kind, groups))
        usual = dict(pair for pair, _ in reversed(counts.most_common()))
        return {id_: usual[name] for id_, name in vehicle_classes(self.scenario).items() if name in usual}

    def add_plans(self, plans: Mapping[str, Plan], actuated: bool = False) -> list[Program]:
        """With `actuated`, each program that is not locked is so within its own bounds."""
        scenario, programs = self.scenario, []
        adapting = {c.id for c in scenario.controllers if c.is_actuated or (actuated and not c.locked)}
        kinds = {c.id: "actuated" if c.id in adapting else "fixed" for c in scenario.controllers}
        for name, plan in plans.items():
            programs.append(Program(name, actuated, f"{name}-actuated" if actuated else name, kinds))
            if actuated:
                self.add_programs(programs[-1].name, _all_actuated(scenario, plan))
            elif plan != scenario.plan or any(controller.retyped for controller in scenario.controllers):
                self.add_programs(name, programs_of(scenario, plan))  # the scenario's own runs just as its files say
        return programs

    def add_programs(self, name: str, programs: Element) -> None:
        write_xml(self.folder / f"{name}.add.xml", programs)
        self._added.add(name)

    def run(self, name: str, sample: Sample, detail: Detail | None = "totals", limit_s: float | None = None) -> SumoRun:
        """Where the scenario's options drop vehicles, a plan could gain by starving them. So the delay is that of a run
        which drops none, and a second run with those options counts the dropped.
        """
        whole = self._run(name, sumo_seed(sample), KEEPING_ALL, detail, limit_s)
        if not (detail and any(KEEPING_ALL.get(option, value) != value for option, value in self.scenario.options)):
            return whole
        as_stated = self._run(name, sumo_seed(sample), {"mesosim": "false"}, "totals", limit_s)
        return whole._replace(dropped=max(whole.vehicles - as_stated.vehicles, 0) + as_stated.dropped)

    def _run(
        self, name: str, seed: int, overrides: dict[str, str], detail: Detail | None, limit_s: float | None
    ) -> SumoRun:
        stem = f"{name}.{seed}"
        run("sumo", self.folder, *self._options(name, stem, seed, overrides, detail), limit_s=limit_s)
        return read_run(self.folder, stem)

    def launch(self, stem: str, plan: Plan, sample: Sample, taken: Collection[int], added: str) -> Launch:
        """A live controller's lights override the programs of the controllers that it has `taken`."""
        step_s = seconds(dict(self.scenario.options).get("step-length", "1"))
        if abs(round(1 / step_s) * step_s - 1) > 1e-6:
            raise InputError(
                f"{self.scenario.name}: its step-length of {step_s:g} s does not divide a second, so lights could not "
                "change on time; set it to 1, 0.5, 0.2 or 0.1"
            )
        self.add_plans({stem: plan})
        options = self._options(stem, stem, sumo_seed(sample), KEEPING_ALL, "routes", added)
        return Launch(options, {"origin_s": self.scenario.origin_s}, self.scenario.simulation.demand_end_s + CLEARING_S)

    @cached_property
    def places(self) -> Places:
        return original_places(self.scenario)

    def _options(
        self, name: str, stem: str, seed: int, overrides: dict[str, str], detail: Detail | None, *added: str
    ) -> list[object]:
        scenario = self.scenario
        options = ["-c", self._configuration, "--seed", seed, *outputs(stem, detail)]
        options += [f"--{option}={value}" for option, value in overrides.items()]
        options += ["--end", scenario.origin_s + scenario.simulation.demand_end_s + CLEARING_S if detail else -1]
        if ours := [f"{name}.add.xml"] * (name in self._added) + list(added):
            options += ["-a", ",".join([*self.names.get("additional-files", ()), *ours])]
        return options


def edges_of(scenario: SumoScenario) -> dict[str, tuple[int, float]]:
    """By id, each edge's link, and the metres from its start to the end of that link."""
    return {edge.id: (index, edge.length_m) for index, edge in enumerate(scenario.edges)}


def _all_actuated(scenario: SumoScenario, plan: Plan) -> Element:
    root, written = Element("additional"), {logic.get("id"): logic for logic in programs_of(scenario, plan)}
    for controller in (controller for controller in scenario.controllers if not controller.locked):
        root.append(as_actuated(controller.replace(program=tostring(written[controller.id], "unicode"))))
    return root
