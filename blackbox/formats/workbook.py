"""A workbook or a CSV file as rows of text."""

import csv
import io
import os
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from blackbox.errors import InputError
from blackbox.formats.files import TextFile, read_bytes, read_text
from blackbox.units import MAX_FILE_BYTES

# Rows are padded to their last cell, so a few far-off cells could make a small workbook take minutes.
MAX_CELLS = 30_000_000
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


class Sheet(NamedTuple):
    """A text file is one sheet, without a name."""

    path: str
    name: str
    rows: list[list[str]]

    def place(self, row: int) -> str:
        return f"{self.path}, sheet {self.name}, row {row + 1}" if self.name else f"{self.path}, line {row + 1}"


def read_table(path: str | Path) -> TextFile:
    """A text file as it is, or a workbook's sheets one after another."""
    if not is_workbook(path):
        return read_text(path)
    csv.writer(text := io.StringIO()).writerows(row for sheet in read_sheets(path) for row in sheet.rows)
    return TextFile(text.getvalue(), "utf-8", b"")


def read_sheets(path: str | Path) -> list[Sheet]:
    """Of a workbook, or of a text file with any usual separator."""
    try:
        if is_workbook(path):
            return list(_sheets(path) if zipfile.is_zipfile(path) else _old_sheets(path))
        text = read_text(path).text
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator_of(text), skipinitialspace=True)
        return [Sheet(str(path), "", list(rows))]
    except InputError:
        raise
    except csv.Error as error:
        raise InputError(f"{path}, line {rows.line_num}: cannot be read ({error}); mend it") from None
    except Exception as error:  # the libraries pass on whatever their parsers raise
        raise InputError(f"{path}: cannot be read as a workbook ({error!s:.80}); save it as .xlsx or as CSV") from None


def separator_of(text: str) -> str:
    return max(",;\t|", key=text[:100_000].count)


def is_workbook(path: str | Path) -> bool:
    if not (Path(path).is_file() and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return file.read(len(_OLD_WORKBOOK)) == _OLD_WORKBOOK or zipfile.is_zipfile(file)


def _too_large(path: str | Path) -> InputError:
    return InputError(f"{path}: unpacks to more than the limit of {MAX_FILE_BYTES // 10**6} MB; save it as CSV")


def _old_sheets(path: str | Path) -> Iterator[Sheet]:
    """Of an .xls file."""
    import xlrd

    book = xlrd.open_workbook(file_contents=read_bytes(path), logfile=io.StringIO(), ragged_rows=True)

    def written(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return str(moment.time() if cell.value < 1 else moment)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return f"{cell.value:.12g}" if cell.ctype == xlrd.XL_CELL_NUMBER else " ".join(str(cell.value).splitlines())

    for sheet in book.sheets():
        yield Sheet(str(path), sheet.name, [[*map(written, row)] for row in sheet.get_rows()])


def _sheets(path: str | Path) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
            raise _too_large(path)
    data, count = io.BytesIO(read_bytes(path)), 0
    with warnings.catch_warnings(action="ignore"):
        # One reading gives the values that were stored, and the other the formulas.
        books = [load_workbook(data, read_only=True, data_only=stored).worksheets for stored in (True, False)]
        for sheet, formulas in zip(*books):
            for version in (sheet, formulas):
                version.reset_dimensions()  # the stated size may be wrong
            rows = []
            for row, typed in zip(sheet.iter_rows(), formulas.iter_rows()):
                if (count := count + len(row) + 1) > MAX_CELLS:
                    raise _too_large(path)
                for cell, formula in zip(row, typed):
                    if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                        raise InputError(
                            f"{path}, sheet {sheet.title}, cell {formula.coordinate}: has a formula with no stored "
                            "value; open the workbook in a spreadsheet program, and save it again"
                        )
                cells = [_written(cell) for cell in row]
                while cells and not cells[-1]:  # a cell that is only formatted does not lengthen its row
                    cells.pop()
                rows.append(cells)
            yield Sheet(str(path), sheet.title, rows)


def _written(cell: Any) -> str:
    if isinstance(cell.value, int | float) and not isinstance(cell.value, bool):
        return f"{100 * cell.value:.12g}%" if "%" in cell.number_format else f"{cell.value:.12g}"
    return "" if cell.value is None else " ".join(str(cell.value).splitlines())
