"""The traffic at one instant: who is on the street, and who is still to come."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Ints
from blackbox.demand.trips import NO_STOP, Demand, Trips
from blackbox.network import lane_graph
from blackbox.network.calibration import HEADWAYS_S
from blackbox.scenario import TURNS, Scenario
from blackbox.units import NEVER
from evaluators.native.compiler.simd import WIDTH
from evaluators.native.kernel import layout, tags
from evaluators.native.kernel.layout import Load, State, Street, Table

# The tables of the state that hold an actuated controller: its timers, its detectors and its pedestrian calls.
_CONTROLLERS = ("phases", "units", "barriers", "currents", "timers", "jams")


class Controllers(NamedTuple):
    """The actuated controllers at one instant."""

    modes: Ints
    columns: list[Ints]

    def restore(self, state: State, column: int) -> None:
        for fields, values in zip(_fields(state), self.columns):
            fields[:, column] = values


def _fields(state: State) -> list[Table]:
    """Each [field, column]."""
    return [getattr(state, name).view(np.int32).reshape(-1, WIDTH) for name in _CONTROLLERS]


@dataclass(frozen=True)
class Traffic:
    """A run can go on from any of these, under any plan that leaves the same controllers actuated, or none."""

    time_s: int
    trips: Trips
    legs: Table  # LEG
    arrivals: Table  # ARRIVAL
    cursors: Ints  # [source] the next row of `arrivals`
    vehicles: Table  # VEHICLE
    headways: Table  # [lane] seconds
    ped_calls: Table  # in tenths, by phase; each phase's end with NEVER
    ped_cursors: Ints  # [phase] its first row of `ped_calls`
    controllers: Controllers | None = None

    @property
    def waiting(self) -> Table:
        """The arrivals that have not entered yet, due or not."""
        ends = np.flatnonzero(self.arrivals["time"] == NEVER)
        return np.concatenate([self.arrivals[cursor:end] for cursor, end in zip(self.cursors, ends)])


class TrafficBuilder:
    def __init__(self, scenario: Scenario, demand: Demand, street: Street) -> None:
        links, self._street, self._warm_up_s = lane_graph(scenario).links, street, scenario.simulation.warm_up_s
        self._spacing_s = np.array([3600 / lane.saturation_flow_vph for link in links for lane in link.lanes])
        # By link and move, with SINKS and LEAVES as the last two.
        self._entry_of, self._entries = np.full((len(links), len(TURNS) + 2), -1), np.arange(len(demand.starts))
        self._entry_of[tuple(zip(*demand.starts))] = self._entries

    def build(self, trips: Trips, time_s: int = 0, vehicles: Table | None = None) -> Traffic:
        """`vehicles` places some of the trips on the street; the others wait for their time."""
        link, move, legs = trips.link, trips.move, np.empty(len(trips.link), dtype=layout.LEG)
        of_vehicle = np.where(trips.time_s >= self._warm_up_s, tags.CHARGED, 0) | trips.kind << tags.KIND_SHIFT
        of_leg = np.where(move >= 0, 1 << move.clip(0), 0) | trips.side << tags.SIDE_SHIFT
        of_leg |= np.where(trips.stop == NO_STOP, 0, tags.HAS_STOP)
        legs["tag"] = of_vehicle[trips.vehicle] | of_leg | np.minimum(trips.pace, tags.MAX_PACE) << tags.PACE_SHIFT
        legs["link"], legs["move"], legs["wanted"], legs["stop"] = link, move, trips.lanes, trips.stop
        if vehicles is None:
            vehicles = np.zeros(0, dtype=layout.VEHICLE)
        outside = np.ones(len(trips), dtype=bool)
        outside[trips.vehicle[vehicles["leg"]]] = False
        first, every = trips.first_leg[outside], self._entries
        source = np.concatenate([self._entry_of[link[first], move[first]], every])
        times = np.concatenate([trips.time_s[outside], np.full(len(every), NEVER)])
        order = np.lexsort((times, source))
        arrivals = np.empty(len(order), dtype=layout.ARRIVAL)
        arrivals["time"] = times[order]
        for name, values in (("leg", first), ("lanes", trips.first_lanes[outside])):
            arrivals[name] = np.pad(values, (0, len(every)))[order]
        cursors = np.searchsorted(source[order], every)
        return Traffic(time_s, trips, legs, arrivals, cursors, vehicles, self._headways(trips), *self._ped_calls(trips))

    def _headways(self, trips: Trips) -> Table:
        """A queue's spacing grows by about as much as its drivers' headway does."""
        lanes = self._street.lanes
        if trips.saturation is None:
            return np.ascontiguousarray(lanes["headway"])
        longer_s = self._spacing_s * (1 / trips.saturation - 1)
        return np.maximum(lanes["headway"] + longer_s, HEADWAYS_S[0]).astype(np.float32)

    def _ped_calls(self, trips: Trips) -> tuple[Table, Ints]:
        """Phases without calls share the first row."""
        calls, cursors = [NEVER], np.zeros(len(self._street.settings), dtype=int)
        for phase, times_s in enumerate(trips.ped_calls_s):
            if len(times_s):
                cursors[phase] = len(calls)
                calls += [*(10 * times_s).tolist(), NEVER]
        return np.array(calls, dtype=np.int32), cursors


def all_charged(traffic: Traffic) -> Traffic:
    """The vehicles of the warm-up count too."""
    legs = traffic.legs.view(np.int32).copy().view(layout.LEG)
    legs["tag"] |= tags.CHARGED
    return replace(traffic, legs=legs)


def pack(traffic: Sequence[Traffic]) -> Load:
    """Several samples as one load. Indices into legs and arrivals are shifted to match."""
    first_leg = np.cumsum([0] + [len(sample.legs) for sample in traffic])[:-1]
    first_arrival = np.cumsum([0] + [len(sample.arrivals) for sample in traffic])

    def joined(name: str, record: np.dtype[np.void]) -> Table:
        return np.concatenate([getattr(sample, name).view(np.int32) for sample in traffic]).view(record)

    arrivals, vehicles = joined("arrivals", layout.ARRIVAL), joined("vehicles", layout.VEHICLE)
    counts = [len(sample.vehicles) for sample in traffic]
    arrivals["leg"] += np.repeat(first_leg, np.diff(first_arrival))
    vehicles["leg"] += np.repeat(first_leg, counts)
    cursors = np.array([sample.cursors for sample in traffic]) + first_arrival[:-1, None]
    first_call = np.cumsum([0] + [len(sample.ped_calls) for sample in traffic])
    return Load(
        joined("legs", layout.LEG),
        arrivals,
        cursors,
        vehicles,
        np.cumsum([0, *counts]),
        np.array([sample.headways for sample in traffic]),
        np.concatenate([sample.ped_calls for sample in traffic]),
        np.array([sample.ped_cursors for sample in traffic]) + first_call[:-1, None],
        np.array([sample.controllers is not None for sample in traffic]),
    )


def vehicles_in(street: Street, state: State, column: int) -> Table:
    """VEHICLE, by lane and the head first."""
    counts = state.queues["count"][: len(street.lanes), column]
    lane = np.repeat(np.arange(len(counts)), counts)
    rows = np.arange(len(lane)) + (street.lanes["first_slot"] - np.cumsum(counts) + counts)[lane]
    vehicles = np.zeros(len(lane), dtype=layout.VEHICLE)
    vehicles["lane"] = lane
    for name in ("leg", "x", "v"):
        vehicles[name] = state.slots[name][rows, column]
    vehicles["gained"] = state.slots["tag"][rows, column] & tags.GAINED
    vehicles["rear_x"] = state.queues["tail_x"][lane, column]  # only that of a lane's last vehicle is read
    return vehicles


def snapshot(street: Street, state: State, started: Traffic, time_s: int, modes: Ints) -> Traffic:
    """The first column of a state that was loaded with `started` alone."""
    vehicles = vehicles_in(street, state, 0)
    stopped = np.flatnonzero(vehicles["gained"] & tags.AT_STOP)
    vehicles["leaves_s"][stopped] = state.dwells["leaves_s"][started.legs["stop"][vehicles["leg"][stopped]], 0]
    controllers = Controllers(modes, [fields[:, 0].copy() for fields in _fields(state)]) if modes.any() else None
    cursors = state.entries["cursor"][:, 0].astype(int)
    return replace(started, time_s=time_s, cursors=cursors, vehicles=vehicles, controllers=controllers)
