"""What the audit's rules find, and what a user is shown."""

from collections.abc import Mapping
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Finding:
    """A hazard at a signal. It is `new` if the starting plan did not have it, or had it less badly."""

    rule: str
    signal: str
    message: str
    new: bool

    def __str__(self) -> str:
        return f"Signal {self.signal}: {self.message}"

    @property
    def labelled(self) -> str:
        """Its message, with whether it is new."""
        return (
            f"{'NEW HAZARD' if self.new else 'Hazard that the start has too'} at signal {self.signal}: {self.message}"
        )
