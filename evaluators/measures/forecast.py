"""When vehicles will reach their stop lines, as the IDM carries them through the signals upstream."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control import Schedule
from blackbox.network import NO_LINE
from evaluators.native.simulator import Simulator
from evaluators.native.tables.traffic import Traffic


class Forecast(NamedTuple):
    """One entry for each vehicle and stop line, in order of the time of a free run along its approach."""

    at_line_s: Floats
    move: Ints  # index into the lane graph's moves
    kind: Ints


def forecast(simulator: Simulator, signals: Schedule, traffic: Sequence[Traffic], until_s: int) -> list[Forecast]:
    graph, links, found = simulator.graph, simulator.tables.street.links, []
    for start, seen, _, _ in simulator.record(signals, traffic, until_s):
        trips, waiting = start.trips, start.waiting
        since_s, metres = np.where(seen["entered_s"] >= 0, seen["entered_s"], np.inf), links["length"][trips.link]
        since_s[waiting["leg"]] = np.maximum(waiting["time"], start.time_s)
        metres[waiting["leg"]] = links["source"][trips.link[waiting["leg"]]]
        metres[start.vehicles["leg"]] = -start.vehicles["x"]
        driving_s = metres / graph.column("speed_mps")[trips.link]
        # An approach may have several links, and its own queue must not hold up the forecast.
        is_new_line = np.diff(graph.column("line")[trips.link], prepend=NO_LINE) != 0
        begins = is_new_line | (np.diff(trips.vehicle, prepend=-1) != 0)
        first, driven_s = np.flatnonzero(begins)[np.cumsum(begins) - 1], np.cumsum(driving_s)
        at_line_s = np.minimum(since_s + driving_s, (since_s + driving_s)[first] + (driven_s - driven_s[first]))
        legs = np.flatnonzero((trips.move >= 0) & (at_line_s < until_s))
        legs = legs[np.argsort(at_line_s[legs], kind="stable")]
        move = graph.first_move[trips.link[legs]] + trips.move[legs]
        found.append(Forecast(at_line_s[legs], move, trips.kind[trips.vehicle[legs]]))
    return found
