"""A signal's counts on a grid of days and quarter-hours, and the days that are used."""

import calendar
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats
from blackbox.clock import DAY_S, HOUR_S, QUARTER_S, clock
from blackbox.errors import InputError
from blackbox.formats.counts.tables import Count, CountFile, Source
from blackbox.formats.dates import DateOrder, ambiguity, ambiguous, date_of, possible_orders
from blackbox.scenario import named

STEP_S = 300
BINS_S = (300, 600, 900, 1800, 3600)
UNDATED = date.min
# A weekday whose traffic is this far from that of the others is not typical, as on a holiday.
UNUSUAL = 0.25
_WEEKDAYS = {name: [number] for number, name in enumerate(["mon", "tue", "wed", "thu", "fri", "sat", "sun"])}
_WEEKDAYS |= {"weekdays": [0, 1, 2, 3, 4], "weekend": [5, 6], "weekends": [5, 6], "all": list(range(7))}


class Grid(NamedTuple):
    """By movement, the vehicles [day, quarter-hour], which are NaN where not counted, and the place of a count."""

    days: list[date]
    vehicles: dict[str, Floats]
    places: dict[str, str]

    def on(self, days: Collection[date]) -> "Grid":
        rows = [place for place, day in enumerate(self.days) if day in days]
        return Grid([self.days[row] for row in rows], {m: v[rows] for m, v in self.vehicles.items()}, self.places)


def grid_of(sources: Mapping[Source, CountFile], order: DateOrder | None) -> Grid:
    """Of the sources of one signal."""
    texts = {
        source: {c.date for counts in file.counts[source].values() for c in counts} for source, file in sources.items()
    }
    has_one_day = len(set[str]().union(*texts.values())) == 1  # then no reading changes a result
    steps: dict[str, dict[date, Floats]] = defaultdict(dict)
    taken: dict[tuple[str, date], list[Count | None]] = {}
    places = {}
    for source, file in sources.items():
        read_as = _order_of(file, order, has_one_day)
        bin_s = _bin_s(file.counts[source])
        for movement, counts in file.counts[source].items():
            places[movement] = next((count for count in counts if count.vehicles > 0), counts[0]).place
            for count in counts:
                day = date_of(count.date, read_as) or UNDATED
                if day not in steps[movement]:
                    steps[movement][day] = np.full(DAY_S // STEP_S, np.nan)
                    taken[movement, day] = [None] * (DAY_S // STEP_S)
                span = slice(count.time_s // STEP_S, (count.time_s + bin_s) // STEP_S)
                if earlier := next(filter(None, taken[movement, day][span]), None):
                    _refuse_overlap(count, earlier, movement, day)
                taken[movement, day][span] = [count] * len(taken[movement, day][span])
                steps[movement][day][span] = count.vehicles * STEP_S / bin_s
    days, nothing = sorted({day for by_day in steps.values() for day in by_day}), np.full(DAY_S // STEP_S, np.nan)
    by_step = {movement: np.array([by_day.get(day, nothing) for day in days]) for movement, by_day in steps.items()}
    by_quarter = {name: mean_of(v.reshape(len(days), -1, QUARTER_S // STEP_S), 2) for name, v in by_step.items()}
    return Grid(days, {name: vehicles * (QUARTER_S // STEP_S) for name, vehicles in by_quarter.items()}, places)


def mean_of(values: Floats, axis: int) -> Floats:
    """Of those that are counted. It is NaN where none is."""
    counted = np.isfinite(values).sum(axis=axis)
    return np.where(counted > 0, np.nansum(values, axis=axis) / np.maximum(counted, 1), np.nan)


def _order_of(file: CountFile, given: DateOrder | None, has_one_day: bool) -> DateOrder:
    orders = possible_orders(file.dates, given)
    if (text := ambiguous(file.dates, orders)) and not has_one_day:
        # Synchro's file has the month first, unless a spreadsheet has changed that.
        spans = [np.ptp([(date_of(text, order) or UNDATED).toordinal() for text in file.dates]) for order in orders]
        if not (file.is_synchros and spans[0] <= spans[1]):
            raise ambiguity(file.dates[text], text)
    return orders[0]


def _bin_s(by_movement: Mapping[str, list[Count]]) -> int:
    """The most usual time from one bin to the next."""
    counts = [count for listed in by_movement.values() for count in listed]
    if odd := next((count for count in counts if count.time_s % STEP_S), None):
        raise InputError(f"{odd.place}: a bin begins at {clock(odd.time_s)}; give bins of 5, 15 or 60 minutes")
    moments = sorted({(count.date, count.time_s) for count in counts})
    gaps = Counter(later_s - time_s for (day, time_s), (other, later_s) in pairwise(moments) if day == other)
    if not (usual := [gap_s for gap_s in BINS_S if gaps[gap_s]]):
        raise InputError(
            f"{counts[0].place}: no two bins follow each other, so their length is not known; give at least two bins "
            "in a row, of 5, 15 or 60 minutes"
        )
    return max(usual[::-1], key=gaps.__getitem__)


def _refuse_overlap(count: Count, earlier: Count, movement: str, day: date) -> None:
    is_clock_change = day.weekday() == calendar.SUNDAY and day.month in (10, 11) and 1 <= count.time_s / HOUR_S < 3
    if not is_clock_change:
        raise InputError(
            f"{count.place}: the bin of {movement} from {clock(count.time_s)} overlaps that of {earlier.place}; keep "
            "one, or give each its date"
        )


def chosen_days(grid: Grid, wanted: Sequence[str], order: DateOrder | None, signal: str) -> tuple[list[date], str]:
    """Without any that are `wanted`, the typical weekdays. Also returns words for the days."""
    days, why = grid.days, ""
    if wanted:
        days = [day for day in days if any(_is_meant(day, text, order) for text in wanted)]
        if not days:
            place = next(iter(grid.places.values()))
            raise InputError(
                f"{place}: signal {signal} has no counts on {', '.join(wanted)}, only on {in_words(grid.days)}; "
                "change --days"
            )
    elif len(days) > 1:
        midweek, weekdays = ([day for day in days if day.weekday() in among] for among in ((1, 2, 3), range(5)))
        days = _usual(grid.on(candidates := midweek or weekdays or days))
        why = "" if midweek else ", as it has no Tuesday, Wednesday or Thursday"
        if unusual := [day for day in candidates if day not in days]:
            why += f", without {in_words(unusual)}, whose traffic is unusual"
    return days, in_words(days) + why


def _is_meant(day: date, text: str, order: DateOrder | None) -> bool:
    name = text.strip().lower()
    if name in _WEEKDAYS or name in map(str.lower, calendar.day_name):
        return day.weekday() in (_WEEKDAYS.get(name) or _WEEKDAYS[name[:3]])
    if not any(char.isdigit() for char in name):
        raise InputError(f"--days has {text!r:.40}; give all, weekdays, weekend, names such as tue, or dates")
    orders = possible_orders({name: "--days"}, order)
    if ambiguous([name], orders):
        raise ambiguity("--days", name)
    return day == date_of(name, orders[0])


def _usual(grid: Grid) -> list[date]:
    if len(grid.days) < 3:
        return grid.days
    vehicles = np.concatenate(list(grid.vehicles.values()), axis=1)
    mean = np.where(np.isfinite(vehicles), mean_of(vehicles, 0), 0)
    levels = np.nansum(vehicles, axis=1) / np.maximum(mean.sum(axis=1), 1)
    return [day for day, level in zip(grid.days, levels) if abs(level - np.median(levels)) <= UNUSUAL] or grid.days


def in_words(days: Sequence[date]) -> str:
    return named(["a day without a date" if day == UNDATED else f"{day:%a} {day.day} {day:%b %Y}" for day in days])
