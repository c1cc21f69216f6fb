"""Control of a run: a batch of plans, or a controller that decides from what it observes."""

from typing import NamedTuple, Protocol

from blackbox.arrays import Floats, Ints
from blackbox.control.rings import PlanBatch
from blackbox.control.schedule import Schedule


class Observation(NamedTuple):
    """The connected vehicles within range, by the lane graph's lanes and then from the stop line back."""

    time_s: int
    lane: Ints
    position_m: Floats
    speed_mps: Floats
    kind: Ints


class Command(NamedTuple):
    """The signals run as `signals` says until the controller is asked again: at `until_s`, or never."""

    signals: Schedule
    until_s: int | None = None


class LiveController(Protocol):
    """It sees a share `penetration` of the vehicles, within `range_m` of a signal, and never the street itself."""

    penetration: float
    range_m: float

    def decide(self, observation: Observation) -> Command:
        """It is first asked at the start of the run."""

    def copy(self) -> "LiveController":
        """One that would decide the same from now on, and that shares nothing which changes."""


Control = PlanBatch | LiveController
