"""A time limit for a solver that may never call its search again."""

import ctypes
import sys
import threading
import time
import traceback
from collections.abc import Callable
from queue import Empty, SimpleQueue

from blackbox.errors import OffsetlabError
from strategies.search import Search, StopSearch

# Past its time limit, a solver has this long, and this share of the limit, to end.
GRACE_S, GRACE_SHARE = 3.0, 0.1
LOOK_S = 0.1


class SolverFailed(OffsetlabError):
    pass


def watched(strategy: Callable[[Search], None], search: Search) -> None:
    try:
        if search.options.time_limit is None:
            return strategy(search)
        _Watched(strategy, search).wait(search.options.time_limit)
    except SystemExit as error:
        raise SolverFailed(f"the solver tried to end the program, with {error.code!r}; let it return") from error


class _Watched:
    """The solver runs in a thread that can be left behind. Reports stay in the caller's, as they store the study."""

    def __init__(self, strategy: Callable[[Search], None], search: Search) -> None:
        self._strategy, self._search, self._report = strategy, search, search.on_report
        self._reports: SimpleQueue[Search | None] = SimpleQueue()  # None once the solver has ended
        self._answers: SimpleQueue[bool] = SimpleQueue()  # whether it may go on
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._solve, name="offsetlab-solver", daemon=True)

    def wait(self, limit_s: float) -> None:
        search = self._search
        search.on_report, active_at = self._relay, time.monotonic()
        self._thread.start()
        try:
            while self._is_running():
                if search.seconds < limit_s or search.scorer.is_waiting:
                    active_at = time.monotonic()
                elif time.monotonic() - active_at > GRACE_S + GRACE_SHARE * limit_s:
                    raise self._hanging()
        except BaseException:
            self._stop()
            raise
        finally:
            search.on_report = self._report
        if self._error is not None:
            raise self._error

    def _is_running(self) -> bool:
        try:
            search = self._reports.get(timeout=LOOK_S)
        except Empty:
            return True
        if search is not None:
            self._report(search)
            self._answers.put(True)
        return search is not None

    def _solve(self) -> None:
        try:
            self._strategy(self._search)
        except BaseException as error:
            self._error = error
        self._reports.put(None)

    def _relay(self, search: Search) -> None:
        self._reports.put(search)
        if not self._answers.get():
            raise StopSearch

    def _hanging(self) -> SolverFailed:
        frame = sys._current_frames().get(self._thread.ident or 0)
        stack = traceback.extract_stack(frame)
        place = f"{stack[-1].filename}, line {stack[-1].lineno}"
        error = SolverFailed(f"the solver hangs past its time limit, at {place}; let it call the search or return")
        error.add_note("The solver was here (most recent call last):\n" + "".join(stack.format()))
        return error

    def _stop(self) -> None:
        """A loop in Python would go on taking time from other work. A call that blocks ends when it returns."""
        self._answers.put(False)
        if self._thread.is_alive():
            thread = ctypes.c_ulong(self._thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(StopSearch))
        self._thread.join(GRACE_S if self._search.scorer.is_waiting else LOOK_S)
