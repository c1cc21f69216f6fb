"""The links and lanes that a scenario implies. Every simulator builds on this one reading of it."""

from blackbox.network.edges import edge_links
from blackbox.network.links import Link, Move, moves_by_junction
from blackbox.network.priority import give_way_at_signal, give_way_by_priority
from blackbox.scenario import UNSIGNALIZED, Scenario
from blackbox.scenario.junctions import TURNS, Lane, is_right, opposite
from blackbox.scenario.sumo import SumoScenario


def build_links(scenario: Scenario) -> list[Link]:
    """Links that carry traffic, in the order of travel along a corridor."""
    if isinstance(scenario, SumoScenario):
        return [*edge_links(scenario)]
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
                to = approaches.get(scenario.graph.onward(index, out)) or exits.setdefault(
                    (index, out), _exit(scenario, index, out, link)
                )
                to.inflow_vph += movement.volume_vph
                lanes = [i for i, lane in enumerate(link.lanes) if turn in lane.turns]
                phases = movement.protected, movement.permitted
                on_red = "free" if link.controller == UNSIGNALIZED else movement.on_red
                link.moves.append(Move(link, turn, to, movement.volume_vph, *phases, on_red, lanes, movement))

    def upstream_first(link: Link) -> tuple[int, int]:
        if link.origin is None:
            return 0, link.junction
        return (1, link.junction) if link.origin < link.junction else (2, -link.junction)

    links = sorted(approaches.values(), key=upstream_first) + list(exits.values())
    for index, link in enumerate(links):
        link.index = index
    for move in (move for link in links for move in link.moves if move.to.kind == "inner"):
        _receive(move.to, len(move.lanes))
    for index, moves in moves_by_junction(links).items():
        _connect(moves)
        (give_way_at_signal if index < len(scenario.signals) else give_way_by_priority)(scenario.nodes[index], moves)
    return links


def _approach(scenario: Scenario, index: int, heading: str) -> Link | None:
    junction = scenario.nodes[index]
    approach = junction.approaches[heading]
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
    total = sum(approach.vehicles.values())
    vehicles = {name: share / total for name, share in approach.vehicles.items() if share}
    where, is_main = (index, scenario.controller_index(junction), heading), heading in junction.arterial
    link = Link(
        "entry", *where, approach.length_m, approach.speed_mps, is_main, lanes, vehicles, approach.midblock_share
    )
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
            move.lanes = [lane + (lane >= place) for lane in move.lanes]


def _exit(scenario: Scenario, index: int, out: str, feeder: Link) -> Link:
    junction = scenario.nodes[index]
    road = junction.approaches.get(out) or junction.approaches.get(opposite(out))
    speed_mps = road.speed_mps if road else feeder.speed_mps
    return Link(
        "exit",
        index,
        feeder.controller,
        out,
        scenario.simulation.exit_length_m,
        speed_mps,
        opposite(out) in junction.arterial,
        [],
    )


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
