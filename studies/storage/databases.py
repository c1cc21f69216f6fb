"""Storage in SQLite and PostgreSQL. SQLAlchemy is slow to import, so other storages do without this module."""

import hashlib
import importlib.util
import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import sqlalchemy
from optuna.storages import RDBStorage, get_storage

from blackbox.errors import InputError, OffsetlabError
from studies.locks import locked
from studies.storage.backends import Backend, gone, require_file

_POSTGRES_OPTIONS = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 30_000}
# These tell Optuna's database from another program's.
_OPTUNA_TABLES = {"studies", "trials", "version_info", "alembic_version"}
# No study can have this name, so its lock is free for making the tables.
_TABLES = ""


class _Database(Backend):
    faults = (*Backend.faults, sqlalchemy.exc.SQLAlchemyError, sqlite3.Error, json.JSONDecodeError)

    def _open(self, url: str, options: dict[str, Any], create: bool) -> None:
        """Optuna would add its tables to any database, also to read it."""
        self._engine = sqlalchemy.create_engine(url, **options)
        # Two processes must not both make the tables.
        with self.explained(), self._exclusive(_TABLES) if create else nullcontext():
            self._connect(url, options, is_new=not self._has_tables(create))

    def _has_tables(self, create: bool) -> bool:
        inspector = sqlalchemy.inspect(self._engine)
        tables = set(inspector.get_table_names())
        columns = inspector.get_columns("studies") if "studies" in tables else []
        has_studies = any(column["name"] == "study_name" for column in columns)
        if has_studies and tables >= _OPTUNA_TABLES:
            return True
        if not create or (not has_studies and self._is_anothers(tables)):
            raise InputError(f"{self.label}: is not an Optuna database; name another as the storage")
        return False

    def _is_anothers(self, tables: set[str]) -> bool:
        return bool(tables)

    def _connect(self, url: str, options: dict[str, Any], is_new: bool) -> None:
        try:
            storage = RDBStorage(url, engine_kwargs=dict(options), skip_table_creation=not is_new)
        except RuntimeError as error:
            if "storage upgrade" not in str(error):
                raise InputError(f"{self.label}: was made by a later Optuna; run pip install -U optuna") from None
            raise InputError(
                f"{self.label}: was made by an older Optuna; keep a copy, and run optuna storage upgrade --storage URL"
            ) from None
        self.storage, self._optuna_engine = get_storage(storage), storage.engine

    def close(self) -> None:
        self._engine.dispose()
        self._optuna_engine.dispose()

    def _failure(self, cause: BaseException) -> OffsetlabError:
        if isinstance(cause, json.JSONDecodeError) or type(cause) is sqlite3.DatabaseError:
            return self._damaged(str(cause))
        return super()._failure(cause)

    def _damaged(self, fault: str) -> InputError:
        return InputError(f"{self.label}: is damaged, or no database ({fault}); restore it from a copy")


class Sqlite(_Database):
    def __init__(self, location: str, path: Path, create: bool) -> None:
        super().__init__(location)
        require_file(path, create)
        self._path = path.resolve()
        # A URL would give % and ? a meaning, so the file is opened by its path.
        connect = partial(sqlite3.connect, self._path, timeout=60, check_same_thread=False)
        with self.explained(), closing(connect()) as connection:
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise self._damaged(verdict.splitlines()[-1])
        self._identity = self._path.stat()
        self._open("sqlite:///unused", {"creator": connect}, create)

    @contextmanager
    def _exclusive(self, study: str) -> Iterator[None]:
        if not (self._path.exists() and os.path.samestat(self._path.stat(), self._identity)):
            raise gone(self._path)
        with locked(self._path.with_name(f"{self._path.name}.lock")):
            yield


class Postgres(_Database):
    def __init__(self, location: str, create: bool) -> None:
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
        self._open(url, {"connect_args": _POSTGRES_OPTIONS}, create)

    def _is_anothers(self, tables: set[str]) -> bool:
        """A server's database may be shared, as long as no name clashes."""
        return bool(tables & _OPTUNA_TABLES)

    @contextmanager
    def _exclusive(self, study: str) -> Iterator[None]:
        """An advisory lock, which the server drops with the transaction or the connection."""
        key = int.from_bytes(hashlib.sha256(study.encode()).digest()[:8], signed=True)
        with self._engine.begin() as connection:
            connection.execute(sqlalchemy.select(sqlalchemy.func.pg_advisory_xact_lock(key)))
            yield
