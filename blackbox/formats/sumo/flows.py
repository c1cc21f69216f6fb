"""The two things that must be known of a scenario's demand before SUMO runs it: where it ends, and about its size."""

import math
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from blackbox.errors import InputError
from blackbox.formats.sumo.configuration import Configuration
from blackbox.formats.sumo.elements import Document, seconds
from blackbox.units import MAX_DURATION_S

TRAVELLERS = ("vehicle", "trip", "person", "container")
FLOWS = ("flow", "personFlow", "containerFlow")
_HOURLY = ("vehsPerHour", "personsPerHour", "containersPerHour", "perHour")


def cut_at_end(document: Document, configuration: Configuration, must_be_sorted: bool) -> list[str]:
    """Remove what departs after the end, so that a run can go on until the streets are empty.

    SUMO reads a route file only as far as the time that it has reached. Returns the ids that it would never come to.
    """
    if math.isinf(configuration.end_s):
        return []
    is_past_end, unsorted, dropped = False, [], set()
    stops_reading = must_be_sorted and seconds(configuration.options.get("route-steps", "200")) > 0
    for element, parent in _demand(document.root):
        try:
            departs_s = _time_s(element, parent, "begin" if element.tag in FLOWS else "depart", configuration.begin_s)
            if departs_s >= configuration.end_s:
                is_past_end = True
                dropped.add(element)
            elif is_past_end and stops_reading:
                unsorted.append(element.get("id", ""))
                dropped.add(element)
            elif element.tag in FLOWS:
                _cut_flow(element, parent, departs_s, configuration)
        except (ValueError, ZeroDivisionError) as error:
            raise InputError(
                f"{document.place(element.get('id', ''))}: has a time, a rate or a number that cannot be used "
                f"({error}); give times in seconds, or as hours:minutes:seconds"
            ) from None
    for parent in [document.root, *document.root.findall("interval")]:
        parent[:] = [child for child in parent if child not in dropped]
    return unsorted


def about_how_many(roots: Iterable[Element], configuration: Configuration) -> float:
    """The vehicles and persons that the files ask for."""
    total = 0.0
    for element, parent in (pair for root in roots for pair in _demand(root)):
        try:
            total += _expected(element, parent, configuration)
        except (ValueError, ZeroDivisionError):  # SUMO says what is wrong with it
            continue
    return total * float(configuration.options.get("scale", 1))


def _demand(root: Element) -> Iterator[tuple[Element, Element]]:
    """Each traveller and flow with its parent, in the order of the file."""
    for child in root:
        pairs = [(inner, child) for inner in child] if child.tag == "interval" else [(child, root)]
        yield from (pair for pair in pairs if pair[0].tag in TRAVELLERS + FLOWS)


def _time_s(element: Element, parent: Element, name: str, usual_s: float) -> float:
    written = element.get(name, parent.get(name))
    return usual_s if written is None or written.isalpha() else seconds(written)


def _per_s(flow: Element) -> float | None:
    if period := flow.get("period"):
        return float(period[4:-1]) if period.startswith("exp(") else 1 / seconds(period)
    if "probability" in flow.attrib:
        return float(flow.attrib["probability"])
    return next((float(flow.attrib[name]) / 3600 for name in _HOURLY if name in flow.attrib), None)


def _expected(element: Element, parent: Element, configuration: Configuration) -> float:
    if element.tag not in FLOWS:
        return 1
    if "number" in element.attrib:
        return float(element.attrib["number"])
    from_s = _time_s(element, parent, "begin", configuration.begin_s)
    to_s = _time_s(element, parent, "end", from_s + MAX_DURATION_S)
    return (_per_s(element) or 0) * max(to_s - max(from_s, configuration.begin_s), 0)


def _cut_flow(flow: Element, parent: Element, from_s: float, configuration: Configuration) -> None:
    """A flow that goes on past the end stops there, at the same rate."""
    end_s, per_s, number = configuration.end_s, _per_s(flow), int(flow.get("number", 0))
    if per_s is not None and number:
        if "probability" in flow.attrib:  # it draws no vehicle before the run begins
            from_s = max(from_s, configuration.begin_s)
        if number > per_s * (end_s - from_s):
            del flow.attrib["number"]
            flow.set("end", f"{end_s:.2f}")
    elif per_s is None or "number" not in flow.attrib:
        to_s = _time_s(flow, parent, "end", end_s)
        if number and to_s > end_s:
            del flow.attrib["number"]
            flow.set("period", f"{(to_s - from_s) / number:.3f}")
        flow.set("end", f"{min(to_s, end_s):.2f}")
