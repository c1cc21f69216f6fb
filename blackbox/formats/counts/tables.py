"""The counts of a file, as it has them: Synchro's volume file, a vendor's workbook, or a plain table."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from blackbox.clock import DAY_S, seconds_of
from blackbox.errors import InputError
from blackbox.formats.counts.headers import Header, header_of, movement_of, plain, role_of
from blackbox.formats.dates import ORDERS, date_of
from blackbox.formats.workbook import Sheet, read_sheets
from blackbox.units import MAX_VOLUME_VPH

MAX_CELLS = 25_000_000
_NOT_COUNTED = ("*", "-", "--", "na", "n/a", "nan", "null")
_SUMMARY = re.compile(r"total|sum\b|average|mean|%|percent|phf", re.IGNORECASE)
_TIME = r"\d{1,2}[:.h]\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[AaPp]\.?[Mm]\.?)?"
_MOMENT = re.compile(rf"(?:(.*\d)[\sT,]+)?({_TIME})(?:Z|\s*(?:[-+\u2013]|to)\s*{_TIME})?")


class Source(NamedTuple):
    """The counts of one signal in one file. `id` is what the file calls it, in a column or in a title."""

    path: str
    id: str
    is_titled: bool

    def __str__(self) -> str:
        return self.path if self.is_titled or not self.id else f"{self.path} (id {self.id})"


class Count(NamedTuple):
    """`vehicles` is NaN where the file says that it was not counted. `date` is as written, and may be empty."""

    date: str
    time_s: int
    vehicles: float
    sheet: Sheet
    row: int

    @property
    def place(self) -> str:
        return self.sheet.place(self.row)


@dataclass
class CountFile:
    """`counts` goes by source and movement. `dates` has the first place of each date."""

    path: str
    counts: dict[Source, dict[str, list[Count]]] = field(default_factory=lambda: defaultdict(lambda: defaultdict(list)))
    dates: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, None] = field(default_factory=dict)  # the columns that have numbers, and are no movement
    is_synchros: bool = False


def read_count_file(path: str | Path) -> CountFile:
    found = CountFile(str(path))
    sheets = read_sheets(path)
    if sum(len(row) for sheet in sheets for row in sheet.rows) > MAX_CELLS:
        raise InputError(f"{path}: has more than the limit of {MAX_CELLS:,} cells; give fewer days or signals")
    for sheet in sheets:
        _SheetReader(sheet, found).read()
    if not found.counts:
        raise InputError(
            f"{path}: has no turning counts; it needs the columns time, signal, movement and count, or a time and a "
            "column for each movement such as NBL, or a row of approaches over a row of turns"
        )
    return found


def cleaned(cell: str) -> str:
    """A spreadsheet keeps leading zeros in ="0015"."""
    return cell.strip().removeprefix("=").strip("\"'").strip()


@lru_cache(maxsize=100_000)
def _moment(text: str) -> tuple[str, int] | None:
    """Any date, and the seconds since midnight. Bare digits are hours and minutes."""
    if text.removesuffix(".0").isdecimal():
        date, time_s = "", seconds_of(text.removesuffix(".0").zfill(4))
    elif written := _MOMENT.fullmatch(text):
        date, time_s = written[1] or "", seconds_of(re.sub(r"(?<=:\d\d:\d\d)[.,]\d+", "", written[2]))
    else:
        date, time_s = (text, 0) if _is_date(text) else ("", seconds_of(text))
    return None if time_s is None else (date, time_s)


def _is_date(text: str) -> bool:
    return any(date_of(text, order) for order in ORDERS)


def _without_time(text: str) -> str:
    return written[1] if (written := _MOMENT.fullmatch(text)) and written[1] else text


class _SheetReader:
    def __init__(self, sheet: Sheet, found: CountFile) -> None:
        self._sheet, self._found = sheet, found
        self._titles: dict[str, str] = {}  # the date and the signal that stand above a table
        self._movements: dict[str, str | None] = {}

    def read(self) -> None:
        header, above = None, list[list[str]]()
        for index, written in enumerate(self._sheet.rows):
            if not any(row := [*map(cleaned, written)]):
                continue
            if header and (moment := _moment(_cell(row, header.named["time"]))):
                self._add_row(header, row, index, *moment)
            elif new := header_of(row, above):
                header = self._checked(new, row, index)
            elif header and header.is_vendors and "peak" in plain("".join(row)):
                return  # the tables that follow repeat some bins
            elif not self._take_title(row) and header and self._has_counts(header, row):
                raise InputError(
                    f"{self._sheet.place(index)}: the time is {_cell(row, header.named['time'])!r:.40}; write the time "
                    "at which the bin begins, like 07:15"
                )
            above = [*above[-1:], row]

    def _checked(self, header: Header, row: list[str], index: int) -> Header:
        if header.turns_without_approach:
            raise InputError(
                f"{self._sheet.place(index)}: its first turn has no approach above it; put each approach's name above "
                "the first of its columns"
            )
        if header.is_vendors and header.named["time"] > min(header.movements):
            raise InputError(
                f"{self._sheet.place(index)}: the time comes after the counts, so an approach's name may stand above "
                "its first column or its last; put the time first, and each name above the first of its columns"
            )
        names = list(header.movements.values())
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{self._sheet.place(index)}: has two columns for {twice[0]}; add them up, or keep one")
        self._found.is_synchros |= bool(names) and "intid" in map(plain, row)
        return header

    def _take_title(self, row: list[str]) -> bool:
        """Such as Date, with its value after a colon or in the next cell."""
        label, *values = filter(None, row)
        label, _, value = label.partition(":")
        if (role := role_of(label)) in ("date", "signal") and (value := value.strip() or next(iter(values), "")):
            self._titles[role] = _without_time(value)
            return True
        return False

    def _has_counts(self, header: Header, row: list[str]) -> bool:
        """A vendor's table has all kinds of sums among its rows. Only a row that begins with a digit may be a bin."""
        time = _cell(row, header.named["time"])
        if any(map(_SUMMARY.search, row)) or (header.is_vendors and not time[:1].isdigit()):
            return False
        return any(_cell(row, place)[-1:].isdigit() for place in header.movements or [header.named["count"]])

    def _add_row(self, header: Header, row: list[str], index: int, date: str, time_s: int) -> None:
        found, named = self._found, {role: _cell(row, place) for role, place in header.named.items()}
        if time_s == DAY_S:
            raise InputError(f"{self._sheet.place(index)}: a bin begins at 24:00; give the times at which bins begin")
        if named.get("date"):
            date = self._titles["date"] = _without_time(named["date"])
        date = date or self._titles.get("date", "")
        if date and date not in found.dates:
            found.dates[date] = self._sheet.place(index)
        if named.get("signal") == "":
            raise InputError(f"{self._sheet.place(index)}: names no signal; fill in its id")
        id_ = named.get("signal", self._titles.get("signal", self._sheet.name)).removesuffix(".0")
        cells = {name: _cell(row, place) for place, name in header.movements.items()}
        cells = cells or {self._movement(named, index): named["count"]}
        blank = 0.0 if header.is_vendors and any(cells.values()) else math.nan
        by_movement = found.counts[Source(found.path, id_, "signal" not in named)]
        for name, cell in cells.items():
            vehicles = self._vehicles(cell, name, index) if cell else blank
            by_movement[name].append(Count(date, time_s, vehicles, self._sheet, index))
        for place, name in header.others.items():
            if _cell(row, place).strip("0").isdecimal() and not _SUMMARY.search(name):
                found.left_out[name or f"column {place + 1}"] = None

    def _movement(self, named: dict[str, str], index: int) -> str:
        text = named.get("approach", "") + named.get("turn", named.get("movement", ""))
        if text not in self._movements:
            self._movements[text] = movement_of(named.get("movement", "")) or movement_of(text)
        if (name := self._movements[text]) is None:
            raise InputError(
                f"{self._sheet.place(index)}: {text!r:.40} is no movement; write the heading and the turn, like NBL"
            )
        return name

    def _vehicles(self, cell: str, movement: str, index: int) -> float:
        if cell.lower() in _NOT_COUNTED:
            return math.nan
        if re.fullmatch(r"[1-9]\d?[.,]\d{3}", cell):
            cause = "which may be thousands or a fraction; write it without a mark for thousands"
        elif not re.fullmatch(r"[-+]?\d{1,9}([.,]\d+)?", cell):
            cause = "which is no count; write a number, or * where it was not counted"
        elif 0 <= (vehicles := float(cell.replace(",", "."))) <= MAX_VOLUME_VPH:
            return vehicles
        else:
            cause = f"but a count cannot be {'negative' if vehicles < 0 else 'so large'}; correct it, or write *"
        raise InputError(f"{self._sheet.place(index)}: {movement} is {cell!r:.40}, {cause}")


def _cell(row: list[str], place: int) -> str:
    return row[place] if place < len(row) else ""
