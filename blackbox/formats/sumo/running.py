"""A signal's program in the plainest form that runs as SUMO was seen to run it."""

from collections.abc import Sequence
from copy import deepcopy
from xml.etree.ElementTree import Element

from blackbox.formats.sumo.demand import Running
from blackbox.formats.sumo.elements import seconds
from blackbox.formats.sumo.programs import ADAPTIVE, extends, has_own_rules


def loaded_programs(elements: Sequence[Element]) -> dict[tuple[str, str], Element]:
    """By signal and programID. A tlLogic without phases adds parameters to an earlier one, and sets its offset."""
    loaded: dict[tuple[str, str], Element] = {}
    for logic in (element for element in elements if element.tag == "tlLogic"):
        key = logic.get("id", ""), logic.get("programID", "<unknown>")
        if key in loaded and logic.find("phase") is None:
            loaded[key] = deepcopy(loaded[key])
            loaded[key].set("offset", logic.get("offset", "0"))
            loaded[key].extend(logic)
        else:
            loaded[key] = logic
    return loaded


def as_run(stated: Element, running: Running) -> Element:
    """Its phases are those that run, in their order. If their times are fixed, it is static, with SUMO's offset."""
    logic, phases = deepcopy(stated), stated.findall("phase")
    if logic.get("type") == "NEMA" or not phases:
        return logic
    order = list(range(len(phases)))
    if not has_own_rules(logic):
        order = _loop(phases, running.phase or 0)
        settings = [child for child in logic if child.tag != "phase"]
        logic[:] = [deepcopy(phases[number]) for number in order] + settings
        for phase in logic.findall("phase"):
            phase.attrib.pop("next", None)
        if logic.get("type") in ADAPTIVE and not extends(logic):
            logic.set("type", "static")
    if logic.get("type", "static") == "static" and running.phase in order:
        durations_s = [seconds(phases[number].attrib["duration"]) for number in order]
        offset_s = (running.begins_s - sum(durations_s[: order.index(running.phase)])) % sum(durations_s)
        logic.set("offset", f"{round(offset_s, 3):g}")
    return logic


def _loop(phases: list[Element], first: int) -> list[int]:
    """The phases that repeat, from the lowest."""
    path, number = list[int](), first
    while number not in path:
        path.append(number)
        number = int(phases[number].get("next") or number + 1) % len(phases)
    loop = path[path.index(number) :]
    lowest = loop.index(min(loop))
    return loop[lowest:] + loop[:lowest]
