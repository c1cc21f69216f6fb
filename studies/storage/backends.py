"""What every storage offers, and the two that need no database: memory and a journal file."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import optuna
from optuna.storages import BaseStorage, InMemoryStorage, JournalStorage
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial

from blackbox.errors import InputError, OffsetlabError
from blackbox.formats.files import make_folder
from studies.interrupts import deferred
from studies.secrets import masked, without_password_of
from studies.storage.appender import Appender
from studies.storage.journal import Journal
from studies.storage.locks import LockFile, lock_folder

# A writer that was killed a moment ago may not have let go yet.
LOCK_WAIT_S = 2


class StorageError(OffsetlabError):
    """Nothing more can be stored, so no further work should begin."""


class Ledger:
    """One study's attributes and trials, for its only writer."""

    def __init__(self, storage: BaseStorage, study_id: int, require_lock: Callable[[], None]) -> None:
        self.storage, self.study_id, self._require_lock = storage, study_id, require_lock

    def add_trials(self, trials: Sequence[FrozenTrial]) -> None:
        self._require_lock()
        for trial in trials:
            self.storage.create_new_trial(self.study_id, trial)

    def flush(self) -> None:
        """Make what was written so far last."""


class _JournalLedger(Ledger):
    def __init__(self, journal: Journal, study_id: int, require_lock: Callable[[], None]) -> None:
        super().__init__(JournalStorage(journal), study_id, require_lock)
        self._journal, journal.buffered = journal, True

    def add_trials(self, trials: Sequence[FrozenTrial]) -> None:
        self._require_lock()
        self._journal.append_trials(trials)

    def flush(self) -> None:
        self._journal.flush()


class Backend:
    """In memory. `catalogue` need not show trials; a study's ledger does."""

    catalogue: BaseStorage
    faults: tuple[type[Exception], ...] = OSError, optuna.exceptions.StorageInternalError

    def __init__(self, location: str) -> None:
        self._location, self.label = location, masked(location)
        self.catalogue = InMemoryStorage()

    @contextmanager
    def ledger(self, study: str) -> Iterator[Ledger]:
        """The study of that name, which is created if need be, for this process alone."""
        with self._only_writer(study) as require_lock:
            with self.explained():
                try:
                    study_id = self.catalogue.get_study_id_from_name(study)
                except KeyError:
                    study_id = self.catalogue.create_new_study([StudyDirection.MINIMIZE], study)
                ledger = self._ledger(study_id, study, require_lock)
            try:
                yield ledger
            finally:
                with deferred(), self.explained():
                    self._finish_writing()

    def close(self) -> None:
        """Let go of any connection or thread."""

    def _ledger(self, study_id: int, study: str, require_lock: Callable[[], None]) -> Ledger:
        return Ledger(self.catalogue, study_id, require_lock)

    def _finish_writing(self) -> None:
        """Wait for what is being written in the background."""

    @contextmanager
    def _only_writer(self, study: str) -> Iterator[Callable[[], None]]:
        """Yields a function that raises if the lock has been lost."""
        yield lambda: None

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except self.faults as error:
            cause = error.__cause__ if isinstance(error, optuna.exceptions.StorageInternalError) else error
            said = getattr(cause, "strerror", None) or str(getattr(cause, "orig", cause)).strip().split("\n")[0]
            raise StorageError(
                f"{self.label}: the storage failed ({without_password_of(self._location, said)}). What it holds is "
                "intact; check the free space, the rights or the server, and run again or resume"
            ) from None

    def _busy(self, study: str) -> InputError:
        return InputError(f"{self.label}: another process is running study {study}; stop it, or use another name")


class FileBackend(Backend):
    def __init__(self, location: str, path: Path, create: bool) -> None:
        super().__init__(location)
        self._path = path
        if path.is_dir():
            raise InputError(f"{self.label}: is a folder; name a file as the storage")
        if not create and not path.exists():
            raise InputError(f"{self.label}: there is no such storage; check the path, or give --storage")
        make_folder(path.parent)
        self._locks = lock_folder(path)

    @contextmanager
    def _only_writer(self, study: str) -> Iterator[Callable[[], None]]:
        lock = LockFile(self._locks / f"{digest(study).hex()}.study", self._locks)

        def require_lock() -> None:
            if not lock.is_held:
                raise StorageError(
                    f"{self.label}: this process has lost its lock on study {study}, and another may have taken it "
                    "over. What was stored is intact; see `offsetlab list`, and resume"
                )

        with self.explained():
            if not lock.acquire(LOCK_WAIT_S):
                raise self._busy(study)
        with lock.kept():
            yield require_lock


class JournalFile(FileBackend):
    def __init__(self, location: str, create: bool) -> None:
        super().__init__(location, Path(location), create)
        self._appender = Appender(self._path)
        with self.explained():
            self._whole = Journal(self._path, self._appender)
            self.catalogue = JournalStorage(self._whole)

    def close(self) -> None:
        self._appender.close()

    def _ledger(self, study_id: int, study: str, require_lock: Callable[[], None]) -> Ledger:
        return _JournalLedger(self._whole.of_study(study_id, study), study_id, require_lock)

    def _finish_writing(self) -> None:
        self._appender.wait()


def digest(study: str) -> bytes:
    return hashlib.sha256(study.encode()).digest()[:8]
