"""A spreadsheet's workbook as the text of a CSV file."""

import csv
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from blackbox.errors import InputError
from blackbox.formats.files import TextFile, read_text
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
    with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
        for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # the stated size may be wrong
            for row in sheet.iter_rows(values_only=True):
                if (count := count + len(row) + 1) > MAX_CELLS:
                    raise too_large
                writer.writerow(map(_written, row))
    return text.getvalue()


def _written(value: Any) -> str:
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else " ".join(str(value).splitlines())
