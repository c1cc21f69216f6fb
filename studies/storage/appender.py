"""Adding lines to a journal under Optuna's lock, from a thread, so that a search never waits for another writer."""

import os
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from studies.storage.locks import LockFile, lock_folder


class Appender:
    """After a failure nothing more is written, so the file never has a gap."""

    def __init__(self, path: Path) -> None:
        self._path, self._waiting, self._thread = path, deque[bytes](), ThreadPoolExecutor(1, "offsetlab-journal")
        self._latest: Future[None] | None = None
        self._failure: OSError | None = None
        # Optuna locks beside the name that it was given, which may be a link.
        names = sorted({path.parent.resolve() / path.name, path.resolve()})
        self._locks = [LockFile(name.with_name(f"{name.name}.lock"), lock_folder(path)) for name in names]

    def add(self, lines: bytes) -> None:
        self._check()
        self._waiting.append(lines)
        self._latest = self._thread.submit(self._write_waiting)

    def wait(self) -> None:
        if self._latest:
            self._latest.result()
        self._check()

    def close(self) -> None:
        self._thread.shutdown()

    def _check(self) -> None:
        if self._failure:
            raise self._failure

    def _write_waiting(self) -> None:
        if self._failure or not self._waiting:
            return
        try:
            with ExitStack() as held:
                for lock in self._locks:
                    held.enter_context(lock)
                _append(self._path, b"".join(self._waiting.popleft() for _ in range(len(self._waiting))))
            with open(self._path, "ab") as file:  # the disk is slow, and others need not wait for it
                os.fsync(file.fileno())
        except OSError as error:
            self._failure = error


def _append(path: Path, lines: bytes) -> None:
    with open(path, "ab", buffering=0) as file:
        _blank_torn_line(path)
        try:
            rest = memoryview(lines)
            while rest:
                rest = rest[file.write(rest) :]
        except OSError:
            _blank_torn_line(path)
            raise


def blank(file: BinaryIO, start: int, count: int) -> None:
    """JSON ignores spaces. Cutting the file instead would move the lines that others are reading or adding."""
    file.seek(start)
    file.write(b" " * count)


def _blank_torn_line(path: Path) -> None:
    with open(path, "r+b") as file:
        size = end = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(end - 4096, 0))
            if (place := file.read(end - start).rfind(b"\n")) >= 0:
                end = start + place + 1
                break
            end = start
        blank(file, end, size - end)
