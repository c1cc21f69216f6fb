"""Sixteen runs under live control, which stay in their state between calls."""

from copy import copy

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control import PRETIMED, PlanBatch
from blackbox.control.live import HOLD
from blackbox.units import NEVER
from evaluators.native.compiler.simd import WIDTH
from evaluators.native.engine import UNWATCHED, Engine
from evaluators.native.kernel.layout import Jobs, Load, State, Table, Watch, aligned
from evaluators.native.kernel.run import simulate
from evaluators.native.live import layout
from evaluators.native.live.layout import Choices, LayerState, Orders
from evaluators.native.live.run import proceed, run_layer
from evaluators.native.live.tables import LiveTables
from evaluators.realtime.world import SignalStatus

_CACHE_LINE = 64
# What the signals themselves know, by table.
_TIMERS = {
    "phases": ("green", "yellow", "end", "next_green", "since"),
    "turns": ("stage", "due", "began"),
    "timings": ("least_end", "walk_until", "pressed"),
    "waits": ("since",),
}


class Columns:
    """All of their state lies in one buffer, so that it is quick to copy.

    The signals that take no requests run `plan`. The others begin in their first stage.
    """

    def __init__(self, engine: Engine, tables: LiveTables, plan: PlanBatch) -> None:
        self._engine, self.tables, self.time_s, self.layer = engine, tables, 0, tables.layer
        self._schedule = engine.schedule(plan)
        self._schedule.mode[:, tables.layer.signals["controller"]] = PRETIMED
        state, layer = engine.tables.new_state(), tables.layer
        counts = len(layer.signals), len(layer.limits), len(layer.needs), len(layer.detectors)
        counts_of = (
            *counts,
            int(layer.signals["end_group"].max(initial=0)),
            len(tables.street.lanes),
            len(layer.views),
        )
        records = layout.TURN, layout.TIMING, layout.WAIT, layout.SENSED, layout.GROUP, layout.DELAY, layout.TALLY
        self._shapes = [(len(table), table.dtype) for table in state] + list(zip(counts_of, records))
        self._lay_state()
        self._phases = np.flatnonzero(np.isin(engine.rings.controller, layer.signals["controller"]))
        self._timer_places = self._places_of_timers()

    def start(self, load: Load, samples: Ints) -> None:
        """At time 0, with one of the load's samples in each column that is used."""
        self._buffer[:], self.time_s, self.load = 0, 0, load
        self._totals = np.zeros((len(samples), self._engine.tables.n_accounts, 2))
        self._plans, self._samples = np.zeros(WIDTH, dtype=int), np.resize(samples, WIDTH)
        simulate(self.tables.street, self.state, load, self._schedule, self._jobs(0), UNWATCHED)
        self.start_signals()
        rows = load.ped_cursors[self._samples][:, self._phases].T
        self.signals.timings["ped_row"][self._phases] = rows
        self.signals.timings["ped_due"][self._phases] = load.ped_calls[rows]

    def start_signals(self) -> None:
        layer, signals, phases = self.layer, self.signals, self.state.phases
        self.state.clocks["cycle_end"][layer.signals["controller"]] = NEVER
        for name in _TIMERS["phases"]:
            phases[name][self._phases] = -NEVER
        # Pedestrians hold up turning drivers for as long as they do under the plan.
        greens = self._schedule.split[0, 0] - self._engine.rings.clearance
        phases["programmed"][self._phases] = greens[self._phases, None]
        phases["cycle"][self._phases] = self._schedule.length[0, 0][self._engine.rings.controller[self._phases], None]
        signals.timings["ped_due"], signals.timings["walk_until"], signals.waits["since"] = NEVER, -NEVER, NEVER
        signals.turns["wish"], signals.timings["gapped"] = HOLD, NEVER
        for signal in self.tables.signals:
            for p in (self._engine.rings.index[signal.controller, number] for number in signal.stages[0]):
                limit = layer.limits[p]
                phases["green"][p], phases["since"][p], phases["yellow"][p], phases["end"][p] = 0, 0, NEVER, NEVER
                walks = limit["ped_green"] if limit["always_walks"] else 0
                signals.timings["least_end"][p] = max(limit["min_green"], walks)
        signals.turns["due"] = NEVER

    def go(self, until_s: int, orders: Orders, watch: Watch = UNWATCHED, settle: bool = False) -> None:
        jobs, street, watch = self._jobs(until_s, settle), self.tables.street, self._engine.with_notes(watch)
        proceed(street, self.state, self.load, self._schedule, jobs, watch, self.layer, self.signals, orders)
        self.time_s = until_s

    def choices(self, orders: Orders, notes: bool = False, steers: bool = False) -> Choices:
        """Of the first column. The layer may first take note of its detectors, or carry out its wishes."""
        shape = len(self.layer.signals), self.tables.n_stages
        choices = Choices(np.zeros(shape, dtype=bool), np.full(shape, -10), np.zeros(shape[0], dtype=int))
        run_layer(self.layer, self.signals, orders, choices, self.time_s, notes, steers)
        return choices

    def status(self, orders: Orders, notes: bool = False) -> SignalStatus:
        allowed, waited, green = self.choices(orders, notes)
        return SignalStatus(
            self.signals.turns["stage"][:, 0].astype(int), green / 10, allowed, waited / 10, self.timers
        )

    @property
    def timers(self) -> Ints:
        """Of the first column's signals. Setting them sets all columns."""
        return self._buffer.view(np.int32)[self._timer_places]

    @timers.setter
    def timers(self, values: Ints) -> None:
        self._buffer.view(np.int32)[self._timer_places[:, None] + np.arange(WIDTH)] = values[:, None]

    def take_delays_s(self) -> Floats:
        """[lane, column] since they were last taken."""
        delays_s = self.signals.delays["seconds"].astype(float)
        self.signals.delays["seconds"] = 0
        return delays_s

    def copy(self) -> "Columns":
        other = copy(self)
        other._lay_state()
        other.become(self)
        return other

    def __deepcopy__(self, memo: object) -> "Columns":
        return self.copy()

    def become(self, other: "Columns") -> None:
        self._buffer[:], self.time_s = other._buffer, other.time_s

    def _jobs(self, until_s: int, settle: bool = False) -> Jobs:
        return Jobs(self._plans, self._samples, self._totals, int(self.time_s), int(until_s), settle)

    def _lay_state(self) -> None:
        sizes = [-(-count * record.itemsize // _CACHE_LINE) * _CACHE_LINE for count, record in self._shapes]
        self._buffer = aligned(sum(sizes), np.dtype(np.uint8))
        tables: list[Table] = [
            self._buffer[start : start + count * record.itemsize].view(record)
            for start, (count, record) in zip(np.cumsum([0, *sizes]), self._shapes)
        ]
        self.state = State(*tables[: len(State._fields)])
        self.signals = LayerState(self.state.phases, *tables[len(State._fields) :])

    def _places_of_timers(self) -> Ints:
        """In the buffer, as whole numbers. Each holds its own place for a moment."""
        numbers = self._buffer.view(np.int32)
        numbers[:] = np.arange(len(numbers))
        rows = {"phases": self._phases, "timings": self._phases}
        fields = [
            getattr(self.signals, table)[name][rows.get(table, slice(None)), 0]
            for table in _TIMERS
            for name in _TIMERS[table]
        ]
        places = np.concatenate(fields)
        numbers[:] = 0
        return places
