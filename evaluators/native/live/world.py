"""Our simulation as the street that a live controller meets."""

from copy import copy, deepcopy

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control.live import LiveControl
from blackbox.control.live.interface import UNKNOWN, Control
from blackbox.demand.samples import Sample
from blackbox.objective.readings import Journeys, owed_to
from blackbox.scenario import UNSIGNALIZED
from blackbox.units import NEVER
from evaluators.native.engine import Engine, new_watch
from evaluators.native.journeys import journeys_of
from evaluators.native.kernel import tags
from evaluators.native.live.columns import Columns
from evaluators.native.live.layout import Orders
from evaluators.native.live.tables import LiveTables
from evaluators.native.tables.traffic import pack, vehicles_in
from evaluators.realtime.world import GREEN, RED, YELLOW, Ended, SignalStatus, Vehicles

# The lights that our drivers go by have no yellow, so a replay shows one for this long.
YELLOW_S = 3


class NativeWorld:
    def __init__(self, engine: Engine, control: Control, sample: Sample) -> None:
        self._engine, self._traffic = engine, engine.traffic(sample)
        if isinstance(control, LiveControl):
            self._columns = Columns(engine, LiveTables(engine, control.site, control.rules), control.plan)
        else:
            self._columns = Columns(engine, LiveTables(engine), control)
        self._orders = Orders(any_order=isinstance(control, LiveControl) and control.rules.any_order, every_s=1)
        self._columns.start(pack([self._traffic]), np.zeros(1, dtype=int))
        self._columns.choices(self._orders, notes=True)
        graph, trips = engine.graph, self._traffic.trips
        self._watch = new_watch(len(trips.link), fuel=True)
        self._draws = connection_draws(sample, len(trips))
        self._turns = next_turns(engine, Journeys(trips.link, trips.move, trips.link, {}))
        lanes = engine.tables.street.lanes[[graph.first_lane[move.link.index] + move.lanes[0] for move in graph.moves]]
        self._heads = lanes["signal"], lanes["shift"] + [move.link.moves.index(move) for move in graph.moves]
        self._green_at_s = np.full(len(graph.moves), -NEVER)

    @property
    def time_s(self) -> int:
        return self._columns.time_s

    @property
    def is_over(self) -> bool:
        state = self._columns.state
        is_empty = not state.queues["depth"].any() and (state.entries["due"][:, 0] == NEVER).all()
        return bool(is_empty or self.time_s >= self._engine.end_s)

    def vehicles(self) -> Vehicles:
        vehicles, trips = vehicles_in(self._engine.tables.street, self._columns.state, 0), self._traffic.trips
        leg, number = vehicles["leg"], trips.vehicle[vehicles["leg"]]
        where = vehicles["lane"].astype(int), np.minimum(vehicles["x"], 0.0), vehicles["v"].astype(float)
        return Vehicles(number, *where, trips.kind[number], self._turns[leg], self._draws[number])

    def status(self) -> SignalStatus:
        return self._columns.status(self._orders)

    def lights(self) -> Ints:
        lights, (signal, bit) = self._columns.state.lights, self._heads
        self._green_at_s[(lights["go"] | lights["filter"])[signal, 0] >> bit & 1 != 0] = self.time_s
        since_s = self.time_s - self._green_at_s
        return np.select([since_s == 0, since_s <= YELLOW_S], [GREEN, YELLOW], RED)

    def delays_s(self) -> Floats:
        graph, by_lane_s = self._engine.graph, self._columns.signals.delays["seconds"][:, 0]
        return np.bincount(graph.junction_of_lane, by_lane_s, len(self._engine.scenario.nodes)).astype(float)

    def step(self, wishes: Ints | None) -> None:
        if wishes is not None:
            self._columns.signals.turns["wish"][:, 0] = wishes
        self._columns.signals.delays["seconds"] = 0
        self._columns.go(self.time_s + 1, self._orders, self._watch)

    def finish(self) -> Ended:
        traffic, watch, left = self._traffic, deepcopy(self._watch), self._columns.copy()
        left.go(self.time_s, self._orders, watch, settle=True)
        is_charged = (traffic.legs["tag"][traffic.trips.first_leg] & tags.CHARGED) != 0
        has_entered = watch.legs["entered_s"][traffic.trips.first_leg] >= 0
        unfinished = is_charged[self.vehicles().number].sum() + (is_charged & ~has_entered).sum()
        return Ended(journeys_of(self._engine, traffic, watch.legs), int(is_charged.sum()), int(unfinished))

    def close(self) -> None:
        """It holds nothing but memory."""

    def __deepcopy__(self, memo: object) -> "NativeWorld":
        other = copy(self)
        other._columns, other._watch, other._green_at_s = deepcopy((self._columns, self._watch, self._green_at_s))
        return other


def connection_draws(sample: Sample, n_vehicles: int) -> Floats:
    return np.random.default_rng([*sample, 1]).random(n_vehicles)


def next_turns(engine: Engine, journeys: Journeys) -> Ints:
    """For each leg, the movement that its vehicle makes at its next signal."""
    graph, (leg, move) = engine.graph, owed_to(engine.graph, journeys)
    is_ahead = (leg >= np.arange(len(leg))) & (move < len(graph.moves))
    return np.where(is_ahead & (graph.column("controller")[journeys.link[leg]] != UNSIGNALIZED), move, UNKNOWN)
