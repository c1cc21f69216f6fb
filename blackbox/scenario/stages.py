"""SUMO's signal programs as controllers.

A stage is a phase of the program whose green may change, with the fixed phases that follow it. To a search it is a
phase whose clearance is those fixed times, in a controller of one ring. A NEMA program keeps its two rings.
"""

from typing import ClassVar, NamedTuple

from pydantic import Field

from blackbox.record import Record
from blackbox.scenario.controllers import Controller, Seconds
from blackbox.units import tenths


class Stage(Record):
    """`state` has a letter for each of the signal's connections. `then` has the fixed phases, as seconds and state."""

    state: str
    then: tuple[tuple[Seconds, str], ...] = ()


class Window(NamedTuple):
    """A letter that a connection shows in a stage's green or, if `tenths` is given, for a span after its end."""

    stage: int
    tenths: tuple[int, int] | None
    letter: str


class StageController(Controller):
    """`stages` goes by the numbers of `phases`. `program` is the tlLogic as its file has it.

    The program's first phase begins `lead_s` before the event that the offset refers to. `retyped` says that it runs
    under another control than in its file.
    """

    joins_cycles: ClassVar[bool] = False

    program: str
    stages: dict[int, Stage]
    lead_s: Seconds = 0.0
    detector_s: float = Field(default=2.0, ge=0)  # how long before the line an actuated one sees a vehicle
    retyped: bool = False

    @property
    def has_red_clearance(self) -> bool:
        """Whether some yellow is followed by a phase that starts no green."""
        states = [state for one in self.stages.values() for state in (one.state, *(own for _, own in one.then))]
        return any(
            "y" in state and not any(old + new in ("rG", "rg", "gG") for old, new in zip(state, following))
            for state, following in zip(states, states[1:] + states[:1])
            if "y" not in following
        )

    def windows(self, index: int) -> list[Window]:
        """All that one connection shows."""
        found = []
        for number, stage in self.stages.items():
            found.append(Window(number, None, stage.state[index]))
            start = 0
            for duration_s, state in stage.then:
                found.append(Window(number, (start, start := start + tenths(duration_s)), state[index]))
        return found
