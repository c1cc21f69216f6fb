"""The people in a run: pedestrians' waits, buses' delay, and a cost that counts each person."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Floats
from blackbox.control import FREE, PRETIMED, PlanBatch, Schedule
from blackbox.control.actuated import Ending
from blackbox.demand.samples import Sample
from blackbox.objective.costs import TravelCost
from blackbox.objective.readings import Journeys, Quantity, owed_to
from blackbox.scenario import is_right
from evaluators.measures.favour import FAVOUR, favoured_moves
from evaluators.measures.greens import pretimed_services, service_rows
from evaluators.native.engine import Engine, Recording
from evaluators.native.journeys import journeys_of
from evaluators.native.tables.traffic import Traffic

USUAL_OCCUPANTS = 1.2
# Where no button is pushed, a pedestrian's wait is looked up this often.
PROBING_S = 3


class Waits(NamedTuple):
    """Of those who come in the duration."""

    pedestrians: float
    pedestrian_s: float
    buses: float
    bus_s: float


def pedestrians_per_h(engine: Engine) -> Floats:
    """[phase] those who cross its right turns, or else its calls."""
    rings, crossing = engine.rings, np.zeros(len(engine.rings.index))
    for move in (move for move in engine.graph.moves if move.crosswalk_phases and is_right(move.turn)):
        crossing[rings.index[move.link.controller, move.crosswalk_phases[0]]] += move.stated.peds_per_h
    return np.maximum(crossing, [rings.controllers[j].phases[number].ped_calls_per_h for j, number in rings.index])


def pedestrian_waits_s(engine: Engine, plan: Schedule, run: Recording, per_h: Floats) -> Floats:
    """[phase] of all its pedestrians together. Each waits for the next walk, unless one is showing."""
    period, rings, waits_s = engine.scenario.simulation, engine.rings, np.zeros(len(per_h))
    if not per_h.any():
        return waits_s
    services = np.concatenate([pretimed_services(rings, plan, engine.end_s), run.services])
    for p in np.flatnonzero(per_h).tolist():
        j, rows = rings.controller[p], services[services["phase"] == p]
        phase, mode = rings.controllers[j].phases[rings.number[p]], plan.mode[0, j]
        if phase.ped_calls_per_h and mode != PRETIMED and phase.recall != "ped":  # a walk comes only when called
            times_s, walk_s = run.traffic.trips.ped_calls_s[p], 0.0
            rows, each = rows[rows["ending"] != Ending.SKIPPED], per_h[p] / phase.ped_calls_per_h
        else:
            times_s, walk_s = np.arange(0, period.demand_end_s, PROBING_S), phase.walk_s
            each = per_h[p] * PROBING_S / 3600
        times_s = times_s[(times_s >= period.warm_up_s) & (times_s < period.demand_end_s)]
        starts_s = np.append(np.sort(rows["green"]) / 10, engine.end_s)
        waited_s = np.maximum(starts_s[np.searchsorted(starts_s, times_s - walk_s)] - times_s, 0)
        if FREE in (mode, *plan.later_mode[0, :, j].ravel()):  # one that rests in green logs no new one for a walk
            waited_s = waited_s.clip(max=plan.length[0, :, j].max() / 10)
        waits_s[p] = each * waited_s.sum()
    return waits_s


def waits_in(engine: Engine, plan: Schedule, run: Recording, journeys: Journeys, per_h: Floats) -> Waits:
    trips, period = run.traffic.trips, engine.scenario.simulation
    is_bus = (trips.bus_loads > 0) & (trips.time_s >= period.warm_up_s)
    bus_s = journeys.measured[Quantity.DELAY][is_bus[trips.vehicle]].sum() if is_bus.any() else 0.0
    waited_s = pedestrian_waits_s(engine, plan, run, per_h).sum()
    return Waits(per_h.sum() * period.duration_s / 3600, waited_s, float(is_bus.sum()), bus_s)


class WeightedCost(NamedTuple):
    """A travel cost in which not every vehicle's time counts alike. It needs each vehicle to be watched."""

    base: TravelCost
    counts_people: bool = False
    favoured: str | None = None

    def of(self, engine: Engine, plans: PlanBatch, samples: Sequence[Sample]) -> Floats:
        """Dollars [plan, sample, junction]."""
        schedule, per_h = engine.schedule(plans), pedestrians_per_h(engine) * self.counts_people
        rows = service_rows(engine, engine.end_s) if per_h.any() else 0
        is_favoured = np.isin(np.arange(len(engine.graph.moves) + 1), favoured_moves(engine.graph, self.favoured or ""))

        def costs(traffic: list[Traffic]) -> Floats:
            found = [
                self._dollars(engine, schedule.take(slice(index, index + 1)), run, is_favoured, per_h)
                for index, run in engine.record_each(schedule, traffic, services=rows)
            ]
            return np.reshape(found, (len(plans), len(traffic), -1))

        return np.hstack([*engine.in_groups(samples, 1, costs)])

    def _dollars(self, engine: Engine, plan: Schedule, run: Recording, is_favoured: Bools, per_h: Floats) -> Floats:
        scenario, graph, prices = engine.scenario, engine.graph, self.base.prices
        trips, journeys = run.traffic.trips, journeys_of(engine, run.traffic, run.legs)
        weight = np.where(is_favoured[owed_to(graph, journeys)[1]], FAVOUR, 1.0)
        if self.counts_people:
            weight *= np.where(trips.bus_loads > 0, trips.bus_loads, prices.occupants or USUAL_OCCUPANTS)[trips.vehicle]
        street = graph.column("street")[journeys.link]
        seconds = np.bincount(street, weight * journeys.measured[Quantity.TIME], len(run.totals))
        amounts = np.column_stack([seconds * prices.time_usd_per_s, run.totals[:, 1] * prices.fuel_usd_per_gal])
        dollars = (amounts.reshape(-1, 4) * self.base.weights).sum(axis=1)
        if per_h.any():
            junctions = np.array([scenario.graph.index[c.signal_ids[0]] for c in scenario.controllers])
            waits_s = pedestrian_waits_s(engine, plan, run, per_h)
            np.add.at(dollars, junctions[engine.rings.controller], waits_s * prices.time_usd_per_s)
        return dollars
