"""A SUMO scenario laid out as the kernel's tables. Each lane has lights of its own, since each connection has."""

from collections import defaultdict
from itertools import groupby

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.demand.routes import RouteDemand
from blackbox.demand.trips import PACE_UNIT
from blackbox.network.edges import EdgeLink, EdgeMove, leads_to
from blackbox.network.links import Link
from blackbox.scenario import Scenario
from blackbox.scenario.sumo import SumoScenario
from evaluators.native.kernel import layout
from evaluators.native.tables.calibration import HEADWAYS_S
from evaluators.native.tables.street import StreetModel
from evaluators.native.tables.wiring import WAITING_M, Call, Zone

# These were set so that single junctions have SUMO's capacities: see benchmarks/sumo_drivers.py.
HEADWAY_BY_REACTION = 0.9
CROSSING_GAP_S, WAITING_GAP_S, JOINING_GAP_S = 4.2, 2.9, 5.3
# SUMO's drivers keep to a turn's speed all across the junction, and ours only at the line. So ours go slower
# by this share of what the turn takes from the speed of a town street.
SLOWER, TOWN_MPS = 0.36, 14.0
# A driver on a shorter link had no time to see its line, and stops there however hard that is.
SHORT_M = 40.0
# On the others, a green ends this many tenths early unless its program has a red clearance. That understates what a
# lone stream carries, but without it short cycles look better than they are in SUMO's mixed traffic.
LOST = 10
# Twice as much is lost where the way across is longer than this, as the last stream is still in the junction.
WIDE_M = 30.0
# How many are let into a lane that is full, and three times as many at its line.
LET_IN = 2
# A driver leaves a lane that will do only for one whose queue is shorter by this over the edge's length.
RELUCTANCE_M = 200.0
# A foe who is slower than this leaves room, but not in a roundabout, which would fill up and lock.
MOVING_MPS = 0.5
# By a connection's letter, the speed of a driver who must stop at the line, or be able to until foes are in sight.
LOOKING_MPS = dict.fromkeys("sw", 2.0) | dict.fromkeys("gmo=", 7.0)


def model_of(scenario: Scenario) -> StreetModel:
    return EdgeModel(scenario) if isinstance(scenario, SumoScenario) else StreetModel(scenario)


class EdgeModel(StreetModel):
    scenario: SumoScenario

    def __init__(self, scenario: SumoScenario) -> None:
        super().__init__(scenario)
        edge = {one.id: index for index, one in enumerate(scenario.edges)}
        self._edge_of_link = np.array([edge[link.heading] for link in self.links])
        self.edge_of_lane: Ints = self._edge_of_link[self.tables.lanes["link"]]
        if scenario.headway_shares:
            self.scale_headways(np.array(scenario.headway_shares))

    def scale_headways(self, shares: Floats) -> None:
        """By edge, for the traffic that is drawn from now on."""
        self.tables.lanes["headway"] = self._headway_s * shares[self.edge_of_lane]

    def charge_to(self, parts: Ints) -> None:
        """Count each edge's costs under a part, where they were under a signal. No run must have been made."""
        self.n_accounts = 2 * (int(parts.max()) + 1)
        self.tables.links["account"] = 2 * parts[self._edge_of_link]
        self.tables.lanes["account"] = 2 * parts[self.edge_of_lane]

    def _add_streets(self) -> None:
        fleet = self.scenario.fleet
        self.demand = RouteDemand(self.scenario, self.links)
        by_kind = np.array([(kind.reaction_s, kind.deceleration_mps2) for kind in fleet.kinds])
        reaction_s, hardest = by_kind[list(fleet.kind)].mean(axis=0)
        self._headway_s, self._braking = max(HEADWAY_BY_REACTION * reaction_s, HEADWAYS_S[0]), 2 * hardest
        self._shortest_m = min(kind.length_m for kind in self.demand.types)
        self.calls, self.zones = defaultdict(list), defaultdict(list)
        self._steady: dict[tuple[int, int], int] = {}
        links = [link for link in self.links if isinstance(link, EdgeLink)]
        for link in links:
            self._add_edge(link, [move for move in link.moves if isinstance(move, EdgeMove)])
        # As in SUMO, those who wait for one lane do not hold up those who start in another.
        for start, starts in groupby(enumerate(self.demand.starts), key=lambda one: one[1][0]):
            entries, places = zip(*starts)
            self._add("sources", link=start, first_entry=entries[0], end_entry=entries[-1] + 1)
            self.entry_of[tuple(zip(*places))] = entries

    def _add_edge(self, link: EdgeLink, moves: list[EdgeMove]) -> None:
        first, account = self.first_lane[link.index], 2 * link.junction
        self._add_link_and_moves(link, account)
        for row, move in zip(self._rows["moves"][self.first_move[link.index] :], moves):
            row["fan"] = np.pad(move.fans, (0, layout.MAX_LANES - len(move.fans)))
        slots = int((link.length_m + 50 + link.speed_mps) / self._shortest_m) + 2 + 3 * LET_IN
        # A roundabout would never stop crawling if its lanes were pushed back. Drivers go on in the inner one instead.
        lets_in = link.is_waiting_place or not self.scenario.edges[link.index].in_roundabout
        for lane in range(len(link.lanes)):
            turns = [self._turn(move, lane, place) for place, move in enumerate(moves)]
            signal, yields = self._add_lane_lights(link, moves, lane)
            self._yielding += [first + lane] * yields
            self._abreast += [first + lane] * (len(link.lanes) > 1 and not link.is_waiting_place)
            self._add_detectors(link, moves, lane)
            self._add(
                "lanes",
                link=link.index,
                first_slot=self.n_slots,
                signal=signal,
                account=account,
                serves=sum(1 << place for place, move in enumerate(moves) if lane in move.lanes),
                carries=(1 << len(moves)) - 1,
                slows=sum(int(turn["bit"]) for turn in turns if turn["looking"] < layout.FAR),
                slots=slots,
                changes=True,
                holds=(self._room(link) + LET_IN) * lets_in,
                holds_at_line=(self._room(link) + 3 * LET_IN) * lets_in,
                reluctance=RELUCTANCE_M // max(link.edge_m, 1),
                end_x=layout.FAR,
                departure_x=-layout.FAR,
                braking=layout.FAR if link.length_m < SHORT_M else self._braking,
                storage=link.length_m,
                headway=self._headway_s,
                inverse_speed=1 / link.speed_mps / PACE_UNIT,
                **self._add_all("turns", turns),
            )
            self.n_slots += slots

    def _turn(self, move: EdgeMove, lane: int, place: int) -> dict[str, float]:
        foes: dict[int, dict[str, int]] = defaultdict(lambda: {"bit": 0, "joining": 0})
        for foe, own in move.foes_of[lane]:
            row, bit = foes[self.first_lane[foe.link.index] + own], 1 << foe.link.moves.index(foe)
            row["bit"] |= bit
            row["joining"] |= bit * ((foe.to, foe.targets[own]) == (move.to, move.targets[lane]))
        target = self.first_lane[move.to.index] + move.targets[lane]
        waits = isinstance(move.link, EdgeLink) and move.link.is_waiting_place
        joins = all(leads_to(foe, move.ways[lane].to) for foe, _ in move.foes_of[lane])
        way, limit_mps = move.ways[lane], move.link.speed_mps
        moving_mps = MOVING_MPS * (not self.scenario.edges[way.to].in_roundabout)
        letters = {window.letter for window in move.windows} or {way.state}
        speed_mps = move.stated.turn_speed_mps or limit_mps
        looking_mps = min(speed_mps, *(LOOKING_MPS.get(letter, limit_mps) for letter in letters))
        return {
            "bit": 1 << place,
            "target": self._seen_as(target, self.first_lane[move.link.index] + lane),
            "beyond": target,
            # Two U-turns that kept clear could wait for each other for ever.
            "room": self._room(move.to) * (way.keeps_clear and not waits and move.turn != "U"),
            "length": move.to.length_m,
            "gap_s": WAITING_GAP_S if waits else JOINING_GAP_S if joins else CROSSING_GAP_S,
            "speed": _at_line_mps(speed_mps, limit_mps),
            "looking": _at_line_mps(looking_mps, limit_mps),
            **self._add_all("foes", [{"lane": own, "moving": moving_mps, **bits} for own, bits in foes.items()]),
        }

    def _room(self, link: Link) -> int:
        """How many can stand in a lane clear of the junction before it."""
        if not isinstance(link, EdgeLink) or link.is_waiting_place:
            return 0
        gap_m = self.scenario.drivers.jam_gap_m
        return max(int((link.edge_m + gap_m) / (self.demand.types[self.demand.usual_kind].length_m + gap_m)), 1)

    def _add_lane_lights(self, link: EdgeLink, moves: list[EdgeMove], lane: int) -> tuple[int, bool]:
        """Returns the record of its lights, and whether its drivers may have to seek a gap."""
        steady = {"go": 0, "filter": 0}
        spans: dict[tuple[int, int, int], dict[str, int]] = defaultdict(lambda: {"go": 0, "filter": 0})
        for place, move in enumerate(moves):
            way, has_foes = move.ways[lane], bool(move.foes_of[lane])
            if way.signal is None:
                for how in _ways_on(way.state, has_foes):
                    steady[how] |= 1 << place
                continue
            windows = (controller := self.scenario.controllers[way.signal]).windows(way.index)
            for (number, span, letter), following in zip(windows, windows[1:] + windows[:1]):
                opens, closes = span or (-layout.NEVER, 0)
                if link.is_waiting_place:  # nothing holds a driver there but the others
                    steady["filter"] |= 1 << place
                    letter = letter if letter == "G" else "r"
                elif following.letter in "yYr" and link.length_m >= SHORT_M and not controller.has_red_clearance:
                    closes -= LOST * (1 + (way.length_m > WIDE_M))
                for how in _ways_on(letter, has_foes):
                    spans[self.rings.index[way.signal, number], opens, closes][how] |= 1 << place
        yields = any(own["filter"] & ~own["go"] for own in (steady, *spans.values()))
        key = steady["go"], steady["filter"]
        if spans or key not in self._steady:
            rows = [dict(zip(("phase", "opens", "closes"), span), **own) for span, own in spans.items()]
            self._add("signals", always=key[0], free=key[1], **self._add_all("windows", rows))
        index = len(self._rows["signals"]) - 1
        return index if spans else self._steady.setdefault(key, index), yields

    def _add_detectors(self, link: EdgeLink, moves: list[EdgeMove], lane: int) -> None:
        """As SUMO lays them: one a lane, for each stage that gives the lane a major green."""
        ways = [move.ways[lane] for move in moves if lane in move.lanes and move.windows]
        if not ways or not (controller := self.scenario.controllers[link.controller]).is_actuated:
            return
        for number, stage in controller.stages.items():
            if any(stage.state[way.index] == "G" for way in ways):
                phase, least_s = self.rings.index[link.controller, number], controller.phases[number].least_green_s
                before_m = min(controller.detector_s * link.speed_mps, 7.5 * (least_s / 1.9 + 0.5), link.edge_m)
                self.zones[phase].append(Zone(link, lane, -max(before_m + 1, WAITING_M * (not before_m)), -before_m))
                self.calls[phase].append(Call(link, lane, layout.MOVE_BITS, -max(before_m, WAITING_M)))


def _ways_on(letter: str, has_foes: bool) -> tuple[str, ...]:
    """Whether drivers "go", or "filter" through gaps, on one of SUMO's letters. With both they look, and then go."""
    if letter in "ryYu":
        return ()
    return ("go",) if letter in "GMO" else ("filter",) if has_foes else ("go", "filter")


def _at_line_mps(speed_mps: float, limit_mps: float) -> float:
    if speed_mps >= 0.95 * limit_mps:
        return layout.FAR
    return max(speed_mps - SLOWER * max(TOWN_MPS - speed_mps, 0), min(speed_mps, 3))
