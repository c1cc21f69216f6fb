"""Lock files, from `filelock`. They need no `flock`, which clusters' file systems often lack.

The lock of a process that has died is taken over soon on its own machine, and from others once its lease has ended.
"""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from blackbox.errors import InputError
from blackbox.formats.files import explained_writing, make_folder
from blackbox.log import log

# Optuna's own grace period.
STALE_S = 30.0
REFRESH_S, POLL_S, UNWRITTEN_S, NOTICE_S = 1.0, 0.002, 1.0, 4.0


class Busy(Exception):
    """A process that is alive holds the lock."""


@contextmanager
def locked(path: Path, waits_for_living: bool = True) -> Iterator[None]:
    """Optuna's journal takes the same name as its lock, so it and we keep each other out."""
    from filelock import SoftFileLease, Timeout

    lease = SoftFileLease(path, lease_duration=STALE_S, heartbeat_interval=REFRESH_S)
    seen, seen_at, has_told = None, time.monotonic(), False
    while True:
        marker = _marker(path)
        if marker != seen:
            if seen and marker and not waits_for_living:
                raise Busy
            seen, seen_at = marker, time.monotonic()
        waited_s = time.monotonic() - seen_at
        if waited_s > UNWRITTEN_S and _marked_if_empty(path):
            seen = None  # that is no sign of life
        # filelock would take Optuna's link over after two seconds, which a slow disk may need.
        if waited_s > STALE_S or not path.is_symlink():
            with suppress(Timeout):
                lease.acquire(blocking=False)
                break
        if waited_s > NOTICE_S and not has_told:
            log.warning("Waiting up to %.0f s for the lock %s, whose holder may have died.", STALE_S, path)
            has_told = True
        time.sleep(min(max(waited_s / 20, POLL_S), 0.2))
    try:
        yield
    finally:
        lease.release()


@contextmanager
def alone_in(folder: str | Path) -> Iterator[None]:
    """Two runs that wrote to one folder would leave the report of one beside the plan of the other."""
    with ExitStack() as stack:
        try:
            with explained_writing(Path(folder)):
                stack.enter_context(locked(make_folder(folder) / ".offsetlab.lock", waits_for_living=False))
        except Busy:
            raise InputError(
                f"{folder}: another command is writing its results there; wait for it, or choose another --out"
            ) from None
        yield


def _marker(path: Path) -> tuple[int, int] | None:
    """It changes with the holder, and with each of the holder's signs of life."""
    with suppress(FileNotFoundError):
        status = os.lstat(path)
        return status.st_ino, status.st_mtime_ns
    return None


def _marked_if_empty(path: Path) -> bool:
    """A kill can come between making the file and naming its holder. filelock takes over any but an empty one."""
    with suppress(OSError):
        if not path.is_symlink():
            with open(path, "r+b") as file:
                return not file.read(1) and bool(file.write(b"abandoned"))
    return False
