"""The events of a log, in order of time, and the detectors that they come from."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from blackbox.arrays import Floats, Ints
from blackbox.clock import DAY_S
from blackbox.errors import InputError
from blackbox.formats.dates import DateOrder, ambiguity, ambiguous, date_of, possible_orders
from blackbox.formats.logs.tables import ROW, read_columns
from blackbox.log import log
from blackbox.scenario import named

_SIGNAL = "signal signalid deviceid device locationid locationidentifier location intersection intid"
_OF_EVENTS = {
    "signal": _SIGNAL,
    "time": "timestamp time datetime",
    "code": "eventcode eventid code event",
    "parameter": "parameter eventparam eventparameter param",
}
_OF_DETECTORS = {"signal": _SIGNAL, "phase": "phase", "detector": "detector channel parameter", "function": "function"}
_MOMENT = r"^(.*\d)[\sT,]+(\d{1,2}):(\d{1,2}):(\d{1,2}(?:[.,]\d+)?)\s*([AaPp][Mm])?\s*(?:Z|[-+]\d\d:?\d\d)?$"
# The functions of the detectors that count vehicles.
COUNTING = "advance", "stopbarcount"
_EPOCH = date(1970, 1, 1)
# A file with more unreadable rows than this share is in another form than we think.
MOST_UNREADABLE = 0.1


class Code(IntEnum):
    GREEN = 1
    GAP_OUT = 4
    MAX_OUT = 5
    FORCE_OFF = 6
    GREEN_END = 7
    YELLOW = 8
    RED_CLEARANCE = 10
    CLEARED = 11
    WALK = 21
    DETECTOR_ON = 82


class Events(NamedTuple):
    """Of one signal. Times count from the midnight before the log's first day."""

    time_s: Floats
    code: Ints
    parameter: Ints

    def times_s(self, code: Code, parameters: int | Sequence[int]) -> Floats:
        return self.time_s[(self.code == code) & np.isin(self.parameter, parameters)]

    def yellows_s(self, phase: int) -> Floats:
        """Some logs have only the end of green, which is the same moment."""
        return self.times_s(Code.YELLOW if Code.YELLOW in self.code else Code.GREEN_END, phase)

    @property
    def phases(self) -> list[int]:
        return np.unique(self.parameter[np.isin(self.code, (Code.GREEN, Code.GREEN_END, Code.YELLOW))]).tolist()


class Log(NamedTuple):
    """`skipped` counts the rows that were not used, by the reason."""

    name: str
    first_day: date
    signals: dict[str, Events]
    skipped: Counter[str]


class Detector(NamedTuple):
    signal: str
    phase: int
    channel: int
    function: str  # in lower case, and without spaces


def read_log(paths: Sequence[str | Path], date_order: DateOrder | None = None) -> Log:
    skipped = Counter[str]()
    table = pl.concat([_events(path, date_order, skipped) for path in paths])
    distinct = table.unique().sort("signal", "time_s", "code", "parameter")
    skipped["rows that repeat another"] += len(table) - len(distinct)
    days = int(distinct["time_s"].to_numpy().min() // DAY_S)
    signals = {
        str(signal): Events(
            (rows["time_s"].to_numpy() - days * DAY_S).round(3), *(rows[n].to_numpy() for n in Events._fields[1:])
        )
        for (signal,), rows in distinct.partition_by("signal", as_dict=True).items()
    }
    return Log(", ".join(map(str, paths)), _EPOCH + timedelta(days), signals, +skipped)


def _columns_in(cells: list[str]) -> dict[str, int] | None:
    """Of a row that has a time, and then the signal, the code and the parameter in that order."""
    times = [place for place, cell in enumerate(cells) if re.search(r"\d[\sT,]+\d{1,2}:\d", cell)]
    others = [place for place, cell in enumerate(cells) if cell.strip() and place not in times]
    if len(times) != 1 or len(others) not in (2, 3) or not all(cells[p].strip().isdecimal() for p in others[-2:]):
        return None
    return {"time": times[0], **dict(zip(("parameter", "code", "signal"), others[::-1]))}


def _whole(name: str) -> pl.Expr:
    number = pl.col(name).cast(pl.String).str.replace(",", ".").cast(pl.Float64, strict=False)
    return pl.when(number == number.round()).then(number).cast(pl.Int32, strict=False)


def _signal(table: pl.DataFrame, path: str | Path) -> pl.Expr:
    """A file without that column is named after its signal."""
    return pl.col("signal").cast(pl.String).str.strip_suffix(".0") if "signal" in table else pl.lit(Path(path).stem)


def _events(path: str | Path, date_order: DateOrder | None, skipped: Counter[str]) -> pl.DataFrame:
    table = read_columns(path, _OF_EVENTS, "signal", _columns_in)
    table = table.filter(pl.any_horizontal(pl.exclude(ROW).is_not_null()))
    signal, time_s = _signal(table, path), _seconds(table, path, date_order)
    read = table.select(ROW, signal=signal, time_s=time_s, code=_whole("code"), parameter=_whole("parameter"))
    unreadable = read.filter(pl.any_horizontal(pl.all().is_null()))
    if not len(read):
        raise InputError(f"{path}: has no events below its header; export it again")
    if len(unreadable) > MOST_UNREADABLE * len(read):
        raise InputError(
            f"{path}, row {unreadable[ROW][0]}: is no event, like {len(unreadable):,} of the {len(read):,} rows; each "
            "needs a signal, a date with its time to the second, and whole numbers as its code and its parameter"
        )
    if len(unreadable):
        skipped[f"rows that cannot be read, from row {unreadable[ROW][0]} of {path}"] = len(unreadable)
    return read.drop(ROW).drop_nulls()


def _seconds(table: pl.DataFrame, path: str | Path, date_order: DateOrder | None) -> pl.Series:
    """Since 1970, on the controller's own clock."""
    if isinstance(table.schema["time"], pl.Datetime):
        return table["time"].dt.replace_time_zone(None).dt.epoch("ms") / 1000
    parts = table["time"].cast(pl.String).str.extract_groups(_MOMENT).struct.unnest()
    parts.columns = ["date", "hour", "minute", "second", "half"]
    firsts = parts.select("date", table[ROW]).drop_nulls().unique("date", keep="first", maintain_order=True)
    places = {text: f"{path}, row {row}" for text, row in firsts.rows()}
    orders = possible_orders(places, date_order)
    if text := ambiguous(places, orders):
        if len(places) > 1:
            raise ambiguity(places[text], text)
        log.warning("%s: %s is read with the month first. --date-order dmy reads it the other way.", path, text)
    days = {text: ((date_of(text, orders[0]) or _EPOCH) - _EPOCH).days for text in places}
    hour, minute = pl.col("hour").cast(pl.Int64), pl.col("minute").cast(pl.Int64)
    second, half = pl.col("second").str.replace(",", ".").cast(pl.Float64), pl.col("half").str.to_lowercase()
    hour = pl.when(half.is_null()).then(hour).when(half == "pm").then(hour % 12 + 12).otherwise(hour % 12)
    day = pl.col("date").replace_strict(days, default=None, return_dtype=pl.Int64)
    is_time = (hour < 24) & (minute < 60) & (second < 61)
    return parts.select(pl.when(is_time).then(day * DAY_S + hour * 3600 + minute * 60 + second)).to_series()


def read_detectors(path: str | Path) -> list[Detector]:
    table = read_columns(path, _OF_DETECTORS).filter(pl.any_horizontal(pl.exclude(ROW).is_not_null()))
    function = pl.col("function").cast(pl.String).str.to_lowercase().str.replace_all(r"[\W_]+", "")
    found = []
    for row, *values in table.select(ROW, _signal(table, path), _whole("phase"), _whole("detector"), function).rows():
        if None in values:
            raise InputError(f"{path}, row {row}: needs a signal, a phase, a detector and its function; fill them in")
        found.append(Detector(*values))
    if not any(detector.function in COUNTING for detector in found):
        raise InputError(f"{path}: has no detector whose function is Advance or Stop bar count; name those that count")
    if others := sorted({detector.function for detector in found}.difference(COUNTING)):
        log.info("%s: detectors with the function %s are not used.", path, named(others))
    return found
