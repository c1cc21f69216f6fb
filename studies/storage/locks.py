"""Lock files that need no `flock`, which clusters' file systems often lack, and that recover from a dead holder.

Optuna's journal locks in the same way, so it and we keep each other out.
"""

import logging
import os
import platform
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil

log = logging.getLogger("offsetlab")

# A holder that cannot be asked has died if its lock is this old. It is Optuna's own grace period.
STALE_S = 30.0
REFRESH_S = 1.0
POLL_S = 0.002
NOTICE_S = 3.0
_CLAIM = "claim-"


class _Holder(NamedTuple):
    text: str  # empty for Optuna's locks
    touched_ns: int

    @property
    def is_alive(self) -> bool | None:
        """None if it is not a process that we can see."""
        machine, *process = self.text.split()[:3] or [""]
        if machine != _machine() or len(process) < 2 or not process[0].isdigit():
            return None
        return _began(int(process[0])) == process[1]


class LockFile:
    """`folder` is for our own files, on the same file system as `path`."""

    def __init__(self, path: Path, folder: Path) -> None:
        token = uuid.uuid4().hex
        self._path, self._claim = path, folder / f"{_CLAIM}{token}"
        self._text = f"{_machine()} {os.getpid()} {_began(os.getpid())} {token}"

    @property
    def is_held(self) -> bool:
        return (holder := _holder_of(self._path)) is not None and holder.text == self._text

    def acquire(self, patience_s: float = float("inf")) -> bool:
        """Gives up after `patience_s`, but only on a holder that is known to be alive."""
        self._claim.parent.mkdir(exist_ok=True)
        began, first, told = time.monotonic(), None, False
        try:
            self._claim.write_text(self._text)
            while not self._take():
                if (holder := _holder_of(self._path)) is None:
                    continue
                first, waited_s, is_alive = first or holder, time.monotonic() - began, holder.is_alive
                # Both times are the file server's, whose clock may not be ours.
                if is_alive is False or self._claim.stat().st_mtime_ns - holder.touched_ns > STALE_S * 1e9:
                    if _holder_of(self._path) == holder:
                        self._path.unlink(missing_ok=True)
                    continue
                if waited_s > patience_s and (is_alive or holder != first):
                    return False
                if waited_s > NOTICE_S and holder == first and not told:
                    log.warning(
                        "Waiting up to %.0f s for the lock %s, whose holder may have died.", STALE_S, self._path
                    )
                    told = True
                time.sleep(POLL_S if holder != first else min(max(waited_s / 20, POLL_S), 0.2))
            return True
        finally:
            self._claim.unlink(missing_ok=True)

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Keep an acquired lock from looking stale, and release it in the end."""
        ended = threading.Event()

        def refresh() -> None:
            while not ended.wait(REFRESH_S):
                with suppress(OSError):
                    if self.is_held:
                        os.utime(self._path)

        try:
            threading.Thread(target=refresh, daemon=True).start()
            self._sweep()
            yield
        finally:
            ended.set()
            self.release()

    def release(self) -> None:
        with suppress(OSError):  # it will be found stale
            if self.is_held:
                self._path.unlink()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *unused: object) -> None:
        self.release()

    def _sweep(self) -> None:
        """Remove the claims of processes that were killed while they waited."""
        with suppress(OSError):
            for claim in self._claim.parent.glob(f"{_CLAIM}*"):
                if (holder := _holder_of(claim)) and holder.is_alive is False:
                    claim.unlink()

    def _take(self) -> bool:
        """A hard link makes the lock and names its holder in one step, also over NFS."""
        os.utime(self._claim)
        try:
            try:
                os.link(self._claim, self._path)
            except FileExistsError:
                raise
            except OSError:  # a file system without them
                with open(self._path, "x") as file:
                    file.write(self._text)
        except FileExistsError:
            return self.is_held  # NFS may say so of a request that it repeated
        return True


def lock_folder(storage: Path) -> Path:
    real = storage.resolve()
    return real.with_name(f".{real.name}.locks")


def _holder_of(path: Path) -> _Holder | None:
    try:
        if not path.is_symlink():
            # Opening it also makes NFS ask the server. If it has just become Optuna's link, that is not followed.
            with suppress(OSError), open(os.open(path, os.O_RDONLY | getattr(os, "O_NOFOLLOW", 0)), "rb") as file:
                return _Holder(file.read(500).decode(errors="replace"), os.fstat(file.fileno()).st_mtime_ns)
        return _Holder("", path.lstat().st_mtime_ns)
    except FileNotFoundError:
        return None


@cache
def _machine() -> str:
    """Equal for processes that can see each other. Containers and users may share a host name and still not."""
    parts = [platform.node()]
    with suppress(OSError):
        parts += [Path("/proc/sys/kernel/random/boot_id").read_text(), os.readlink("/proc/self/ns/pid")]
        parts.append(str(os.getuid()))
    return uuid.uuid5(uuid.NAMESPACE_OID, "".join(parts)).hex


def _began(pid: int) -> str | None:
    """Seconds after boot, which tell a process from a later one with its number. None if it has ended."""
    try:
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else f"{process.create_time() - psutil.boot_time():.2f}"
    except psutil.Error:
        return None
