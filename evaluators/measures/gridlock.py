"""Queues that wait for each other in a ring."""

import numpy as np

from blackbox.demand.trips import Trips
from evaluators.native.kernel.layout import Table
from evaluators.native.tables.street import StreetModel

# A link stands still if nobody has left it at its stop line for this long, which is more than any red.
STILL_S = 600


def gridlocked(model: StreetModel, trips: Trips, seen: Table, end_s: int) -> set[int]:
    """The junctions of such rings at the end of a run. `seen` is what was observed of each leg."""
    turning = (trips.move >= 0) & (seen["entered_s"] >= 0)
    last_s = np.zeros(len(model.links), dtype=int)
    gone = turning & (seen["left_s"] < end_s)
    np.maximum.at(last_s, trips.link[gone], seen["left_s"][gone])
    legs = np.flatnonzero(turning & ~gone & (last_s[trips.link] <= end_s - STILL_S))
    waits = set(zip(trips.link[legs].tolist(), trips.link[legs + 1].tolist()))
    # Queues that only lead into a ring, or out of it, drop away.
    while (kept := _with_both_ends(waits)) != waits:
        waits = kept
    return {model.links[link].junction for link, _ in waits}


def _with_both_ends(waits: set[tuple[int, int]]) -> set[tuple[int, int]]:
    both = {link for link, _ in waits} & {ahead for _, ahead in waits}
    return {pair for pair in waits if both.issuperset(pair)}
