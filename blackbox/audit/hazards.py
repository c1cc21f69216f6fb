"""What the audit's rules find, and what a user is shown."""

from collections.abc import Mapping
from typing import NamedTuple

from blackbox.arrays import Ints

# By phase number, a row for each time that it runs: when its green begins, its yellow begins and its all-red ends.
# They are in tenths of a second.
Services = Mapping[int, Ints]


class Hazard(NamedTuple):
    """`subject` tells it from others of its rule at the signal. `severity_s` tells which of two plans has it worse."""

    rule: str
    signal: str
    subject: str
    severity_s: float
    message: str

    @property
    def key(self) -> tuple[str, ...]:
        return self.rule, self.signal, self.subject


class Finding(NamedTuple):
    """A hazard at a signal. It is `new` if the starting plan did not have it, or had it less badly."""

    rule: str
    signal: str
    message: str
    new: bool

    def __str__(self) -> str:
        return f"Signal {self.signal}: {self.message}"
