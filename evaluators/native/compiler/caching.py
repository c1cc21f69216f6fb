"""Numba's cache of machine code. It may be read-only, full, another user's or damaged, and none of that stops a run."""

import hashlib
import io
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import caching

from evaluators.native.compiler.compiling import OPTIONS, WholeCompiler

log = logging.getLogger("offsetlab")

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


class Cache:
    works = True

    def compiled(self, decorator: Callable[..., Any], function: Callable[..., Any], signature: Any, **own: Any) -> Any:
        """With all its steps inlined. `decorator` is `njit` or `cfunc`."""
        options = OPTIONS | own | {"pipeline_class": WholeCompiler}
        if self.works:
            try:
                with _checked_files():
                    return decorator(signature, cache=True, **options)(function)
            except (RuntimeError, OSError) as error:
                self.works = False
                log.warning(
                    "The compiled simulation cannot be cached (%s), so each process compiles it again. Set "
                    "NUMBA_CACHE_DIR to an empty folder that you can write.",
                    getattr(error, "strerror", None) or "no folder for it can be used",
                )
        return decorator(signature, **options)(function)
