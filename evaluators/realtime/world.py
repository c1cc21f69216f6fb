"""A street that is simulated second by second, with the safety layer between its signals and any controller."""

from pathlib import Path
from typing import NamedTuple, Protocol

from blackbox.arrays import Bools, Floats, Ints
from blackbox.control.live.interface import Control
from blackbox.demand.samples import Sample
from blackbox.objective.readings import Journeys

RED, YELLOW, GREEN = 0, 1, 2


class Vehicles(NamedTuple):
    """All that are on the street. One is connected if its `draw` is below the penetration."""

    number: Ints
    lane: Ints
    position_m: Floats
    speed_mps: Floats
    kind: Ints
    turn: Ints
    draw: Floats


class SignalStatus(NamedTuple):
    """The fields of an observation that come from the signals."""

    stage: Ints
    green_s: Floats
    allowed: Bools
    waited_s: Floats
    timers: Ints


class Ended(NamedTuple):
    """Of the charged vehicles. Their journeys have every quantity."""

    journeys: Journeys
    vehicles: int
    unfinished: int
    teleports: int = 0


class World(Protocol):
    @property
    def time_s(self) -> int: ...

    @property
    def is_over(self) -> bool:
        """Whether every vehicle has arrived, or the time for that has run out."""

    def vehicles(self) -> Vehicles: ...

    def status(self) -> SignalStatus: ...

    def lights(self) -> Ints:
        """[movement] in the last second."""

    def delays_s(self) -> Floats:
        """[junction] of the last second."""

    def step(self, wishes: Ints | None) -> None:
        """One second, with a new request for each signal. Without any, the last ones stand."""

    def finish(self) -> Ended: ...

    def close(self) -> None: ...


class Worlds(Protocol):
    """A simulator that offers live control."""

    def world(self, control: Control, sample: Sample, kept: Path | None = None) -> World: ...
