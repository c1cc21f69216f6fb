"""The records of Optuna's journal, and how to tell their kinds."""

from functools import cache
from typing import Any

from optuna.storages import JournalStorage
from optuna.storages.journal import BaseJournalBackend
from optuna.study import StudyDirection

Record = dict[str, Any]


def creates_study(record: Record) -> bool:
    return "study_name" in record


def creates_trial(record: Record) -> bool:
    return "study_id" in record and "datetime_start" in record


def deletes_study(record: Record) -> bool:
    return record.keys() - {"seal"} == {"op_code", "worker_id", "study_id"}


class Recorder(BaseJournalBackend):
    """A journal in memory."""

    def __init__(self, records: list[Record]) -> None:
        self.records = records

    def read_logs(self, log_number_from: int) -> list[Record]:
        return self.records[log_number_from:]

    def append_logs(self, logs: list[Record]) -> None:
        self.records += logs


@cache
def records_by_optuna() -> tuple[Record, Record]:
    """A record that creates a study and one that creates a trial, as the installed Optuna writes them."""
    storage = JournalStorage(recorder := Recorder([]))
    storage.create_new_trial(storage.create_new_study([StudyDirection.MINIMIZE]))
    study, trial = recorder.records
    return study, trial
