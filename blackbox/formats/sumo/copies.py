"""Copies of a scenario's files that SUMO can run anywhere: whole, writing nothing, and with no demand after the end."""

import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element

from blackbox.errors import InputError
from blackbox.formats.sumo.configuration import Configuration
from blackbox.formats.sumo.elements import Document, read_xml, seconds

MAX_INCLUDED = 200
TRAVELLERS = ("vehicle", "trip", "person", "container")
FLOWS = ("flow", "personFlow", "containerFlow")
# For these, `file` is one to read.
_READERS = ("rerouter", "variableSpeedSign", "calibrator")
# These only write, and SUMO refuses them if their period lies outside a run's.
_STATISTICS = ("edgeData", "laneData")
_RATES = ("period", "vehsPerHour", "personsPerHour", "containersPerHour", "perHour", "probability")


def copy_of(path: Path, configuration: Configuration) -> list[Document]:
    """The file, with all that it includes put in; and then those files, for the places of faults."""
    documents = [read_xml(path)]
    _include(documents[0], documents)
    root = documents[0].root
    root[:] = [child for child in root if child.tag not in _STATISTICS]
    for element in root.iter():
        _silence(element)
    for parent in [root, *root.findall("interval")]:
        parent[:] = [child for child in parent if _departs_in_time(documents[0], child, parent, configuration)]
    return documents


def _include(document: Document, read: list[Document]) -> None:
    for parent in list(document.root.iter()):
        if parent.tag in _READERS and "file" in parent.attrib:
            parent.append(Element("include", href=parent.attrib.pop("file")))
        if parent.find("include") is not None:
            parent[:] = [
                own
                for child in parent
                for own in (_included(document, child, read) if child.tag == "include" else [child])
            ]


def _included(document: Document, include: Element, read: list[Document]) -> list[Element]:
    name = include.get("href", "")
    if not (path := document.path.parent / name).is_file():
        raise InputError(f"{document.place(name)}: includes {name!r}, which is not a file; check the path")
    if len(read) > MAX_INCLUDED:
        raise InputError(f"{document.place(name)}: includes itself, or over {MAX_INCLUDED} files; put them into one")
    read.append(other := read_xml(path))
    _include(other, read)
    return (
        list(other.root)
        if len(other.root) and "id" not in other.root.attrib and other.root.tag != "interval"
        else [other.root]
    )


def _silence(element: Element) -> None:
    for name in ("file", "dest", "output"):
        if name in element.attrib:
            element.set(name, "NUL")
    if element.tag == "param" and re.search(r"(^|[.-])(file|output)$", element.get("key", "")):
        element.set("value", "NUL")


def _departs_in_time(document: Document, element: Element, parent: Element, configuration: Configuration) -> bool:
    """A flow that goes on past the end is cut there, at the same rate."""
    end_s = configuration.end_s

    def time_s(name: str, usual: float) -> float:
        written = element.get(name, parent.get(name))
        try:
            return usual if written is None or written.isalpha() else seconds(written)
        except ValueError:
            place = document.place(element.get("id", written or ""))
            raise InputError(f"{place}: {name} is {written!r}; give seconds, or hours:minutes:seconds") from None

    if element.tag in TRAVELLERS:
        return time_s("depart", configuration.begin_s) < end_s
    if element.tag not in FLOWS:
        return True
    from_s = time_s("begin", configuration.begin_s)
    rates = [name for name in _RATES if name in element.attrib]
    if from_s >= end_s or math.isinf(end_s) or (rates and "number" in element.attrib):
        return from_s < end_s and _cut_number(element, end_s - from_s)
    to_s = time_s("end", end_s)
    if not rates and to_s > end_s and element.get("number", "").isdigit() and int(element.attrib["number"]):
        element.set("period", f"{(to_s - from_s) / int(element.attrib.pop('number')):.3f}")
    element.set("end", f"{min(to_s, end_s):.2f}")
    return True


def _cut_number(flow: Element, span_s: float) -> bool:
    """For a flow with both a number and a rate: the number is what the span holds on average, at most."""
    try:
        name = next(name for name in _RATES if name in flow.attrib)
        value = float(flow.attrib[name].removeprefix("exp(").removesuffix(")"))
        per_s = (
            value
            if name == "probability" or "exp" in flow.attrib[name]
            else 1 / value
            if name == "period"
            else value / 3600
        )
        if int(flow.attrib["number"]) > per_s * span_s:
            flow.set("number", str(math.ceil(per_s * span_s)))
    except (StopIteration, KeyError, ValueError, ZeroDivisionError):  # SUMO says what is wrong with it
        pass
    return True
