"""When vehicles will reach their stop lines, as the IDM carries them through the signals upstream."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control.schedule import Schedule
from evaluators.native.simulator import Simulator, new_watch
from evaluators.native.tables.traffic import Traffic


class Forecast(NamedTuple):
    """One entry for each vehicle and stop line, in order of the time of a free run along the last link."""

    at_line_s: Floats
    move: Ints  # index into the model's moves
    kind: Ints


def forecast(simulator: Simulator, signals: Schedule, traffic: Sequence[Traffic], until_s: int) -> list[Forecast]:
    model, ends = simulator.model, np.cumsum([len(one.legs) for one in traffic])
    watch = new_watch(ends[-1])
    simulator.totals(signals, traffic, until_s, watch)
    speeds, links = np.array([link.speed_mps for link in model.links]), model.tables.links
    found = []
    for one, seen in zip(traffic, np.split(watch.legs, ends[:-1])):
        trips, waiting = one.trips, one.waiting
        since_s, metres = np.where(seen["entered_s"] >= 0, seen["entered_s"], np.inf), links["length"][trips.link]
        since_s[waiting["leg"]] = np.maximum(waiting["time"], one.time_s)
        metres[waiting["leg"]] = links["source"][trips.link[waiting["leg"]]]
        metres[one.vehicles["leg"]] = -one.vehicles["x"]
        at_line_s = since_s + metres / speeds[trips.link]
        legs = np.flatnonzero((trips.move >= 0) & (at_line_s < until_s))
        legs = legs[np.argsort(at_line_s[legs], kind="stable")]
        move = np.array(model.first_move)[trips.link[legs]] + trips.move[legs]
        found.append(Forecast(at_line_s[legs], move, trips.kind[trips.vehicle[legs]]))
    return found
