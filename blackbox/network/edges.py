"""The links that a SUMO network implies: one for each edge, and one where turning drivers wait within a junction.

An edge's link begins at the stop line before it, so it takes in the way across that junction.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

from blackbox.network.links import Link, Move
from blackbox.scenario import UNSIGNALIZED
from blackbox.scenario.edges import Connection
from blackbox.scenario.junctions import Lane, Movement
from blackbox.scenario.stages import Window
from blackbox.scenario.sumo import SumoScenario

TURNS = {"s": "T", "l": "L", "L": "L", "r": "R", "R": "R", "t": "U", "T": "U"}
# A waiting driver's front is this far short of the end of the waiting place, so that another can pass behind.
SHORT_OF_M, LEAST_WAITING_M = 3.0, 4.0
# A vehicle starts with its rear at the start of its edge.
STARTS_M = 5.0


@dataclass(eq=False)
class EdgeMove(Move):
    """`ways` has a connection for every lane of the link: its own, or else the nearest lane's.

    `foes_of` has, for each of those, the moves and lanes that it may give way to. `fans` has, for each lane, a bit
    for each lane that its connections lead into.
    """

    label: str = ""
    ways: list[Connection] = field(default_factory=list)
    foes_of: list[list[tuple[Move, int]]] = field(default_factory=list)
    fans: list[int] = field(default_factory=lambda: [0])

    @property
    def name(self) -> str:
        return self.label

    @property
    def yields_on_green(self) -> bool:
        return bool(self.foes)


@dataclass(eq=False)
class EdgeLink(Link):
    """Lanes run from the kerb inwards. `junction` is the signal that most of its traffic meets next, or met last."""

    starting_vph: float = 0.0
    edge_m: float = 0.0
    is_waiting_place: bool = False

    @property
    def source_vph(self) -> float:
        return self.starting_vph

    @property
    def source_m(self) -> float:
        return max(self.edge_m - STARTS_M, min(self.edge_m, 1))

    @property
    def core(self) -> list[int]:
        return list(range(len(self.lanes)))


def edge_links(scenario: SumoScenario) -> list[EdgeLink]:
    """Those of the edges come first, in their order."""
    links, turning_vph = _of_edges(scenario), Counter[tuple[int, int]]()
    for route, volume_vph in zip(scenario.fleet.routes, scenario.route_vph):
        links[route[0]].starting_vph += volume_vph
        turning_vph.update(dict.fromkeys(pairwise(route), volume_vph))
    ways: dict[tuple[int, int], list[Connection]] = defaultdict(list)
    for way in scenario.connections:
        ways[way.edge, way.to].append(way)
    at_line = {
        pair: _add_move(scenario, links[pair[0]], links[pair[1]], ways[pair], vph) for pair, vph in turning_vph.items()
    }
    across: dict[Link, list[tuple[float, float]]] = defaultdict(list)
    for move in at_line.values():
        foes = [[scenario.connections[index] for index in way.yields_to] for way in move.ways]
        move.foes_of = [[(at_line[one.edge, one.to], one.lane) for one in own] for own in foes]
        move.foes = list(dict.fromkeys(foe for own in move.foes_of for foe in own))
        to, way = move.to, move.ways[move.lanes[0]]
        waits = (
            way.signal is not None and way.waiting_m and move.foes and any(one.letter == "g" for one in move.windows)
        )
        across[to].append((move.volume_vph, way.length_m - (_add_waiting_place(links, move) if waits else 0)))
    for to, own in across.items():
        to.kind, to.inflow_vph = "inner", sum(vph for vph, _ in own)
        to.length_m += max(sum(vph * metres for vph, metres in own) / to.inflow_vph, 0)
    for link in links:
        turns = [tuple(move.turn for move in link.moves if lane in move.lanes) for lane in range(len(link.lanes))]
        link.lanes = [Lane.model_construct(turns=own) for own in turns]
    return links


def leads_to(move: Move, edge: int) -> bool:
    return isinstance(move, EdgeMove) and move.ways[0].to == edge


def _of_edges(scenario: SumoScenario) -> list[EdgeLink]:
    votes: list[dict[int, float]] = [defaultdict(float) for _ in scenario.edges]
    for route, volume_vph in zip(scenario.fleet.routes, scenario.route_vph):
        signals = scenario.signals_along(route)
        for place, edge in enumerate(route if signals else ()):
            j, at, _ = next((one for one in signals if one[1] >= place), signals[-1])
            votes[edge][j] += volume_vph * (1 if at >= place else 0.1)
    return [
        EdgeLink(
            "entry",
            max(own, key=own.__getitem__, default=0),
            UNSIGNALIZED,
            edge.id,
            edge.length_m,
            edge.speed_mps,
            True,
            [Lane(turns=("T",))] * len(edge.lanes),
            index=index,
            edge_m=edge.length_m,
        )
        for index, (edge, own) in enumerate(zip(scenario.edges, votes))
    ]


def _add_move(scenario: SumoScenario, link: Link, to: Link, ways: list[Connection], volume_vph: float) -> EdgeMove:
    most = max(len(way.classes) for way in ways)

    def for_lane(lane: int) -> Connection:
        """One who is in the wrong lane at the end does not take a bus lane's way."""
        return min(
            ways,
            key=lambda way: (way.lane != lane, len(way.classes) < most, abs(way.lane - lane), abs(way.to_lane - lane)),
        )

    by_lane, usual = [for_lane(lane) for lane in range(len(link.lanes))], max(ways, key=lambda way: len(way.classes))
    windows: list[Window] = []
    if usual.signal is not None:
        link.controller = link.junction = usual.signal
        windows = scenario.controllers[usual.signal].windows(usual.index)
    protected, permitted = (
        tuple(one.stage for one in windows if one.letter == letter and not one.tenths) for letter in "Gg"
    )
    move = EdgeMove(
        link,
        TURNS.get(usual.direction, "T"),
        to,
        volume_vph,
        protected,
        permitted,
        "stop" if windows else "free",
        sorted({way.lane for way in ways}),
        Movement.model_construct(volume_vph=volume_vph, turn_speed_mps=usual.speed_mps),
        [way.to_lane for way in by_lane],
        windows=tuple(windows),
        label=f"{link.heading} to {to.heading}",
        ways=by_lane,
        fans=[sum({1 << way.to_lane for way in ways if way.lane == lane}) for lane in range(len(link.lanes))],
    )
    link.moves.append(move)
    return move


def _add_waiting_place(links: list[EdgeLink], move: EdgeMove) -> float:
    """The move then leads there, and one from there gives way in its stead. Returns the length."""
    link, ways = move.link, [move.ways[lane] for lane in move.lanes]
    length_m = max(ways[0].waiting_m - SHORT_OF_M, LEAST_WAITING_M)
    speed_mps = ways[0].speed_mps or link.speed_mps
    place = EdgeLink(
        "inner",
        link.junction,
        UNSIGNALIZED,
        link.heading,
        length_m,
        speed_mps,
        True,
        [link.lanes[0]] * len(ways),
        index=len(links),
        is_waiting_place=True,
    )
    lanes, targets = list(range(len(ways))), [way.to_lane for way in ways]
    onward = EdgeMove(
        place,
        move.turn,
        move.to,
        move.volume_vph,
        (),
        (),
        "free",
        lanes,
        Movement.model_construct(volume_vph=move.volume_vph),
        targets,
        move.foes,
    )
    onward.label, onward.ways, onward.foes_of = move.label, ways, [move.foes_of[lane] for lane in move.lanes]
    place.moves.append(onward)
    links.append(place)
    move.to, move.targets = place, [move.lanes.index(way.lane) for way in move.ways]
    onward.fans = [move.fans[lane] for lane in move.lanes]
    move.foes_of, move.fans = [[] for _ in move.ways], [0]
    return length_m
