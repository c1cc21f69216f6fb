"""A .sumocfg: its files, its period, and the options that bear on the traffic."""

import difflib
import os
import re
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree

from blackbox.errors import InputError
from blackbox.formats.sumo.binaries import run
from blackbox.formats.sumo.elements import Document, parse_xml, seconds, xml_bytes
from blackbox.log import log

INPUTS = ("net-file", "route-files", "additional-files")
# The sections of SUMO's options that can change how vehicles move. The others write, listen or draw.
SECTIONS = ("input", "time", "processing", "routing", "persons", "driver_state_device", "glosa_device")
_NOT_KEPT = "output|load-state|^begin$|^end$"
# These would change the traffic, and are not used. In the mesoscopic model, signals have little effect or none.
UNREAD = ("load-state", "weight-files", "mesosim")


class Option(NamedTuple):
    name: str
    moves_traffic: bool


class Configuration(NamedTuple):
    """`end_s` is infinite if it states none. `ignored` names inputs that are not read."""

    path: Path
    files: dict[str, list[Path]]
    begin_s: float
    end_s: float
    options: dict[str, str]
    ignored: list[str]


@cache
def known_options() -> dict[str, Option]:
    """By every name that SUMO takes for one."""
    with tempfile.TemporaryDirectory(prefix="offsetlab-") as folder:
        run("sumo", Path(folder), "--save-template", "options.xml")
        root = ElementTree.parse(Path(folder, "options.xml")).getroot()
    return {
        name: Option(
            option.tag,
            section.tag in SECTIONS and option.get("type") != "FILE" and not re.search(_NOT_KEPT, option.tag),
        )
        for section in root
        for option in section
        for name in (option.tag, *option.get("synonymes", "").split())
    }


def read_configuration(path: Path) -> Configuration:
    document, known = parse_xml(path, xml_bytes(path)), known_options()
    given: dict[str, str] = {}
    for element in document.root.iter():
        if value := element.get("value", element.get("v", "" if len(element) else element.text or "")).strip():
            if option := known.get(element.tag.lower()):
                given[option.name] = re.sub(r"\$\{(\w+)\}", lambda match: os.environ.get(match[1], ""), value)
            else:
                close = difflib.get_close_matches(element.tag.lower(), known, n=1)
                hint = f" Did you mean {close[0]}?" if close else ""
                log.warning("%s: SUMO has no option %s, so it is left out.%s", path, element.tag, hint)
    if "net-file" not in given:
        raise InputError(f'{path}: names no network; add <net-file value="..."/>, or give the scenario\'s .sumocfg')
    files = {key: [_file(document, key, name) for name in _names(given.get(key, ""))] for key in INPUTS}
    if len(files["net-file"]) != 1:
        raise InputError(f"{document.place(given['net-file'])}: net-file must name one file; join them with netconvert")
    begin_s = _time_s(document, "begin", given.get("begin", "0"))
    end_s = _time_s(document, "end", given.get("end", "-1"))
    if 0 <= end_s <= begin_s:
        raise InputError(f"{document.place(given['end'])}: end is not after begin; move one of them")
    options = {name: value for name, value in given.items() if known[name].moves_traffic}
    ignored = [name for name in UNREAD if given.get(name, "false").lower() != "false"]
    return Configuration(path, files, begin_s, end_s if end_s >= 0 else float("inf"), options, ignored)


def _names(listed: str) -> list[str]:
    return [name.strip() for name in re.split("[,;]", listed) if name.strip()]


def _file(document: Document, option: str, name: str) -> Path:
    """SUMO's own programs save a space as %20, and a file from Windows may have backslashes."""
    for spelling in (name, unquote(name), unquote(name).replace("\\", "/")):
        if os.path.isfile(path := document.path.parent / spelling):
            return path
    raise InputError(
        f"{document.place(name)}: {option} names {name}, which is not a file; check the path, which starts from the "
        "configuration's folder"
    )


def _time_s(document: Document, option: str, written: str) -> float:
    try:
        return seconds(written)
    except ValueError:
        raise InputError(
            f"{document.place(written)}: {option} is {written!r}; give seconds, or hours:minutes:seconds"
        ) from None
