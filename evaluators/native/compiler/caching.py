"""Numba's cache of machine code. It may be read-only, full, another user's or damaged, and none of that stops a run."""

import gc
import hashlib
import io
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba import njit, typeof
from numba.core import caching

from blackbox.log import log
from evaluators.native.compiler.compiling import OPTIONS, WholeCompiler, showing_progress

_DIGEST_BYTES = 32


class _CheckedFiles(caching.IndexDataCacheFile):
    """Each file ends in a checksum. Numba would run damaged machine code, and the process would crash."""

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        yield (buffer := io.BytesIO())
        with super()._open_for_write(path) as file:
            file.write(buffer.getvalue() + hashlib.sha256(buffer.getvalue()).digest())

    def _load_index(self) -> Any:
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None


def _is_whole(path: str) -> bool:
    with suppress(FileNotFoundError):
        content = Path(path).read_bytes()
        return hashlib.sha256(content[:-_DIGEST_BYTES]).digest() == content[-_DIGEST_BYTES:]
    return False


@contextmanager
def _checked_files() -> Iterator[None]:
    """Numba's decorators have no option for the class of their files."""
    usual, caching.IndexDataCacheFile = caching.IndexDataCacheFile, _CheckedFiles
    try:
        yield
    finally:
        caching.IndexDataCacheFile = usual


def digest_of(*packages: str) -> int:
    """Of all that is compiled into some packages' code: their sources, this folder's, and the numbers they import.

    Numba's cache watches only the file of the outermost function.
    """
    digest = hashlib.sha256()
    for name, module in sorted(sys.modules.items()):
        if name.startswith(tuple(f"{package}." for package in (*packages, __package__))):
            numbers = {key: value for key, value in vars(module).items() if isinstance(value, int | float)}
            digest.update(Path(str(module.__file__)).read_bytes() + repr(sorted(numbers.items())).encode())
    return int(digest.hexdigest()[:12], 16)


class Compiled:
    """A function with all its steps inlined. Its first call compiles it for those types, or loads it from the cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._lock = function, threading.Lock()
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        with self._lock:
            if self._compiled is None:
                with showing_progress(), _uncollected():
                    self._compiled = self._compile(tuple(map(typeof, arguments)))
        return self._compiled(*arguments)

    def _compile(self, signature: tuple[Any, ...]) -> Any:
        options = OPTIONS | {"pipeline_class": WholeCompiler, "nogil": True}
        try:
            with _checked_files():
                return njit(signature, cache=True, **options)(self._function)
        except (RuntimeError, OSError) as error:
            log.warning(
                "The compiled simulation cannot be cached (%s), so each process compiles it again. Set "
                "NUMBA_CACHE_DIR to an empty folder that you can write.",
                getattr(error, "strerror", None) or "no folder for it can be used",
            )
        return njit(signature, **options)(self._function)


@contextmanager
def _uncollected() -> Iterator[None]:
    """Compiling makes many objects that last, and looking through them for garbage takes a sixth of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
