"""Optuna's journal file, checked as it is read, and safe against a kill.

Optuna's `JournalStorage` gives the records their meaning. This module stands in for its `JournalFileBackend`, which
cannot tell that a line is lost, adds to a line that a kill has torn, and takes a lock and syncs the disk for each
trial. Our own trials do not go through Optuna's replay either, as that is most of the time of opening a long journal.
"""

import json
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

from optuna.distributions import distribution_to_json
from optuna.storages import JournalStorage
from optuna.storages.journal import BaseJournalBackend

from blackbox.errors import InputError
from blackbox.log import log
from studies.locks import locked
from studies.shell import command_line, flag
from studies.storage.backends import (
    Attributes,
    Backend,
    Distributions,
    TrialFeed,
    gone,
    require_file,
    state_of,
    system_attributes,
)
from studies.storage.records import Record, creates_study, creates_trial, deletes_study, records_by_optuna
from studies.storage.seals import Damage, parsed, sealed, sealed_number
from studies.trials import TrialRow

# The line of one of our evaluations begins with these fields.
_EVALUATION = re.compile(rb' *\{"op_code":\d+,"worker_id":"offsetlab","study_id":(\d+),"datetime_start"')
_BEGINS = b'{"op_code"'
_FIRST_BYTES, _BUFFER_BYTES, _TAIL_BYTES = 100_000, 2**16, 64


class DamagedJournal(InputError):
    def __init__(self, path: Path, line_number: int, fault: str) -> None:
        repair = command_line(["offsetlab", "repair", *flag("storage", path)])
        super().__init__(
            f"{path}, line {line_number}: {fault}, so its studies cannot be trusted as they stand; restore the file, "
            f"or save what is sound with: {repair}"
        )


class Lines(BaseJournalBackend):
    """Shows Optuna every record but our evaluations, of which it only notes the places."""

    def __init__(self, path: Path) -> None:
        self.path, self.n_lines = path, 0
        self.study_names: dict[int, str] = {}
        self.evaluations: dict[int, list[tuple[int, int]]] = defaultdict(list)  # by study: offset and line number
        self._offset, self._tail, self._n_studies = 0, b"", 0
        # Optuna numbers trials by their order too, and it sees only some. These are their numbers in the file.
        self._n_trials, self._shown_trials = 0, dict[int, int]()
        self._unsynced: BinaryIO | None = None

    def read_logs(self, log_number_from: int) -> Iterator[Record]:
        """Optuna always asks for what it has not seen yet."""
        with self.opened() as file:
            for line in file or ():
                if not line.endswith(b"\n"):  # torn, or still being written
                    return
                try:
                    record = self._checked(line)
                except Damage as fault:
                    if self._reread(len(line)) != line:  # a writer has just replaced a torn line
                        yield from self.read_logs(0)
                        return
                    raise DamagedJournal(self.path, self.n_lines + 1, str(fault)) from None
                self._offset, self.n_lines, self._tail = self._offset + len(line), self.n_lines + 1, line
                if record is not None:
                    yield record

    def append_logs(self, logs: list[Record]) -> None:
        """Only within `appending`, and after all that is there has been read."""
        assert self._unsynced is not None
        lines = (sealed(self._for_file(record), self.n_lines + place) for place, record in enumerate(logs, 1))
        rest = memoryview(b"".join(lines))
        try:
            while rest:
                rest = rest[self._unsynced.write(rest) :]
        except OSError:  # a full disk must not leave plain Optuna a torn line to add to
            self._unsynced.truncate(self._offset)
            raise

    @contextmanager
    def appending(self) -> Iterator[None]:
        """Under the journal's lock, and after all that is there has been read."""
        with open(self.path, "ab", buffering=0) as file:
            if os.fstat(file.fileno()).st_size > self._offset:
                self._set_torn_line_aside()
                file.truncate(self._offset)
            self._unsynced = file
            try:
                yield
            finally:
                self._unsynced = None
            os.fsync(file.fileno())

    @contextmanager
    def opened(self) -> Iterator[BinaryIO | None]:
        """At the first line that has not been read. None if there is no file yet."""
        if not self.path.exists() and not self._offset:
            yield None
            return
        with ExitStack() as stack:
            try:
                file = stack.enter_context(open(self.path, "rb", buffering=_BUFFER_BYTES))
            except FileNotFoundError:
                raise gone(self.path) from None
            tail = self._tail[-_TAIL_BYTES:]
            file.seek(self._offset - len(tail))
            if file.read(len(tail)) != tail:
                raise gone(self.path)
            yield file

    def _reread(self, size: int) -> bytes:
        with self.opened() as file:
            return file.read(size) if file else b""

    def _set_torn_line_aside(self) -> None:
        copy = self.path.with_name(f"{self.path.name}.torn")
        with open(copy, "ab") as file:
            file.write(self._reread(-1) + b"\n")
        log.warning("%s: ended in a line that was never finished, which is now in %s.", self.path, copy.name)

    def _checked(self, line: bytes) -> Record | None:
        """The record, if Optuna is to see it."""
        if (number := sealed_number(line)) not in (None, self.n_lines + 1):
            raise Damage(f"was written as line {number}, and lines before it have been lost or added")
        if evaluation := _EVALUATION.match(line):
            if number is None and (line.count(_BEGINS) > 1 or not line.endswith((b"}}\n", b"}}\r\n"))):
                raise Damage("is not a whole record")
            if (study_id := self._known(int(evaluation[1]))) in self.study_names:
                self.evaluations[study_id].append((self._offset, self.n_lines + 1))
                self._n_trials += 1
            return None
        record = parsed(line)
        if creates_study(record):
            self._create(record)
        elif "trial_id" in record:
            shown = self._shown_trials.get(record["trial_id"])
            return None if shown is None else record | {"trial_id": shown}
        elif "study_id" in record and self._known(record["study_id"]) in self.study_names:
            if creates_trial(record):
                self._shown_trials[self._n_trials] = len(self._shown_trials)
                self._n_trials += 1
            elif deletes_study(record):
                del self.study_names[record["study_id"]]
        return record

    def _create(self, record: Record) -> None:
        if record["study_name"] not in self.study_names.values():  # Optuna passes over a second one of a name
            self.study_names[self._n_studies] = record["study_name"]
            self._n_studies += 1

    def _known(self, study_id: object) -> int:
        if not isinstance(study_id, int) or not 0 <= study_id < self._n_studies:
            raise Damage("belongs to a study whose first record is lost")
        return study_id

    def _for_file(self, record: Record) -> Record:
        if creates_study(record):  # a repair can then tell whose records are whose
            return record | {"study_id": self._n_studies}
        if "trial_id" in record:
            return record | {"trial_id": list(self._shown_trials)[record["trial_id"]]}
        return record


class _Feed(TrialFeed):
    def __init__(self, lines: Lines, storage: JournalStorage, study_id: int) -> None:
        super().__init__(storage, study_id)
        self._lines, self._n_given = lines, 0

    def new_rows(self) -> list[TrialRow]:
        rows = super().new_rows()
        places = self._lines.evaluations[self._study_id][self._n_given :]
        self._n_given += len(places)
        with self._lines.opened() as file:
            assert file is not None
            for offset, line_number in places:
                file.seek(offset)
                try:
                    record = json.loads(file.readline())
                    cost = sum(record["values"]) if record.get("values") else record["value"]
                    rows.append(TrialRow(cost, record["user_attrs"], record.get("params", {})))
                except (ValueError, KeyError):
                    raise DamagedJournal(self._lines.path, line_number, "is not a whole trial") from None
        return rows

    def skip(self) -> int:
        found = len(super().new_rows()) + len(self._lines.evaluations[self._study_id]) - self._n_given
        self._n_given = len(self._lines.evaluations[self._study_id])
        return found


class JournalFile(Backend):
    storage: JournalStorage

    def __init__(self, location: str, create: bool) -> None:
        super().__init__(location)
        require_file(path := Path(location), create)
        self._lines = Lines(path)
        with self.explained():
            require_journal(path)
            try:
                self.storage = JournalStorage(self._lines)
            except InputError:
                raise
            except (KeyError, TypeError, ValueError, AttributeError, AssertionError):  # a line that has no seal
                raise DamagedJournal(path, self._lines.n_lines, "is not one of Optuna's records") from None

    def studies(self) -> dict[str, Attributes]:
        """Optuna's own list would copy every attribute."""
        with self.explained():
            self._catch_up()
            return {name: self.storage.get_study_user_attrs(id_) for id_, name in list(self._lines.study_names.items())}

    def feed(self, study_id: int) -> TrialFeed:
        return _Feed(self._lines, self.storage, study_id)

    def add_trials(self, study_id: int, rows: Sequence[TrialRow], distributions: Distributions) -> None:
        now = datetime.now(UTC).isoformat(timespec="seconds")
        head = {"op_code": records_by_optuna()[1]["op_code"], "worker_id": "offsetlab", "study_id": study_id}
        head |= {"datetime_start": now, "datetime_complete": now}
        records, encoded = [], dict[str, str]()
        for row in rows:
            costs = {"value": None, "values": row.values} if "costs" in row.notes else {"value": row.cost}
            records.append(head | {"state": state_of(row), **costs, "user_attrs": row.notes})
            if row.constraints:
                records[-1] |= {"system_attrs": system_attributes(row)}
            if row.params:
                encoded = encoded or {name: distribution_to_json(values) for name, values in distributions.items()}
                records[-1] |= {"params": row.params, "distributions": encoded}
        self._lines.append_logs(records)
        self._catch_up()

    @contextmanager
    def _exclusive(self, study: str) -> Iterator[None]:
        self._catch_up()  # most of it before the lock, which others wait for
        with locked_journal(self._lines.path):
            self._catch_up()
            with self._lines.appending():
                yield

    def _catch_up(self) -> None:
        """Any question makes Optuna read what is new."""
        with suppress(KeyError):
            self.storage.get_study_name_from_id(-1)


@contextmanager
def locked_journal(path: Path) -> Iterator[None]:
    """Optuna locks beside the name that it was given, which may be a link."""
    with ExitStack() as stack:
        for name in sorted({path.parent.resolve() / path.name, path.resolve()}):
            stack.enter_context(locked(name.with_name(f"{name.name}.lock")))
        yield


def require_journal(path: Path) -> None:
    """Even a damaged one has a record in its first two lines, unless it has only just been begun."""
    if path.exists():
        with open(path, "rb") as file:
            first, second = (file.readline(_FIRST_BYTES) for _ in range(2))
        if not (_BEGINS in first + second or _BEGINS.startswith(first.lstrip(b" "))):
            raise InputError(f"{path}: is not an Optuna journal; name another file as the storage")
