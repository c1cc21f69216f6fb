"""What an engineer reads about one plan: delay, stops, queues and arrivals on green."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control.bands import green_bands, is_green, progressions
from blackbox.control.rings import FREE, PlanBatch
from blackbox.demand.samples import Sample
from blackbox.demand.trips import LEAVES, Trips
from blackbox.network.edges import EdgeLink
from blackbox.network.hcm import Greens, all_loads, level_of_service, ratio_and_delay
from blackbox.network.links import Move
from blackbox.network.routes import streets
from blackbox.scenario import UNSIGNALIZED
from blackbox.scenario.controllers import length_s
from blackbox.scenario.sumo import SumoScenario
from blackbox.units import MAX_CYCLE_S
from evaluators.measures.greens import Shown, phase_measures, shown
from evaluators.measures.gridlock import gridlocked
from evaluators.measures.queues import reaches_m
from evaluators.measures.readings import Measures, MovementMeasures, PhaseMeasures
from evaluators.native.compiler.simd import WIDTH
from evaluators.native.kernel import layout
from evaluators.native.kernel.layout import Table
from evaluators.native.simulator import Simulator, new_watch
from evaluators.native.tables.street import StreetModel
from evaluators.native.tables.traffic import Traffic

# For the formulas at a junction that has no signal.
NOMINAL_CYCLE_S = 60


class Detail(NamedTuple):
    """A plan's measures, with each sample's part in them. Movements are in the order of the measures."""

    measures: Measures
    moves: list[int]  # [movement] index into the model's moves
    junction_costs: Floats  # [sample, junction] dollars
    travel_time_h: Floats  # [sample]
    fuel_gal: Floats  # [sample]
    stops: Floats  # [sample] of all vehicles together
    lost_s: Floats  # [sample, movement] of all its vehicles together
    served: Floats  # [sample, movement]
    greens: Ints  # [move of the model, second] in how many samples it is green


def _service_rows(simulator: Simulator, until_s: int) -> int:
    """Each actuated phase has one a cycle, and no cycle is shorter than its shortest split."""
    return sum(
        len(c.phases)
        * int((until_s + MAX_CYCLE_S) / min(p.least_green_s + p.clearance_s for p in c.phases.values()) + 2)
        for c in simulator.scenario.controllers
        if c.is_actuated
    )


def signals_shown(simulator: Simulator, plan: PlanBatch, traffic: Traffic, until_s: int, per_second: int = 1) -> Shown:
    watch = new_watch(0, services=(1, _service_rows(simulator, until_s)))
    simulator.advance(plan, traffic, until_s, watch)
    return shown(simulator.model, plan, watch, until_s, per_second)[0]


def measure(simulator: Simulator, plan: PlanBatch, samples: Sequence[Sample]) -> Measures:
    return in_detail(simulator, plan, samples).measures


def in_detail(simulator: Simulator, plan: PlanBatch, samples: Sequence[Sample]) -> Detail:
    scenario, model = simulator.scenario, simulator.model
    cycle_s = simulator.rings.cycle(plan.split)[0, 0].max() / 10
    totals, sums, queues, services = [], [], [], []
    rings: list[set[int]] = []
    greens = np.zeros((len(model.moves), simulator.end_s), dtype=np.uint16)
    at_once = min(WIDTH * simulator.threads, simulator.samples_at_once)
    for first in range(0, len(samples), at_once):
        group = [simulator.traffic(sample) for sample in samples[first : first + at_once]]
        ends = np.cumsum([len(traffic.legs) for traffic in group])
        watch = new_watch(ends[-1], services=(len(group), _service_rows(simulator, simulator.end_s)))
        totals.append(simulator.totals(plan, group, watch=watch)[0])
        signals = shown(model, plan, watch, simulator.end_s)
        for traffic, seen, (own_services, lights) in zip(group, np.split(watch.legs, ends[:-1]), signals):
            green = np.array([is_green(move, lights[move]) for move in model.moves])
            greens += green
            own_sums, own_queues = _tally(simulator, traffic, seen, green, cycle_s)
            sums.append(own_sums)
            services.append(own_services)
            queues.append(own_queues)
            rings.append(gridlocked(model, traffic.trips, seen, simulator.end_s))
    total = np.concatenate(totals)
    mean = {name: np.mean([one[name] for one in sums], axis=0) for name in sums[0]}
    queue_m = np.percentile(np.concatenate(queues, axis=1), 95, axis=1)
    served = np.maximum(mean["served"], 1e-9)
    delay_s, vehicles = mean["lost_s"] / served, max(float(mean["vehicles"]), 1e-9)
    phases, loads = phase_measures(model, plan, np.concatenate(services), simulator.end_s), all_loads(model.links)
    cycles_s = _cycles_s(simulator, plan, phases)
    manual = [ratio_and_delay(move, _greens(simulator, move, cycles_s, phases), loads) for move in model.moves]
    listed = [
        (i, move)
        for i, move in sorted(enumerate(model.moves), key=lambda pair: pair[1].link.junction)
        if move.windows or not isinstance(scenario, SumoScenario)
    ]
    movements = [
        MovementMeasures(
            signal=scenario.nodes[move.link.junction].id,
            movement=move.name,
            count_vph=move.volume_vph,
            volume_vph=float(mean["served"][i] * 3600 / scenario.simulation.duration_s),
            delay_s=float(delay_s[i]),
            level_of_service=level_of_service(delay_s[i], manual[i][0], move.link.controller != UNSIGNALIZED),
            stops=float(mean["stops"][i] / served[i]),
            queue_m=float(queue_m[i]),
            storage_m=max(move.link.room_m(lane) for lane in move.lanes),
            road_m=move.link.road_m,
            arrivals_on_green=float(mean["on_green"][i] / served[i]),
            volume_to_capacity=manual[i][0],
            hcm_delay_s=manual[i][1],
        )
        for i, move in listed
    ]
    time_cost, fuel_cost = (total.mean(axis=0) * simulator.prices).sum(axis=(0, 1))
    costs = simulator.dollars(total).sum(axis=1)
    route = streets(scenario)[0]
    bands = green_bands(scenario, model.links, route, plan, int(3 * cycle_s))
    measures = Measures(
        cost=float(costs.mean()),
        time_cost=float(time_cost),
        fuel_cost=float(fuel_cost),
        vehicles=float(mean["vehicles"]),
        unfinished=float(mean["unfinished"]),
        delay_s=float(mean["all_lost_s"] / vehicles),
        stops=float(mean["all_stops"] / vehicles),
        travel_time_h=float(total[..., 0].sum() / len(total) / 3600),
        fuel_gal=float(total[..., 1].sum() / len(total)),
        corridor_time_s=tuple(
            float(sum(times_s[-1:]) + sum(delay_s[model.moves.index(move)] for move in moves))
            for moves, _, times_s in progressions(scenario, model.links, route)
        ),
        bandwidth_s=tuple(max((width for _, width in own), default=0.0) for own in bands),
        sample_costs=tuple(costs.tolist()),
        movements=tuple(movements),
        phases=tuple(phases.values()),
        gridlock=float(np.mean([bool(ring) for ring in rings])),
        gridlocked_at=tuple(scenario.nodes[index].id for index in sorted(set().union(*rings))),
    )
    moves, (seconds, gallons) = [i for i, _ in listed], total.sum(axis=(1, 2)).T
    stops, lost_s, counts = (np.array([one[name] for one in sums]) for name in ("all_stops", "lost_s", "served"))
    by_sample = simulator.dollars(total), seconds / 3600, gallons, stops, lost_s[:, moves], counts[:, moves]
    return Detail(measures, moves, *by_sample, greens)


def _cycles_s(simulator: Simulator, plan: PlanBatch, phases: dict[int, PhaseMeasures]) -> list[float]:
    """Each controller's mean cycle. That of a free one is what its phases took."""
    rings = simulator.rings
    cycles_s = (rings.cycle(plan.split)[0].mean(axis=0) / 10).tolist()
    for j in np.flatnonzero(rings.modes(plan)[0] == FREE).tolist():
        own = {number: rings.index[j, number] for number in rings.controllers[j].phases}
        taken = {n: phases[p].green_s + (1 - phases[p].skipped) * rings.clearance[p] / 10 for n, p in own.items()}
        cycles_s[j] = max(length_s(rings.controllers[j].sequence, taken), 1)
    return cycles_s


def _greens(simulator: Simulator, move: Move, cycles_s: list[float], phases: dict[int, PhaseMeasures]) -> Greens:
    if (j := move.link.controller) == UNSIGNALIZED:
        return Greens(NOMINAL_CYCLE_S, NOMINAL_CYCLE_S, 0, 1)
    if move.windows:
        stages = [(phases[simulator.rings.index[j, one.stage]], one.tenths, one.letter) for one in move.windows]
        major_s, minor_s = (
            sum((span[1] - span[0]) / 10 if span else own.green_s for own, span, shown in stages if shown == letter)
            for letter in "Gg"
        )
        return Greens(cycles_s[j], major_s, minor_s, 1)
    own = {number: phases[simulator.rings.index[j, number]] for number in move.protected + move.permitted}
    protected_s, permitted_s = (sum(own[n].green_s for n in numbers) for numbers in (move.protected, move.permitted))
    served = max((1 - own[number].skipped for number in move.protected + move.permitted), default=1)
    return Greens(cycles_s[j], protected_s, permitted_s, served)


def _tally(
    simulator: Simulator, traffic: Traffic, seen: Table, green: Any, cycle_s: float
) -> tuple[dict[str, Any], Floats]:
    """One sample's sums over charged vehicles, by movement, and each movement's queue in each cycle."""
    trips, model, end_s = traffic.trips, simulator.model, simulator.end_s
    charged, entered = (traffic.legs["tag"] & layout.CHARGED) != 0, seen["entered_s"] >= 0
    lost_s, stops = seen["lost_s"].astype(float), seen["stops"].astype(float)
    first, last = trips.first_leg, np.flatnonzero(trips.move < 0)
    lost_s[first] += np.where(entered[first], seen["entered_s"][first], end_s) - trips.time_s
    sums: dict[str, Any] = {
        "vehicles": charged[first].sum(),
        "unfinished": (charged[last] & (~entered[last] | (seen["left_s"][last] >= end_s))).sum(),
        "all_lost_s": lost_s[charged].sum(),
        "all_stops": stops[charged].sum(),
    }
    if isinstance(model.scenario, SumoScenario):
        lost_s, stops = (_at_signals(model, trips, own) for own in (lost_s, stops))
    else:
        leaving = np.flatnonzero(trips.move == LEAVES)
        lost_s[leaving - 1] += lost_s[leaving]  # speeding up on an exit is owed to the signal before it
    counted = np.flatnonzero(charged & (trips.move >= 0) & (entered | np.isin(np.arange(len(seen)), first)))
    link = trips.link[counted]
    move = np.array(model.first_move)[link] + trips.move[counted]
    metres = np.where(np.isin(counted, first), *(model.tables.links[name][link] for name in ("source", "length")))
    at_line_s = seen["entered_s"][counted] + metres / np.array([one.speed_mps for one in model.links])[link]
    on_green = green[move, np.clip(at_line_s.astype(int), 0, end_s - 1)]
    for name, values in (
        ("served", None),
        ("lost_s", lost_s[counted]),
        ("stops", stops[counted]),
        ("on_green", on_green),
    ):
        sums[name] = np.bincount(move, values, minlength=len(model.moves))
    period = simulator.scenario.simulation
    queues = np.zeros((len(model.moves), max(int(period.duration_s // cycle_s), 1)))
    cycle = np.clip((seen["left_s"][counted] - period.warm_up_s) // cycle_s, 0, queues.shape[1] - 1).astype(int)
    np.maximum.at(queues, (move, cycle), reaches_m(model.links, trips, seen, end_s)[counted])
    return sums, queues


def _at_signals(model: StreetModel, trips: Trips, values: Floats) -> Floats:
    """A queue may span many edges, so a signal is owed all since the one before, and any wait within its junction."""
    legs, at_signal = np.arange(len(values)), np.array([link.controller != UNSIGNALIZED for link in model.links])
    ends = np.flatnonzero(at_signal[trips.link] | (trips.move < 0))
    waits = np.array([isinstance(link, EdgeLink) and link.is_waiting_place for link in model.links])[trips.link]
    return np.bincount(np.where(waits, legs - 1, ends[np.searchsorted(ends, legs)]), values, len(legs)).astype(float)
