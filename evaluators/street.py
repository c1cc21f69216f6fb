"""A scenario laid out as the kernel's tables."""

from collections import defaultdict
from itertools import accumulate, pairwise, permutations
from typing import Any

import numpy as np

from blackbox.demand import PACE_UNIT, Demand
from blackbox.network import Link, Move, build_links
from blackbox.rings import Rings
from blackbox.scenario import Scenario
from blackbox.units import MPH_MPS
from blackbox.vehicles import VEHICLE_TYPES
from evaluators.calibration import departure_headways, departure_m, lane_headways
from evaluators.kernel import layout
from evaluators.kernel.layout import State, Street, Table

CROSSING_GAP_S, MERGING_GAP_S = 3.5, 6.0
SHORTEST_VEHICLE_M = min(kind.length_m for kind in VEHICLE_TYPES.values())


def bay_side(link: Link, lane: int) -> int:
    """The side on which a lane lies off the trunk, or 0 for the trunk itself."""
    return 0 if lane in link.trunk else layout.TO_LEFT_BAY if lane < link.trunk[-1] else layout.TO_RIGHT_BAY


def gap_s(move: Move) -> float:
    """A right turn on red joins the stream from a standstill, so it needs a longer gap than a turn across it."""
    return MERGING_GAP_S if move.on_red == "turn" else CROSSING_GAP_S


class StreetModel:
    """Links, demand and tables. Lanes are numbered link by link, and moves signal by signal."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.rings = scenario, Rings(scenario)
        self.links = build_links(scenario)
        self.demand = Demand(scenario, self.links)
        self.headways = lane_headways(scenario, self.links)
        self.departure_headways = departure_headways(scenario.drivers, self.links, self.headways)
        self.first_lane = [0, *accumulate(len(link.lanes) for link in self.links)]
        self.moves = [move for link in self.links for move in link.moves]
        self.first_move = [0, *accumulate(len(link.moves) for link in self.links)]
        self.sources = [move for move in self.moves if move.link.source_vph]
        self.n_slots = 0
        self._rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._yielding: list[int] = []
        self._shift: dict[Link, int] = {}
        for index in range(len(scenario.signals)):
            self._add_signal(index)
        for link in self.links:
            self._add_link(link)
        self._add_constants()
        records = {name: getattr(layout, name.removesuffix("s").upper(), None) for name in Street._fields}
        records["drivers"] = layout.DRIVERS
        self.tables = Street(
            **{name: _table(self._rows[name], record) for name, record in records.items() if record},
            clearances=self.rings.clearance.astype(np.int32),
            yielding=np.array(self._yielding, dtype=np.int32),
        )

    def new_state(self) -> State:
        street = self.tables
        return State(
            slots=layout.aligned(self.n_slots, layout.SLOT),
            queues=layout.aligned(len(street.lanes), layout.QUEUE),
            clocks=layout.aligned(len(street.controllers), layout.CLOCK),
            phases=layout.aligned(len(street.clearances), layout.PHASE),
            lights=layout.aligned(len(street.signals), layout.LIGHTS),
            gates=layout.aligned(len(street.sources), layout.GATE),
            entries=layout.aligned(len(self.sources), layout.ENTRY),
            transfers=layout.aligned(1, layout.TRANSFER),
            accounts=layout.aligned(2 * len(street.signals), layout.ACCOUNT),
            crossing=np.zeros(len(street.lanes) + 1, dtype=np.int32),
        )

    def _add(self, table: str, **fields: Any) -> None:
        self._rows[table].append(fields)

    def _add_constants(self) -> None:
        drivers = self.scenario.drivers
        a, b = drivers.acceleration_mps2, drivers.deceleration_mps2
        self._add("drivers", acceleration=a, deceleration=b, jam_gap=drivers.jam_gap_m, closing=0.5 / (a * b) ** 0.5)
        for kind in (VEHICLE_TYPES[name] for name in self.demand.kinds):
            fuel = {"a": kind.a, "b": kind.b / MPH_MPS, "c": kind.c / MPH_MPS**2, "d": kind.d / MPH_MPS**3}
            self._add("kinds", length=kind.length_m, idle=kind.idle_gal_per_h, **fuel)
        for j in range(len(self.scenario.controllers)):
            phases = np.flatnonzero(self.rings.controller == j)
            self._add("controllers", first_phase=phases[0], end_phase=phases[-1] + 1)
        for first, end in pairwise([0, *accumulate(len(link.moves) for link in self.links if link.source_vph)]):
            self._add("sources", first_entry=first, end_entry=end)

    def _add_signal(self, index: int) -> None:
        j = self.scenario.controller_index(self.scenario.signals[index])
        greens: dict[int, dict[str, int]] = defaultdict(lambda: {"go": 0, "filter": 0})
        first = {"first_green": len(self._rows["greens"]), "first_overlap": len(self._rows["overlaps"])}
        always = on_red = free = 0
        for place, move in enumerate(move for move in self.moves if move.link.signal == index):
            self._shift.setdefault(move.link, place)
            bit = 1 << place
            for numbers, way in ((move.protected, "go"), (move.permitted, "filter" if move.yields_on_green else "go")):
                phases = [self.rings.index[j, number] for number in numbers]
                for phase in phases:
                    greens[phase][way] |= bit
                for phase, following in permutations(phases, 2):
                    self._add("overlaps", phase=phase, following=following, **{way: bit})
            always |= bit * (move.on_red == "free" and not move.foes)
            free |= bit * (move.on_red == "free" and bool(move.foes))
            on_red |= bit * (move.on_red == "turn")
        for phase, served in greens.items():
            self._add("greens", phase=phase, **served)
        end = {"end_green": len(self._rows["greens"]), "end_overlap": len(self._rows["overlaps"])}
        self._add("signals", always=always, free=free, on_red=on_red, **first, **end)

    def _add_link(self, link: Link) -> None:
        first, account = self.first_lane[link.index], 2 * link.signal + (not link.main_street)
        lanes = {"first_lane": first, "end_lane": first + len(link.lanes), "first_move": self.first_move[link.index]}
        self._add("links", account=account, length=link.length_m, source=link.source_m, **lanes)
        foes = []
        for move in link.moves:
            target, feeder = np.full((2, layout.MAX_LANES), -1)
            target[: len(link.lanes)] = [self.first_lane[move.to.index] + lane for lane in move.targets]
            feeder[[move.targets[lane] for lane in move.lanes]] = [first + lane for lane in move.lanes]
            self._add("moves", target=target, feeder=feeder)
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
                if lane in move.lanes or (not side and (link.kind == "inner" or set(move.lanes) - set(link.trunk)))
            ]
            if any(move.on_red != "stop" or move.yields_on_green for _, move in seen):
                self._yielding.append(first + lane)
            for place, move in seen:
                target = self.first_lane[move.to.index] + move.targets[lane]
                self._add(
                    "turns", bit=1 << place, target=target, length=move.to.length_m, gap_s=gap_s(move), **foes[place]
                )
            self._add(
                "lanes",
                link=link.index,
                first_slot=self.n_slots,
                first_turn=first_turn,
                end_turn=len(self._rows["turns"]),
                signal=link.signal,
                shift=self._shift.get(link, 0),
                account=account,
                serves=sum(1 << place for place, move in enumerate(link.moves) if lane in move.lanes),
                bay_side=side,
                left=first + lane - 1 if lane - 1 in link.trunk else -1,
                right=first + lane + 1 if lane + 1 in link.trunk else -1,
                departure_x=departure_m(link) - link.length_m,
                departure_headway=self.departure_headways[link.index],
                storage=link.storage_m(lane),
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
