"""From what the kernel recorded to the readings that were asked for."""

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.demand.trips import Trips
from blackbox.network import NO_LINE, LaneGraph
from blackbox.objective.readings import Journeys, Quantity, Request
from evaluators.native.engine import Engine
from evaluators.native.kernel import tags
from evaluators.native.kernel.layout import Table
from evaluators.native.tables.traffic import Traffic

# The Highway Capacity Manual's 25 ft for each queued vehicle.
SPACING_M = 7.62
# A vehicle that waits for longer than this to enter is held back by the queue, and not by the one just before it.
HELD_BACK_S = 10
# What the kernel adds up for each street in any case. Anything else needs each vehicle to be watched.
TOTALLED = (Quantity.TIME, Quantity.FUEL)


def is_totalled(request: Request) -> bool:
    return request.places == "street" and not request.by_class and set(request.quantities) <= set(TOTALLED)


def from_totals(totals: Floats, request: Request) -> Floats:
    """[..., street, class, quantity]"""
    return totals[..., None, [TOTALLED.index(quantity) for quantity in request.quantities]]


def journeys_of(engine: Engine, traffic: Traffic, seen: Table, until_s: int | None = None) -> Journeys:
    """Of a run to its end. Time and fuel take in what is left of an unfinished trip, at its free speed."""
    trips, first = traffic.trips, traffic.trips.first_leg
    entered_s = np.where(seen["entered_s"][first] >= 0, seen["entered_s"][first], until_s or engine.end_s)
    waited_s, has_come, kind = np.zeros(len(seen)), seen["entered_s"] >= 0, trips.kind[trips.vehicle]
    waited_s[first], has_come[first] = entered_s - trips.time_s, True
    measured = {
        Quantity.TIME: seen["seconds"] + waited_s,
        Quantity.DELAY: seen["lost_s"] + waited_s,
        Quantity.STOPS: seen["stops"],
        Quantity.FUEL: (seen["fuel"] + waited_s * engine.tables.street.kinds["idle"][kind]) / 3600,
        Quantity.QUEUE: _reaches_m(engine.graph, trips, seen["queue_m"], entered_s),
        Quantity.VEHICLES: has_come,
    }
    is_charged = (traffic.legs["tag"] & tags.CHARGED) != 0
    charged = {name: np.where(is_charged, of_leg, 0.0) for name, of_leg in measured.items()}
    return Journeys(trips.link, trips.move, kind, charged)


def _reaches_m(graph: LaneGraph, trips: Trips, queue_m: Floats, entered_s: Ints) -> Floats:
    """For each leg, the metres from its line to where its vehicle joined a queue, also beyond what is simulated."""
    line = graph.column("line")[trips.link]
    reach_m = np.where((queue_m > 0) & (line != NO_LINE), queue_m + graph.column("before_line_m")[trips.link], 0)
    # The next vehicle to come to a full road stands in the junction before it.
    road_m = np.where(graph.column("kind") == "inner", graph.column("road_m").astype(float), np.nan)[line]
    is_full = (reach_m > 0) & (reach_m > road_m - SPACING_M)
    reach_m[is_full] = road_m[is_full] + SPACING_M
    first, is_held = trips.first_leg, entered_s - trips.time_s > HELD_BACK_S
    for link in (graph.links[index] for index in np.unique(trips.link[first[is_held]])):
        if link.road_m and link.kind == "entry":
            starts_here = trips.link[first] == link.index
            waiting = _waiting(trips.time_s[starts_here], entered_s[starts_here])[is_held[starts_here]]
            reach_m[first[starts_here & is_held]] = link.length_m + waiting * SPACING_M / len(link.trunk)
    return reach_m


def _waiting(arrived_s: Ints, entered_s: Ints) -> Ints:
    """How many wait to enter as each vehicle arrives, itself included."""
    came, went = (np.searchsorted(np.sort(times_s), arrived_s, side="right") for times_s in (arrived_s, entered_s))
    return came - went
