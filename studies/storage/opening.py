"""The kind of storage that a path or a URL names."""

from contextlib import closing
from pathlib import Path

import optuna

from blackbox.errors import InputError
from studies.secrets import masked
from studies.storage.backends import Backend
from studies.storage.journal import JournalFile

SQLITE_ENDINGS = (".db", ".sqlite", ".sqlite3")


def open_backend(storage: str | Path, create: bool = True) -> closing[Backend]:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    if "://" in str(storage) or Path(storage).suffix.lower() in SQLITE_ENDINGS:
        return closing(_database(str(storage), create))
    return closing(Backend("memory") if storage == "memory" else JournalFile(str(storage), create))


def _database(location: str, create: bool) -> Backend:
    from studies.storage.databases import Postgres, Sqlite

    scheme, is_url, rest = location.partition("://")
    scheme = scheme.lower().partition("+")[0]
    if not is_url:
        return Sqlite(location, Path(location), create)
    if scheme in ("postgresql", "postgres"):
        return Postgres(location, create)
    if scheme == "sqlite" and rest[1:]:
        return Sqlite(location, Path(rest[1:].partition("?")[0]), create)
    raise InputError(f"{masked(location)}: use a path, sqlite:///PATH, postgresql://... or memory as the storage")


def journal_path(storage: str | Path) -> Path:
    if storage == "memory" or "://" in str(storage) or Path(storage).suffix.lower() in SQLITE_ENDINGS:
        raise InputError(f"{masked(str(storage))}: is not a journal file; restore a database with its own tools")
    return Path(storage)
