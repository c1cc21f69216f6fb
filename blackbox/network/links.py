"""The links and lanes that a scenario implies. Every simulator builds on this one reading of it."""

from dataclasses import dataclass, field
from typing import Literal

from blackbox.scenario import Scenario
from blackbox.scenario.junctions import TURNS, Lane, Movement, Signal, is_left, is_right, opposite, paths_cross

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
    """A one-way road up to a signal's stop line, or an exit away from it. Lanes run left to right."""

    kind: Literal["entry", "inner", "exit"]
    signal: int
    heading: str
    length_m: float
    speed_mps: float
    main_street: bool
    lanes: list[Lane]
    vehicles: dict[str, float] = field(default_factory=dict)
    midblock_share: float = 0.0
    moves: list[Move] = field(default_factory=list)
    dropped: list[int] = field(default_factory=list)  # lanes that end before the stop line, right of the core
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


def build_links(scenario: Scenario) -> list[Link]:
    """Links that carry traffic, each before those that it feeds (U-turns aside)."""
    approaches = {
        (index, heading): link
        for index, signal in enumerate(scenario.signals)
        for heading in signal.approaches
        if (link := _approach(scenario, index, heading))
    }
    exits: dict[tuple[int, str], Link] = {}
    for (index, heading), link in approaches.items():
        signal = scenario.signals[index]
        for turn in TURNS:
            movement = signal.approaches[heading].movements.get(turn)
            if movement and movement.volume_vph:
                out = signal.path(heading, turn)[1]
                to = approaches.get(onward(scenario, index, out)) or exits.setdefault(
                    (index, out), _exit(scenario, index, out, link)
                )
                to.inflow_vph += movement.volume_vph
                lanes = [i for i, lane in enumerate(link.lanes) if turn in lane.turns]
                phases = movement.protected, movement.permitted
                link.moves.append(Move(link, turn, to, movement.volume_vph, *phases, movement.on_red, lanes, movement))

    def upstream_first(link: Link) -> tuple[int, int]:
        if link.kind == "entry":
            return 0, link.signal
        return (1, link.signal) if link.heading == scenario.signals[link.signal].forward else (2, -link.signal)

    links = sorted(approaches.values(), key=upstream_first) + list(exits.values())
    for index, link in enumerate(links):
        link.index = index
    for move in (move for link in links for move in link.moves if move.to.kind == "inner"):
        _receive(move.to, len(move.lanes))
    for index, signal in enumerate(scenario.signals):
        _connect(signal, [move for link in links if link.signal == index for move in link.moves])
    return links


def _approach(scenario: Scenario, index: int, heading: str) -> Link | None:
    signal = scenario.signals[index]
    approach = signal.approaches[heading]
    used = {turn for turn, movement in approach.movements.items() if movement.volume_vph}
    lanes = [
        lane.model_copy(update={"turns": turns})
        for lane in approach.lanes
        if (turns := tuple(turn for turn in lane.turns if turn in used))
    ]
    if not lanes:
        return None
    if all(lane.bay_m for lane in lanes):
        lanes[0] = lanes[0].model_copy(update={"bay_m": None})
    distance_m = None
    if heading == signal.forward and index > 0:
        distance_m = signal.distance_m
    elif heading == signal.arterial[1] and index + 1 < len(scenario.signals):
        distance_m = scenario.signals[index + 1].distance_m
    total = sum(approach.vehicles.values())
    vehicles = {name: share / total for name, share in approach.vehicles.items() if share}
    size = distance_m or approach.length_m, approach.speed_mps
    kind: Literal["inner", "entry"] = "inner" if distance_m else "entry"
    return Link(kind, index, heading, *size, heading in signal.arterial, lanes, vehicles, approach.midblock_share)


def _receive(link: Link, width: int) -> None:
    """Make a link as wide as a movement that feeds it, with lanes that drop further on."""
    while len(link.trunk) < width:
        place = link.trunk[-1] + 1
        link.lanes.insert(place, link.lanes[place - 1].model_copy(update={"turns": (), "detectors": ()}))
        link.dropped.append(place)
        for move in link.moves:
            move.lanes = [lane + (lane >= place) for lane in move.lanes]


def onward(scenario: Scenario, index: int, out: str) -> tuple[int, str]:
    """The approach of the neighbouring signal that a heading leads to, if it leads to one."""
    forward, backward = scenario.signals[index].arterial
    if out == opposite(backward) and index + 1 < len(scenario.signals):
        return index + 1, scenario.signals[index + 1].forward
    if out == opposite(forward) and index > 0:
        return index - 1, scenario.signals[index - 1].arterial[1]
    return -1, ""


def _exit(scenario: Scenario, index: int, out: str, feeder: Link) -> Link:
    signal = scenario.signals[index]
    road = signal.approaches.get(out) or signal.approaches.get(opposite(out))
    speed_mps = road.speed_mps if road else feeder.speed_mps
    return Link("exit", index, out, scenario.simulation.exit_length_m, speed_mps, opposite(out) in signal.arterial, [])


def _connect(signal: Signal, moves: list[Move]) -> None:
    """Give each of a signal's movements the lanes that it leads to and the traffic that it yields to."""
    for to in {move.to for move in moves if move.to.kind == "exit"}:
        feeding = [move for move in moves if move.to is to]
        signalled = max((len(move.lanes) for move in feeding if move.on_red != "free"), default=0)
        added = max((len(move.lanes) for move in feeding if move.on_red == "free"), default=0)
        to.lanes = [Lane(turns=("T",))] * (signalled + added)
    for move in moves:
        trunk, side = move.to.trunk[: max(len(move.to.core), len(move.lanes))], -1 if is_right(move.turn) else 1
        pairs = dict(zip(move.lanes[::side], trunk[::side]))
        move.targets = [pairs[min(pairs, key=lambda used: abs(used - i))] for i in range(len(move.link.lanes))]
    for move in moves:
        path = signal.path(move.link.heading, move.turn)
        ahead = {move.targets[lane] for lane in move.lanes}
        for other in (other for other in moves if other.link is not move.link):
            merging = [lane for lane in other.lanes if other.to is move.to and other.targets[lane] in ahead]
            if is_right(move.turn) and move.on_red != "stop" and not is_right(other.turn):
                move.foes += [(other, lane) for lane in merging]
            elif is_left(move.turn) and not is_left(other.turn) and _may_meet(move, other):
                crossing = paths_cross(path, signal.path(other.link.heading, other.turn))
                move.foes += [(other, lane) for lane in (other.lanes if crossing else merging)]


def _may_meet(left: Move, other: Move) -> bool:
    """Whether a left turn that lacks protection can face the other movement's green."""
    shared = set(left.permitted) & {*other.protected, *other.permitted}
    facing = other.link.heading == opposite(left.link.heading) or (left.link.main_street and other.link.main_street)
    return left.on_red == "free" or bool(shared) or (facing and bool(left.permitted))


def through_moves(scenario: Scenario, links: list[Link]) -> tuple[list[Move | None], list[Move | None]]:
    """At each signal, the movement that follows the corridor forward, and the one backward."""

    def follow(index: int, direction: int) -> Move | None:
        arterial = scenario.signals[index].arterial
        path = arterial[direction], opposite(arterial[1 - direction])
        own = (move for link in links if link.signal == index for move in link.moves)
        return next((m for m in own if scenario.signals[index].path(m.link.heading, m.turn) == path), None)

    indices = range(len(scenario.signals))
    return [follow(index, 0) for index in indices], [follow(index, 1) for index in indices]
