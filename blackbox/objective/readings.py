"""What a run may be asked to measure, and what it returns. Only vehicles that arrive after the warm-up count."""

from enum import StrEnum
from typing import Literal, NamedTuple

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.network import LaneGraph, lane_graph
from blackbox.scenario import Scenario


class Quantity(StrEnum):
    """Each is a sum over vehicles, except the queue. Time and delay take in any wait to enter."""

    TIME = "time_s"
    DELAY = "delay_s"
    STOPS = "stops"
    FUEL = "fuel_gal"
    QUEUE = "queue_m"  # the furthest back from its line that a vehicle joined a queue
    VEHICLES = "vehicles"


class Request(NamedTuple):
    """A simulator gathers only what is asked for.

    The `places` are the lane graph's links, its moves, or two streets for each junction. A move is also owed what
    happens on the links before and after its line, and a last place has what no move is owed.
    """

    quantities: tuple[Quantity, ...]
    places: Literal["street", "link", "movement"] = "movement"
    by_class: bool = False


class Readings(NamedTuple):
    """`values` is [plan, sample, place, class, quantity]. It is NaN for a run that failed."""

    request: Request
    values: Floats

    def of(self, quantity: Quantity) -> Floats:
        """[plan, sample, place], for all classes together."""
        by_class = self.values[..., self.request.quantities.index(quantity)]
        return by_class.max(axis=-1) if quantity == Quantity.QUEUE else by_class.sum(axis=-1)


class Journeys(NamedTuple):
    """What the vehicles of one run went through, by leg. A leg is one link, and a vehicle's legs are consecutive."""

    link: Ints
    move: Ints  # index into the link's moves, or negative where the trip ends
    kind: Ints
    measured: dict[Quantity, Floats]


def shape_of(scenario: Scenario, n_classes: int, request: Request) -> tuple[int, int, int]:
    """Of one run's values."""
    graph = lane_graph(scenario)
    n_places = {"street": 2 * len(scenario.nodes), "link": len(graph.links), "movement": len(graph.moves) + 1}
    return n_places[request.places], n_classes if request.by_class else 1, len(request.quantities)


def tally(scenario: Scenario, n_classes: int, journeys: Journeys, request: Request) -> Floats:
    """[place, class, quantity]"""
    graph, values = lane_graph(scenario), np.zeros(shape_of(scenario, n_classes, request))
    measured, place = dict(journeys.measured), journeys.link
    if request.places == "street":
        place = graph.column("street")[journeys.link]
    elif request.places == "movement":
        owed, place = owed_to(graph, journeys)
        measured[Quantity.VEHICLES] = measured[Quantity.VEHICLES] * (owed == np.arange(len(owed)))
        if Quantity.QUEUE in request.quantities:
            measured[Quantity.QUEUE] = queues_for(graph, journeys, owed)
    cell = place * n_classes + journeys.kind if request.by_class else place
    by_cell = values.reshape(-1, values.shape[2])
    for index, quantity in enumerate(request.quantities):
        if quantity == Quantity.QUEUE:
            np.maximum.at(by_cell[:, index], cell, measured[quantity])
        else:
            by_cell[:, index] = np.bincount(cell, measured[quantity], len(by_cell))
    return values


def owed_to(graph: LaneGraph, journeys: Journeys) -> tuple[Ints, Ints]:
    """For each leg, the leg whose stop line it is owed to, and the place of that one's move."""
    legs, owed = np.arange(len(journeys.link)), graph.column("owed")
    ends = np.flatnonzero(is_end := (owed == "own")[journeys.link] | (journeys.move < 0))
    leg = np.where((owed == "behind")[journeys.link], legs - 1, ends[np.cumsum(is_end) - is_end])
    move = journeys.move[leg]
    return leg, np.where(move >= 0, graph.first_move[journeys.link[leg]] + move, len(graph.moves))


def queues_for(graph: LaneGraph, journeys: Journeys, owed: Ints) -> Floats:
    """Each leg's queue, if that is for the very line that the leg is owed to, and not for one before it."""
    return np.where(graph.column("line")[journeys.link] == journeys.link[owed], journeys.measured[Quantity.QUEUE], 0)


def mean_over_samples(costs: Floats) -> Floats:
    """Of [plan, sample, part]. Unlike `mean`, this adds in an order that the size of the batch does not change."""
    return np.add.accumulate(costs, axis=1)[:, -1] / costs.shape[1]
