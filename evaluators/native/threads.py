"""Work shared among threads. The kernel releases the interpreter's lock, so Python can go on beside it."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from typing import TypeVar

A = TypeVar("A")
R = TypeVar("R")


@lru_cache(maxsize=4)
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits a pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="offsetlab")


def share(work: Callable[[int], None], pieces: range, threads: int) -> None:
    """The calling thread takes part, and never waits for one that has not begun. So it may be one of the pool's."""
    left = iter(pieces)

    def take_pieces() -> None:
        for piece in left:
            work(piece)

    helpers = [_pool(threads, os.getpid()).submit(take_pieces) for _ in range(min(threads, len(pieces)) - 1)]
    try:
        take_pieces()
    finally:
        list(left)  # after an interrupt, leave the other threads nothing more to take
    for helper in helpers:
        if not helper.cancel():
            helper.result()


def ahead(work: Callable[[A], R], arguments: Iterable[A], threads: int, most: int) -> Iterator[R]:
    """As `map`. The calling thread makes the next arguments meanwhile, until `most` are waiting or under way."""
    if threads == 1 or most == 1:
        yield from map(work, arguments)
        return
    under_way = deque[Future[R]]()
    try:
        for argument in arguments:
            under_way.append(_pool(threads, os.getpid()).submit(work, argument))
            if len(under_way) >= most:
                yield under_way.popleft().result()
        while under_way:
            yield under_way.popleft().result()
    finally:
        for future in under_way:
            future.cancel()
