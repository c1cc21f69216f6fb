"""The links that a SUMO network implies: one for each edge, and one where turning drivers wait within a junction.

An edge's link begins at the stop line before it, so it takes in the way across that junction. SUMO counts lanes from
the kerb, and the lane graph from the centre.
"""

from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

from blackbox.formats.sumo.approaches import approaches
from blackbox.formats.sumo.edges import Connection
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.network import Link, Move, bits
from blackbox.scenario import UNSIGNALIZED, Lane, Movement

TURNS = {"s": "T", "l": "L", "L": "L", "r": "R", "R": "R", "t": "U", "T": "U"}
# A waiting driver's front is this far short of the end of the waiting place, so that another can pass behind.
SHORT_OF_M, LEAST_WAITING_M = 3.0, 4.0
# A vehicle starts with its rear at the start of its edge.
STARTS_M = 5.0


class Turning(NamedTuple):
    """A movement's connections. Each list has an entry for every lane of its link."""

    connections: list[Connection]  # the lane's own, or else the nearest lane's
    foes: list[list[tuple[Move, int]]]
    fans: list[int]


def edge_links(scenario: SumoScenario) -> tuple[list[Link], dict[Move, Turning]]:
    """Those of the edges come first, in their order."""
    links, turning_vph = _of_edges(scenario), Counter[tuple[int, int]]()
    for route, volume_vph in zip(scenario.fleet.routes, scenario.route_vph):
        links[route[0]].source_vph += volume_vph
        turning_vph.update(dict.fromkeys(pairwise(route), volume_vph))
    turnings: dict[Move, Turning] = {}
    at_line = {pair: _add_move(scenario, links, pair, vph, turnings) for pair, vph in turning_vph.items()}
    across: dict[Link, list[tuple[float, float]]] = defaultdict(list)
    for move in at_line.values():
        connections, foes, _ = turnings[move]
        for way in connections:
            others = (scenario.connections[index] for index in way.yields_to)
            foes.append([(at_line[foe.edge, foe.to], mirrored(links[foe.edge], foe.lane)) for foe in others])
        move.foes = list(dict.fromkeys(foe for of_lane in foes for foe in of_lane))
        to, way, waiting_m = move.to, connections[move.lanes[-1]], 0.0
        if way.signal is not None and way.waiting_m and move.foes and any(w.letter == "g" for w in move.windows):
            waiting_m = _add_waiting_place(links, move, turnings)
        across[to].append((move.volume_vph, way.length_m - waiting_m))
    for to, feeders in across.items():
        to.kind, to.inflow_vph = "inner", sum(vph for vph, _ in feeders)
        to.length_m += max(sum(vph * metres for vph, metres in feeders) / to.inflow_vph, 0)
    for link in links:
        turns = [tuple(move.turn for move in link.moves if lane in move.lanes) for lane in range(len(link.lanes))]
        link.lanes = [Lane.model_construct(turns=of_lane) for of_lane in turns]
    return links, turnings


def mirrored(link: Link, lane: int) -> int:
    """SUMO's number of a lane as ours, or ours as SUMO's."""
    return len(link.lanes) - 1 - lane


def is_waiting_place(link: Link) -> bool:
    return link.owed == "behind"


def move_between(link: Link, edge: int) -> Move:
    """The movement that leads to an edge, perhaps by a waiting place."""
    arriving = {move: move.to.moves[0].to if is_waiting_place(move.to) else move.to for move in link.moves}
    return next(move for move, to in arriving.items() if to.index == edge)


def _of_edges(scenario: SumoScenario) -> list[Link]:
    """A link's junction is the signal that most of its traffic meets next, or met last."""
    votes: list[dict[int, float]] = [defaultdict(float) for _ in scenario.edges]
    for route, volume_vph in zip(scenario.fleet.routes, scenario.route_vph):
        signals = scenario.signals_along(route)
        for place, index in enumerate(route if signals else ()):
            j, at, _ = next((signal for signal in signals if signal[1] >= place), signals[-1])
            votes[index][j] += volume_vph * (1 if at >= place else 0.1)
    links: list[Link] = []
    for edge, by_signal, line, before_m in zip(scenario.edges, votes, *approaches(scenario)):
        junction, lanes = max(by_signal, key=by_signal.__getitem__, default=0), [Lane(turns=("T",))] * len(edge.lanes)
        link = Link("entry", junction, UNSIGNALIZED, edge.id, edge.length_m, edge.speed_mps, lanes, index=len(links))
        link.owed, link.line, link.before_line_m = "ahead", line, before_m
        link.source_m = max(edge.length_m - STARTS_M, min(edge.length_m, 1))
        links.append(link)
    return links


def _add_move(
    scenario: SumoScenario, links: list[Link], pair: tuple[int, int], volume_vph: float, turnings: dict[Move, Turning]
) -> Move:
    link, to, ways = links[pair[0]], links[pair[1]], scenario.connections_between[pair]
    usual = max(ways, key=lambda way: len(way.classes))

    def for_lane(lane: int) -> Connection:
        """One who is in the wrong lane at the end does not take a bus lane's way."""
        return min(
            ways,
            key=lambda way: (
                way.lane != lane,
                len(way.classes) < len(usual.classes),
                abs(way.lane - lane),
                abs(way.to_lane - lane),
            ),
        )

    stated = Movement.model_construct(volume_vph=volume_vph, turn_speed_mps=usual.speed_mps)
    lanes = sorted({mirrored(link, way.lane) for way in ways})
    move = Move(link, TURNS.get(usual.direction, "T"), f"{link.heading} to {to.heading}", to, lanes, stated)
    if usual.signal is not None:
        link.controller = link.junction = usual.signal
        link.owed, move.on_red = "own", "stop"
        move.windows = tuple(scenario.controllers[usual.signal].windows(usual.index))
        controller = scenario.controllers[usual.signal]
        move.protected, move.permitted = (controller.phases_showing(usual.index, letter) for letter in "Gg")
    from_centre = range(len(link.lanes))[::-1]
    fans = [bits(mirrored(to, way.to_lane) for way in ways if way.lane == lane) for lane in from_centre]
    turnings[move] = Turning([for_lane(lane) for lane in from_centre], [], fans)
    move.targets = [mirrored(to, way.to_lane) for way in turnings[move].connections]
    link.moves.append(move)
    return move


def _add_waiting_place(links: list[Link], move: Move, turnings: dict[Move, Turning]) -> float:
    """The move then leads there, and one from there gives way in its stead. Returns the length."""
    link, (connections, foes, fans) = move.link, turnings[move]
    at_kerb, lanes = connections[move.lanes[-1]], [link.lanes[0]] * len(move.lanes)
    length_m, speed_mps = max(at_kerb.waiting_m - SHORT_OF_M, LEAST_WAITING_M), at_kerb.speed_mps or link.speed_mps
    place = Link("inner", link.junction, UNSIGNALIZED, link.heading, length_m, speed_mps, lanes, index=len(links))
    place.owed = "behind"
    stated, targets = Movement.model_construct(volume_vph=move.volume_vph), [move.targets[i] for i in move.lanes]
    every_lane = list(range(len(lanes)))
    onward = Move(place, move.turn, move.name, move.to, every_lane, stated, targets=targets, foes=move.foes)
    place.moves.append(onward)
    links.append(place)
    turnings[onward] = Turning(
        [connections[i] for i in move.lanes], [foes[i] for i in move.lanes], [fans[i] for i in move.lanes]
    )
    turnings[move] = Turning(connections, [[] for _ in connections], [0] * len(connections))
    move.to, move.targets = place, [move.lanes.index(mirrored(link, way.lane)) for way in connections]
    return length_m
