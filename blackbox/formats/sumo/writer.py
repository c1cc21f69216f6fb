"""A plan as programs that SUMO loads beside the user's own files, and those files as a folder that SUMO runs."""

from collections.abc import Iterable, Sequence
from itertools import count
from pathlib import Path
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring

from blackbox.control import Rings, unroll
from blackbox.errors import InputError
from blackbox.formats.files import write_file
from blackbox.formats.sumo.elements import add, seconds, write_xml
from blackbox.formats.sumo.programs import ADAPTIVE
from blackbox.formats.sumo.scenario import PackedFile, SumoScenario
from blackbox.scenario import Actuation, Plan, StageController, Timing

PROGRAMS, CONFIGURATION = "programs.add.xml", "run.sumocfg"
_KINDS = {"net-file": "net", "route-files": "rou", "additional-files": "add"}
# A plan that changes is written out cycle by cycle, up to this long after the last departure.
CLEARING_S = 3600


def file_names(files: Sequence[PackedFile]) -> list[str]:
    return [f"scenario{place}.{_KINDS[file.option]}.xml.gz" for place, file in enumerate(files)]


def unpack(files: Sequence[PackedFile], options: Iterable[tuple[str, str]], folder: Path, *additional: str) -> str:
    """Write the files with a configuration, whose name this returns."""
    root, names = Element("configuration"), file_names(files)
    for name, file in zip(names, files):
        write_file(folder / name, file.gzipped)
    for option in _KINDS:
        listed = [name for name, file in zip(names, files) if file.option == option]
        listed += additional if option == "additional-files" else ()
        if listed:
            add(root, option, value=",".join(listed))
    for option, value in (*options, ("xml-validation", "never")):
        add(root, option, value=value)
    write_xml(folder / CONFIGURATION, root)
    return CONFIGURATION


def programs_of(scenario: SumoScenario, plan: Plan) -> Element:
    """The tlLogic of every controller that is not locked, under a programID that the scenario does not use."""
    root = Element("additional")
    for j, controller in enumerate(scenario.controllers):
        timings, logic = plan.timings[controller.id], fromstring(controller.program)
        if controller.locked and not controller.retyped and set(map(repr, timings)) == {repr(controller.timing)}:
            continue
        logic.set("programID", scenario.free_program_id)
        if logic.get("type") in ADAPTIVE and not controller.is_actuated:  # only a static one keeps its offset
            logic.set("type", "static")
        if all(timing == timings[0] for timing in timings):
            _retime(logic, controller, timings[0], scenario.origin_s)
        elif controller.is_actuated:
            raise InputError(
                f"signal {controller.id} is actuated, so SUMO takes one timing for it; leave out --update-every"
            )
        else:
            _unroll(logic, scenario, plan, j)
        root.append(logic)
    return root


def _retime(logic: Element, controller: StageController, timing: Timing, origin_s: int) -> None:
    is_nema, phases = logic.get("type") == "NEMA", logic.findall("phase")
    by_number = {int(phase.attrib["name"]): phase for phase in phases} if is_nema else dict(enumerate(phases))
    if controller.actuated_as(timing.actuation).control != "free":
        logic.set("offset", f"{round(((timing.offset_s or 0) + origin_s - controller.lead_s) % timing.cycle_s, 1):g}")
    for number, split_s in timing.splits_s.items():
        if split_s != controller.phases[number].split_s:
            green_s = round(split_s - controller.phases[number].clearance_s, 1)
            _set_green(by_number[number], green_s, controller.is_actuated, is_nema)
    for parameter in logic.findall("param"):
        is_cycle = parameter.get("key") in ("total-cycle-length", "cycleTime", "cycle-length")
        if is_cycle and timing.cycle_s != controller.cycle_s:
            parameter.set("value", f"{timing.cycle_s:g}")
    if timing.actuation and controller.is_actuated:
        _set_actuation(logic, by_number, controller, timing.actuation)


def _set_actuation(logic: Element, phases: dict[int, Element], old: StageController, actuation: Actuation) -> None:
    new = old.actuated_as(actuation)
    for number, changed in actuation.phases.items():
        phase = phases[number]
        if changed.max_green_s:
            _set_green(phase, changed.max_green_s, True, old.is_set_by_phase)
        if changed.min_green_s:
            phase.attrib.setdefault(
                "maxDur", f"{new.phases[number].max_green_under(old.phases[number].split_s or 0):g}"
            )
            phase.set("minDur", f"{changed.min_green_s:g}")
            phase.set("duration", f"{max(seconds(phase.attrib['duration']), changed.min_green_s):g}")
        if changed.extension_s and old.is_set_by_phase:
            phase.set("vehext", f"{changed.extension_s:g}")
    was = _parameters(old)
    for key, value in _parameters(new).items():
        if value != was.get(key):
            logic[:] = [child for child in logic if (child.tag, child.get("key")) != ("param", key)]
            add(logic, "param", key=key, value=value)


def _parameters(controller: StageController) -> dict[str, str]:
    """Those of its program that a plan's actuation can change."""
    phases = controller.phases
    if not controller.is_set_by_phase:
        return {"max-gap": f"{next(iter(phases.values())).gap_s:g}", "detector-gap": f"{controller.detector_s:g}"}
    if len({phase.force_off for phase in phases.values()}) > 1 or any(p.recall == "ped" for p in phases.values()):
        raise InputError(
            f"signal {controller.id}: SUMO's NEMA program has one force-off mode and no pedestrian recall; change the "
            "plan's actuation"
        )
    is_free = controller.control == "free"
    return {
        "minRecall": ",".join(str(number) for number, phase in phases.items() if phase.recall != "none"),
        "maxRecall": ",".join(str(number) for number, phase in phases.items() if phase.recall == "max"),
        "fixForceOff": str(next(iter(phases.values())).force_off == "fixed").lower(),
        "coordinate-mode": str(not is_free).lower(),
    }


def _set_green(phase: Element, green_s: float, is_maximum: bool, is_nema: bool = False) -> None:
    if is_maximum or green_s > seconds(phase.get("maxDur", str(green_s))):
        phase.set("maxDur", f"{green_s:g}")
    if not is_nema:
        phase.set("duration", f"{min(green_s, seconds(phase.attrib['duration'])) if is_maximum else green_s:g}")


def _unroll(logic: Element, scenario: SumoScenario, plan: Plan, j: int) -> None:
    rings, controller, phases = Rings(scenario), scenario.controllers[j], logic.findall("phase")
    schedule, first = unroll(rings, rings.batch([plan])), min(controller.stages)
    logic[:], length = [child for child in logic if child.tag != "phase"], 0
    for cycle in count():
        row = min(cycle, schedule.length.shape[1] - 1)
        for number in [*range(first, len(phases)), *range(first)]:
            phase = add(logic, "phase", **phases[number].attrib)
            if (p := rings.index.get((j, number))) is not None:
                _set_green(phase, (schedule.split[0, row, p] - rings.clearance[p]) / 10, False)
        if (length := length + int(schedule.length[0, row, j])) > 10 * (scenario.simulation.planned_s + CLEARING_S):
            break
    logic.set("offset", f"{(10 * scenario.origin_s + schedule.begin[0, j]) % length / 10:g}")
