"""Which signal the counts of each file belong to: by a table, by their ids, or else in order."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from blackbox.errors import InputError
from blackbox.formats.counts.headers import plain
from blackbox.formats.counts.tables import CountFile, Source, cleaned
from blackbox.formats.workbook import read_sheets
from blackbox.scenario import named

MatchTable = str | Path | Mapping[str, str | int]
_SIGNAL_COLUMN = re.compile(r"signal(id)?|intid|node(id)?|intersectionid.*")


class Match(NamedTuple):
    signals: dict[Source, str]
    notes: list[str]


def match(
    files: Sequence[CountFile], table: MatchTable | None, ids: Sequence[str], others: Collection[str], is_listed: bool
) -> Match:
    """`others` are signals that were not selected. `is_listed` says that the user gave `ids` in this order."""
    sources = {source: file for file in files for source in file.counts}
    stated = {} if table is None else _stated(table, sources)
    known = {_name(id_): id_ for id_ in (*others, *ids)}
    found = {source: known.get(_name(_id_of(source, stated, known))) for source in sources}
    how = "by the table" if stated else "by their ids"
    is_nameless = not (stated or any(found.values())) and len(sources) == len(files)
    if is_nameless and (is_listed or all(source.is_titled for source in sources)) and len(sources) == len(ids):
        found, how = dict(zip(sources, ids)), "in the order of the signals"
    for source in (source for source, signal in found.items() if signal is None):
        first, id_ = next(iter(sources[source].counts[source].values()))[0], _id_of(source, stated, known)
        what = f"counts for signal {id_}, which is not one of {named(ids)}" if id_ else "counts for no named signal"
        raise InputError(
            f"{first.place}: has {what}; correct the id, give a table of files or ids and their signals with --match, "
            f"or give one file for each of the {len(ids)} signals, in their order"
        )
    chosen = {source: signal for source, signal in found.items() if signal and signal in ids}
    if not chosen:
        raise InputError(f"{files[0].path}: has no counts for any of the signals {named(ids)}; check --signals")
    pairs = "; ".join(f"{_label(source)} is signal {signal}" for source, signal in chosen.items())
    notes = [f"The counts are matched {how}: {pairs}."]
    if unused := dict.fromkeys(signal for signal in found.values() if signal and signal not in ids):
        notes.append(f"The counts of signal {named(unused)} are left out, as it was not selected.")
    return Match(chosen, notes)


def _label(source: Source) -> str:
    return Path(source.path).name + (f" ({source.id})" if source.id else "")


def _name(text: str) -> str:
    """A spreadsheet drops leading zeros, and a table may name a file with its folder."""
    name = PureWindowsPath(cleaned(text)).name.lower().removesuffix(".0")
    return str(int(name)) if name.isdecimal() and len(name) < 20 else name


def _names_of(source: Source) -> list[str]:
    return [_name(name) for name in (source.id, source.path, Path(source.path).stem) if name]


def _id_of(source: Source, stated: Mapping[str, str], known: Collection[str]) -> str:
    if by_table := next((stated[name] for name in _names_of(source) if name in stated), None):
        return by_table
    is_named_by_file = source.is_titled and _name(source.id) not in known and _name(Path(source.path).stem) in known
    return Path(source.path).stem if is_named_by_file else source.id


def _stated(table: MatchTable, sources: Collection[Source]) -> dict[str, str]:
    """The signal for each name of a file or an id. A table has a column of signals, and those names in any other."""
    if isinstance(table, Mapping):
        return {_name(str(name)): str(signal) for name, signal in table.items()}
    names = {name for source in sources for name in _names_of(source)}
    for sheet in read_sheets(table):
        headers = [
            (index, place)
            for index, row in enumerate(sheet.rows[:20])
            for place, cell in enumerate(row)
            if _SIGNAL_COLUMN.fullmatch(plain(cell))
        ]
        if not headers:
            continue
        first, column = max(headers, key=lambda at: (at[0], plain(sheet.rows[at[0]][at[1]]).startswith("signal")))
        rows = {index: row for index, row in enumerate(sheet.rows) if index > first and any(row[column : column + 1])}
        columns = [place for place in range(max(map(len, rows.values()), default=0)) if place != column]
        hits = [len(names & {_name(row[place]) for row in rows.values() if row[place:]}) for place in columns]
        stated: dict[str, str] = {}
        for index, row in rows.items() if any(hits) else ():
            name, signal = _name("".join(row[columns[hits.index(max(hits))] :][:1])), cleaned(row[column])
            if name and stated.setdefault(name, signal) != signal:
                raise InputError(f"{sheet.place(index)}: gives {name} a second signal; keep one")
        if stated:
            return stated
    raise InputError(f"{table}: needs a column headed signal, and one with the counts' file names or ids; add them")
