"""Copies of a scenario's files that SUMO can run anywhere: whole, writing nothing, and with no demand after the end."""

import re
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from blackbox.errors import InputError
from blackbox.formats.sumo.configuration import Configuration
from blackbox.formats.sumo.elements import Document, parse_xml, xml_bytes
from blackbox.formats.sumo.flows import cut_at_end
from blackbox.units import MAX_FILE_BYTES

MAX_INCLUDED = 200
# For these, `file` is one to read.
_READERS = ("rerouter", "variableSpeedSign", "calibrator")
# These only write, and SUMO refuses them if their period lies outside a run's.
_STATISTICS = ("edgeData", "laneData")


class Copy(NamedTuple):
    """`root` has all that the file includes. `documents` are the file and those, for the places of faults.

    `unsorted` has the ids of demand that SUMO never reads, as it stands behind some that departs after the end.
    """

    option: str
    root: Element
    documents: list[Document]
    unsorted: list[str]


def copies_of(configuration: Configuration) -> list[Copy]:
    """The network comes first."""
    files, reader = configuration.files, _Reader(configuration.path)
    named = [(option, path, reader.bytes_of(path)) for option, paths in files.items() for path in paths]
    copies = []
    for option, path, data in named:
        documents = [parse_xml(path, data)]
        reader.include(documents[0], documents)
        root = documents[0].root
        root[:] = [child for child in root if child.tag not in _STATISTICS]
        for element in root.iter():
            _silence(element)
        copies.append(Copy(option, root, documents, cut_at_end(documents[0], configuration, option == "route-files")))
    return copies


class _Reader:
    """The limit is on the sum of a scenario's files, and is checked before they are parsed."""

    def __init__(self, source: Path) -> None:
        self._source, self._size = source, 0

    def bytes_of(self, path: Path) -> bytes:
        data = xml_bytes(path)
        self._size += len(data)
        if self._size > MAX_FILE_BYTES:
            raise InputError(
                f"{self._source}: with {path.name}, its files and all that they include pass the limit of "
                f"{MAX_FILE_BYTES // 10**6} MB; cut out a smaller area or a shorter time"
            )
        return data

    def include(self, document: Document, read: list[Document]) -> None:
        for parent in document.root.iter():
            if parent.tag in _READERS and "file" in parent.attrib:
                parent.append(Element("include", href=parent.attrib.pop("file")))
        includes = {include: self._included(document, include, len(read)) for include in document.root.iter("include")}
        parents = [parent for parent in document.root.iter() if includes and parent.find("include") is not None]
        contents: dict[Element, list[Element]] = {}
        for include, (path, data) in includes.items():
            read.append(other := parse_xml(path, data))
            self.include(other, read)
            is_wrapper = len(other.root) and "id" not in other.root.attrib and other.root.tag != "interval"
            contents[include] = list(other.root) if is_wrapper else [other.root]
        for parent in parents:
            parent[:] = [element for child in parent for element in contents.get(child, [child])]

    def _included(self, document: Document, include: Element, count: int) -> tuple[Path, bytes]:
        name = include.get("href", "")
        if not (path := document.path.parent / name).is_file():
            raise InputError(f"{document.place(name)}: includes {name!r}, which is not a file; check the path")
        if count > MAX_INCLUDED:
            raise InputError(
                f"{document.place(name)}: includes itself, or over {MAX_INCLUDED} files; put them into one"
            )
        return path, self.bytes_of(path)


def _silence(element: Element) -> None:
    for name in ("file", "dest", "output"):
        if name in element.attrib:
            element.set(name, "NUL")
    if element.tag == "param" and re.search(r"(^|[.-])(file|output)$", element.get("key", "")):
        element.set("value", "NUL")
