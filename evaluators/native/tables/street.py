"""A lane graph laid out as the kernel's tables."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any

import numpy as np

from blackbox.control import Rings
from blackbox.demand.trips import PACE_UNIT, Demand
from blackbox.network import Link, Move, bits, lane_graph
from blackbox.scenario import Drivers, Scenario
from blackbox.units import MPH_MPS
from evaluators.native.kernel import layout, tags
from evaluators.native.kernel.layout import State, Street, Table
from evaluators.native.tables.rows import Rows
from evaluators.native.tables.signals import add_controllers, add_signals, heads_of

# A lane has room for a jam, for this much and a second's travel past its line, and for those whom a queue lets in.
BEYOND_LINE_M, SPARE_SLOTS = 50, 8


class Tables:
    """`street` is all that never changes in a run."""

    def __init__(self, scenario: Scenario, demand: Demand, rings: Rings) -> None:
        self._graph, self._demand, self._rows = lane_graph(scenario), demand, Rows()
        self._first_lane: list[int] = self._graph.first_lane.tolist()
        self._signal_of = add_signals(self._rows, self._graph, rings)
        self._mirrors: dict[int, int] = {}
        self._with_stops = {stop.link for stop in demand.stops}
        self.n_slots, self.n_accounts = 0, 2 * len(scenario.nodes)
        for link in self._graph.links:
            self._add_link(link)
        watching = add_controllers(self._rows, self._graph, rings)
        self._add_traffic(scenario.drivers)
        records = {name: getattr(layout, name.removesuffix("s").upper(), None) for name in Street._fields}
        records["drivers"] = layout.DRIVERS
        self.street = Street(
            **{name: self._rows.table(name, record) for name, record in records.items() if record},
            order=self._lanes_where(lambda link, lane: True),
            yielding=self._lanes_where(
                lambda link, lane: any(m.ways[lane].head.seeks_gaps for m in link.moves_from(lane))
            ),
            abreast=self._lanes_where(lambda link, lane: bool(link.weaving and link.weaving.compares_queues)),
            dropped=self._lanes_where(lambda link, lane: lane in link.dropped),
            mirrored=np.array(list(self._mirrors), dtype=np.int32),
            actuated=np.flatnonzero([controller.is_actuated for controller in scenario.controllers]).astype(np.int32),
            watching=np.array(watching, dtype=np.int32),
        )

    def new_state(self) -> State:
        street = self.street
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
            actuations=layout.aligned(len(street.settings), layout.ACTUATION),
            loops=layout.aligned(len(street.zones), layout.LOOP),
            jams=layout.aligned(len(street.zones), layout.JAM),
            dwells=layout.aligned(len(street.stops), layout.DWELL),
            lights=layout.aligned(len(street.signals), layout.LIGHTS),
            gates=layout.aligned(len(street.sources), layout.GATE),
            entries=layout.aligned(len(self._demand.starts), layout.ENTRY),
            sights=layout.aligned(int(street.lanes["slots"].max()), layout.SIGHT),
            accounts=layout.aligned(self.n_accounts, layout.ACCOUNT),
            crossing=np.zeros(len(street.lanes) + 1, dtype=np.int32),
        )

    def _lanes_where(self, holds: Callable[[Link, int], bool]) -> Table:
        lanes = ((link, lane) for link in self._graph.links for lane in link.lane_order if holds(link, lane))
        return np.array([self._first_lane[link.index] + lane for link, lane in lanes], dtype=np.int32)

    def _add_traffic(self, drivers: Drivers) -> None:
        unusual = bits(index for index, kind in enumerate(self._demand.types) if kind.manner)
        idm = _idm(drivers.acceleration_mps2, drivers.deceleration_mps2)
        kinds = {"usual_kind": self._demand.usual_kind, "unusual": unusual}
        dawdle = any(kind.dawdling_mps for kind in self._demand.types)
        self._rows.add("drivers", dawdle=dawdle, jam_gap=drivers.jam_gap_m, **kinds, **idm)
        for stop in self._demand.stops:
            self._rows.add("stops", **stop._asdict())
        for kind in self._demand.types:
            a, most_mps2, braking, headway = kind.manner or (1, 1, 1, 1)
            idm = _idm(a, braking * drivers.deceleration_mps2)
            self._rows.add("manners", most_acceleration=most_mps2, braking=braking, headway=headway, **idm)
            fuel = {"a": kind.a, "b": kind.b / MPH_MPS, "c": kind.c / MPH_MPS**2, "d": kind.d / MPH_MPS**3}
            self._rows.add("kinds", length=kind.length_m, idle=kind.idle_gal_per_h, dawdling=kind.dawdling_mps, **fuel)
        # Vehicles wait to enter in a line for each move, so those who wait for one lane do not hold up the others.
        for link, starts in groupby(enumerate(self._demand.starts), key=lambda start: start[1][0]):
            entries = [entry for entry, _ in starts]
            self._rows.add("sources", link=link, first_entry=entries[0], end_entry=entries[-1] + 1)

    def _add_link(self, link: Link) -> None:
        first, first_move = self._first_lane[link.index], self._graph.first_move[link.index]
        spans = {"first_lane": first, "end_lane": first + len(link.lanes), "first_move": first_move}
        self._rows.add("links", account=link.street, length=link.length_m, source=link.source_m, **spans)
        for move in link.moves:
            target, feeder, fan = np.full((3, layout.MAX_LANES), -1)
            target[: len(link.lanes)] = [self._first_lane[move.to.index] + lane for lane in move.targets]
            fan[: len(link.lanes)] = [way.fan for way in move.ways]
            for lane in (lane for lane in link.lane_order if lane in move.lanes):
                feeder[move.targets[lane]] = first + lane
            self._rows.add("moves", target=target, feeder=feeder, fan=fan)
        for lane in range(len(link.lanes)):
            self._add_lane(link, lane)

    def _add_lane(self, link: Link, lane: int) -> None:
        index, passing, is_dropped = self._first_lane[link.index] + lane, link.moves_from(lane), lane in link.dropped
        signal, shift = self._signal_of[heads_of(link, lane)]
        shortest_m = min(kind.length_m for kind in self._demand.types)
        slots = int((link.storage_m(lane) + BEYOND_LINE_M + link.speed_mps) / shortest_m) + SPARE_SLOTS
        self._rows.add(
            "lanes",
            link=link.index,
            first_slot=self.n_slots,
            slots=slots,
            signal=signal,
            shift=shift,
            account=link.street,
            serves=_bits_of(move for move in link.moves if lane in move.lanes),
            carries=_bits_of(link.moves if is_dropped else passing),
            slows=_bits_of(move for move in passing if move.ways[lane].looking_mps < layout.FAR),
            bay_side=link.side_of(lane) << tags.SIDE_SHIFT,
            left=index - 1 if lane - 1 in link.trunk else -1,
            right=index + 1 if lane + 1 in link.core else -1,
            end_x=-link.drop_m if is_dropped else layout.FAR,
            storage=link.storage_m(lane),
            headway=link.headways_s[lane],
            departure_x=max(link.departure_m - link.length_m, -layout.FAR),
            departure_headway=link.departure_headway_s,
            braking=min(2 * link.stopping_mps2, layout.FAR),
            idm_plus=link.idm_plus,
            line_x=link.line_x,
            least_gap=link.least_gap_m,
            inverse_speed=1 / link.speed_mps / PACE_UNIT,
            changes=link.weaving is not None,
            has_stops=link.index in self._with_stops,
            **(link.weaving._asdict() if link.weaving else {}),
            **self._rows.add_all("turns", [self._turn(move, lane) for move in passing]),
        )
        self.n_slots += slots

    def _turn(self, move: Move, lane: int) -> dict[str, Any]:
        way, beyond = move.ways[lane], self._first_lane[move.to.index] + move.targets[lane]
        foes: dict[int, Counter[str]] = defaultdict(Counter)
        for foe, foe_lane in way.foes:
            row = foes[self._first_lane[foe.link.index] + foe_lane]
            row["bit"] |= _bits_of([foe])
            if (foe.to, foe.targets[foe_lane]) == (move.to, move.targets[lane]):
                row["joining"] |= _bits_of([foe])
        as_seen = {"moving": way.least_foe_mps, "inside": way.is_inside}
        return {
            "bit": _bits_of([move]),
            # A lane that moves first is seen in a mirror, which has its tail from before.
            "target": beyond if move.to.index > move.link.index else self._mirror_of(beyond),
            "beyond": beyond,
            "room": way.room,
            "length": move.to.length_m,
            "gap_s": way.gap_s,
            "speed": min(move.turn_speed_mps, layout.FAR),
            "looking": min(way.looking_mps, layout.FAR),
            **self._rows.add_all("foes", [{"lane": i, **as_seen, **row} for i, row in foes.items()]),
        }

    def _mirror_of(self, lane: int) -> int:
        return self._first_lane[-1] + self._mirrors.setdefault(lane, len(self._mirrors))


def _idm(a: float, b: float) -> dict[str, float]:
    return {"acceleration": a, "deceleration": b, "closing": 0.5 / (a * b) ** 0.5}


def _bits_of(moves: Iterable[Move]) -> int:
    return bits(move.link.moves.index(move) for move in moves)
