"""Optuna's journal file, written in batches and safe against a kill or a full disk."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from optuna.distributions import distribution_to_json
from optuna.storages.journal import BaseJournalBackend
from optuna.trial import FrozenTrial

from blackbox.errors import InputError
from studies.storage.appender import Appender, blank

_BEGINS = b'{"op_code"'
# A torn first line that was blanked may be as long as a study's name.
_FIRST_BYTES = 10_000
_HEAD = re.compile(rb' *\{"op_code": ?(\d+), ?"worker_id": ?"[^"]*", ?(?:"study_id": ?(\d+))?')
# Operations below these create or delete a study. Those above change a trial, which we never do.
_SET_ATTRIBUTE, _CREATE_TRIAL = 2, 4


class Journal(BaseJournalBackend):
    """Shows Optuna either one study in full or all without their trials, so a long file opens quickly."""

    def __init__(self, path: Path, appender: Appender, study_id: int | None = None) -> None:
        self._path, self._appender, self._study_id = path, appender, study_id
        self._offset = self._line = 0
        self._unread: list[dict[str, Any]] = []
        self._unwritten: list[dict[str, Any]] = []
        self._creations: list[tuple[dict[str, Any], int, int]] = []  # and deletions, with where each ends
        # With the lock on a study, nothing that others write concerns us, and writes can wait for `flush`.
        self.buffered = False
        if path.exists():
            with open(path, "rb") as file:
                if not _BEGINS.startswith(file.read(_FIRST_BYTES).lstrip(b" ")[: len(_BEGINS)]):
                    raise InputError(f"{path}: is not an Optuna journal; name another file as the storage")

    def of_study(self, study_id: int, name: str) -> "Journal":
        """Reading begins where the study was created."""
        own = Journal(self._path, self._appender, study_id)
        first = [log.get("study_name") for log, *_ in self._creations].index(name)
        own._unread = [log for log, *_ in self._creations[: first + 1]]
        _, own._offset, own._line = self._creations[first]
        return own

    def read_logs(self, log_number_from: int) -> Iterator[dict[str, Any]]:
        """Optuna always asks for what it has not seen yet."""
        while self._unread:
            yield self._unread.pop(0)
        if self.buffered or not self._path.exists():
            return
        others_from = _CREATE_TRIAL if self._study_id is None else _SET_ATTRIBUTE
        with open(self._path, "rb") as file:
            file.seek(self._offset)
            for line in file:
                if not line.endswith(b"\n"):  # torn, or still being written
                    return
                head, log = _HEAD.match(line), None
                is_others = head and int(head[1]) >= others_from and (not head[2] or int(head[2]) != self._study_id)
                if not is_others or line.count(_BEGINS) > 1:
                    log = self._parsed(line)
                self._offset, self._line = self._offset + len(line), self._line + 1
                if log is None or (log["op_code"] >= others_from and log.get("study_id", -1) != self._study_id):
                    continue
                if log["op_code"] < _SET_ATTRIBUTE:
                    self._creations.append((log, self._offset, self._line))
                yield log

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        self._unwritten += logs
        if self.buffered:
            self._unread += logs
        else:
            self.flush()
            self._appender.wait()

    def append_trials(self, trials: Sequence[FrozenTrial]) -> None:
        """Finished trials that share their distributions. Optuna would encode those anew for each, and replay it."""
        shared = {name: distribution_to_json(own) for trial in trials[:1] for name, own in trial.distributions.items()}
        now = datetime.now(UTC).isoformat(timespec="microseconds")
        head: dict[str, Any] = {"op_code": _CREATE_TRIAL, "worker_id": "offsetlab", "study_id": self._study_id}
        head |= {"datetime_start": now, "datetime_complete": now, "distributions": shared}
        self._unwritten += [
            {**head, "state": trial.state, "value": trial.value, "params": trial.params, "user_attrs": trial.user_attrs}
            for trial in trials
        ]

    def flush(self) -> None:
        """Hand the logs to the appender, which writes them soon."""
        logs, self._unwritten = self._unwritten, []
        self._appender.add("".join(json.dumps(log, separators=(",", ":")) + "\n" for log in logs).encode())

    def _parsed(self, line: bytes) -> dict[str, Any]:
        """The log at the present offset. After a writer's death, Optuna adds its own to the line that was torn."""
        if line.lstrip(b" ").startswith(_BEGINS):
            with suppress(ValueError):
                return json.loads(line)
        with open(self._path, "rb") as file:  # it may have been mended while we read it
            file.seek(self._offset)
            line = file.read(len(line))
        for begin in re.finditer(re.escape(_BEGINS), line):
            with suppress(ValueError):
                log = json.loads(line[begin.start() :])
                with suppress(OSError), open(self._path, "r+b") as writable:
                    blank(writable, self._offset, begin.start())
                return log
        raise InputError(f"{self._path}, line {self._line + 1}: is damaged; restore the file, or remove that line")
