"""What an engineer reads about one plan: delay, stops, queues and arrivals on green."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blackbox.arrays import Bools, Floats, Ints
from blackbox.control import FREE, PlanBatch
from blackbox.control.bands import green_bands
from blackbox.demand.samples import Sample
from blackbox.network import LaneGraph, Move
from blackbox.network.hcm import Greens, all_loads, level_of_service, ratio_and_delay
from blackbox.objective.costs import TravelCost
from blackbox.objective.readings import Journeys, Quantity, Readings, owed_to, queues_for
from blackbox.scenario import UNSIGNALIZED, Plan, length_s
from evaluators.measures.figures import Measures, MovementMeasures, PhaseMeasures
from evaluators.measures.greens import greens_shown, phase_measures, service_rows
from evaluators.measures.gridlock import gridlocked
from evaluators.measures.people import Waits, pedestrians_per_h, waits_in
from evaluators.native.engine import Recording
from evaluators.native.journeys import journeys_of
from evaluators.native.kernel.layout import Table
from evaluators.native.simulator import Simulator
from evaluators.native.tables.traffic import Traffic

# For the formulas at a junction that has no signal.
NOMINAL_CYCLE_S = 60
# Of each cycle's longest queue.
QUEUE_PERCENTILE = 95


class Detail(NamedTuple):
    """A plan's measures, with each sample's part in them. Movements are in the order of the measures."""

    measures: Measures
    moves: list[int]  # [movement] index into the lane graph's moves
    junction_costs: Floats  # [sample, junction] dollars
    travel_time_h: Floats  # [sample]
    fuel_gal: Floats  # [sample]
    stops: Floats  # [sample] of all vehicles together
    lost_s: Floats  # [sample, movement] of all its vehicles together
    served: Floats  # [sample, movement]
    greens: Ints  # [move of the lane graph, second] in how many samples it is green


class _Sums(NamedTuple):
    """Of the charged vehicles of one sample, or of several along a first axis. The last place is for no move."""

    vehicles: Floats
    unfinished: Floats
    served: Floats  # [place]
    lost_s: Floats  # [place]
    stops: Floats  # [place]
    on_green: NDArray[Any]  # [place]
    queues_m: Floats  # [place, cycle]
    vehicles_by_type: Ints
    lost_by_type_s: NDArray[Any]


class _Run(NamedTuple):
    """What is kept of one watched run."""

    totals: Floats
    sums: _Sums
    services: Table
    gridlocked_at: set[int]
    waits: Waits


class Details:
    """When called with a plan, it gives the start's detail and the plan's. It keeps the last two that it simulated."""

    def __init__(self, simulator: Simulator, start: Plan, samples: Sequence[Sample]) -> None:
        self._simulator, self._start, self._samples = simulator, start, samples
        self._kept: list[tuple[Plan, Detail]] = []

    def __call__(self, plan: Plan) -> tuple[Detail, Detail]:
        self._kept = [(self._start, self._of(self._start)), *self._kept[-1:]]
        self._kept = [self._kept[0], (plan, self._of(plan))]
        return self._kept[0][1], self._kept[1][1]

    def _of(self, plan: Plan) -> Detail:
        known = next((detail for kept, detail in self._kept if kept == plan), None)
        return known or in_detail(self._simulator, self._simulator.rings.batch([plan]), self._samples)


def measure(simulator: Simulator, plan: PlanBatch, samples: Sequence[Sample]) -> Measures:
    return in_detail(simulator, plan, samples).measures


def in_detail(simulator: Simulator, plan: PlanBatch, samples: Sequence[Sample]) -> Detail:
    scenario, graph, end_s = simulator.scenario, simulator.graph, simulator.end_s
    cycle_s = simulator.rings.cycle(plan.split)[0, 0].max() / 10
    schedule, rows = simulator.schedule(plan), service_rows(simulator, end_s)
    walking_per_h = pedestrians_per_h(simulator)

    def summed(traffic: list[Traffic]) -> tuple[list[_Run], Ints]:
        runs = simulator.record(schedule, traffic, services=rows)
        signals = greens_shown(simulator, plan, runs, end_s)
        found = [
            _Run(
                run.totals,
                _sums(simulator, run, journeys, green, signals.row_of, cycle_s),
                services,
                gridlocked(graph, run.traffic.trips, run.legs, end_s),
                waits_in(simulator, schedule, run, journeys, walking_per_h),
            )
            for run, green, services in zip(runs, signals.green, signals.services)
            for journeys in [journeys_of(simulator, run.traffic, run.legs)]
        ]
        return found, signals.green.sum(axis=0, dtype=np.uint16)[signals.row_of]

    runs, greens = list[_Run](), np.zeros((len(graph.moves), end_s), dtype=np.uint16)
    for group, of_group in simulator.in_groups(samples, 1, summed):
        runs += group
        greens += of_group
    totals, by_sample, services, gridlocks, waits = zip(*runs)
    pedestrians, pedestrian_s, buses, bus_s = np.mean(waits, axis=0).tolist()
    readings = Readings(TravelCost.request, np.array(totals)[None, :, :, None])
    costs, sums = simulator.objective(readings)[0], _Sums(*map(np.array, zip(*by_sample)))
    hours, gallons = readings.of(Quantity.TIME)[0].sum(axis=1) / 3600, readings.of(Quantity.FUEL)[0].sum(axis=1)
    time_cost, fuel_cost = simulator.objective.parts(readings)[0].mean(axis=0).sum(axis=(0, 1))
    phases, vehicles = phase_measures(simulator, plan, np.concatenate(services), end_s), max(sums.vehicles.mean(), 1e-9)
    by_move = _movements(simulator, plan, sums, phases)
    listed, courses = listed_moves(graph), graph.streets[0].courses
    bands = green_bands(scenario, courses, plan, int(3 * cycle_s))
    main_cost, side_cost = TravelCost(scenario.prices).parts(readings)[0].mean(axis=0).sum(axis=(0, 2)).tolist()
    by_type = zip(simulator.demand.classes, sums.lost_by_type_s.sum(axis=0), sums.vehicles_by_type.sum(axis=0))
    measures = Measures(
        cost=float(costs.sum(axis=1).mean()),
        time_cost=float(time_cost),
        fuel_cost=float(fuel_cost),
        vehicles=float(sums.vehicles.mean()),
        unfinished=float(sums.unfinished.mean()),
        delay_s=float(sums.lost_s.sum(axis=1).mean() / vehicles),
        stops=float(sums.stops.sum(axis=1).mean() / vehicles),
        travel_time_h=float(hours.mean()),
        fuel_gal=float(gallons.mean()),
        corridor_time_s=tuple(
            float(sum(course.times_s[-1:]) + sum(by_move[move].delay_s for move in course.moves)) for course in courses
        ),
        bandwidth_s=tuple(max((width for _, width in of_course), default=0.0) for of_course in bands),
        sample_costs=tuple(costs.sum(axis=1).tolist()),
        movements=tuple(by_move[graph.moves[index]] for index in listed),
        phases=tuple(phases.values()),
        gridlock=float(np.mean([bool(junctions) for junctions in gridlocks])),
        gridlocked_at=tuple(scenario.nodes[index].id for index in sorted(set().union(*gridlocks))),
        main_street_cost=main_cost,
        side_street_cost=side_cost,
        worst_delay_s=max((by_move[graph.moves[index]].delay_s for index in listed), default=0.0),
        delay_by_type_s={name: float(lost_s / count) for name, lost_s, count in by_type if count},
        worst_queue_share=max((by_move[graph.moves[index]].queue_share for index in listed), default=0.0),
        pedestrians=pedestrians,
        pedestrian_delay_s=pedestrian_s / (pedestrians or 1),
        buses=buses,
        bus_delay_s=bus_s / (buses or 1),
    )
    stops, lost_s, served = sums.stops.sum(axis=1), sums.lost_s[:, listed], sums.served[:, listed]
    return Detail(measures, listed, costs, hours, gallons, stops, lost_s, served, greens)


def listed_moves(graph: LaneGraph) -> list[int]:
    """The places of those that are a movement to an engineer, junction by junction."""
    listed = [index for index, move in enumerate(graph.moves) if move.link.owed == "own"]
    return sorted(listed, key=lambda index: graph.moves[index].link.junction)


def storage_m(move: Move) -> float:
    return max(move.link.room_m(lane) for lane in move.lanes)


def queues_by_cycle_m(simulator: Simulator, run: Recording, journeys: Journeys, cycle_s: float) -> Floats:
    """[place, cycle]"""
    graph, period = simulator.graph, simulator.scenario.simulation
    owed, place = owed_to(graph, journeys)
    queues_m = np.zeros((len(graph.moves) + 1, max(int(period.duration_s // cycle_s), 1)))
    queued = np.flatnonzero(in_queue := queues_for(graph, journeys, owed))
    cycle = np.clip((run.legs["left_s"][owed[queued]] - period.warm_up_s) // cycle_s, 0, queues_m.shape[1] - 1)
    np.maximum.at(queues_m.ravel(), place[queued] * queues_m.shape[1] + cycle.astype(int), in_queue[queued])
    return queues_m


def _movements(
    simulator: Simulator, plan: PlanBatch, sums: _Sums, phases: dict[int, PhaseMeasures]
) -> dict[Move, MovementMeasures]:
    scenario, mean = simulator.scenario, _Sums(*(values.mean(axis=0) for values in sums))
    queue_m, served = np.percentile(sums.queues_m, QUEUE_PERCENTILE, axis=(0, 2)), np.maximum(mean.served, 1e-9)
    cycles_s, loads, found = _cycles_s(simulator, plan, phases), all_loads(simulator.graph.links), {}
    for index, move in enumerate(simulator.graph.moves):
        ratio, hcm_delay_s = ratio_and_delay(move, _greens(simulator, move, cycles_s, phases), loads)
        delay_s = float(mean.lost_s[index] / served[index])
        found[move] = MovementMeasures(
            signal=scenario.nodes[move.link.junction].id,
            movement=move.name,
            count_vph=move.volume_vph,
            volume_vph=float(mean.served[index] * 3600 / scenario.simulation.duration_s),
            delay_s=delay_s,
            level_of_service=level_of_service(delay_s, ratio, move.link.controller != UNSIGNALIZED),
            stops=float(mean.stops[index] / served[index]),
            queue_m=float(queue_m[index]),
            storage_m=storage_m(move),
            road_m=move.link.road_m,
            arrivals_on_green=float(mean.on_green[index] / served[index]),
            volume_to_capacity=ratio,
            hcm_delay_s=hcm_delay_s,
        )
    return found


def _cycles_s(simulator: Simulator, plan: PlanBatch, phases: dict[int, PhaseMeasures]) -> list[float]:
    """Each controller's mean cycle. That of a free one is what its phases took."""
    rings = simulator.rings
    cycles_s = (rings.cycle(plan.split)[0].mean(axis=0) / 10).tolist()
    for j in np.flatnonzero(rings.modes(plan)[0] == FREE).tolist():
        flat = {number: rings.index[j, number] for number in rings.controllers[j].phases}
        taken = {n: phases[p].green_s + (1 - phases[p].skipped) * rings.clearance[p] / 10 for n, p in flat.items()}
        cycles_s[j] = max(length_s(rings.controllers[j].sequence, taken), 1)
    return cycles_s


def _greens(simulator: Simulator, move: Move, cycles_s: list[float], phases: dict[int, PhaseMeasures]) -> Greens:
    if (j := move.link.controller) == UNSIGNALIZED:
        return Greens(NOMINAL_CYCLE_S, NOMINAL_CYCLE_S, 0, 1)
    if move.windows:
        shown_s: dict[str, float] = defaultdict(float)  # by SUMO's letter
        for stage, span, letter in move.windows:
            shown_s[letter] += (span[1] - span[0]) / 10 if span else phases[simulator.rings.index[j, stage]].green_s
        return Greens(cycles_s[j], shown_s["G"], shown_s["g"], 1)
    measured = {number: phases[simulator.rings.index[j, number]] for number in move.protected + move.permitted}
    protected_s = sum(measured[number].green_s for number in move.protected)
    permitted_s = sum(measured[number].green_s for number in move.permitted)
    served = max((1 - measured[number].skipped for number in move.protected + move.permitted), default=1)
    return Greens(cycles_s[j], protected_s, permitted_s, served)


def _sums(
    simulator: Simulator, run: Recording, journeys: Journeys, green: Bools, row_of: Ints, cycle_s: float
) -> _Sums:
    """`green` is [row, second], and `row_of` has each move's row."""
    graph, end_s = simulator.graph, simulator.end_s
    trips, seen = run.traffic.trips, run.legs
    (owed, place), is_counted = owed_to(graph, journeys), journeys.measured[Quantity.VEHICLES] > 0
    is_owner = is_counted & (owed == np.arange(len(owed)))
    by_leg = is_owner, journeys.measured[Quantity.DELAY], journeys.measured[Quantity.STOPS]
    served, lost_s, stops = (np.bincount(place, values, len(graph.moves) + 1).astype(float) for values in by_leg)
    is_charged, last = is_counted[trips.first_leg], np.flatnonzero(trips.move < 0)
    is_unfinished = (seen["entered_s"][last] < 0) | (seen["left_s"][last] >= end_s)

    metres = graph.column("length_m")[trips.link]
    metres[trips.first_leg] = graph.column("source_m")[trips.link[trips.first_leg]]
    at_line_s = (seen["entered_s"] + metres / graph.column("speed_mps")[trips.link]).astype(int).clip(0, end_s - 1)
    at_line = np.flatnonzero(is_owner & (trips.move >= 0))
    on_green = np.bincount(place[at_line], green[row_of[place[at_line]], at_line_s[at_line]], len(served))

    queues_m = queues_by_cycle_m(simulator, run, journeys, cycle_s)
    n_types, counts = len(simulator.demand.classes), (is_charged.sum(), (is_charged & is_unfinished).sum())
    vehicles_by_type = np.bincount(trips.kind[is_charged], minlength=n_types)
    lost_by_type_s = np.bincount(journeys.kind, journeys.measured[Quantity.DELAY], n_types)
    return _Sums(*counts, served, lost_s, stops, on_green, queues_m, vehicles_by_type, lost_by_type_s)
