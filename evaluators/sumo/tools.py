"""Plans by SUMO's own tools, tlsCycleAdaptation and tlsCoordinator, from the stage programs that they expect."""

from itertools import product
from pathlib import Path
from statistics import mean
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from blackbox.demand.samples import Sample
from blackbox.formats.sumo.binaries import run
from blackbox.formats.sumo.elements import add
from blackbox.scenario import Plan
from blackbox.scenario.controllers import Sequence
from evaluators.sumo.network import Connection, signal_name
from evaluators.sumo.project import Project
from evaluators.sumo.signals import state_in

STAGED = "stages.net.xml"
MIN_GREENS_S = (4, 10)
SPEED_FACTORS = (0.8, 1.0)


def add_tool_plans(project: Project, plan: Plan, sample: Sample) -> list[str]:
    """Variants on one common cycle, the tools' own or the plan's. They need not leave time for pedestrians."""
    phases = [phase for controller in project.scenario.controllers for phase in controller.phases.values()]
    clearance_s = max(round(mean(phase.clearance_s for phase in phases)), 1)
    yellow_s = min(round(mean(phase.yellow_s for phase in phases)), clearance_s)
    staged = _stage_programs(project, plan, clearance_s)
    project.network.write(staged, STAGED)
    project.add_arrivals("tools", sample, duration_s=3600)
    given, names = ("-n", STAGED, "-r", "tools.rou.xml"), list[str]()
    steady = ",".join(logic.attrib["id"] for logic in staged if len(logic) == 1)
    cycle_s = round(max(timings[0].cycle_s for timings in plan.timings.values()))
    for cycle, min_green_s in product([(), ("--min-cycle", cycle_s, "--max-cycle", cycle_s)], MIN_GREENS_S):
        # The tool knows one all-red time for all signals, so it gets each whole clearance as yellow.
        timing = ("-b", 0, "-y", clearance_s, "-l", clearance_s, "-g", min_green_s, "--unified-cycle", *cycle)
        run("tlsCycleAdaptation.py", project.folder, *given, *timing, f"--skip={steady}", "-o", "splits.xml")
        for factor in SPEED_FACTORS:
            coordinating = ("-a", "splits.xml", "--speed-factor", factor, "-o", "offsets.xml")
            run("tlsCoordinator.py", project.folder, *given, *coordinating)
            splits, offsets = programs_in(project.folder / "splits.xml"), programs_in(project.folder / "offsets.xml")
            programs = Element("additional")
            for id_, logic in ({logic.get("id"): logic for logic in staged} | splits).items():
                offset_s = offsets[id_].get("offset") if id_ in offsets else 0
                program = add(programs, "tlLogic", id=id_, type="static", programID="tools", offset=offset_s)
                _add_phases(program, logic, yellow_s)
            names.append(f"tools{len(names)}")
            project.add_programs(names[-1], programs)
    return names


def programs_in(path: Path) -> dict[str | None, Element]:
    """Those that a tool has written, by signal."""
    return {logic.get("id"): logic for logic in ElementTree.parse(path).iter("tlLogic")}


def _stage_programs(project: Project, plan: Plan, clearance_s: int) -> Element:
    root, scenario = Element("additional"), project.scenario
    for index, connections in enumerate(project.network.connections[: len(scenario.signals)]):
        if connections:
            controller = scenario.controllers[scenario.controller_index(scenario.signals[index])]
            states = _stages(plan.timings[controller.id][0].sequence, connections)
            logic = add(root, "tlLogic", id=signal_name(index), type="static", programID="0", offset=0)
            for state, following in zip(states, states[1:] + states[:1]):
                add(logic, "phase", duration=30, state=state)
                if len(states) > 1:
                    add(logic, "phase", duration=clearance_s, state=_change(state, following))
    return root


def _stages(sequence: Sequence, connections: list[Connection]) -> list[str]:
    """The rings move in step. A stage is left out if the next one shows all that it shows."""
    states = []
    for rings in sequence:
        count = max(map(len, rings))
        for place in range(count):
            states.append(state_in({ring[max(place - count + len(ring), 0)] for ring in rings}, connections))
    while len(states) > 1:
        idle = [place for place in range(len(states)) if "y" not in _change(states[place - 1], states[place])]
        if not idle:
            break
        del states[idle[0] - 1]
    return states


def _change(state: str, following: str) -> str:
    return "".join("y" if now in "Gg" and after not in ("G", now) else now for now, after in zip(state, following))


def _add_phases(program: Element, source: Element, yellow_s: int) -> None:
    """With the end of each clearance turned red."""
    phases = [(float(phase.attrib["duration"]), phase.attrib["state"]) for phase in source.iter("phase")]
    for (duration_s, state), (_, following) in zip(phases, phases[1:] + phases[:1]):
        clears = "y" in state and duration_s > yellow_s
        add(program, "phase", duration=yellow_s if clears else max(duration_s, 1.0), state=state)
        if clears:
            red = "".join(now if now != "y" else "s" if after == "s" else "r" for now, after in zip(state, following))
            add(program, "phase", duration=duration_s - yellow_s, state=red)
