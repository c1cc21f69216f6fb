"""Control of a run: a batch of plans, or a controller that decides from what it observes."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from pydantic import Field

from blackbox.arrays import Bools, Floats, Ints
from blackbox.control.live.site import Site
from blackbox.control.rings import PlanBatch
from blackbox.record import Record
from blackbox.scenario import Controller

HOLD = -1
UNKNOWN = -1
USUAL_LONGEST_WAIT_S = 120


class Sensing(Record):
    """What the street tells of its vehicles."""

    penetration: float = Field(default=1.0, ge=0, le=1)
    range_m: float = Field(default=400, gt=0)
    shared_turns: bool = False
    position_noise_m: float = Field(default=0, ge=0, le=100)
    latency_s: int = Field(default=0, ge=0, le=60)
    lost_share: float = Field(default=0, ge=0, le=1)

    @property
    def misses_some(self) -> bool:
        """Whether a vehicle in range may go unheard."""
        return self.penetration < 1 or self.lost_share > 0


class Rules(Record):
    """What every controller must keep to. It is asked every `interval_s`."""

    any_order: bool = False
    interval_s: int = Field(default=1, ge=1, le=60)
    longest_wait_s: int | None = Field(default=None, ge=10, le=600)

    def longest_wait_at(self, controller: Controller) -> float:
        """Unless it is stated, a coordinated signal may keep drivers waiting for as long as its own cycle."""
        cycle_s = controller.cycle_s if controller.control != "free" else None
        return self.longest_wait_s or max(USUAL_LONGEST_WAIT_S, cycle_s or 0)


class Observation(NamedTuple):
    """All that passes from the street to a live controller.

    Attributes:
        time_s: the second of the run.
        lane: [vehicle] of each connected vehicle that is in range, by lane and then from the front.
        position_m: [vehicle] from the end of its lane, so negative.
        speed_mps: [vehicle]
        kind: [vehicle] the index of its class.
        turn: [vehicle] its movement at its next signal, or -1 unless turns are shared.
        signal: [vehicle] the signal that it is taken to meet next, or -1.
        distance_m: [vehicle] to that signal's stop line.
        serves: [vehicle, stage] how well each stage of that signal serves it, from 0 to 1.
        occupied: [detector] whether a vehicle was on it in the last second.
        stage: [signal] the one that shows, or that it is changing to.
        green_s: [signal] since that stage's last green began. It is negative during the change.
        allowed: [signal, stage] whether a request for it would be carried out at once.
        waited_s: [signal, stage] the age of the oldest call of a detector, push button or recall that it would serve.
            It is -1 without one.
        timers: the signals' own timers, for a controller that simulates them.
    """

    time_s: int
    lane: Ints
    position_m: Floats
    speed_mps: Floats
    kind: Ints
    turn: Ints
    signal: Ints
    distance_m: Floats
    serves: Floats
    occupied: Bools
    stage: Ints
    green_s: Floats
    allowed: Bools
    waited_s: Floats
    timers: Ints


class LiveController(Protocol):
    """Each run has a copy of it. If it has a method `start`, that is first called with the `Site`."""

    def decide(self, observation: Observation) -> Sequence[int] | Ints:
        """A stage for each of the site's signals, or HOLD."""


class LiveControl(NamedTuple):
    """The signals that take no requests run `plan`. Without a `controller`, the caller steps the street itself."""

    name: str
    controller: LiveController | None
    site: Site
    plan: PlanBatch
    sensing: Sensing = Sensing()
    rules: Rules = Rules()


Control = PlanBatch | LiveControl
