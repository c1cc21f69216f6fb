"""What SUMO's vehicles went through, from their places in every second of a run that we stepped."""

from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.demand.trips import Demand
from blackbox.network import NO_LINE, LaneGraph
from blackbox.objective.readings import Journeys, Quantity
from blackbox.scenario.vehicles import IDLE_BELOW_MPH
from blackbox.units import MPH_MPS
from evaluators.sumo.runs import Trip
from evaluators.sumo.traces import MOVING_MPS, Edges, delays_in_sumo, routes_of


class Seconds(NamedTuple):
    """A row for each vehicle and second, in order of time. `ids` goes by the vehicles' numbers."""

    ids: list[str]
    number: Ints
    link: Ints
    position_m: Floats
    speed_mps: Floats


def journeys_by_second(
    graph: LaneGraph, edges: Edges, trips: list[Trip], kinds: list[int], demand: Demand, seconds: Seconds
) -> Journeys:
    """The delay is SUMO's own. `kinds` has each trip's class."""
    link, move, _, measured = delays_in_sumo(graph, edges, trips)
    trip_of_leg = np.repeat(np.arange(len(trips)), [len(route) for route in routes_of(graph, edges, trips)])
    first_leg, kind = np.searchsorted(trip_of_leg, np.arange(len(trips))), np.array(kinds, dtype=int)[trip_of_leg]
    place = {trip.id: index for index, trip in enumerate(trips)}
    trip = np.array([place.get(id_, -1) for id_ in seconds.ids], dtype=int)[seconds.number]
    rows = np.flatnonzero(trip >= 0)
    rows = rows[np.argsort(trip[rows], kind="stable")]
    keys, wanted = trip_of_leg * len(graph.links) + link, trip[rows] * len(graph.links) + seconds.link[rows]
    order = np.argsort(keys, kind="stable")
    leg = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    leg = np.where(keys[leg] == wanted, leg, first_leg[trip[rows]])
    waited_s, speed_mph = np.zeros(len(link)), seconds.speed_mps[rows] / MPH_MPS
    waited_s[first_leg] = [trip.waited_s for trip in trips]
    a, b, c, d, idle = np.array([(kind.a, kind.b, kind.c, kind.d, kind.idle_gal_per_h) for kind in demand.types]).T
    is_idle, of_row = speed_mph < IDLE_BELOW_MPH, kind[leg]
    moving = a[of_row] + speed_mph * (b[of_row] + speed_mph * (c[of_row] + speed_mph * d[of_row]))
    # A stop is a second of idling whose last clear second before was one of moving.
    clear = np.flatnonzero(is_idle | (speed_mph * MPH_MPS > MOVING_MPS))
    stops = clear[1:][is_idle[clear[1:]] & ~is_idle[clear[:-1]] & (np.diff(trip[rows][clear]) == 0)]
    queue_m, has_line = np.zeros(len(link)), graph.column("line")[link] != NO_LINE
    np.maximum.at(
        queue_m, leg[stops], graph.column("before_line_m")[link[leg[stops]]] - seconds.position_m[rows][stops]
    )
    measured |= {
        Quantity.TIME: np.bincount(leg, minlength=len(link)) + waited_s,
        Quantity.FUEL: (np.bincount(leg, np.where(is_idle, idle[of_row], moving), len(link)) + idle[kind] * waited_s)
        / 3600,
        Quantity.STOPS: np.bincount(leg[stops], minlength=len(link)).astype(float),
        Quantity.QUEUE: np.where(has_line, queue_m, 0),
    }
    return Journeys(link, move, kind, measured)
