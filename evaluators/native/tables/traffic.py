"""The traffic at one instant: who is on the street, and who is still to come."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from blackbox.arrays import Ints
from blackbox.demand.trips import SINKS, Trips
from blackbox.network.links import Link, Move
from blackbox.scenario.junctions import TURNS
from evaluators.native.kernel import layout
from evaluators.native.kernel.layout import Load, State, Table
from evaluators.native.tables.calibration import HEADWAYS_S
from evaluators.native.tables.street import StreetModel, bay_side


@dataclass(frozen=True)
class Traffic:
    """A run can start from any of these, under any plan."""

    time_s: int
    trips: Trips
    legs: Table  # LEG
    arrivals: Table  # ARRIVAL
    cursors: Ints  # [source] the next row of `arrivals`
    vehicles: Table  # VEHICLE
    headways: Table  # [lane] seconds
    ped_calls: Table  # in tenths, by phase; each phase's end with NEVER
    ped_cursors: Ints  # [phase] its first row of `ped_calls`

    @property
    def waiting(self) -> Table:
        """The arrivals that have not entered yet, due or not."""
        ends = np.flatnonzero(self.arrivals["time"] == layout.NEVER)
        return np.concatenate([self.arrivals[cursor:end] for cursor, end in zip(self.cursors, ends)])


def lane_choices(link: Link, move: Move | None) -> list[tuple[int, list[int]]]:
    """The ways to make a movement, one for each of its lanes: the bay side, if any, and the lanes to head for."""
    if move is None:
        return [(layout.TO_SINK, link.core)]
    choices = []
    for lane in move.lanes:
        side = bay_side(link, lane)
        mates = [other for other in move.lanes if bay_side(link, other) == side]
        full = [other for other in mates if link.storage_m(other) == link.length_m]
        choices.append((side, full or [link.core[0 if side == layout.TO_LEFT_BAY else -1]]))
    return choices


class TrafficBuilder:
    def __init__(self, model: StreetModel) -> None:
        self._model = model
        # By link and move, with SINKS and LEAVES as the last two.
        shape = len(model.links), len(TURNS) + 2
        self._n_choices = np.ones(shape, dtype=int)
        self._choices = np.zeros((*shape, layout.MAX_LANES, 2), dtype=np.int32)
        for link in model.links:
            moves: list[tuple[int, Move | None]] = [*enumerate(link.moves), (SINKS, None)]
            for place, move in moves:
                bit = 1 << place if move else 0
                choices = [(side | bit, sum(1 << i for i in lanes)) for side, lanes in lane_choices(link, move)]
                self._n_choices[link.index, place] = len(choices)
                self._choices[link.index, place, : len(choices)] = choices
        self._spacing_s = np.array([3600 / lane.saturation_flow_vph for link in model.links for lane in link.lanes])

    def build(self, trips: Trips, time_s: int = 0, vehicles: Table | None = None) -> Traffic:
        """`vehicles` places some of the trips on the street; the others wait for their time."""
        link, move = trips.link, trips.move
        if trips.lanes is None:
            tag, wanted = self._choices[link, move, (trips.lane_draw * self._n_choices[link, move]).astype(int)].T
        else:
            tag, wanted = (move >= 0) << move.clip(0), trips.lanes
        charged = layout.CHARGED * (trips.time_s >= self._model.scenario.simulation.warm_up_s)
        legs = np.empty(len(link), dtype=layout.LEG)
        pace = np.minimum(trips.pace[trips.vehicle] + (0 if trips.slower is None else trips.slower), layout.MAX_PACE)
        legs["tag"] = tag | (charged | trips.kind << layout.KIND_SHIFT)[trips.vehicle] | pace << layout.PACE_SHIFT
        legs["link"], legs["move"], legs["wanted"] = link, move, wanted
        if vehicles is None:
            vehicles = np.zeros(0, dtype=layout.VEHICLE)
        outside = np.ones(len(trips), dtype=bool)
        outside[trips.vehicle[vehicles["leg"]]] = False
        first, every = trips.first_leg[outside], np.arange(self._model.n_entries)
        source = np.concatenate([self._model.entry_of[link[first], move[first]], every])
        times = np.concatenate([trips.time_s[outside], np.full(len(every), layout.NEVER)])
        order = np.lexsort((times, source))
        arrivals = np.empty(len(order), dtype=layout.ARRIVAL)
        lanes = wanted[first] if trips.first_lanes is None else trips.first_lanes[outside]
        arrivals["time"] = times[order]
        arrivals["leg"], arrivals["lanes"] = (np.concatenate([own, 0 * every])[order] for own in (first, lanes))
        cursors = np.searchsorted(source[order], every)
        return Traffic(time_s, trips, legs, arrivals, cursors, vehicles, self._headways(trips), *self._ped_calls(trips))

    def _headways(self, trips: Trips) -> Table:
        """A queue's spacing grows by about as much as its drivers' headway does."""
        lanes = self._model.tables.lanes
        if trips.saturation is None:
            return np.ascontiguousarray(lanes["headway"])
        longer_s = self._spacing_s * (1 / trips.saturation - 1)
        return np.maximum(lanes["headway"] + longer_s, HEADWAYS_S[0]).astype(np.float32)

    def _ped_calls(self, trips: Trips) -> tuple[Table, Ints]:
        """Phases without calls share the first row."""
        calls, cursors = [layout.NEVER], np.zeros(len(self._model.rings.index), dtype=int)
        for phase, times_s in enumerate(trips.ped_calls_s):
            if len(times_s):
                cursors[phase] = len(calls)
                calls += [*(10 * times_s).tolist(), layout.NEVER]
        return np.array(calls, dtype=np.int32), cursors


def pack(traffic: Sequence[Traffic]) -> Load:
    """Several samples as one load. Indices into legs and arrivals are shifted to match."""
    first_leg = np.cumsum([0] + [len(one.legs) for one in traffic])[:-1]
    first_arrival = np.cumsum([0] + [len(one.arrivals) for one in traffic])

    def joined(name: str, record: np.dtype[np.void]) -> Table:
        return np.concatenate([getattr(one, name).view(np.int32) for one in traffic]).view(record)

    arrivals, vehicles = joined("arrivals", layout.ARRIVAL), joined("vehicles", layout.VEHICLE)
    counts = [len(one.vehicles) for one in traffic]
    arrivals["leg"] += np.repeat(first_leg, np.diff(first_arrival))
    vehicles["leg"] += np.repeat(first_leg, counts)
    cursors = np.array([one.cursors for one in traffic]) + first_arrival[:-1, None]
    first_call = np.cumsum([0] + [len(one.ped_calls) for one in traffic])
    return Load(
        joined("legs", layout.LEG),
        arrivals,
        cursors,
        vehicles,
        np.cumsum([0, *counts]),
        np.array([one.headways for one in traffic]),
        np.concatenate([one.ped_calls for one in traffic]),
        np.array([one.ped_cursors for one in traffic]) + first_call[:-1, None],
    )


def snapshot(model: StreetModel, state: State, started: Traffic, time_s: int) -> Traffic:
    """The first column of a state that was loaded with `started` alone."""
    counts = state.queues["count"][: len(model.tables.lanes), 0]
    lane = np.repeat(np.arange(len(counts)), counts)
    rows = np.arange(len(lane)) + (model.tables.lanes["first_slot"] - np.cumsum(counts) + counts)[lane]
    vehicles = np.empty(len(lane), dtype=layout.VEHICLE)
    vehicles["lane"] = lane
    for name in ("leg", "x", "v"):
        vehicles[name] = state.slots[name][rows, 0]
    return replace(started, time_s=time_s, cursors=state.entries["cursor"][:, 0].astype(int), vehicles=vehicles)
