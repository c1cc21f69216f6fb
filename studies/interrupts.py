"""Ctrl-C and SIGTERM: both stop a study, which is stored as far as it came."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from blackbox.interrupts import handled
from blackbox.scenario import Plan


class Interrupted(KeyboardInterrupt):
    """A study was stopped, and is stored as far as it came.

    `result` has its best plan so far, which is not judged. It is None if no plan was scored.
    """

    result: Any = None

    def __init__(self, study: str, storage: str, evaluations: int, best_cost: float, plan: Plan) -> None:
        super().__init__(f"study {study} is saved in {storage} after {evaluations} evaluations")
        self.study, self.storage, self.evaluations = study, storage, evaluations
        self.best_cost, self.plan = best_cost, plan


class ComparisonInterrupted(KeyboardInterrupt):
    """A comparison was stopped. Every cell is stored as far as it came."""

    def __init__(self, study: str, storage: str) -> None:
        super().__init__(f"comparison {study} is saved in {storage}")
        self.study, self.storage = study, storage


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
