"""A scenario laid out as the kernel's tables."""

from collections import defaultdict
from itertools import accumulate, pairwise, permutations
from typing import Any

import numpy as np

from blackbox.control.rings import Rings
from blackbox.demand.counts import Demand
from blackbox.demand.routes import RouteDemand
from blackbox.demand.trips import PACE_UNIT
from blackbox.network.building import build_links
from blackbox.network.capacity import CRITICAL_GAP_S, critical_gap_s
from blackbox.network.links import Link, Move, moves_by_junction
from blackbox.scenario import Scenario
from blackbox.scenario.junctions import TURNS
from blackbox.scenario.vehicles import VEHICLE_TYPES
from blackbox.units import MPH_MPS, tenths
from evaluators.native.kernel import layout
from evaluators.native.kernel.layout import State, Street, Table
from evaluators.native.tables.calibration import (
    departure_headways,
    departure_m,
    green_shifts_s,
    lane_headways,
    turn_speed_mps,
)
from evaluators.native.tables.wiring import detection, green_window

CROSSING_GAP_S, MERGING_GAP_S = 3.5, 6.0
LONGEST_GAP_S = 30.0
SHORTEST_VEHICLE_M = min(kind.length_m for kind in VEHICLE_TYPES.values())


def bay_side(link: Link, lane: int) -> int:
    """The side on which a lane lies off the trunk, or 0 for the trunk itself."""
    return 0 if lane in link.trunk else layout.TO_LEFT_BAY if lane < link.trunk[-1] else layout.TO_RIGHT_BAY


def gap_s(move: Move) -> float:
    """A right turn on red joins the stream from a standstill, so it needs a longer gap than a turn across it."""
    stated_vph = move.stated.on_red_flow_vph if move.on_red == "turn" else move.stated.permitted_flow_vph
    if stated_vph is not None and move.foes:
        return min(max(CROSSING_GAP_S + critical_gap_s(move, stated_vph) - CRITICAL_GAP_S, 0), LONGEST_GAP_S)
    return MERGING_GAP_S if move.on_red == "turn" else CROSSING_GAP_S


class StreetModel:
    """Links, demand and tables. Lanes are numbered link by link, and so are moves."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.rings = scenario, Rings(scenario)
        self.links = build_links(scenario)
        self.demand: Demand | RouteDemand
        self.first_lane = [0, *accumulate(len(link.lanes) for link in self.links)]
        self.moves = [move for link in self.links for move in link.moves]
        self.first_move = [0, *accumulate(len(link.moves) for link in self.links)]
        # Vehicles wait to enter in lines: by link, the line of each move, with SINKS and LEAVES as the last two.
        self.entry_of = np.full((len(self.links), len(TURNS) + 2), -1)
        self.n_slots, self.n_accounts = 0, 2 * len(scenario.nodes)
        self._rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._yielding: list[int] = []
        self._abreast: list[int] = []
        self._shift: dict[Link, int] = {}
        self._mirrors: dict[int, int] = {}
        self._add_streets()
        for j in range(len(scenario.controllers)):
            self._add_controller(j)
        self._add_constants()
        records = {name: getattr(layout, name.removesuffix("s").upper(), None) for name in Street._fields}
        records["drivers"] = layout.DRIVERS
        dropped = [self.first_lane[link.index] + lane for link in self.links for lane in link.dropped]
        self.tables = Street(
            **{name: _table(self._rows[name], record) for name, record in records.items() if record},
            yielding=np.array(self._yielding, dtype=np.int32),
            abreast=np.array(self._abreast, dtype=np.int32),
            dropped=np.array(dropped, dtype=np.int32),
            mirrored=np.array(list(self._mirrors), dtype=np.int32),
            actuated=np.flatnonzero([controller.is_actuated for controller in scenario.controllers]).astype(np.int32),
        )

    @property
    def counts(self) -> Demand:
        """The demand, for solvers that draw vehicles of their own from the turning counts."""
        assert isinstance(self.demand, Demand)
        return self.demand

    @property
    def n_entries(self) -> int:
        return int(self.entry_of.max()) + 1

    def new_state(self) -> State:
        street = self.tables
        return State(
            slots=layout.aligned(self.n_slots, layout.SLOT),
            queues=layout.aligned(len(street.lanes) + len(street.mirrored), layout.QUEUE),
            holds=layout.aligned(len(street.lanes), layout.HOLD),
            clocks=layout.aligned(len(street.controllers), layout.CLOCK),
            phases=layout.aligned(len(street.settings), layout.PHASE),
            units=layout.aligned(len(street.controllers), layout.UNIT),
            barriers=layout.aligned(len(street.barriers), layout.CLOCK),
            currents=layout.aligned(len(street.rings), layout.CURRENT),
            timers=layout.aligned(len(street.settings), layout.TIMER),
            lights=layout.aligned(len(street.signals), layout.LIGHTS),
            gates=layout.aligned(len(street.sources), layout.GATE),
            entries=layout.aligned(self.n_entries, layout.ENTRY),
            sights=layout.aligned(int(np.diff(street.lanes["first_slot"], append=self.n_slots).max()), layout.SIGHT),
            accounts=layout.aligned(self.n_accounts, layout.ACCOUNT),
            crossing=np.zeros(len(street.lanes) + 1, dtype=np.int32),
        )

    def _add_streets(self) -> None:
        scenario = self.scenario
        self.demand = Demand(scenario, self.links)
        self.headways = lane_headways(scenario, self.links)
        self.departure_headways = departure_headways(scenario.drivers, self.links, self.headways)
        self.green_shifts_s = green_shifts_s(scenario.drivers, self.links, self.headways)
        self.calls, self.zones = detection(scenario, self.links, self.rings)
        moves = moves_by_junction(self.links)
        for index, node in enumerate(scenario.nodes):
            self._add_lights(scenario.controller_index(node), moves[index])
        for link in self.links:
            self._add_link(link)
        sources = [link for link in self.links if link.source_vph]
        for link, (first, end) in zip(sources, pairwise([0, *accumulate(len(link.moves) for link in sources)])):
            self._add("sources", link=link.index, first_entry=first, end_entry=end)
            self.entry_of[link.index, : end - first] = range(first, end)

    def _seen_as(self, target: int, lane: int) -> int:
        """The queue in which a lane sees the tail of another: its mirror, if that one moves first."""
        return target if target > lane else self.first_lane[-1] + self._mirrors.setdefault(target, len(self._mirrors))

    def _add(self, table: str, **fields: Any) -> None:
        self._rows[table].append(fields)

    def _add_all(self, table: str, rows: list[dict[str, Any]]) -> dict[str, int]:
        """Returns the fields with which another record points to these rows."""
        first, name = len(self._rows[table]), table.removesuffix("s")
        self._rows[table] += rows
        return {f"first_{name}": first, f"end_{name}": first + len(rows)}

    def _add_controller(self, j: int) -> None:
        def span(first: int, last: int) -> dict[str, int]:
            return {"first_phase": first, "end_phase": last + 1}

        controller, barriers = self.scenario.controllers[j], self.rings.barriers[j]
        rows = [span(b[0][0], b[-1][-1]) | self._add_all("rings", [span(r[0], r[-1]) for r in b]) for b in barriers]
        self._add("controllers", **span(barriers[0][0][0], barriers[-1][-1][-1]), **self._add_all("barriers", rows))
        for p in np.flatnonzero(self.rings.controller == j).tolist():
            phase = controller.phases[self.rings.number[p]]
            calls, zones = (
                [{**row._asdict(), "lane": self.first_lane[row.link.index] + row.lane} for row in own]
                for own in (self.calls[p], self.zones[p])
            )
            for row in calls + zones:
                del row["link"]
            self._add(
                "settings",
                clearance=tenths(phase.clearance_s),
                min_green=tenths(phase.least_green_s),
                walk=tenths(phase.walk_s),
                ped_green=tenths(max(phase.least_green_s, phase.walk_s + phase.dont_walk_s)),
                extension=tenths(phase.gap_s),
                own_split=tenths(phase.split_s or 0) if phase.max_green_s else -1,
                max_green=tenths(phase.max_green_s or 0),
                coordinated=self.rings.number[p] in controller.coordinated,
                recalled=phase.recall != "none",
                ped_recall=phase.recall == "ped",
                max_recall=phase.recall == "max",
                floating=phase.force_off == "floating",
                dual_entry=phase.dual_entry,
                **self._add_all("calls", calls),
                **self._add_all("zones", zones),
            )

    def _add_constants(self) -> None:
        drivers = self.scenario.drivers
        a, b = drivers.acceleration_mps2, drivers.deceleration_mps2
        idm = {"acceleration": a, "deceleration": b, "jam_gap": drivers.jam_gap_m, "closing": 0.5 / (a * b) ** 0.5}
        self._add("drivers", usual_kind=self.demand.usual_kind, **idm)
        for kind in self.demand.types:
            fuel = {"a": kind.a, "b": kind.b / MPH_MPS, "c": kind.c / MPH_MPS**2, "d": kind.d / MPH_MPS**3}
            self._add("kinds", length=kind.length_m, idle=kind.idle_gal_per_h, **fuel)

    def _add_lights(self, j: int, moves: list[Move]) -> None:
        greens: dict[tuple[int, int, int], dict[str, int]] = defaultdict(lambda: {"go": 0, "filter": 0})
        overlaps, crosswalks = [], []
        always = on_red = free = 0
        for place, move in enumerate(moves):
            self._shift.setdefault(move.link, place)
            bit = 1 << place
            for numbers, way in ((move.protected, "go"), (move.permitted, "filter" if move.yields_on_green else "go")):
                shift_s = self.green_shifts_s.get(move, 0) * (way == "go")
                for number in numbers:
                    window = green_window(move, self.scenario.controllers[j].phases[number], shift_s)
                    greens[self.rings.index[j, number], *window][way] |= bit
                for phase, following in permutations([self.rings.index[j, number] for number in numbers], 2):
                    overlaps.append({"phase": phase, "following": following, way: bit})
            for number in move.crosswalk_phases:
                crosswalks.append(
                    {"phase": self.rings.index[j, number], "bit": bit, "peds_per_h": move.stated.peds_per_h}
                )
            always |= bit * (move.on_red == "free" and not move.foes)
            free |= bit * (move.on_red == "free" and bool(move.foes))
            on_red |= bit * (move.on_red == "turn")
        rows = [dict(zip(("phase", "delay", "overrun"), key), **served) for key, served in greens.items()]
        spans = (
            self._add_all("greens", rows)
            | self._add_all("overlaps", overlaps)
            | self._add_all("crosswalks", crosswalks)
        )
        self._add("signals", always=always, free=free, on_red=on_red, **spans)

    def _add_link_and_moves(self, link: Link, account: int) -> None:
        first = self.first_lane[link.index]
        lanes = {"first_lane": first, "end_lane": first + len(link.lanes), "first_move": self.first_move[link.index]}
        self._add("links", account=account, length=link.length_m, source=link.source_m, **lanes)
        for move in link.moves:
            target, feeder = np.full((2, layout.MAX_LANES), -1)
            target[: len(link.lanes)] = [self.first_lane[move.to.index] + lane for lane in move.targets]
            feeder[[move.targets[lane] for lane in move.lanes]] = [first + lane for lane in move.lanes]
            self._add("moves", target=target, feeder=feeder)

    def _add_link(self, link: Link) -> None:
        first, account = self.first_lane[link.index], 2 * link.junction + (not link.main_street)
        self._add_link_and_moves(link, account)
        foes = []
        for move in link.moves:
            bits: dict[int, int] = defaultdict(int)
            for foe, lane in move.foes:
                bits[self.first_lane[foe.link.index] + lane] |= 1 << foe.link.moves.index(foe)
            foes.append({"first_foe": len(self._rows["foes"]), "end_foe": len(self._rows["foes"]) + len(bits)})
            for lane, bit in bits.items():
                self._add("foes", lane=lane, bit=bit)
        for lane in range(len(link.lanes)):
            first_turn, side = len(self._rows["turns"]), bay_side(link, lane)
            # A driver who found no gap to change lanes turns from a trunk lane all the same.
            seen = [
                (place, move)
                for place, move in enumerate(link.moves)
                if lane in move.lanes
                or (lane in link.core and (link.kind == "inner" or set(move.lanes) - set(link.core)))
            ]
            if any(move.on_red != "stop" or move.yields_on_green for _, move in seen):
                self._yielding.append(first + lane)
            for place, move in seen:
                beyond = self.first_lane[move.to.index] + move.targets[lane]
                target = self._seen_as(beyond, first + lane)
                speed_mps = min(turn_speed_mps(move), layout.FAR)
                turning = {"gap_s": gap_s(move), "speed": speed_mps, "looking": speed_mps}
                self._add(
                    "turns",
                    bit=1 << place,
                    target=target,
                    beyond=beyond,
                    length=move.to.length_m,
                    **turning,
                    **foes[place],
                )
            self._add(
                "lanes",
                link=link.index,
                first_slot=self.n_slots,
                first_turn=first_turn,
                end_turn=len(self._rows["turns"]),
                signal=link.junction,
                shift=self._shift.get(link, 0),
                account=account,
                serves=sum(1 << place for place, move in enumerate(link.moves) if lane in move.lanes),
                bay_side=side,
                left=first + lane - 1 if lane - 1 in link.trunk else -1,
                right=first + lane + 1 if lane + 1 in link.core else -1,
                carries=sum(1 << place for place, _ in (enumerate(link.moves) if lane in link.dropped else seen)),
                slows=sum(1 << place for place, move in seen if turn_speed_mps(move) < layout.FAR),
                end_x=-link.drop_m if lane in link.dropped else layout.FAR,
                departure_x=departure_m(link) - link.length_m,
                departure_headway=self.departure_headways[link.index],
                storage=link.storage_m(lane),
                braking=2 * self.scenario.drivers.deceleration_mps2,
                headway=self.headways[link.index][lane],
                inverse_speed=1 / link.speed_mps / PACE_UNIT,
            )
            # Room for a jam, and for one second's travel past the line.
            self.n_slots += int((link.storage_m(lane) + 50) / SHORTEST_VEHICLE_M) + 2


def _table(rows: list[dict[str, Any]], record: np.dtype[Any]) -> Table:
    table = np.zeros(len(rows), dtype=record)
    for index, row in enumerate(rows):
        for name, value in row.items():
            table[name][index] = value
    return table
