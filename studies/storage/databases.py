"""Storage in SQLite and PostgreSQL. SQLAlchemy is slow to import, so other storages do without this module."""

import importlib.util
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import sqlalchemy
from optuna.storages import RDBStorage

from blackbox.errors import InputError
from studies.storage.backends import LOCK_WAIT_S, Backend, FileBackend, digest
from studies.storage.locks import LockFile

_POSTGRES_OPTIONS = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 30_000}
_FAULTS = (*Backend.faults, sqlalchemy.exc.SQLAlchemyError)


class Sqlite(FileBackend):
    catalogue: RDBStorage
    faults = _FAULTS

    def __init__(self, location: str, path: Path, create: bool) -> None:
        super().__init__(location, path, create)
        # A URL would give % and ? a meaning, so the file is opened by its path.
        connect = partial(sqlite3.connect, path.absolute(), timeout=60, check_same_thread=False)
        with self.explained(), LockFile(self._locks / "tables", self._locks):  # two processes must not both make them
            self.catalogue = RDBStorage("sqlite:///unused", engine_kwargs={"creator": connect})

    def close(self) -> None:
        self.catalogue.engine.dispose()


class Postgres(Backend):
    catalogue: RDBStorage
    faults = _FAULTS
    _holder: sqlalchemy.Connection | None = None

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
        if self._holder:
            with suppress(sqlalchemy.exc.SQLAlchemyError):
                self._holder.invalidate()
        self.catalogue.engine.dispose()

    @contextmanager
    def _only_writer(self, study: str) -> Iterator[Callable[[], None]]:
        """An advisory lock, which the server drops with the connection. One holds those of all running cells."""
        key = int.from_bytes(digest(study), signed=True)
        with self.explained():
            if self._holder is None:
                self._holder = self.catalogue.engine.connect().execution_options(isolation_level="AUTOCOMMIT")
                self._holder.execute(sqlalchemy.text(f"SET lock_timeout = '{LOCK_WAIT_S}s'"))
            holder = self._holder
            try:
                holder.execute(sqlalchemy.select(sqlalchemy.func.pg_advisory_lock(key)))
            except sqlalchemy.exc.OperationalError as error:
                raise (error if error.connection_invalidated else self._busy(study)) from None
        try:
            yield lambda: holder.execute(sqlalchemy.select(1)).close()  # a restart of the server drops the lock too
        finally:
            with suppress(sqlalchemy.exc.SQLAlchemyError):
                holder.execute(sqlalchemy.select(sqlalchemy.func.pg_advisory_unlock(key)))
