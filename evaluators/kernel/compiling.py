"""Compiling with numba's cache where that works, and without it where it does not."""

import logging
import pickle
from collections.abc import Callable
from typing import Any

from numba import njit

log = logging.getLogger("offsetlab")


class Compiled:
    """A cache may be read-only, full, another user's or cut short. None of that should stop a run."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._uncached = self._dispatcher = njit(**options)(function)
        self._fault: Exception | None = None
        try:
            self._dispatcher = njit(cache=True, **options)(function)
        except (RuntimeError, OSError) as error:
            self._fault = error

    def __call__(self, *arguments: Any) -> Any:
        if self._fault:
            self._warn(self._fault)
        try:
            return self._dispatcher(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError) as error:  # raised before the function runs
            self._warn(error)
            if not self._dispatcher.signatures:  # it failed to load, rather than to save what it had compiled
                self._dispatcher = self._uncached
            return self._dispatcher(*arguments)

    def _warn(self, error: Exception) -> None:
        self._fault = None
        log.warning(
            "The compiled simulation cannot be cached (%s), so each process compiles it again. Set NUMBA_CACHE_DIR "
            "to an empty folder that you can write.",
            getattr(error, "strerror", None) or "no folder for it can be used",
        )
