"""A folder of SUMO files for one corridor, and runs in it."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from blackbox.control import Plan
from blackbox.demand import Demand
from blackbox.objective import Sample
from blackbox.scenario import Scenario
from evaluators.sumo.programs import add, run, sumo_home, write_xml
from evaluators.sumo.roads import NETWORK, Roads
from evaluators.sumo.routes import WARM_UP_PREFIX, routes
from evaluators.sumo.signals import actuate, fixed_programs

CLEARING_S = 1800


class SumoRun(NamedTuple):
    """`delay_s` is time loss plus waiting to enter, for each charged vehicle, unfinished ones included."""

    delay_s: float
    waiting_to_enter_s: float
    vehicles: int
    teleports: int
    unfinished: int
    seconds: float  # spent simulating, without loading


class Project:
    """Plans and arrivals are added under names, and any plan runs with any arrivals."""

    def __init__(self, scenario: Scenario, plan: Plan, folder: Path) -> None:
        sumo_home()
        self.scenario, self.folder, self.roads = scenario, folder, Roads(scenario)
        self.end_s = scenario.simulation.planned_s + CLEARING_S
        self.roads.write(folder, fixed_programs(self.roads, plan, self.end_s, "0"))

    def add_plan(self, name: str, plan: Plan, actuated: bool | Collection[str] = False) -> list[str]:
        """`actuated` is for all signals, or names some. Returns those that do run actuated."""
        programs = fixed_programs(self.roads, plan, self.end_s, name)
        wanted = [signal.id for signal in self.scenario.signals] if actuated is True else actuated or []
        signals = actuate(self.roads, plan, programs, wanted)
        write_xml(self.folder / f"{name}.add.xml", programs)
        return signals

    def add_arrivals(self, name: str, sample: Sample, our_drivers: bool = False, duration_s: int | None = None) -> None:
        period = self.scenario.simulation
        scenario = (
            self.scenario.replace(simulation=period.replace(duration_s=duration_s)) if duration_s else self.scenario
        )
        demand = Demand(scenario, self.roads.links)
        write_xml(self.folder / f"{name}.rou.xml", routes(self.roads, demand.kinds, demand.sample(sample), our_drivers))

    def add_sumo_tools_plan(self, name: str, sample: Sample) -> None:
        """What SUMO's own tools make of the network's plan and an hour of traffic."""
        self.add_arrivals(name, sample, duration_s=3600)
        given = ("-n", NETWORK, "-r", f"{name}.rou.xml")
        phases = [phase for controller in self.scenario.controllers for phase in controller.phases.values()]
        yellow_s = round(sum(phase.yellow_s for phase in phases) / len(phases))
        splits, offsets = f"{name}.splits.xml", f"{name}.offsets.xml"
        run(
            "tlsCycleAdaptation.py",
            self.folder,
            *given,
            "-b",
            0,
            "-y",
            yellow_s,
            "-p",
            name,
            "-o",
            splits,
            "--unified-cycle",
        )
        run("tlsCoordinator.py", self.folder, *given, "-a", splits, "-o", offsets)
        programs = ElementTree.parse(self.folder / splits).getroot()
        programs.extend(ElementTree.parse(self.folder / offsets).getroot())
        write_xml(self.folder / f"{name}.add.xml", programs)

    def write_configuration(self, arrivals: str) -> None:
        """`run.sumocfg`, for the plan that the network was built with."""
        root = Element("configuration")
        for option, value in (("net-file", NETWORK), ("route-files", f"{arrivals}.rou.xml"), ("end", self.end_s)):
            add(root, option, value=value)
        write_xml(self.folder / "run.sumocfg", root)

    def run(self, plan: str, arrivals: str, seed: int, *options: object, trips: bool = True) -> SumoRun:
        """Without `trips`, SUMO writes no trip records and only `seconds` is meaningful."""
        stem = self.folder / f"{plan}.{arrivals}"
        statistics, records = Path(f"{stem}.statistics.xml"), Path(f"{stem}.trips.xml")
        if trips:
            options += (
                "--tripinfo-output",
                records.name,
                "--tripinfo-output.write-unfinished",
                "--tripinfo-output.write-undeparted",
            )
        files = (
            "-n",
            NETWORK,
            "-r",
            f"{arrivals}.rou.xml",
            "-a",
            f"{plan}.add.xml",
            "--statistic-output",
            statistics.name,
        )
        quiet = ("--no-step-log", "--no-warnings", "--xml-validation", "never", "--xml-validation.routes", "never")
        # Every vehicle gets its try at entering, as in our model, rather than only the first of an edge.
        limits = ("--seed", seed, "--route-steps", 0, "--eager-insert", *(("--end", self.end_s) if trips else ()))
        run("sumo", self.folder, *files, *quiet, *limits, "--precision", 3, *options)
        summary = {part.tag: part.attrib for part in ElementTree.parse(statistics).getroot()}
        rows = [row.attrib for row in ElementTree.parse(records).getroot()] if trips else []
        rows = [row for row in rows if not row["id"].startswith(WARM_UP_PREFIX)]
        records.unlink(missing_ok=True)
        waiting_s, lost_s = (
            sum(float(row[key]) for row in rows) / max(len(rows), 1) for key in ("departDelay", "timeLoss")
        )
        unfinished = sum(float(row["arrival"]) < 0 for row in rows)
        teleports, seconds = int(summary["teleports"]["total"]), float(summary["performance"]["clockDuration"])
        return SumoRun(lost_s + waiting_s, waiting_s, len(rows), teleports, unfinished, seconds)
