"""A UTDF file as tables of cells, each of which knows its line, so that it can be blamed or edited."""

import csv
import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from blackbox.errors import InputError
from blackbox.formats.files import TextFile
from blackbox.formats.workbook import read_table

SECTIONS = ("network", "nodes", "links", "lanes", "timeplans", "phases")
_TAG = re.compile(rf'^[\s,;"]*\[({"|".join(SECTIONS)})\][\s,;"]*$', re.IGNORECASE)
_HEADER = re.compile(r'^[\s,;"|]*(?:RECORDNAME|INTID)[ "]*([,;\t|])', re.IGNORECASE)
_DECIMAL = re.compile(r"-?\d+([.,])\d+")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_LINE = re.compile(r"[^\r\n]*(?:\r\r\n|\r\n|\r|\n)|[^\r\n]+")


def is_utdf(text: str) -> bool:
    return any(_HEADER.match(line) for line in text[:20_000].splitlines())


def _unwrapped(file: TextFile) -> TextFile:
    """A spreadsheet that did not know the separator saves each row as one cell."""
    lines = _LINE.findall(file.text)
    header = next((line.rstrip("\r\n") for line in lines if "RECORDNAME" in line.upper()), "")
    for outer in ",;\t":
        with suppress(csv.Error):
            cells = [cell for cell in next(csv.reader([header], delimiter=outer, strict=True), []) if cell]
            if len(cells) == 1 and cells[0] != header and re.search("[,;\t]", cells[0]):
                rows = (next(csv.reader([line.rstrip("\r\n")], delimiter=outer), []) for line in lines)
                return file._replace(
                    text="".join(outer.join(row).strip(outer if row[1:] else "") + "\r\n" for row in rows)
                )
    return file


@dataclass
class Table:
    columns: dict[str, int] = field(default_factory=dict)
    # (node, record) to line index and cells
    rows: dict[tuple[str, str], tuple[int, list[str]]] = field(default_factory=dict)


class Utdf:
    def __init__(self, path: str | Path, file: TextFile | None = None) -> None:
        self.path, self.file = path, _unwrapped(file or read_table(path))
        self.lines: list[str] = _LINE.findall(self.file.text)
        self.separator = next((match[1] for line in self.lines if (match := _HEADER.match(line))), "")
        if not self.separator:
            raise InputError(
                f"{path}: is not a UTDF file; in Synchro, write one with Transfer > Write UTDF, as combined CSV"
            )
        self.tables: dict[str, Table] = {}
        self._read_sections()
        if missing := [name for name in SECTIONS[2:] if not self.tables.get(name, Table()).rows]:
            raise InputError(
                f"{path}: has no [{missing[0].title()}] data, so it is cut off or partial; "
                "export the combined UTDF file again, with every section"
            )
        self.metric = self.number("network", "", "Metric", "DATA", 0) == 1

    def split(self, index: int) -> list[str]:
        line = self.lines[index].rstrip("\r\n")
        if '"' not in line:
            return line.split(self.separator)
        try:
            return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{self.path}, line {index + 1}: cannot be read ({error}); export it again") from None

    def _read_sections(self) -> None:
        name, table, first = "", None, 0
        for index, line in enumerate(self.lines):
            if "[" in line and (tag := _TAG.match(line.replace("|", ""))):
                name = tag[1].lower()
                table = self.tables.setdefault(name, Table())
                table.columns = {}
            elif table is not None and not table.columns and _HEADER.match(line):
                cells = [cell.strip().upper() for cell in self.split(index)]
                table.columns = {cell: place for place, cell in enumerate(cells) if cell}
                first = min(table.columns.values())
            elif table is not None and table.columns:
                cells = self.split(index)
                keys = [cell.strip() for cell in cells[first : first + 2]] + ["", ""]
                if not keys[0] or _HEADER.match(line):
                    continue
                node, record = {"network": ("", keys[0]), "nodes": (keys[0], "")}.get(name, (keys[1], keys[0]))
                key = node_id(node), record.lower()
                if key in table.rows and name != "network" and _trim(table.rows[key][1]) != _trim(cells):
                    raise InputError(
                        f"{self.path}, line {index + 1}: repeats {record} of node {node} from line "
                        f"{table.rows[key][0] + 1} with other values; keep one"
                    )
                table.rows[key] = index, cells

    def nodes(self, section: str) -> list[str]:
        return list(dict.fromkeys(node for node, _ in self.tables.get(section, Table()).rows if node))

    def has(self, section: str, node: str, record: str) -> bool:
        return (node, record.lower()) in self.tables[section].rows

    def text(self, section: str, node: str, record: str, column: str) -> str:
        table = self.tables.get(section)
        if table is None or column not in table.columns or (row := table.rows.get((node, record.lower()))) is None:
            return ""
        place = table.columns[column]
        return row[1][place].strip() if place < len(row[1]) else ""

    def cells(self, section: str, node: str, record: str) -> list[str]:
        columns = [column for column in self.tables[section].columns if column not in ("RECORDNAME", "INTID")]
        return [self.text(section, node, record, column) for column in columns]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those that the file's numbers show beyond doubt."""
        cells = {cell.strip(" *") for table in self.tables.values() for _, row in table.rows.values() for cell in row}
        return {match[1] for cell in cells if (match := _DECIMAL.fullmatch(cell)) and not _THOUSANDS.fullmatch(cell)}

    def number(self, section: str, node: str, record: str, column: str, default: float | None = None) -> float:
        """A cell's value, with or without the star of an override."""
        written = self.text(section, node, record, column)
        if not written and default is not None:
            return default
        plain = written.lstrip("*")
        if not _THOUSANDS.fullmatch(plain):
            plain = plain.replace(",", ".")
        elif "." in plain and self._decimal_marks == {","}:
            plain = plain.replace(".", "")
        elif "," in plain + "".join(self._decimal_marks) or not (self._decimal_marks or self.separator == ","):
            cause = f"is {written!r}, which may be thousands or a fraction; write it without a mark for thousands"
            raise self.fault(section, node, record, column, cause)
        try:
            value = float(plain)
        except ValueError:
            value = math.nan
        if not abs(value) < 1e9:
            cause = (
                f"is {written!r}; write a plain number"
                if written
                else "is missing; enter it, or export again if the file is cut off"
            )
            raise self.fault(section, node, record, column, cause)
        return value

    def is_overridden(self, section: str, node: str, record: str, column: str) -> bool:
        """Whether the user typed over a value that Synchro works out."""
        return self.text(section, node, record, column).startswith("*")

    def fault(self, section: str, node: str, record: str, column: str, cause: str) -> InputError:
        row = self.tables[section].rows.get((node, record.lower()))
        place = f", line {row[0] + 1}" if row else ""
        what = record if column == "DATA" else f"{record} {column}"
        return InputError(f"{self.path}{place}: [{section.title()}] {what} of node {node} {cause}")

    def set(self, section: str, node: str, record: str, column: str, value: float) -> None:
        """Change one cell, if the file has it, and leave the rest of its line as it is."""
        old = self.text(section, node, record, column)
        if not old or abs(self.number(section, node, record, column) - value) < 0.01:
            return
        index, cells = self.tables[section].rows[node, record.lower()]
        line = self.lines[index].rstrip("\r\n")
        written = f"{value:.1f}".removesuffix("" if re.search(r"[.,]0$", old) else ".0")
        if self.separator != "," and re.search(r"\d,\d", line):
            written = written.replace(".", ",")
        raw = re.split(rf'{re.escape(self.separator)}(?=(?:[^"]*"[^"]*")*[^"]*$)', line)
        place = self.tables[section].columns[column]
        raw[place], cells[place] = raw[place].replace(old, written), written
        self.lines[index] = self.separator.join(raw) + self.lines[index][len(line) :]

    def to_bytes(self) -> bytes:
        return self.file.encode("".join(self.lines))


def node_id(written: str) -> str:
    return written.removesuffix(".0")


def _trim(cells: list[str]) -> str:
    return ",".join(cell.strip() for cell in cells).rstrip(",")
