"""Reading and writing XML. SUMO gets only what has been through here, so it never meets an entity or a schema."""

import gzip
import io
import re
import zlib
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from blackbox.errors import InputError
from blackbox.formats.files import read_bytes, write_file
from blackbox.units import MAX_FILE_BYTES

_GZIP = b"\x1f\x8b"
MAX_DEPTH = 100


class Document(NamedTuple):
    path: Path
    data: bytes
    root: Element

    def place(self, written: str) -> str:
        """The file, with the line of the element that has this id, or else of the first that names it."""
        parser, with_id, naming = expat.ParserCreate(), list[int](), list[int]()

        def look(tag: str, attributes: dict[str, str]) -> None:
            if attributes.get("id") == written:
                with_id.append(parser.CurrentLineNumber)
            elif any(
                written in value and written in (value, *re.split("[ ,]", value)) for value in attributes.values()
            ):
                naming.append(parser.CurrentLineNumber)

        parser.StartElementHandler = look
        parser.Parse(self.data, True)
        return f"{self.path}, line {lines[0]}" if (lines := with_id or naming) else str(self.path)


class _TooDeepError(Exception):
    pass


class _Builder(TreeBuilder):
    """It leaves out namespaces, and stops at a depth that would overflow the stack of whatever walks the tree."""

    depth = 0

    def start(self, tag: str, attributes: dict[str, str]) -> Element:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise _TooDeepError
        plain = {name: value for name, value in attributes.items() if not name.startswith("{")}
        return super().start(tag.rpartition("}")[2], plain)

    def end(self, tag: str) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def xml_bytes(path: Path) -> bytes:
    data = read_bytes(path)
    return _unzipped(data, path) if data.startswith(_GZIP) else data


def parse_xml(path: Path, data: bytes) -> Document:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import XMLParser

    parser = XMLParser(target=_Builder())
    position = parser.parser
    try:
        parser.feed(data)
        return Document(path, data, parser.close())
    except DefusedXmlException:
        fault = "declares an XML entity, which is never expanded; write its value out"
    except _TooDeepError:
        fault = f"nests elements more than {MAX_DEPTH} deep; close each element before the next"
    except ElementTree.ParseError as error:
        cause = str(error).partition(":")[0]
        fault = f"is not valid XML ({cause}); mend that line, or save the file whole and as UTF-8"
    except (ValueError, LookupError):
        fault = "declares an encoding that cannot be read; save it as UTF-8, and declare that"
    raise InputError(f"{path}, line {position.CurrentLineNumber}: {fault}")


def _unzipped(data: bytes, path: Path) -> bytes:
    try:
        whole = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: is a gzip file that is damaged or cut off; copy it again") from None
    if len(whole) > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: unpacks to more than the limit of {MAX_FILE_BYTES // 10**6} MB; cut out a smaller area"
        )
    return whole


def seconds(written: str) -> float:
    """SUMO's times: seconds, or [days:]hours:minutes:seconds. Raises ValueError."""
    parts = [float(part) for part in written.split(":")]
    if len(parts) not in (1, 3, 4) or not all(abs(part) < 1e12 for part in parts):
        raise ValueError(written)
    return sum(part * unit for part, unit in zip(parts[::-1], (1, 60, 3600, 86_400)))


def is_true(written: str) -> bool:
    return written.strip().lower() in ("true", "1", "yes", "on", "x", "t")


def add(parent: Element, tag: str, **attributes: object) -> Element:
    """A child element. A trailing underscore lets Python's keywords be attribute names."""
    text = {
        k.rstrip("_"): f"{v:.2f}" if isinstance(v, float) else str(v) for k, v in attributes.items() if v is not None
    }
    return ElementTree.SubElement(parent, tag, text)


def as_bytes(root: Element) -> bytes:
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n")


def indented(root: Element) -> bytes:
    ElementTree.indent(root)
    return as_bytes(root)


def write_xml(path: Path, root: Element) -> None:
    write_file(path, indented(root))
