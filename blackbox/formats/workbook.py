"""A spreadsheet's workbook as the text of a CSV file."""

import csv
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from blackbox.errors import InputError
from blackbox.formats.files import TextFile, read_bytes, read_text
from blackbox.units import MAX_FILE_BYTES

# Rows are padded to their last cell, so a few far-off cells could make a small workbook take minutes.
MAX_CELLS = 30_000_000


def read_table(path: str | Path) -> TextFile:
    """A text file as it is, or a workbook's sheets one after another."""
    if not (Path(path).is_file() and zipfile.is_zipfile(path)):
        return read_text(path)
    try:
        return TextFile(_as_csv(path), "utf-8", b"")
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path}: cannot be read as a workbook ({error!s:.80}); save it as .xlsx or as CSV") from None


def _as_csv(path: str | Path) -> str:
    from openpyxl import load_workbook

    too_large = InputError(f"{path}: unpacks to more than the limit of {MAX_FILE_BYTES // 10**6} MB; save it as CSV")
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
            raise too_large
    text, count = io.StringIO(), 0
    writer = csv.writer(text)
    data = io.BytesIO(read_bytes(path))
    with warnings.catch_warnings(action="ignore"):
        # One reading gives the values that were stored, and the other the formulas.
        books = [load_workbook(data, read_only=True, data_only=stored).worksheets for stored in (True, False)]
        for sheet, formulas in zip(*books):
            for version in (sheet, formulas):
                version.reset_dimensions()  # the stated size may be wrong
            for row, typed in zip(sheet.iter_rows(), formulas.iter_rows()):
                if (count := count + len(row) + 1) > MAX_CELLS:
                    raise too_large
                for cell, formula in zip(row, typed):
                    if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                        raise InputError(
                            f"{path}, sheet {sheet.title}, cell {formula.coordinate}: has a formula with no stored "
                            "value; open the workbook in a spreadsheet program, and save it again"
                        )
                cells = [_written(cell) for cell in row]
                while cells and not cells[-1]:  # a cell that is only formatted does not lengthen its row
                    cells.pop()
                writer.writerow(cells)
    return text.getvalue()


def _written(cell: Any) -> str:
    if isinstance(cell.value, int | float) and not isinstance(cell.value, bool):
        return f"{100 * cell.value:.12g}%" if "%" in cell.number_format else f"{cell.value:.12g}"
    return "" if cell.value is None else " ".join(str(cell.value).splitlines())
