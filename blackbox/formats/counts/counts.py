"""Count files with the user's choices, and what they say of each signal."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from blackbox.errors import InputError
from blackbox.formats.counts.days import Grid, chosen_days, grid_of
from blackbox.formats.counts.matching import MatchTable, match
from blackbox.formats.counts.tables import CountFile, Source, read_count_file
from blackbox.formats.dates import ORDERS, DateOrder, ambiguous, possible_orders
from blackbox.scenario import named

Paths = str | Path | Sequence[str | Path]


class Counted(NamedTuple):
    """By signal, its counts on the days that are used."""

    grids: dict[str, Grid]
    notes: list[str]


@dataclass(frozen=True)
class Counts:
    """Turning counts, as `load_counts` has read them."""

    files: list[CountFile]
    table: MatchTable | None = None
    days: tuple[str, ...] = ()
    date_order: DateOrder | None = None

    def of(self, ids: Sequence[str], others: Collection[str] = (), is_listed: bool = False) -> Counted:
        """The arguments are those of `match`."""
        signals, notes = match(self.files, self.table, ids, others, is_listed)
        sources: dict[str, dict[Source, CountFile]] = defaultdict(dict)
        for file in self.files:
            for source in (source for source in file.counts if source in signals):
                sources[signals[source]][source] = file
        grids, by_days = {}, defaultdict(list)
        for signal, of_signal in sources.items():
            grid = grid_of(of_signal, self.date_order)
            days, words = chosen_days(grid, self.days, self.date_order, signal)
            grids[signal] = grid.on(days)
            by_days[words].append(signal)
        notes += [f"The counts of signal {named(listed)} are those of {words}." for words, listed in by_days.items()]
        unclear = (ambiguous(file.dates, possible_orders(file.dates, self.date_order)) for file in self.files)
        if text := next(filter(None, unclear), None):
            notes.append(f"The date {text} is read with the month first. --date-order dmy reads it the other way.")
        if left_out := dict.fromkeys(name for file in self.files for name in file.left_out):
            notes.append(f"These columns of the counts are no turning movements, and are left out: {named(left_out)}.")
        return Counted(grids, notes)


def load_counts(
    files: Paths,
    *,
    match: MatchTable | None = None,
    days: str | Sequence[str] | None = None,
    date_order: DateOrder | None = None,
) -> Counts:
    """Read Synchro's volume files, count vendors' workbooks, or plain tables of time, signal, movement and count.

    Args:
        files: one path or several.
        match: a table's file, or a mapping, from the files' names or ids to signals.
        days: any of "all", "weekdays", "weekend", names such as "sat", and dates (default: typical weekdays).
        date_order: "mdy" or "dmy", where a date such as 3/4/2024 could be either.
    """
    paths = [files] if isinstance(files, str | Path) else list(files)
    if not paths or date_order not in (None, *ORDERS):
        raise InputError("give at least one file of counts, and mdy or dmy as any order of dates")
    listed = days.split(",") if isinstance(days, str) else map(str, days or ())
    return Counts([*map(read_count_file, paths)], match, tuple(listed), date_order)
