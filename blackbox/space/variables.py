"""The coordinates of a vector."""

from collections.abc import Collection
from typing import Literal, NamedTuple

ActuationKind = Literal["min_green", "max_green", "passage", "detector", "recall", "force_off"]
Kind = Literal[
    "offset", "barrier", "split", "sequence", "cycle", "half", "own_cycle", "control", "street", ActuationKind
]


class Variable(NamedTuple):
    """Takes the values 0 to `size` - 1. On a periodic one, the last value is next to 0."""

    name: str
    size: int
    kind: Kind
    controller: int
    period: int

    @property
    def periodic(self) -> bool:
        return self.kind == "offset"


class Columns:
    """A row of settings, in the order in which they were added. Those that are `free` become variables."""

    def __init__(self, only: Collection[str] | None) -> None:
        self.variables: list[Variable] = []
        self.free: list[bool] = []
        self._only = only

    def __len__(self) -> int:
        return len(self.variables)

    def allows(self, name: str) -> bool:
        return self._only is None or name in self._only

    def add(self, name: str, size: int, kind: Kind, controller: int, free: bool = True) -> int:
        """Returns the column."""
        self.variables.append(Variable(name, int(size), kind, controller, 0))
        self.free.append(bool(free and size > 1 and self.allows(name)))
        return len(self) - 1
