"""Links with their lanes, and the movements between them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from blackbox.scenario.junctions import Lane, Movement, is_left, is_right
from blackbox.scenario.stages import Window

MIN_BAY_M = 8.0
# A lane that drops ends this far before the stop line, or where the longest bay begins.
DROP_M = 30.0


@dataclass(eq=False)
class Move:
    """A movement that carries traffic."""

    link: "Link"
    turn: str
    to: "Link"
    volume_vph: float
    protected: tuple[int, ...]
    permitted: tuple[int, ...]
    on_red: str
    lanes: list[int]  # the lanes of `link` that drivers use for it
    stated: Movement
    targets: list[int] = field(default_factory=list)  # for every lane of `link`, the lane of `to` ahead
    foes: list[tuple["Move", int]] = field(default_factory=list)  # movement and lane that it yields to
    windows: tuple[Window, ...] = ()  # what it is shown, if a stage program says so

    @property
    def name(self) -> str:
        return self.link.heading + self.turn

    @property
    def yields_on_green(self) -> bool:
        return is_left(self.turn) and bool(self.foes)

    @property
    def crosswalk_phases(self) -> tuple[int, ...]:
        """The phases in which pedestrians cross its path: not those of a turn arrow."""
        if not self.stated.peds_per_h or self.turn == "T":
            return ()
        beside = {number for move in self.link.moves if move.turn == "T" for number in move.protected}
        return self.permitted or tuple(n for n in self.protected if is_right(self.turn) and (n in beside or not beside))


@dataclass(eq=False)
class Link:
    """A one-way road up to a junction's stop line, or an exit away from it. Lanes run left to right."""

    kind: Literal["entry", "inner", "exit"]
    junction: int  # index into the scenario's nodes
    controller: int
    heading: str
    length_m: float
    speed_mps: float
    main_street: bool
    lanes: list[Lane]
    vehicles: dict[str, float] = field(default_factory=dict)
    midblock_share: float = 0.0
    moves: list[Move] = field(default_factory=list)
    dropped: list[int] = field(default_factory=list)  # lanes that end before the stop line, right of the core
    origin: int | None = None  # the junction that an inner link comes from
    road_m: float | None = None  # how far its queue may reach in the street, if that is known
    inflow_vph: float = 0.0
    index: int = 0

    @property
    def volume_vph(self) -> float:
        return sum(move.volume_vph for move in self.moves)

    @property
    def source_vph(self) -> float:
        """Traffic that starts on this link: all of an entry's, or what the counts upstream lack."""
        return max(self.volume_vph - self.inflow_vph, self.volume_vph * self.midblock_share)

    @property
    def sink_share(self) -> float:
        """The share of arriving traffic that the counts at the stop line do not show."""
        staying_vph = self.volume_vph * (1 - self.midblock_share)
        return max(1 - staying_vph / self.inflow_vph, 0.0) if self.kind == "inner" and self.inflow_vph else 0.0

    @property
    def trunk(self) -> list[int]:
        """The lanes that traffic enters the link on. It reaches the others from these."""
        return self.core + self.dropped

    @property
    def core(self) -> list[int]:
        """The trunk lanes that reach the stop line."""
        full = [i for i in range(len(self.lanes)) if self.storage_m(i) == self.length_m and i not in self.dropped]
        through = [i for i in full if "T" in self.lanes[i].turns]
        return through if through and self.kind == "inner" else full

    @property
    def source_m(self) -> float:
        """How far before the stop line traffic starts, or leaves at mid-block."""
        if self.kind != "inner":
            return self.length_m
        return min(max([self.length_m / 2] + [bay + 20 for bay in self._bays_m]), 0.8 * self.length_m)

    @property
    def drop_m(self) -> float:
        """How far before the stop line the dropped lanes end."""
        return min(max([DROP_M, *self._bays_m]), self.length_m / 2)

    @property
    def _bays_m(self) -> list[float]:
        return [self.storage_m(i) for i in range(len(self.lanes)) if self.storage_m(i) < self.length_m]

    def storage_m(self, lane: int) -> float:
        return min(max(self.lanes[lane].bay_m or self.length_m, MIN_BAY_M), self.length_m)

    def room_m(self, lane: int) -> float:
        """How far a lane's queue may reach in the street, where the road may be longer or shorter than this link."""
        return (self.road_m or self.length_m) if self.storage_m(lane) == self.length_m else self.storage_m(lane)


def moves_by_junction(links: Iterable[Link]) -> dict[int, list[Move]]:
    found: dict[int, list[Move]] = defaultdict(list)
    for link in links:
        found[link.junction] += link.moves
    return found
