"""A UTDF file as tables of cells, each of which knows its line, so that it can be blamed or edited."""

import math
import re
from functools import cached_property, partial
from pathlib import Path

from blackbox.errors import InputError
from blackbox.formats.files import TextFile
from blackbox.formats.utdf.implied import implied_links, implies_metric
from blackbox.formats.utdf.rows import SECTIONS, Row, Table, read_rows, read_tables, unwrapped
from blackbox.formats.workbook import read_table

_DECIMAL = re.compile(r"-?\d+([.,])\d+")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_IN_PERCENT = ("Growth", "HeavyVehicles", "Midblock")


class Utdf:
    def __init__(self, path: str | Path, file: TextFile | None = None) -> None:
        self.path, self.file = path, unwrapped(file or read_table(path))
        self._rows, self.separator = read_rows(self.file.text, path)
        self.tables = {name: Table({}, {}) for name in SECTIONS} | read_tables(self._rows, path)
        self.is_partial = not (self.tables["links"].rows or self.tables["nodes"].rows)
        if missing := [name for name in SECTIONS[3 if self.is_partial else 2 :] if not self.tables[name].rows]:
            raise InputError(
                f"{path}: has no [{missing[0].title()}] data, so it is cut off or partial; "
                "export the combined UTDF file again, with every section"
            )
        self.metric = self._is_metric()
        # By node, the approaches whose length or speed the file does not give.
        self.assumed: dict[str, list[str]] = {}
        if self.is_partial:
            self.tables["links"], self.assumed = implied_links(self.tables["lanes"], self.metric)
            if not self.tables["links"].rows:
                raise InputError(
                    f"{path}: has neither [Links] nor Up Node records; export it again, with every section"
                )

    def _is_metric(self) -> bool:
        if self.text("network", "", "Metric", "DATA"):
            if (metric := self.number("network", "", "Metric", "DATA")) not in (0, 1):
                raise self.fault("network", "", "Metric", "DATA", f"is {metric:g}; use 0 for feet, or 1 for metres")
            return metric == 1
        if (implied := implies_metric(self.tables["lanes"], partial(self.number, "lanes", default=0))) is None:
            raise InputError(
                f"{self.path}: does not state its units; begin it with the three rows [Network], "
                f"RECORDNAME{self.separator}DATA and Metric{self.separator}0 for feet and mph, or "
                f"Metric{self.separator}1 for metres and km/h"
            )
        return implied

    def nodes(self, section: str) -> list[str]:
        return list(dict.fromkeys(node for node, _ in self.tables[section].rows if node))

    def row(self, section: str, node: str, record: str) -> Row | None:
        copies = self.tables[section].rows.get((node, record.lower()))
        return copies[0] if copies else None

    def rows_of(self, section: str, node: str) -> list[Row]:
        return self._by_node.get((section, node), [])

    @cached_property
    def _by_node(self) -> dict[tuple[str, str], list[Row]]:
        found: dict[tuple[str, str], list[Row]] = {}
        for section, table in self.tables.items():
            for (node, _), copies in table.rows.items():
                found.setdefault((section, node), []).append(copies[0])
        return found

    def has(self, section: str, node: str, record: str) -> bool:
        return self.row(section, node, record) is not None

    def text(self, section: str, node: str, record: str, column: str) -> str:
        return row.cell(column) if (row := self.row(section, node, record)) else ""

    def cells(self, section: str, node: str, record: str) -> list[str]:
        row = self.row(section, node, record)
        return [row.cell(column) for column in row.columns if column not in ("RECORDNAME", "INTID")] if row else []

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those that the file's numbers show beyond doubt."""
        cells = {cell.strip(" *%") for row in self._rows if row.columns for cell in row.cells}
        return {match[1] for cell in cells if (match := _DECIMAL.fullmatch(cell)) and not _THOUSANDS.fullmatch(cell)}

    def number(self, section: str, node: str, record: str, column: str, default: float | None = None) -> float:
        """A cell's value, with or without the star of an override."""
        written = self.text(section, node, record, column)
        if not written and default is not None:
            return default
        plain = written.lstrip("*").removesuffix("%").strip()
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
        if written.endswith("%") and record not in _IN_PERCENT:
            value = value / 100 if record == "PHF" else math.nan
        if not abs(value) < 1e9:
            missing = "is missing; enter it, or export again if the file is cut off"
            cause = f"is {written[:40]!r}; write a plain number" if written else missing
            raise self.fault(section, node, record, column, cause)
        return value

    def is_overridden(self, section: str, node: str, record: str, column: str) -> bool:
        """Whether the user typed over a value that Synchro works out."""
        return self.text(section, node, record, column).startswith("*")

    def fault(self, section: str, node: str, record: str, column: str, cause: str) -> InputError:
        row = self.row(section, node, record)
        place = f", line {row.line}" if row else ""
        what = (record if column == "DATA" else f"{record} {column}") + (f" of node {node}" if node else "")
        return InputError(f"{self.path}{place}: [{section.title()}] {what} {cause}")

    def update(self, section: str, node: str, record: str, column: str, value: float) -> None:
        """Change a number, if the file has one in that cell."""
        if self.text(section, node, record, column):
            self.put(section, node, record, column, value)

    def put(self, section: str, node: str, record: str, column: str, value: float | str) -> None:
        """Fill one cell, in every copy of its row, and leave the rest as it is. A row that is missing is added."""
        old = self.text(section, node, record, column)
        if not isinstance(value, str):
            if old and abs(self.number(section, node, record, column) - value) < 0.005:
                return
            star = "*" if old.startswith("*") else ""
            value = star + self._written(value, keeps_zero=bool(re.search(r"[.,]0$", old)))
        if value != old:
            if not self.has(section, node, record):
                self._add_row(section, node, record)
            for row in self.tables[section].rows[node, record.lower()]:
                if column in row.columns:
                    self._put_in(row, row.columns[column], value)

    def _written(self, value: float, keeps_zero: bool) -> str:
        written = f"{value:.2f}".removesuffix("0")
        written = written if keeps_zero else written.removesuffix(".0")
        return written.replace(".", ",") if self._decimal_marks == {","} else written

    def _put_in(self, row: Row, place: int, value: str) -> None:
        body = row.text.rstrip("\r\n")
        raw = re.split(rf'{re.escape(self.separator)}(?=(?:[^"]*"[^"]*")*[^"]*$)', body)
        for cells in (raw, row.cells):
            cells += [""] * (place + 1 - len(cells))
        if raw[place].lstrip().startswith('"') or self.separator in value or '"' in value:
            raw[place] = '"' + value.replace('"', '""') + '"'
        else:
            raw[place] = raw[place].replace(raw[place].strip(), value) if raw[place].strip() else value
        row.cells[place], row.text = value, self.separator.join(raw) + row.text[len(body) :]

    def _add_row(self, section: str, node: str, record: str) -> None:
        """It goes before the node's last row, which may be the one that ends the file."""
        last = self.rows_of(section, node)[-1]
        cells = [""] * len(last.cells)
        cells[last.columns["RECORDNAME"]], cells[last.columns["INTID"]] = record, node
        ending = self._rows[0].text[len(self._rows[0].text.rstrip("\r\n")) :]
        row = Row(last.line, self.separator.join(cells) + ending, cells, last.columns)
        self._rows.insert(self._rows.index(last), row)
        self.tables[section].rows[node, record.lower()] = [row]

    def edited(self) -> TextFile:
        return self.file._replace(text="".join(row.text for row in self._rows))
