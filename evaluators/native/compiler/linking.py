"""The kernel as a main function and parts, which two processes compile side by side."""

import gc
import importlib
import inspect
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from subprocess import DEVNULL, PIPE, Popen, TimeoutExpired
from typing import Any

from numba import njit, typeof
from numba.core import event

from evaluators.cores import available_cores
from evaluators.native.compiler.caching import Cache
from evaluators.native.compiler.compiling import showing_progress
from evaluators.native.compiler.parts import PARTS, Kinds, link_parts

# The longest wait for the other process.
HELPER_S = 120


class Linked:
    """It is compiled, or loaded from the cache, for the types of the first call. `digest` is of all its sources."""

    def __init__(self, main: Callable[..., Any], digest: int) -> None:
        self._main, self._digest, self._lock = main, digest, threading.Lock()
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        with self._lock:
            self._compiled = self._compiled or self._link(arguments)
        return self._compiled(*arguments)

    def _link(self, arguments: tuple[Any, ...]) -> Any:
        kinds, cache = dict(zip(inspect.signature(self._main).parameters, map(typeof, arguments))), Cache()
        with showing_progress(), _uncollected():
            with _Helper(kinds, self._digest, cache).at_hand():
                main = cache.compiled(njit, self._main, tuple(kinds.values()), nogil=True)
            self._parts = link_parts(kinds, self._digest, cache)
        return main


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


class _Helper(event.Listener):
    """A process that compiles the parts into the cache, once the main function has been missed there.

    Whatever it fails to do is done afterwards, here.
    """

    def __init__(self, kinds: Kinds, digest: int, cache: Cache) -> None:
        self._work, self._cache, self._is_wanted = (kinds, digest), cache, available_cores() > 1
        self._process: Popen[bytes] | None = None

    @contextmanager
    def at_hand(self) -> Iterator[None]:
        try:
            with event.install_listener("numba:compile", self):
                yield
            if self._process:
                with suppress(TimeoutExpired):
                    self._process.wait(HELPER_S)
        finally:
            if self._process:
                self._process.kill()
                self._process.wait()

    def on_start(self, _: Any) -> None:
        is_wanted, self._is_wanted = self._is_wanted and self._cache.works, False
        if is_wanted:
            command = [sys.executable, "-P", "-c", f"import {__name__} as own; own.help_parent()"]
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
            with suppress(OSError):
                self._process = Popen(
                    command,
                    stdin=PIPE,
                    stdout=DEVNULL,
                    stderr=DEVNULL,
                    env=environment,
                )
                assert self._process.stdin
                with self._process.stdin as pipe:
                    pickle.dump(([function.__module__ for function in PARTS], *self._work), pipe)

    def on_end(self, _: Any) -> None:
        pass


def help_parent() -> None:
    modules, kinds, digest = pickle.load(sys.stdin.buffer)
    for module in modules:
        importlib.import_module(module)
    with _uncollected():
        link_parts(kinds, digest, Cache())
    os._exit(0)  # the parent is waiting, and tidying up would take a while
