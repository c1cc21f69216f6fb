"""A CSV file, a workbook or a Parquet file as a table whose columns are found by their names."""

import csv
import io
import re
from collections.abc import Callable, Mapping
from pathlib import Path

import polars as pl

from blackbox.errors import InputError
from blackbox.formats.counts.headers import plain
from blackbox.formats.files import read_bytes
from blackbox.formats.workbook import read_table, separator_of

MAX_ROWS = 20_000_000
# A header is looked for in so many lines.
TITLE_LINES = 50
ROW = "row"

# For each column that we need, the names that it may have.
Names = Mapping[str, str]
Guess = Callable[[list[str]], dict[str, int] | None]


def read_columns(path: str | Path, names: Names, optional: str = "", guess: Guess | None = None) -> pl.DataFrame:
    """With each one's `ROW` in the file. For a file without a header, `guess` finds the columns in a row of data."""
    try:
        with open(path, "rb") as file:
            is_parquet = file.read(4) == b"PAR1"
    except OSError:
        is_parquet = False  # reading it as text says why
    try:
        table, found = _parquet(path, names, optional) if is_parquet else _text(path, names, optional, guess)
        if found is None:
            wanted = ", ".join(listed.split()[0] for role, listed in names.items() if role != optional)
            raise InputError(f"{path}: has no header with the columns {wanted}; add one")
        return table.select(ROW, **{role: pl.nth(place + 1) for role, place in found.items()})
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, csv.Error) as error:
        raise InputError(
            f"{path}: cannot be read as a table ({str(error).splitlines()[0]:.120}); save it again"
        ) from None


def _places(cells: list[str], names: Names, optional: str) -> dict[str, int] | None:
    words = [*map(plain, cells)]
    found = {role: words.index(name) for role in names for name in names[role].split()[::-1] if name in words}
    return found if set(names) - {optional} <= set(found) else None


def _parquet(path: str | Path, names: Names, optional: str) -> tuple[pl.DataFrame, dict[str, int] | None]:
    data = read_bytes(path)
    if pl.scan_parquet(io.BytesIO(data)).select(pl.len()).collect().item() > MAX_ROWS:
        raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} rows; export fewer days or signals")
    table = pl.read_parquet(io.BytesIO(data))
    numbered = table.rename({name: f"column {place}" for place, name in enumerate(table.columns)})
    return numbered.with_row_index(ROW, 1), _places(table.columns, names, optional)


def _text(
    path: str | Path, names: Names, optional: str, guess: Guess | None
) -> tuple[pl.DataFrame, dict[str, int] | None]:
    text = re.sub(r"\r+\n?", "\n", read_table(path).text)
    lines, separator = text.split("\n", TITLE_LINES), separator_of(text)
    for index, cells in enumerate(next(csv.reader([line], delimiter=separator), []) for line in lines[:TITLE_LINES]):
        named = _places(cells, names, optional)
        if found := named or (guess and guess(cells)):
            first, schema = index + bool(named), {f"column {place}": pl.String for place in range(len(cells))}
            # Our own header sets the number of columns, whatever the first row has.
            body = "\n".join([separator.join(schema), *lines[first:]]).encode()
            table = pl.read_csv(body, separator=separator, schema=schema, truncate_ragged_lines=True)
            cleaned = pl.all().str.strip_chars().str.strip_chars("=\"'").replace("", None)
            return table.select(cleaned).with_row_index(ROW, first + 1), found
    return pl.DataFrame(), None
