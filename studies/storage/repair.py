"""Saving what is sound of a damaged journal. The file as it was is kept."""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import optuna
from optuna.storages import JournalStorage

from blackbox.formats.files import explained_writing, write_file
from blackbox.formats.outputs import numbered_names
from studies.storage.backends import require_file
from studies.storage.journal import DamagedJournal, JournalFile, locked_journal, require_journal
from studies.storage.records import Record, Recorder, creates_study, creates_trial, deletes_study, records_by_optuna
from studies.storage.seals import Damage, parsed, sealed, sealed_number
from studies.stored_keys import NAME

_BEGINS = re.compile(rb'\{"op_code"')


class Repair(NamedTuple):
    """`copy` holds the file as it was. It is None if nothing was wrong."""

    copy: str | None
    damaged_lines: list[int]
    records: int  # that were saved


def repair_journal(path: Path) -> Repair:
    require_file(path, create=False)
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with explained_writing(path), locked_journal(path):
        require_journal(path)
        with suppress(DamagedJournal):
            backend = JournalFile(str(path), create=False)
            for name in backend.studies():
                backend.feed(backend.storage.get_study_id_from_name(name)).new_rows()
            return Repair(None, [], 0)
        salvage = _Salvage()
        with open(path, "rb") as file:
            damaged = [number for number, line in enumerate(file, 1) if not salvage.add_line(line)]
        shutil.copy2(path, copy := numbered_names([path])[path])
        write_file(path, b"".join(sealed(record, number) for number, record in enumerate(salvage.records, 1)))
    return Repair(str(copy), damaged, len(salvage.records))


class _Salvage:
    """The records that are whole, with their studies and trials numbered anew."""

    def __init__(self) -> None:
        self.records: list[Record] = []
        self._any_study = records_by_optuna()[0]
        self._creations: list[Record] = []
        self._live: dict[int, int] = {}  # each study's new id, by its old one
        self._nameless: set[int] = set()
        self._next_old_id = 0
        # A change to a trial names it by its place among all trials, which is unknown from the first loss on.
        self._n_lines, self._trusts_trial_ids = 0, True

    def add_line(self, line: bytes) -> bool:
        """Whether the line was sound. One that is not may still hold whole records."""
        self._n_lines += 1
        found = list(_whole_records(line))
        is_sound = len(found) == 1 and found[0][1] == line.strip()
        if not is_sound or sealed_number(line) not in (None, self._n_lines):
            self._trusts_trial_ids = False
        for record, _ in found:
            record.pop("seal", None)
            try:
                self._add(record)
            except (KeyError, TypeError, ValueError, AttributeError, AssertionError):
                is_sound = self._trusts_trial_ids = False
        return is_sound

    def _add(self, record: Record) -> None:
        if creates_study(record):
            if all(record["study_name"] != self._creations[id_]["study_name"] for id_ in self._live.values()):
                self._create(record, record.get("study_id", self._next_old_id))
        elif "study_id" not in record:
            if self._trusts_trial_ids:
                self._replay(record)
        else:
            self._add_to_study(record, record["study_id"])

    def _add_to_study(self, record: Record, old_id: int) -> None:
        if old_id not in self._live:
            self._create(self._any_study | {"study_name": f"recovered-{len(self._creations)}"}, old_id)
            self._nameless.add(self._live[old_id])
            self._trusts_trial_ids = False
        study_id = self._live[old_id]
        self._replay(record | {"study_id": study_id})
        if deletes_study(record):
            del self._live[old_id]
        elif not creates_trial(record) and study_id in self._nameless and NAME in record.get("user_attr", ()):
            name = record["user_attr"][NAME]
            if all(name != creation["study_name"] for creation in self._creations):
                self._creations[study_id]["study_name"] = name

    def _create(self, record: Record, old_id: int) -> None:
        self._replay(creation := record | {"study_id": len(self._creations)})
        self._live[old_id], self._next_old_id = len(self._creations), max(self._next_old_id, old_id + 1)
        self._creations.append(creation)

    def _replay(self, record: Record) -> None:
        """Optuna is the judge of whether a record makes sense. It raises if not."""
        if creates_study(record):
            JournalStorage(Recorder([record]))
        else:
            in_first_study = record | {"study_id": 0} if "study_id" in record else record
            JournalStorage(Recorder([self._any_study, in_first_study]))
        self.records.append(record)


def _whole_records(line: bytes) -> Iterator[tuple[Record, bytes]]:
    """Each with its text. A record with a seal must match its checksum."""
    for begin in _BEGINS.finditer(line):
        with suppress(ValueError, RecursionError, Damage):
            _, size = json.JSONDecoder().raw_decode(line[begin.start() :].decode("latin-1"))
            text = line[begin.start() : begin.start() + size]
            sealed_number(text)
            yield parsed(text), text
