"""A SUMO scenario's programs under another control than their files give them."""

from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring

from blackbox.errors import InputError
from blackbox.formats.sumo.elements import seconds
from blackbox.formats.sumo.programs import ADAPTIVE, MIN_GREEN_S, NotSimulated, read_program
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.scenario import Scenario, StageController, with_control
from blackbox.scenario.overrides import CONTROLS

# netconvert's own maxDur for an actuated program.
USUAL_MAX_GREEN_S = 50


@with_control.register
def _with_control(scenario: SumoScenario, control: str) -> Scenario:
    """All "pretimed" at their durations, or all "actuated". Locked controllers stay as they are."""
    if control not in CONTROLS[1:]:
        return with_control.dispatch(Scenario)(scenario, control)
    changing = [c for c in scenario.controllers if not c.locked and c.is_actuated != (control == "actuated")]
    new = {controller.id: _retyped(scenario, controller) for controller in changing}
    return scenario.replace(controllers=[new.get(c.id, c) for c in scenario.controllers]) if new else scenario


def as_actuated(controller: StageController) -> Element:
    """A fixed program as SUMO's actuated one, with netconvert's bounds on each stage that states none."""
    logic = fromstring(controller.program)
    if not controller.is_actuated:
        logic.set("type", ADAPTIVE[0])
        for number in set(controller.stages) - set(controller.clearing_phases):
            phase, settings = logic.findall("phase")[number], controller.phases[number]
            walks_s = min(settings.walk_s + settings.dont_walk_s, seconds(phase.attrib["duration"]))
            phase.attrib.setdefault("minDur", f"{max(MIN_GREEN_S, walks_s):g}")
            phase.attrib.setdefault("maxDur", f"{max(USUAL_MAX_GREEN_S, seconds(phase.attrib['duration'])):g}")
    return logic


def _retyped(scenario: SumoScenario, controller: StageController) -> StageController:
    logic = as_actuated(controller)
    if logic.get("type") == "NEMA":
        raise InputError(
            f"{scenario.name}: signal {controller.id} is a NEMA program, which has no fixed form; lock it, or leave "
            "out --control"
        )
    logic.set("type", "static" if controller.is_actuated else ADAPTIVE[0])
    used = {way.index for way in scenario.connections if way.signal == scenario.controllers.index(controller)}
    try:
        new, _ = read_program(logic, scenario.origin_s, float(dict(scenario.options)["begin"]), used, {})
    except NotSimulated as error:
        raise InputError(f"{scenario.name}: signal {controller.id} cannot run so, as {error}; lock it") from None
    walks = {n: {"walk_s": old.walk_s, "dont_walk_s": old.dont_walk_s} for n, old in controller.phases.items()}
    return new.replace(retyped=True, phases={n: phase.replace(**walks.get(n, {})) for n, phase in new.phases.items()})
