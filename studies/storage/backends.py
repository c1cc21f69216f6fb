"""The kinds of storage behind one face: memory, a journal file, SQLite and PostgreSQL."""

import hashlib
import importlib.util
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import optuna
import sqlalchemy
from filelock import FileLock, Timeout
from optuna.storages import BaseStorage, InMemoryStorage, JournalStorage, RDBStorage
from optuna.trial import FrozenTrial

from blackbox.errors import InputError, OffsetlabError
from blackbox.formats.files import make_folder
from studies.secrets import masked, without_password_of
from studies.storage.journal import Journal, lock_path

# A writer that was killed a moment ago may not have let go yet.
LOCK_WAIT_S = 2
_POSTGRES_OPTIONS = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 30_000}


class StorageError(OffsetlabError):
    """Nothing more can be stored, so no further work should begin."""


class Backend:
    """In memory. `catalogue` need not show trials; `trials_of` does."""

    catalogue: BaseStorage

    def __init__(self, location: str) -> None:
        self._location, self.label = location, masked(location)
        self.catalogue = InMemoryStorage()

    def trials_of(self, study_id: int, study: str) -> BaseStorage:
        return self.catalogue

    def add_trials(self, study_id: int, trials: Sequence[FrozenTrial]) -> None:
        for trial in trials:
            self.catalogue.create_new_trial(study_id, trial)

    def flush(self) -> None:
        """Make what was written so far last."""

    def close(self) -> None:
        """Let go of any connection."""

    @contextmanager
    def only_writer(self, study: str) -> Iterator[None]:
        yield

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlalchemy.exc.SQLAlchemyError, optuna.exceptions.StorageInternalError) as error:
            cause = error.__cause__ if isinstance(error, optuna.exceptions.StorageInternalError) else error
            said = getattr(cause, "strerror", None) or str(getattr(cause, "orig", cause)).strip().split("\n")[0]
            raise StorageError(
                f"{self.label}: the storage failed ({without_password_of(self._location, said)}). What it holds is "
                "intact; check the free space, the rights or the server, and run again or resume"
            ) from None

    def _busy(self, study: str) -> InputError:
        return InputError(f"{self.label}: another process is running study {study}; stop it, or use another name")


class _File(Backend):
    def __init__(self, location: str, path: Path, create: bool) -> None:
        super().__init__(location)
        self._path = path
        if path.is_dir():
            raise InputError(f"{self.label}: is a folder; name a file as the storage")
        if not create and not path.exists():
            raise InputError(f"{self.label}: there is no such storage; check the path, or give --storage")
        make_folder(path.parent)

    @contextmanager
    def only_writer(self, study: str) -> Iterator[None]:
        lock = FileLock(lock_path(self._path, _digest(study).hex()))
        with self.explained():
            try:
                lock.acquire(LOCK_WAIT_S)
            except Timeout:
                raise self._busy(study) from None
        try:
            yield
        finally:
            lock.release()


class _JournalFile(_File):
    def __init__(self, location: str, create: bool) -> None:
        super().__init__(location, Path(location), create)
        with self.explained():
            self._whole = Journal(self._path)
            self.catalogue = JournalStorage(self._whole)

    def trials_of(self, study_id: int, study: str) -> BaseStorage:
        self._journal = self._whole.of_study(study_id, study)
        storage = JournalStorage(self._journal)
        self._journal.buffered = True
        return storage

    def add_trials(self, study_id: int, trials: Sequence[FrozenTrial]) -> None:
        self._journal.append_trials(trials)

    def flush(self) -> None:
        self._journal.flush()


class _Sqlite(_File):
    catalogue: RDBStorage

    def __init__(self, location: str, path: Path, create: bool) -> None:
        super().__init__(location, path, create)
        with self.explained(), FileLock(lock_path(path, "append")):  # two processes must not both make the tables
            self.catalogue = RDBStorage(f"sqlite:///{path}", engine_kwargs={"connect_args": {"timeout": 60}})

    def close(self) -> None:
        self.catalogue.engine.dispose()


class _Postgres(Backend):
    catalogue: RDBStorage

    def __init__(self, location: str) -> None:
        super().__init__(location)
        if importlib.util.find_spec("psycopg") is None:
            raise InputError("PostgreSQL needs offsetlab's postgres extra; add it with: pip install 'psycopg[binary]'")
        url = "postgresql+psycopg://" + location.partition("://")[2]
        try:
            readable = "@" not in (sqlalchemy.make_url(url).host or "")
        except (ValueError, sqlalchemy.exc.ArgumentError):
            readable = False
        if not readable:
            raise InputError(
                f"{self.label}: is not a valid URL; write postgresql://USER:PASSWORD@HOST/DB, with @ as %40"
            )
        with self.explained():
            self.catalogue = RDBStorage(url, engine_kwargs={"connect_args": _POSTGRES_OPTIONS})

    def close(self) -> None:
        self.catalogue.engine.dispose()

    @contextmanager
    def only_writer(self, study: str) -> Iterator[None]:
        """An advisory lock, which the server drops with the connection."""
        key = int.from_bytes(_digest(study), signed=True)
        with self.explained():
            self._holder = self.catalogue.engine.connect().execution_options(isolation_level="AUTOCOMMIT")
        try:
            with self.explained():
                self._holder.execute(sqlalchemy.text(f"SET lock_timeout = '{LOCK_WAIT_S}s'"))
                try:
                    self._holder.execute(sqlalchemy.select(sqlalchemy.func.pg_advisory_lock(key)))
                except sqlalchemy.exc.OperationalError as error:
                    raise (error if error.connection_invalidated else self._busy(study)) from None
            yield
        finally:
            with suppress(sqlalchemy.exc.SQLAlchemyError):
                self._holder.invalidate()

    def flush(self) -> None:
        self._holder.execute(sqlalchemy.select(1))  # after a restart of the server, the lock is gone too


def _digest(study: str) -> bytes:
    return hashlib.sha256(study.encode()).digest()[:8]


@contextmanager
def open_backend(storage: str | Path, create: bool = True) -> Iterator[Backend]:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    location = str(storage)
    scheme, is_url, rest = location.partition("://")
    scheme, backend = scheme.lower().partition("+")[0], Backend(location)
    if is_url and scheme in ("postgresql", "postgres"):
        backend = _Postgres(location)
    elif is_url and scheme == "sqlite" and rest[1:]:
        backend = _Sqlite(location, Path(rest[1:].partition("?")[0]), create)
    elif is_url:
        raise InputError(f"{masked(location)}: use a path, sqlite:///PATH, postgresql://... or memory as the storage")
    elif Path(location).suffix.lower() in (".db", ".sqlite", ".sqlite3"):
        backend = _Sqlite(location, Path(location), create)
    elif storage != "memory":
        backend = _JournalFile(location, create)
    try:
        yield backend
    finally:
        backend.close()
