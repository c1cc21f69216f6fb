"""Queues that wait for each other in a ring."""

import numpy as np

from blackbox.demand.trips import Trips
from blackbox.network import LaneGraph
from evaluators.native.kernel.layout import Table

# A link stands still if nobody has left it at its stop line for this long, which is more than any red.
STILL_S = 600


def gridlocked(graph: LaneGraph, trips: Trips, seen: Table, end_s: int) -> set[int]:
    """The junctions of such rings at the end of a run. `seen` is what was observed of each leg."""
    turning = (trips.move >= 0) & (seen["entered_s"] >= 0)
    last_s = np.zeros(len(graph.links), dtype=int)
    gone = turning & (seen["left_s"] < end_s)
    np.maximum.at(last_s, trips.link[gone], seen["left_s"][gone])
    legs = np.flatnonzero(turning & ~gone & (last_s[trips.link] <= end_s - STILL_S))
    if not len(legs):
        return set()
    import networkx as nx

    waits = nx.DiGraph(zip(trips.link[legs].tolist(), trips.link[legs + 1].tolist()))
    rings = (ring for ring in nx.strongly_connected_components(waits) if len(ring) > 1)
    return {graph.links[link].junction for ring in rings for link in ring}
