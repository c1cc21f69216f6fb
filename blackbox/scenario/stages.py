"""SUMO's signal programs as controllers.

A stage is a phase of the program whose green may change, with the fixed phases that follow it. To a search it is a
phase whose clearance is those fixed times, in a controller of one ring. A NEMA program keeps its two rings.
"""

import re
from typing import ClassVar, NamedTuple, Self

from pydantic import Field

from blackbox.record import Record, Seconds
from blackbox.scenario.actuation import Actuation
from blackbox.scenario.controllers import Controller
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
    takes_other_street: ClassVar[bool] = False

    program: str
    stages: dict[int, Stage]
    lead_s: Seconds = 0.0
    detector_s: float = Field(default=2.0, ge=0)  # how long before the line an actuated one sees a vehicle
    retyped: bool = False

    @property
    def kind(self) -> str:
        """The type of its program."""
        stated = re.match(r'<tlLogic[^>]* type="(\w+)"', self.program)
        return stated[1] if stated else "static"

    @property
    def repeats_one_phase(self) -> bool:
        return len(self.stages) == 1

    @property
    def gap_step(self) -> int:
        return 10

    @property
    def is_set_by_phase(self) -> bool:
        return self.kind == "NEMA"

    @property
    def setback_s(self) -> float | None:
        return self.detector_s if self.kind == "actuated" else None

    def actuated_as(self, actuation: Actuation | None) -> Self:
        changed = super().actuated_as(actuation)
        if actuation is None or actuation.detector_s is None:
            return changed
        return changed.model_copy(update={"detector_s": actuation.detector_s})

    @property
    def states(self) -> list[str]:
        """All that it shows, in the order of its stages."""
        return [state for stage in self.stages.values() for state in (stage.state, *(shown for _, shown in stage.then))]

    @property
    def clearing_phases(self) -> tuple[int, ...]:
        """The stages that start no green, and follow a yellow or the end of a walk."""
        if len(self.sequence) > 1 or len(self.stages) == 1:
            return ()
        found, before = [], self.states[-1]
        for number, stage in self.stages.items():
            ends_green = any(old in "GgyY" and new in "rs" for old, new in zip(before, stage.state))
            if ends_green and not starts_green(before, stage.state):
                found.append(number)
            before = stage.then[-1][1] if stage.then else stage.state
        return tuple(found)

    def phases_showing(self, index: int, letters: str) -> tuple[int, ...]:
        return tuple(number for number, stage in self.stages.items() if stage.state[index] in letters)

    def can_trap(self, turn: int, opposing: int) -> bool:
        """Whether one connection can see yellow while another stays green. A single ring's states fix that."""
        if any(len(rings) > 1 for rings in self.sequence):
            return True
        steps = zip(self.states, self.states[1:] + self.states[:1])
        return any(old[turn] == "g" and new[turn] in "yY" and new[opposing] in "Gg" for old, new in steps)

    def windows(self, index: int) -> list[Window]:
        """All that one connection shows."""
        found = []
        for number, stage in self.stages.items():
            found.append(Window(number, None, stage.state[index]))
            start = 0
            for duration_s, state in stage.then:
                found.append(Window(number, (start, start := start + tenths(duration_s)), state[index]))
        return found


def starts_green(before: str, state: str) -> bool:
    """Whether a state lets a connection go, or go without yielding, that the state before it did not."""
    return any((new == "G" and old != "G") or (new == "g" and old not in "Gg") for old, new in zip(before, state))
