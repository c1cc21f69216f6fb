"""The lane graph of a SUMO scenario, with drivers who have SUMO's capacities and keep its right of way."""

import math

from blackbox.formats.sumo.approaches import mark_roads
from blackbox.formats.sumo.detectors import add_detectors
from blackbox.formats.sumo.edges import Connection
from blackbox.formats.sumo.links import Turning, edge_links, is_waiting_place
from blackbox.formats.sumo.paths import driven_streets
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.formats.sumo.vehicles import vehicle_groups
from blackbox.network import LaneGraph, Link, Move
from blackbox.network.building import lay_out
from blackbox.network.heads import Green, Head
from blackbox.network.links import Way, Weaving
from blackbox.scenario import UNSIGNALIZED
from blackbox.units import NEVER

# These were set so that single junctions have SUMO's capacities: see benchmarks/sumo_drivers.py.
CROSSING_GAP_S, WAITING_GAP_S, JOINING_GAP_S = 4.2, 2.9, 5.3
# SUMO's drivers keep to a turn's speed all across the junction, and ours only at the line. So ours go slower
# by this share of what the turn takes from the speed of a town street.
SLOWER, TOWN_MPS = 0.36, 14.0
# How far before a closed line the first vehicle stands.
BEFORE_LINE_M = 1.0
# A driver on a shorter link had no time to see its line, and stops there however hard that is.
SHORT_M = 40.0
# How many are let into a lane that is full, and at its line.
LET_IN, LET_IN_AT_LINE = 2, 6
# A driver leaves a lane that will do only for one whose queue is shorter by this over the edge's length.
RELUCTANCE_M = 200.0
# A foe who is slower than this leaves room, but not in a roundabout, which would fill up and lock.
MOVING_MPS = 0.5
# By a connection's letter, the speed of a driver who must stop at the line, or be able to until foes are in sight.
LOOKING_MPS = dict.fromkeys("sw", 2.0) | dict.fromkeys("gmo=", 7.0)
# The demand may last for hours, and so may leave a long jam.
CLEARING_S = 1800


@lay_out.register
def _lay_out(scenario: SumoScenario) -> LaneGraph:
    (links, turnings), groups = edge_links(scenario), vehicle_groups(scenario)
    hardest_mps2 = groups.driving.deceleration_mps2
    vehicle_m, gap_m = groups.types[groups.usual].length_m, scenario.drivers.jam_gap_m
    # How many can stand in a lane clear of the junction before it.
    space_m = vehicle_m + gap_m
    rooms = {link: max(int((edge.length_m + gap_m) / space_m), 1) for link, edge in zip(links, scenario.edges)}
    shares = dict(zip(links, scenario.lane_shares))
    for move in (move for link in links for move in link.moves if is_waiting_place(move.to)):
        shares[move.to] = tuple(shares[move.link][lane] for lane in move.lanes)
    for link in links:
        link.vehicle_m, link.headways_s = vehicle_m, [groups.driving.headway_s * share for share in shares[link]]
        link.stopping_mps2 = math.inf if link.length_m < SHORT_M else hardest_mps2
        link.idm_plus, link.least_gap_m, link.line_x = True, gap_m, gap_m - BEFORE_LINE_M
        link.weaving = _weaving(scenario, link, rooms.get(link, 0))
        for move in link.moves:
            move.turn_speed_mps = _at_line_mps(move.stated.turn_speed_mps or link.speed_mps, link.speed_mps)
            move.ways = [_way(scenario, move, lane, turnings, rooms.get(move.to, 0)) for lane in range(len(link.lanes))]
    add_detectors(scenario, links, turnings)
    mark_roads(scenario, links)
    return LaneGraph(links, driven_streets(scenario, links), CLEARING_S)


def _weaving(scenario: SumoScenario, link: Link, room: int) -> Weaving:
    if is_waiting_place(link):
        return Weaving(int(RELUCTANCE_M), LET_IN, LET_IN_AT_LINE, compares_queues=False)
    edge = scenario.edges[link.index]
    # A roundabout would never stop crawling if its lanes were pushed back. Drivers go on in the inner one instead.
    holds = (0, 0) if edge.in_roundabout else (room + LET_IN, room + LET_IN_AT_LINE)
    return Weaving(int(RELUCTANCE_M // max(edge.length_m, 1)), *holds, compares_queues=len(link.lanes) > 1)


def _way(scenario: SumoScenario, move: Move, lane: int, turnings: dict[Move, Turning], room: int) -> Way:
    connection, foes, fan = turnings[move].connections[lane], turnings[move].foes[lane], turnings[move].fans[lane]
    waits, limit_mps = is_waiting_place(move.link), move.link.speed_mps
    joins = all(turnings[foe].connections[0].to == connection.to for foe, _ in foes)
    letters = {window.letter for window in move.windows} or {connection.state}
    looking_mps = min(move.stated.turn_speed_mps or limit_mps, *(LOOKING_MPS.get(x, limit_mps) for x in letters))
    return Way(
        _head(scenario, move.link, connection, bool(foes)),
        foes,
        gap_s=WAITING_GAP_S if waits else JOINING_GAP_S if joins else CROSSING_GAP_S,
        looking_mps=_at_line_mps(looking_mps, limit_mps),
        least_foe_mps=0 if scenario.edges[connection.to].in_roundabout else MOVING_MPS,
        is_inside=waits,
        # Two U-turns that kept clear could wait for each other for ever.
        room=room if connection.keeps_clear and not waits and move.turn != "U" else 0,
        fan=fan,
    )


def _head(scenario: SumoScenario, link: Link, connection: Connection, has_foes: bool) -> Head:
    if connection.signal is None:
        return Head(UNSIGNALIZED, *_goes_and_filters(connection.state, has_foes))
    controller, greens = scenario.controllers[connection.signal], []
    for stage, span, letter in controller.windows(connection.index):
        opens, closes = span or (-NEVER, 0)
        if is_waiting_place(link):  # nothing holds a driver there but the others
            letter = letter if letter == "G" else "r"
        if any(rights := _goes_and_filters(letter, has_foes)):
            greens.append(Green(stage, *rights, opens=opens, closes=closes))
    return Head(connection.signal, filters=is_waiting_place(link), greens=tuple(greens))


def _goes_and_filters(letter: str, has_foes: bool) -> tuple[bool, bool]:
    """On one of SUMO's letters."""
    if letter in "ryYu":
        return False, False
    return (True, False) if letter in "GMO" else (not has_foes, True)


def _at_line_mps(speed_mps: float, limit_mps: float) -> float:
    if speed_mps >= 0.95 * limit_mps:
        return math.inf
    return max(speed_mps - SLOWER * max(TOWN_MPS - speed_mps, 0), min(speed_mps, 3))
