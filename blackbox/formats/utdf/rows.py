"""A UTDF file's text as rows of cells, and as sections of rows under their headers."""

import csv
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from blackbox.errors import InputError
from blackbox.formats.files import TextFile

SECTIONS = ("network", "nodes", "links", "lanes", "timeplans", "phases")
_TAG = re.compile(r'[\s,;"|]*\[([A-Za-z][\w ]*)\]')
_HEADER = re.compile(r'^[\s,;"|]*(?:RECORDNAME|INTID)[ "]*([,;\t|])', re.IGNORECASE)
_LINE = re.compile(r"[^\r\n]*(?:\r\r\n|\r\n|\r|\n)|[^\r\n]+")
_NUMBER = re.compile(r"[*\d.,\s-]*\d\s*")
_FORMATTED_ID = re.compile(r"\d{1,9}(?:[.,]00?|(?:[.,]\d+)?[Ee]\+\d\d?)")
# A quoted cell may hold line breaks. One that goes on for longer has lost its closing quote.
MAX_LINES_IN_A_ROW = 60


@dataclass(eq=False)
class Row:
    """`text` is as the file has it, with its line ending. `columns` has the place of each cell under its header."""

    line: int
    text: str
    cells: list[str]
    columns: dict[str, int] = field(default_factory=dict)

    def cell(self, column: str) -> str:
        place = self.columns.get(column, len(self.cells))
        return self.cells[place].replace("\N{NO-BREAK SPACE}", " ").strip() if place < len(self.cells) else ""

    @property
    def values(self) -> dict[str, str]:
        return {column: cell for column in self.columns if (cell := self.cell(column))}


class Table(NamedTuple):
    """`columns` are those of all its headers. `rows` goes by node and record, and has every copy of a repeated row."""

    columns: dict[str, None]
    rows: dict[tuple[str, str], list[Row]]


def is_utdf(text: str) -> bool:
    return any(_HEADER.match(line) for line in text[:20_000].splitlines())


def node_id(written: str) -> str:
    """A spreadsheet may show a whole number with decimals or an exponent."""
    if _FORMATTED_ID.fullmatch(written) and (number := float(written.replace(",", "."))).is_integer():
        return str(int(number))
    return written


def unwrapped(file: TextFile) -> TextFile:
    """A spreadsheet that did not know the separator saves each row as one cell."""
    lines = _LINE.findall(file.text)
    header = next((line.rstrip("\r\n") for line in lines if "RECORDNAME" in line.upper()), "")
    for outer in ",;\t":
        with suppress(csv.Error):
            cells = [cell for cell in next(csv.reader([header], delimiter=outer, strict=True), []) if cell]
            if len(cells) == 1 and cells[0] != header and re.search("[,;\t]", cells[0]):
                rows = (next(csv.reader([line.rstrip("\r\n")], delimiter=outer), []) for line in lines)
                inner = (outer.join(row).strip(outer if row[1:] else "") for row in rows)
                return file._replace(text="".join(line + "\r\n" for line in inner))
    return file


def read_rows(text: str, path: str | Path) -> tuple[list[Row], str]:
    """The rows, and the separator."""
    lines = _LINE.findall(text)
    if not (separator := next((match[1] for line in lines if (match := _HEADER.match(line))), "")):
        raise InputError(
            f"{path}: is not a UTDF file; in Synchro, write one with Transfer > Write UTDF, as combined CSV"
        )
    reader = csv.reader((line.rstrip("\r\n") + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, done = [], 0
    try:
        for cells in reader:
            if reader.line_num - done > MAX_LINES_IN_A_ROW:
                raise csv.Error("a quote is not closed")
            written = "".join(lines[done : reader.line_num])
            rows.append(Row(done + 1, written, [cell.replace("\n", " ") for cell in cells]))
            done = reader.line_num
    except csv.Error as error:
        raise InputError(f"{path}, line {done + 1}: cannot be read ({error}); mend it, or export again") from None
    return rows, separator


def read_tables(rows: list[Row], path: str | Path) -> dict[str, Table]:
    """By section in lower case, those that we do not know included."""
    tables: dict[str, Table] = {}
    for name, header, below in _blocks(rows):
        table = tables.setdefault(name, Table({}, {}))
        columns = {cell.strip().upper(): place for place, cell in enumerate(header.cells) if cell.strip()}
        table.columns.update(dict.fromkeys(columns))
        first = min(columns.values())
        below = [row for row in below if row.cells[first : first + 1] and row.cells[first].strip()]
        if name in SECTIONS:
            _require_fitting(header, below, path)
        for row in below:
            row.columns = columns
            node, record = row.cell("INTID"), row.cell("RECORDNAME")
            copies = table.rows.setdefault((node_id(node), record.lower()), [])
            if copies and name in SECTIONS and copies[0].values != row.values and not record.startswith("Scenario"):
                what = " of ".join(filter(None, [record, node and f"node {node}"]))
                raise InputError(
                    f"{path}, line {row.line}: repeats {what} from line {copies[0].line} with other values; keep one"
                )
            copies.append(row)
    return tables


def _blocks(rows: list[Row]) -> list[tuple[str, Row, list[Row]]]:
    """Each header with its section, and the rows for which it holds."""
    name, below = "", list[Row]()
    blocks: list[tuple[str, Row, list[Row]]] = []
    for row in rows:
        if "[" in row.text and (tag := _TAG.match(row.text)):
            name, below = tag[1].strip().lower(), []
        elif name and _HEADER.match(row.text):
            blocks.append((name, row, below := []))
        else:
            below.append(row)
    return blocks


def _require_fitting(header: Row, below: list[Row], path: str | Path) -> None:
    """A stray separator shifts every cell after it. Some programs end each row with one, which does no harm."""
    named = [cell.strip().upper() for cell in header.cells if cell.strip()]
    if twice := [name for name, count in Counter(named).items() if count > 1]:
        raise InputError(f"{path}, line {header.line}: has the column {twice[0]} twice; keep one")
    width = max(place for place, cell in enumerate(header.cells, 1) if cell.strip())
    commonest = Counter(len(row.cells) for row in below).most_common(1)
    usual = max([len(header.cells), *(length for length, _ in commonest)])
    for row in below:
        if len(row.cells) > usual or any(map(_NUMBER.fullmatch, filter(None, row.cells[width:]))):
            raise InputError(
                f"{path}, line {row.line}: has more cells than its header on line {header.line}; look for a separator "
                "within a number or a name, and remove it or put the cell in quotes"
            )
