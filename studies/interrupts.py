"""Ctrl-C and SIGTERM: both stop a study, and neither may cut a write in two."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from blackbox.scenario.controllers import Plan


class Interrupted(KeyboardInterrupt):
    """A study was stopped, and is stored as far as it came.

    `result` has its best plan so far, which is not judged. It is None if no plan was scored.
    """

    result: Any = None

    def __init__(self, study: str, storage: str, evaluations: int, best_cost: float, plan: Plan) -> None:
        super().__init__(f"study {study} is saved in {storage} after {evaluations} evaluations")
        self.study, self.storage, self.evaluations = study, storage, evaluations
        self.best_cost, self.plan = best_cost, plan


@contextmanager
def handled(handler: Callable[[int, Any], None], *numbers: int) -> Iterator[None]:
    """Only the main thread gets signals, and only it may set their handlers."""
    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if in_main}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, signal.SIG_DFL if old is None else old)


@contextmanager
def remembered() -> Iterator[Callable[[], None]]:
    """SIGTERM interrupts as Ctrl-C does. Yields a check that raises either again.

    Python drops an exception that is raised in a finalizer or in a callback of the garbage collector.
    """
    caught: list[int] = []

    def interrupt(number: int, frame: Any) -> None:
        caught.append(number)
        raise KeyboardInterrupt

    def check() -> None:
        if caught:
            raise KeyboardInterrupt

    numbers = [signal.SIGTERM]
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a program's own handler stays
        numbers.append(signal.SIGINT)
    with handled(interrupt, *numbers):
        yield check


@contextmanager
def deferred() -> Iterator[None]:
    caught: list[int] = []
    with handled(lambda number, frame: caught.append(number), signal.SIGINT, signal.SIGTERM):
        yield
    if caught:
        signal.raise_signal(caught[0])
