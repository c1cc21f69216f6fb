"""A scenario's lane graph. Here it is laid out from turning counts, and a format may register another way."""

import weakref
from functools import singledispatch

from blackbox.network.calibration import calibrate
from blackbox.network.graph import LaneGraph
from blackbox.network.links import NO_LINE, Link, Move
from blackbox.network.priority import give_way_at_signal, give_way_by_priority
from blackbox.network.routes import straight_streets
from blackbox.network.wiring import wire
from blackbox.scenario import TURNS, UNSIGNALIZED, VEHICLE_TYPES, Lane, Scenario, is_left, is_right, opposite

# How long a jam may take to clear, before a run is cut off.
CLEARING_S = 900

_laid_out: dict[int, LaneGraph] = {}


def lane_graph(scenario: Scenario) -> LaneGraph:
    """It is laid out once, and kept for as long as the scenario is."""
    if id(scenario) not in _laid_out:
        _laid_out.setdefault(id(scenario), lay_out(scenario))
        weakref.finalize(scenario, _laid_out.pop, id(scenario), None)
    return _laid_out[id(scenario)]


@singledispatch
def lay_out(scenario: Scenario) -> LaneGraph:
    links = _links(scenario)
    for move in (move for link in links for move in link.moves if move.to.kind == "inner"):
        _receive(move.to, len(move.lanes))
    at_junction: list[list[Move]] = [[] for _ in scenario.nodes]
    for link in links:
        at_junction[link.junction] += link.moves
        _add_source(link)
    for index, (junction, moves) in enumerate(zip(scenario.nodes, at_junction)):
        _connect(moves)
        (give_way_at_signal if index < len(scenario.signals) else give_way_by_priority)(junction, moves)
    calibrate(scenario.drivers, links)
    wire(scenario, links)
    return LaneGraph(links, straight_streets(scenario, links), CLEARING_S)


def _links(scenario: Scenario) -> list[Link]:
    """Those that carry traffic, in the order of travel along a corridor."""
    approaches: dict[tuple[int, str] | None, Link] = {
        (index, heading): link
        for index, junction in enumerate(scenario.nodes)
        for heading in junction.approaches
        if (link := _approach(scenario, index, heading))
    }
    exits: dict[tuple[int, str], Link] = {}
    for link in approaches.values():
        index, heading = link.junction, link.heading
        junction = scenario.nodes[index]
        for turn in TURNS:
            movement = junction.approaches[heading].movements.get(turn)
            if movement and movement.volume_vph:
                out = junction.path(heading, turn)[1]
                onward = approaches.get(scenario.graph.onward(index, out))
                to = onward or exits.setdefault((index, out), _exit(scenario, index, out, link))
                to.inflow_vph += movement.volume_vph
                lanes = [i for i, lane in enumerate(link.lanes) if turn in lane.turns]
                move = Move(link, turn, heading + turn, to, lanes, movement, may_yield=is_left(turn))
                if link.controller != UNSIGNALIZED:
                    move.on_red = movement.on_red
                move.protected, move.permitted = movement.protected, movement.permitted
                link.moves.append(move)

    def upstream_first(link: Link) -> tuple[int, int]:
        if link.origin is None:
            return 0, link.junction
        return (1, link.junction) if link.origin < link.junction else (2, -link.junction)

    links = sorted(approaches.values(), key=upstream_first) + list(exits.values())
    for index, link in enumerate(links):
        link.index = index
        link.line = NO_LINE if link.kind == "exit" else index
    return links


def _approach(scenario: Scenario, index: int, heading: str) -> Link | None:
    junction = scenario.nodes[index]
    approach = junction.approaches[heading]
    used = {turn for turn, movement in approach.movements.items() if movement.volume_vph}
    turns = [tuple(turn for turn in lane.turns if turn in used) for lane in approach.lanes]
    lanes = [lane.model_copy(update={"turns": kept}) for lane, kept in zip(approach.lanes, turns) if kept]
    if not lanes:
        return None
    if all(lane.bay_m for lane in lanes):
        lanes[0] = lanes[0].model_copy(update={"bay_m": None})
    total = sum(approach.vehicles.values())
    where = index, scenario.controller_index(junction), heading
    link = Link("entry", *where, approach.length_m, approach.speed_mps, lanes, heading in junction.arterial)
    link.vehicles = {name: share / total for name, share in approach.vehicles.items() if share}
    link.vehicle_m = sum(VEHICLE_TYPES[name].length_m * share for name, share in link.vehicles.items())
    link.midblock_share = approach.midblock_share
    link.road_m = approach.road_m or approach.length_m
    if arc := scenario.graph.arriving.get((index, heading)):
        link.kind, link.length_m, link.road_m, link.origin = "inner", arc.length_m, arc.length_m, arc.origin
    return link


def _receive(link: Link, width: int) -> None:
    """Make a link as wide as a movement that feeds it, with lanes that drop further on."""
    while len(link.trunk) < width:
        place = link.trunk[-1] + 1
        link.lanes.insert(place, link.lanes[place - 1].model_copy(update={"turns": (), "detectors": ()}))
        link.dropped.append(place)
        for move in link.moves:
            move.lanes = [lane + 1 if lane >= place else lane for lane in move.lanes]


def _exit(scenario: Scenario, index: int, out: str, feeder: Link) -> Link:
    junction = scenario.nodes[index]
    road = junction.approaches.get(out) or junction.approaches.get(opposite(out))
    speed_mps = road.speed_mps if road else feeder.speed_mps
    length_m, is_main = scenario.simulation.exit_length_m, opposite(out) in junction.arterial
    # Speeding up on an exit is owed to the signal before it.
    return Link("exit", index, feeder.controller, out, length_m, speed_mps, [], is_main, owed="behind")


def _add_source(link: Link) -> None:
    """All of an entry's traffic starts on it. On an inner link, what the counts upstream lack starts at mid-block."""
    link.source_vph = max(link.volume_vph - link.inflow_vph, link.volume_vph * link.midblock_share)
    link.source_m = link.length_m
    if link.kind == "inner":
        link.source_m = min(max([link.length_m / 2] + [bay_m + 20 for bay_m in link.bays_m]), 0.8 * link.length_m)


def _connect(moves: list[Move]) -> None:
    """Give each of a junction's movements the lanes that it leads to."""
    for to in {move.to for move in moves if move.to.kind == "exit"}:
        feeding = [move for move in moves if move.to is to]
        signalled = max((len(move.lanes) for move in feeding if move.on_red != "free"), default=0)
        added = max((len(move.lanes) for move in feeding if move.on_red == "free"), default=0)
        to.lanes = [Lane(turns=("T",))] * (signalled + added)
    for move in moves:
        trunk, side = move.to.trunk[: max(len(move.to.core), len(move.lanes))], -1 if is_right(move.turn) else 1
        pairs = dict(zip(move.lanes[::side], trunk[::side]))
        move.targets = [pairs[min(pairs, key=lambda used: abs(used - i))] for i in range(len(move.link.lanes))]
