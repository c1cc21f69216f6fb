"""The order in which a process takes cells, so that several processes on one comparison mostly take different ones."""

from collections import deque
from collections.abc import Iterable
from typing import Any

from studies.storage.backends import Backend
from studies.stored_keys import JOB, PROGRESS


class Turns:
    def __init__(self, backend: Backend, names: Iterable[str]) -> None:
        self._backend, self._waiting = backend, deque(names)
        self._at_first = {name: self._state(name) for name in self._waiting}

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def take(self) -> str:
        """A cell that another process has touched meanwhile goes to the end, once."""
        while True:
            name = self._waiting.popleft()
            if name not in self._at_first or self._at_first.pop(name) == self._state(name):
                return name
            self.put_back(name)

    def put_back(self, name: str) -> None:
        self._waiting.append(name)

    def _state(self, name: str) -> tuple[Any, Any]:
        attributes = self._backend.attributes(name)
        return attributes.get(JOB), attributes.get(PROGRESS)
