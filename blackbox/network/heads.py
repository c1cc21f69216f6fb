"""Signal heads: when the drivers of a movement may go, and when they may seek a gap. Times are in tenths."""

from typing import NamedTuple

from blackbox.scenario import UNSIGNALIZED
from blackbox.units import NEVER


class Green(NamedTuple):
    """A span in which a phase lets drivers go, or filter through gaps. With both, they slow to look and then go.

    The span begins `delay` into the phase's green. It lies between `opens` and `closes`, which count from the end of
    that green.
    """

    phase: int
    goes: bool
    filters: bool
    delay: int = 0
    opens: int = -NEVER
    closes: int = 0
    clears: bool = False  # whether a driver at the line may still take a gap in the yellow and the all-red
    overlaps: tuple[int, ...] = ()  # the phases into which it stays on, if one of them follows at once


class Head(NamedTuple):
    """What drivers make of one movement's light. `goes` and `filters` hold at all times."""

    controller: int = UNSIGNALIZED
    goes: bool = False
    filters: bool = False
    turns_on_red: bool = False
    greens: tuple[Green, ...] = ()
    crosswalk_phases: tuple[int, ...] = ()
    peds_per_h: float = 0.0

    @property
    def seeks_gaps(self) -> bool:
        """Whether its drivers ever have to."""
        in_a_green = any(green.filters and not green.goes for green in self.greens)
        return in_a_green or self.turns_on_red or (self.filters and not self.goes)
