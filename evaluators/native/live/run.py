"""The time loop under live control, and its compilation."""

from collections.abc import Callable

from blackbox.control import Schedule
from evaluators.native.compiler import at, load, step
from evaluators.native.compiler.caching import Compiled, digest_of
from evaluators.native.compiler.references import by_reference
from evaluators.native.compiler.simd import columns, lowest
from evaluators.native.kernel import run as plain
from evaluators.native.kernel.actuating import actuate
from evaluators.native.kernel.entering import admit
from evaluators.native.kernel.layout import Jobs, Load, State, Street, Table, Watch
from evaluators.native.kernel.notes import close_all
from evaluators.native.kernel.recorder import observe
from evaluators.native.kernel.signals import show_lights, turn_cycles
from evaluators.native.live.correcting import correct, report_detectors
from evaluators.native.live.layout import Choices, Evidence, Layer, LayerState, Orders
from evaluators.native.live.policy import choose, look_out
from evaluators.native.live.safety import describe, note_calls, steer
from evaluators.native.live.sensing import add_delay, detect, press_buttons, tally


@step
def _steer_all(layer: Layer, signals: LayerState, orders: Orders, n_columns: int, now_s: int) -> None:
    for j in range(len(layer.signals)):
        turn = at(signals.turns, j)
        if orders.has_policy and now_s % orders.interval_s == 0:
            asked = columns(load(turn.wish_until) <= 10 * now_s)
            while asked:
                column = lowest(asked)
                asked &= asked - 1
                turn.wish[column] = choose(layer, signals, orders, j, column, 10 * now_s)
        for column in range(n_columns):
            steer(layer, signals, orders, j, column, 10 * now_s)


@step
def _proceed(
    street: Street,
    state: State,
    traffic: Load,
    schedule: Schedule,
    jobs: Jobs,
    watch: Watch,
    layer: Layer,
    signals: LayerState,
    orders: Orders,
) -> None:
    for now_s in range(jobs.from_s, jobs.to_s):
        now = 10 * now_s
        if not orders.follows:
            _steer_all(layer, signals, orders, len(jobs.totals), now_s)
        actuate(street, state, traffic, schedule, jobs, watch, now)
        turn_cycles(street, state, schedule, jobs, now)
        show_lights(street, state, now)
        admit(street, state, traffic, jobs, now_s)
        if len(watch.legs):
            observe(street, state, traffic, watch, now_s)
        plain.drive(street, state, traffic, now_s)
        if orders.every_s and (now_s + 1 - jobs.from_s) % orders.every_s == 0:
            weight = orders.every_s * min((jobs.to_s - now_s) / orders.taper_s, 1.0)
            add_delay(street, state, traffic, signals, weight, now_s)
        press_buttons(traffic, signals, not orders.follows, now + 10)
        if not orders.follows:
            detect(street, state, layer, signals)
            note_calls(layer, signals, len(jobs.totals), now + 10)
            for j in range(len(layer.signals) if orders.has_policy else 0):
                look_out(street, state, layer, signals, j, now + 10)
    close_all(street, state, watch, jobs.to_s)
    if orders.tally_m:
        tally(street, state, layer, signals, orders.tally_m)
    if jobs.settle:
        plain.finish(street, state, traffic, jobs, watch, jobs.to_s)


@step
def _advise(
    street: Street,
    state: State,
    traffic: Load,
    layer: Layer,
    signals: LayerState,
    orders: Orders,
    evidence: Evidence,
    votes: Table,
    now_s: int,
) -> None:
    correct(street, state, traffic, evidence)
    detect(street, state, layer, signals)
    report_detectors(street, layer, signals, evidence)
    for j in range(len(layer.signals)):
        look_out(street, state, layer, signals, j, 10 * now_s)
        for column in range(votes.shape[1]):
            votes[j, column] = choose(layer, signals, orders, j, column, 10 * now_s)


def _compile() -> tuple[Callable[..., int], ...]:
    digest = digest_of("evaluators.native.kernel", __package__)  # a value in the closure is part of the cache's key

    def proceed(
        street: Street,
        state: State,
        traffic: Load,
        schedule: Schedule,
        jobs: Jobs,
        watch: Watch,
        layer: Layer,
        signals: LayerState,
        orders: Orders,
    ) -> int:
        """Sixteen runs go on from the state that they are in."""
        tables = by_reference(street), by_reference(state), by_reference(traffic), by_reference(schedule)
        live = by_reference(layer), by_reference(signals), by_reference(orders)
        _proceed(*tables, by_reference(jobs), by_reference(watch), *live)
        return digest

    def advise(
        street: Street,
        state: State,
        traffic: Load,
        layer: Layer,
        signals: LayerState,
        orders: Orders,
        evidence: Evidence,
        votes: Table,
        now_s: int,
    ) -> int:
        """Correct the imagined streets, and give the policy's choice [signal, future] in each."""
        tables = by_reference(street), by_reference(state), by_reference(traffic), by_reference(layer)
        _advise(*tables, by_reference(signals), by_reference(orders), by_reference(evidence), votes, now_s)
        return digest

    def run_layer(
        layer: Layer, signals: LayerState, orders: Orders, choices: Choices, now_s: int, notes: bool, steers: bool
    ) -> int:
        """The safety layer alone, in the first column, for vehicles that are simulated elsewhere."""
        tables, state, given = by_reference(layer), by_reference(signals), by_reference(orders)
        if notes:
            note_calls(tables, state, 1, 10 * now_s)
        for j in range(len(layer.signals) if steers else 0):
            steer(tables, state, given, j, 0, 10 * now_s)
        describe(tables, state, given, by_reference(choices), 10 * now_s)
        return digest

    return Compiled(proceed), Compiled(advise), Compiled(run_layer)


proceed, advise, run_layer = _compile()
