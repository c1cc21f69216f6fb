"""Word from a task that is still running, for the client that sent it."""

import pickle
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any

from distributed import get_worker

from evaluators.cluster.worker_pool import WorkerPool

# A scheduler keeps the last events of each topic for good, so all clients share one.
TOPIC = "offsetlab"
_inboxes: dict[str, SimpleQueue[Any]] = {}


class Unwanted(BaseException):
    """The client has dropped the task, or has died."""


def send(channel: str, message: Any) -> None:
    """On a worker. Dask cannot stop a running task, so this is also where one stops."""
    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    if task is None or task.state == "cancelled":
        raise Unwanted
    worker.log_event(TOPIC, [channel, zlib.compress(pickle.dumps(message), 1)])


@contextmanager
def listening(pool: WorkerPool) -> Iterator[str]:
    """Yields a channel, whose messages go to the pool's inbox."""
    channel = uuid.uuid4().hex
    _inboxes[channel] = pool.inbox
    pool.client.subscribe_topic(TOPIC, _deliver)
    try:
        yield channel
    finally:
        del _inboxes[channel]


def _deliver(event: tuple[float, tuple[str, bytes]]) -> None:
    channel, packed = event[1]
    if (inbox := _inboxes.get(channel)) is not None:
        inbox.put(pickle.loads(zlib.decompress(packed)))
