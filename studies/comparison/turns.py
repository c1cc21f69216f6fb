"""The order in which a process takes cells, so that several processes on one comparison mostly take different ones."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from studies.storage.backends import Attributes, Backend
from studies.stored_keys import JOB, PROGRESS


class Turns:
    """`is_overtaken` tells from a cell's attributes that another process has taken it beyond what is wanted here."""

    def __init__(self, backend: Backend, names: Iterable[str], is_overtaken: Callable[[str, Attributes], bool]) -> None:
        self._backend, self._waiting, self._is_overtaken = backend, deque(names), is_overtaken
        self._at_first = {name: _state(backend.attributes(name)) for name in self._waiting}

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def take(self) -> str | None:
        """A cell that another process has touched meanwhile goes to the end, once. None if no cell is left."""
        while self._waiting:
            attributes = self._backend.attributes(name := self._waiting.popleft())
            if self._is_overtaken(name, attributes):
                continue
            if name not in self._at_first or self._at_first.pop(name) == _state(attributes):
                return name
            self.put_back(name)
        return None

    def put_back(self, name: str) -> None:
        self._waiting.append(name)


def _state(attributes: Attributes) -> tuple[Any, Any]:
    return attributes.get(JOB), attributes.get(PROGRESS)
