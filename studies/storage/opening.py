"""The kind of storage that a path or a URL names."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import optuna

from blackbox.errors import InputError
from studies.secrets import masked
from studies.storage.backends import Backend
from studies.storage.journal import JournalFile

SQLITE_ENDINGS = (".db", ".sqlite", ".sqlite3")


def _databases() -> ModuleType:
    from studies.storage import databases

    return databases


@contextmanager
def open_backend(storage: str | Path, create: bool = True) -> Iterator[Backend]:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    location = str(storage)
    scheme, is_url, rest = location.partition("://")
    scheme, backend = scheme.lower().partition("+")[0], Backend(location)
    if is_url and scheme in ("postgresql", "postgres"):
        backend = _databases().Postgres(location, create)
    elif is_url and scheme == "sqlite" and rest[1:]:
        backend = _databases().Sqlite(location, Path(rest[1:].partition("?")[0]), create)
    elif is_url:
        raise InputError(f"{masked(location)}: use a path, sqlite:///PATH, postgresql://... or memory as the storage")
    elif Path(location).suffix.lower() in SQLITE_ENDINGS:
        backend = _databases().Sqlite(location, Path(location), create)
    elif storage != "memory":
        backend = JournalFile(location, create)
    try:
        yield backend
    finally:
        backend.close()


def journal_path(storage: str | Path) -> Path:
    if storage == "memory" or "://" in str(storage) or Path(storage).suffix.lower() in SQLITE_ENDINGS:
        raise InputError(f"{masked(str(storage))}: is not a journal file; restore a database with its own tools")
    return Path(storage)
