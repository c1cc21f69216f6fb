"""Links with their lanes, and the movements between them. Lanes are numbered from the road's centre to the kerb.

A position is that of a front bumper, in metres from the stop line, so it is negative on the way there.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, NamedTuple

from blackbox.network.heads import Head
from blackbox.scenario import Lane, Movement, is_right
from blackbox.scenario.stages import Window

MIN_BAY_M = 8.0
# A lane that drops ends this far before the stop line, or where the longest bay begins.
DROP_M = 30.0
# A waiting driver stands this near the line, and is seen by even the shortest detector there.
WAITING_M = 8.0
# Where a driver leaves the trunk lanes to: a bay on either side, or a driveway.
STAYS, TO_LEFT, TO_RIGHT, TO_DRIVEWAY = 0, 1, 2, 4
NO_LINE = -1


class Way(NamedTuple):
    """A movement as it is made from one lane."""

    head: Head
    foes: list[tuple["Move", int]]  # each movement and lane that it gives way to
    gap_s: float
    looking_mps: float  # the most at the line while it filters
    least_foe_mps: float = 0.0  # a slower foe is no threat, unless it is the first to wait for the same lane
    is_inside: bool = False  # of the junction, where a foe who has just crossed the line is in the way too
    room: int = 0  # if not 0, a driver waits at the line while so many stand in the lane ahead
    fan: int = 0  # a bit for each lane of the next link that this one leads into, if the network says so


class Weaving(NamedTuple):
    """How drivers change lanes all along a link, for their routes. Among equal lanes, they keep to the kerb."""

    reluctance: int  # one who enters in a lane that will do takes another only if it has so many fewer vehicles
    holds: int  # a crawling queue lets others in until it has so many
    holds_at_line: int
    compares_queues: bool


class Call(NamedTuple):
    """A lane's first vehicle calls a phase once it is beyond `from_x`, if it makes one of the `moves`, a bit each."""

    phase: int
    lane: int
    moves: int
    from_x: float


class Sees(IntEnum):
    """What a zone holds a green for."""

    VEHICLES = 0
    DELAYED = 1  # those that have slowed down in it, until they pass the line
    RIVALS = 2  # the green is held while all of its zones of this kind are empty


class Setback(NamedTuple):
    """A point detector that lies the plan's `detector_s` before a line, at `speed_mps`.

    It lies no further back than `most_m`, or than the queue that passes in the least minimum green of `phases`.
    The line is `beyond_m` past the end of the detector's link.
    """

    speed_mps: float
    phases: tuple[int, ...]
    spacing_m: float
    passing_s: float
    most_m: float
    beyond_m: float

    def before_end_m(self, detector_s: float, min_green_s: float) -> float:
        queue_m = (min_green_s / self.passing_s + 0.5) * self.spacing_m
        return min(detector_s * self.speed_mps, queue_m, self.most_m) - self.beyond_m


class Zone(NamedTuple):
    """A vehicle in it extends a phase of a controller. With a `setback`, its ends count from where that puts it."""

    controller: int
    phase: int
    lane: int
    from_x: float
    to_x: float
    gap_s: float | None = None  # in place of the phase's passage time
    setback: Setback | None = None
    jam_s: int = 0  # if not 0, it extends nothing once a vehicle has stood on it for so long
    sees: Sees = Sees.VEHICLES
    slow_share: float = 0.0  # of a driver's own speed, below which that driver is delayed


@dataclass(eq=False)
class Move:
    """A movement that carries traffic. `targets` and `ways` have an entry for every lane of its link."""

    link: "Link"
    turn: str
    name: str
    to: "Link"
    lanes: list[int]  # the lanes of `link` that drivers use for it
    stated: Movement
    on_red: str = "free"
    protected: tuple[int, ...] = ()
    permitted: tuple[int, ...] = ()
    may_yield: bool = True  # to its foes on a green, and not only on red
    turn_speed_mps: float = math.inf  # the most at the line
    targets: list[int] = field(default_factory=list)  # the lane of `to` ahead
    ways: list[Way] = field(default_factory=list)
    foes: list[tuple["Move", int]] = field(default_factory=list)  # of all its lanes together
    windows: tuple[Window, ...] = ()  # what it is shown, if a stage program says so

    @property
    def volume_vph(self) -> float:
        return self.stated.volume_vph

    @property
    def main_phase(self) -> int | None:
        """The first that protects it, or else permits it."""
        staged = [w.stage for letter in "Gg" for w in self.windows if w.letter == letter and not w.tenths]
        return next(iter([*staged, *self.protected, *self.permitted]), None)

    @property
    def yields_on_green(self) -> bool:
        return self.may_yield and bool(self.foes)

    @property
    def crosswalk_phases(self) -> tuple[int, ...]:
        """The phases in which pedestrians cross its path: not those of a turn arrow."""
        if not self.stated.peds_per_h or self.turn == "T":
            return ()
        beside = {number for move in self.link.moves if move.turn == "T" for number in move.protected}
        return self.permitted or tuple(n for n in self.protected if is_right(self.turn) and (n in beside or not beside))


@dataclass(eq=False)
class Link:
    """A one-way road up to a stop line, or an exit away from one. `heading` names it at its junction.

    A queue at a signal may span several links. `owed` says whether the delay on this one is owed to its own stop line,
    to the next signal ahead, or to the line behind. `line` is the link at whose end its traffic next has to wait.
    """

    kind: Literal["entry", "inner", "exit"]
    junction: int  # index into the scenario's nodes
    controller: int
    heading: str
    length_m: float
    speed_mps: float
    lanes: list[Lane]
    main_street: bool = False
    index: int = 0
    origin: int | None = None  # the junction that an inner link comes from
    road_m: float | None = None  # how far its queue may reach in the street, if that is known
    owed: Literal["own", "ahead", "behind"] = "own"
    line: int = NO_LINE
    before_line_m: float = 0.0
    moves: list[Move] = field(default_factory=list)
    dropped: list[int] = field(default_factory=list)  # lanes that end before the stop line, right of the core

    # Its traffic.
    vehicles: dict[str, float] = field(default_factory=dict)  # the share of each type, where counts give the demand
    vehicle_m: float = 0.0  # their mean length
    inflow_vph: float = 0.0
    midblock_share: float = 0.0
    source_vph: float = 0.0  # that starts on it
    source_m: float = 0.0  # how far before the stop line that starts, or leaves at mid-block

    # Its drivers.
    headways_s: list[float] = field(default_factory=list)  # by lane
    departure_m: float = -math.inf  # up to this far into the link, they keep `departure_headway_s` instead
    departure_headway_s: float = 0.0
    stopping_mps2: float = math.inf  # the hardest braking with which they stop for a closed line
    idm_plus: bool = False  # whether they keep their headway up to their desired speed, so that a platoon stays dense
    least_gap_m: float = 0.0  # they close up no nearer than this, as steps of a second could make them
    line_x: float = 0.0  # they stop for a closed line as for a vehicle whose rear is here
    weaving: Weaving | None = None  # without it, they pick a lane as they enter, and leave it only for a bay

    # Its detectors.
    calls: list[Call] = field(default_factory=list)
    zones: list[Zone] = field(default_factory=list)

    @property
    def volume_vph(self) -> float:
        return sum(move.volume_vph for move in self.moves)

    @property
    def street(self) -> int:
        """Each junction has two: its main street, and then its side street."""
        return 2 * self.junction + (0 if self.main_street else 1)

    @property
    def trunk(self) -> list[int]:
        """The lanes that traffic enters the link on. It reaches the others from these."""
        return self.core + self.dropped

    @property
    def core(self) -> list[int]:
        """The trunk lanes that reach the stop line."""
        full = [i for i in range(len(self.lanes)) if self.storage_m(i) == self.length_m and i not in self.dropped]
        through = [i for i in full if "T" in self.lanes[i].turns]
        return through if through and self.kind == "inner" and not self.weaving else full

    @property
    def lane_order(self) -> range:
        """Its lanes in the order in which they get their way, when two want the same gap."""
        return range(len(self.lanes))[::-1] if self.weaving else range(len(self.lanes))

    @property
    def drop_m(self) -> float:
        """How far before the stop line the dropped lanes end."""
        return min(max([DROP_M, *self.bays_m]), self.length_m / 2)

    @property
    def bays_m(self) -> list[float]:
        return [self.storage_m(i) for i in range(len(self.lanes)) if self.storage_m(i) < self.length_m]

    def side_of(self, lane: int) -> int:
        """The side on which a lane lies off the trunk, or STAYS for the trunk itself."""
        if lane in (trunk := self.trunk):
            return STAYS
        return TO_LEFT if lane < trunk[-1] else TO_RIGHT

    def moves_from(self, lane: int) -> list[Move]:
        """Those that may pass the line in a lane. A driver who found no gap to change lanes turns all the same."""
        core = set(self.core)
        if lane in core and (self.kind == "inner" or self.weaving):
            return self.moves
        return [move for move in self.moves if lane in move.lanes or (lane in core and set(move.lanes) - core)]

    def storage_m(self, lane: int) -> float:
        return min(max(self.lanes[lane].bay_m or self.length_m, MIN_BAY_M), self.length_m)

    def room_m(self, lane: int) -> float:
        """How far a lane's queue may reach in the street, where the road may be longer or shorter than this link."""
        return (self.road_m or self.length_m) if self.storage_m(lane) == self.length_m else self.storage_m(lane)


def bits(places: Iterable[int]) -> int:
    """Lanes, or a link's moves, as a number with a bit for each."""
    return sum(1 << place for place in set(places))
