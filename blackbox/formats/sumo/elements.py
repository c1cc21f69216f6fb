"""Reading and writing XML. SUMO gets only what has been through here, so it never meets an entity or a schema."""

import gzip
import io
import re
import zlib
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from blackbox.errors import InputError
from blackbox.formats.files import decoded, read_bytes, write_file
from blackbox.units import MAX_FILE_BYTES

_GZIP = b"\x1f\x8b"
_DECLARATION = re.compile(r"^\s*<\?xml.*?\?>", re.DOTALL)


class Document(NamedTuple):
    path: Path
    text: str
    root: Element

    def place(self, written: str) -> str:
        """The file, with the first line on which an attribute has this value."""
        found = re.search(rf"""(?:id\s*=\s*["']){re.escape(written)}["']""", self.text) or re.search(
            rf"""["' ,]{re.escape(written)}["' ,]""", self.text
        )
        return f"{self.path}, line {self.text.count(chr(10), 0, found.start()) + 1}" if found else str(self.path)


def read_xml(path: Path) -> Document:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    data = read_bytes(path)
    text = decoded(_unzipped(data, path) if data.startswith(_GZIP) else data, path, "XML").text
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        root = fromstring(_DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text))
    except DefusedXmlException:
        line = text.count("\n", 0, max(text.find("<!ENTITY"), 0)) + 1
        raise InputError(
            f"{path}, line {line}: declares an XML entity, which is never expanded; write its value out"
        ) from None
    except ElementTree.ParseError as error:
        cause = str(error).partition(":")[0]
        raise InputError(
            f"{path}, line {error.position[0]}: is not valid XML ({cause}); mend that line (a file that is cut off "
            "ends so)"
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        for name in [name for name in element.attrib if name.startswith("{")]:
            del element.attrib[name]
    return Document(path, text, root)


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


def write_xml(path: Path, root: Element) -> None:
    ElementTree.indent(root)
    write_file(path, as_bytes(root))
